"""How a plan's precision and its chance of no estimate change as its low level moves."""

from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from alt_jax.lives.profiles import CHANGE_TIME
from alt_jax.planning.assessment_results import Assessment
from alt_jax.planning.assessments import Settings, assess_cells
from alt_jax.planning.axes import Interval
from alt_jax.planning.kinds import Allocation, Kind
from alt_jax.runtime.precision import in_float64
from alt_jax.simulation.progress import Progress

_POINTS = 25
_MOST_REPLICATES = 4000


class TradeOff(NamedTuple):
    """Along one stress. The units, and every cell but the mildest and a middle one, stay as planned."""

    name: str
    subject: str
    planned: Any
    levels: list[Any]
    assessments: list[Assessment]


@in_float64
def trade_offs(kind: Kind, plan: Allocation, settings: Settings) -> list[TradeOff]:
    region, mildest = kind.region, kind.mildest(plan.points)
    replicates = min(settings.replicates or 0, _MOST_REPLICATES)
    each = settings._replace(replicates=replicates, progress=False)
    curves = []
    with closing(Progress(replicates * (_POINTS + 1) * len(region.varied), shown=settings.progress)) as progress:
        for place in region.varied:
            axis, planned = region.axes[place], plan.points[mildest, place]
            if not isinstance(axis, Interval) and axis.positions is None:
                continue
            ticks = np.linspace(0, 1, _POINTS)
            ticks = ticks if isinstance(axis, Interval) else np.rint(ticks * (len(axis.levels) - 1))
            subject = "the change time" if axis.name == CHANGE_TIME else f"the low level of {axis.name}"
            curve = TradeOff(axis.name, subject, axis.setting(planned), [], [])
            for tick in np.union1d(ticks, planned):
                points = kind.with_level(plan.points, mildest, place, tick)
                if points is not None and axis.setting(tick) not in curve.levels:
                    cells = region.cells(points, plan.units)
                    curve.levels.append(axis.setting(tick))
                    curve.assessments.append(assess_cells(kind.criterion.question, cells, each, region.moving))
                progress.advance(replicates)
            curves.append(curve)
    return [curve for curve in curves if len(curve.levels) > 1]
