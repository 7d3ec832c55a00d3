"""`alt-jax fit --by`: a summary for each group, from one batched fit where there are many."""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from alt_jax.engine.status import Status
from alt_jax.errors import DataError
from alt_jax.fitting.intake import group_rows, one_data_set
from alt_jax.fitting.single import fit
from alt_jax.models.base import LifeModel
from alt_jax.report.ranking import Candidate, Group
from alt_jax.report.summary import Request, Summary, collecting, summarise, summarise_each
from alt_jax.tables.table import Table

_MOST_FITTED_SINGLY = 50
"""Single fits all share one compiled program, while a batch compiles for each length of group."""
_GROUPS_AT_ONCE = 10_000
_SECONDS_BETWEEN_LINES = 5.0


def summary_of(
    model: LifeModel, table: Table, settings: dict[str, Any], request: Request, earlier: list[str]
) -> Summary:
    messages = list(earlier)
    with collecting(messages):
        result = fit(model, table, **settings)
    return summarise(result, request, messages)


def summaries(
    fits: list[tuple[LifeModel, Table]], by: list[str], settings: dict[str, Any], request: Request, earlier: list[str]
) -> tuple[int, Iterator[Group]]:
    """The number of groups, and each in turn under every model. `earlier` are the warnings about the whole file."""
    first = fits[0][1]
    names = list(dict.fromkeys(map(first.require, by)))
    labels, groups = group_rows(first, names)
    outcomes = [_outcomes(model, table, names, groups, settings, request, earlier) for model, table in fits]

    def each() -> Iterator[Group]:
        started = last = time.monotonic()
        for done, found in enumerate(zip(*outcomes, strict=True), 1):
            candidates = [Candidate(model, outcome) for (model, _), outcome in zip(fits, found, strict=True)]
            yield Group({first.source(name): str(labels[name][done - 1]) for name in names}, candidates)
            if (now := time.monotonic()) - last >= _SECONDS_BETWEEN_LINES:
                last = now
                print(f"{done:,} of {len(groups):,} groups in {now - started:.0f} s", file=sys.stderr)

    return len(groups), each()


def _outcomes(
    model: LifeModel,
    table: Table,
    names: list[str],
    groups: list[np.ndarray],
    settings: dict[str, Any],
    request: Request,
    earlier: list[str],
) -> Iterator[Summary | str]:
    table = model.in_groups(table, groups)
    # A missing column is the file's fault and not each group's.
    model.select(table.take(groups[0][:0]))

    def singly(rows: np.ndarray) -> Summary | str:
        try:
            return summary_of(model, table.take(rows), settings, request, earlier)
        except ValueError as error:
            return str(error)

    def together(some: list[np.ndarray]) -> Iterator[Summary | str]:
        from alt_jax.fitting.many import fit_many

        readable = _readable(model, table, some)
        with collecting([]):
            fits = (
                fit_many(model, table.take(np.concatenate([some[k] for k in readable])), by=names, **settings)
                if readable
                else None
            )
        place_of = {position: place for place, position in enumerate(readable)}
        summary_at: Callable[[int], Summary] | None = None if fits is None else summarise_each(fits, request, earlier)
        for position, rows in enumerate(some):
            place = place_of.get(position)
            if fits is None or summary_at is None or place is None or fits.status[place] == Status.INVALID_DATA:
                yield _fault(model, table.take(rows)) or singly(rows)
            else:
                yield summary_at(place)

    # A simulated interval gives each group the resamples that it would have alone.
    is_batched = len(groups) > _MOST_FITTED_SINGLY and settings["estimator"] == "ml" and not request.is_simulated
    chunks = (groups[first : first + _GROUPS_AT_ONCE] for first in range(0, len(groups), _GROUPS_AT_ONCE))
    return (outcome for chunk in chunks for outcome in (together(chunk) if is_batched else map(singly, chunk)))


def _readable(model: LifeModel, table: Table, groups: list[np.ndarray], first: int = 0) -> list[int]:
    """The positions of the groups whose cells can all be read. The few others are found by halving."""
    try:
        model.select(table.take(np.concatenate(groups)))
    except DataError:
        if len(groups) == 1:
            return []
        half = len(groups) // 2
        return _readable(model, table, groups[:half], first) + _readable(model, table, groups[half:], first + half)
    return list(range(first, first + len(groups)))


def _fault(model: LifeModel, table: Table) -> str | None:
    try:
        with collecting([]):
            one_data_set(model, table)
    except DataError as error:
        return str(error)
    return None
