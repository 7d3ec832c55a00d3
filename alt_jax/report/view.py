"""One life of a fit, as the plots need it: the rows, their stress levels and the fitted distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from alt_jax.engine import user_code
from alt_jax.fitting.single import Fit
from alt_jax.inference import predictions
from alt_jax.lives.populations import SUSCEPTIBLE
from alt_jax.models import label_codes
from alt_jax.models.base import TRUNCATED_ABOVE, LifeModel
from alt_jax.report import model_parts, observed
from alt_jax.report.empirical import Lives
from alt_jax.runtime.precision import in_float64
from alt_jax.tables import labels
from alt_jax.tables.rules import Columns

MOST_LEVELS = 12
_BANDS = 5
# Beyond this cumulative hazard, the share failed rounds to 1.
_HIGHEST_HAZARD = 35.0


class Level(NamedTuple):
    rows: np.ndarray
    at: dict[str, float]
    label: str


@dataclass(frozen=True)
class _Quantity:
    model: LifeModel
    name: str
    of: str

    def __call__(self, flat: Array, point: tuple[Any, Any]) -> Array:
        return getattr(self.model, self.name)(self.model.layout.unflatten(flat), *point, self.of)


def require_fit(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise TypeError(f"expected the result of aj.fit, not {type(fit).__name__}")
    return fit


class View:
    """Conditions hold codes in place of labels. With `every_row`, the data are the fit's, whatever the life."""

    def __init__(self, fit: Fit, of: str | None = None, *, every_row: bool = False) -> None:
        if not isinstance(require_fit(fit).model, LifeModel):
            raise ValueError("this plot needs a built-in model; for aj.Model there are profile and posterior plots")
        self.fit, self.model = fit, predictions.require_life_model(fit._model)
        self.of = self.model.lives[0] if of is None else labels.label(of)
        if self.of not in self.model.lives:
            raise ValueError(f"of= must be one of {', '.join(self.model.lives)} for {self.model.name}, not {of!r}")
        self.part = model_parts.model_of_life(self.model, self.of)
        self.data = fit._fitted.batch.one(0) if every_row else observed.rows_of_life(fit, self.model, self.of)
        self.conditions = {name: self.data[name] for name in self.model.conditions_of(self.of, self.model.conditions)}
        self.lives = observed.lives_of(self.data, self.of)

    @property
    def whose(self) -> str:
        """Such as " of x", and nothing where there is only one life."""
        return f" of {self.of}" if self.model.is_paired or self.of != "unit" else ""

    @property
    def is_population(self) -> bool:
        """Whether this is the life of some of the units only, which the data do not point out."""
        return not self.model.is_paired and self.of not in (self.model.lives[0], *model_parts.modes(self.model))

    @property
    def ceilings(self) -> np.ndarray | None:
        """Each row's time of right truncation, if any has one."""
        found = None if TRUNCATED_ABOVE in self.model.conditions else self.data.get(TRUNCATED_ABOVE)
        return found if found is not None and np.isfinite(found).any() else None

    def checked(self, at: Mapping[str, Any] | None) -> dict[str, float]:
        return {name: float(value) for name, value in predictions.conditions(self.model, at, "at", self.of).items()}

    def places(self, column: str, values: Any) -> np.ndarray:
        """A label's place among the column's labels. Numbers stay as they are."""
        if column not in self.model.labels:
            return np.asarray(values, float)
        codes = np.array(list(map(label_codes.code, self.model.labels[column])))
        return np.argmax(np.asarray(values)[..., None] == codes, axis=-1)

    def labelled(self, at: Mapping[str, float]) -> dict[str, Any]:
        known = self.model.labels
        return {name: known[name][self.places(name, value)] if name in known else value for name, value in at.items()}

    def label(self, at: Mapping[str, float]) -> str:
        return ", ".join(value if isinstance(value, str) else f"{value:.6g}" for value in self.labelled(at).values())

    @cached_property
    def _level_of_row(self) -> np.ndarray:
        codes = np.zeros(len(self.lives.units), int)
        for name, column in self.conditions.items():
            values, inverse = np.unique(self.places(name, column), return_inverse=True)
            codes = np.unique(codes * len(values) + inverse, return_inverse=True)[1]
        return codes

    @property
    def is_banded(self) -> bool:
        """Whether there are too many levels to show apart."""
        return bool(self._level_of_row.max() >= MOST_LEVELS)

    @cached_property
    def levels(self) -> list[Level]:
        """Each tested level, or else a few bands of rows with like life, each named by its middle row."""
        codes = self._level_of_row
        if self.is_banded:
            order = -np.log(self.median(self.conditions)) if self.fit.ok else codes
            edges = np.quantile(order, np.arange(1, _BANDS) / _BANDS)
            codes = np.searchsorted(edges, order)
            groups = [np.flatnonzero(codes == code) for code in np.unique(codes)]
            groups = [rows[np.argsort(order[rows])] for rows in groups]
        else:
            groups = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
        middles = [{name: float(own[rows[len(rows) // 2]]) for name, own in self.conditions.items()} for rows in groups]
        return [Level(rows, at, self.label(at)) for rows, at in zip(groups, middles, strict=True)]

    def moved(self, to: Columns, rows: Any = slice(None)) -> Lives:
        """These rows' lives, had they run under the conditions `to`."""
        return self._moved(self.lives.take(rows), to, rows)

    def _moved(self, lives: Lives, to: Columns, rows: Any) -> Lives:
        ran = {name: column[rows] for name, column in self.conditions.items()}
        if not self.fit.ok or all(name in to and np.all(ran[name] == to[name]) for name in ran):
            return lives
        if model_parts.only_scales(self.part):
            factor = np.exp(self._evaluate("log_acceleration", dict(to), ran, self.of))
            return lives.mapped(lambda times: times * factor)

        def at_same_share(times: np.ndarray) -> np.ndarray:
            hazard = np.clip(self.cumulative_hazard(times, ran, self._failing), 1e-300, _HIGHEST_HAZARD)
            found = self.quantile(-np.expm1(-hazard), to, self._failing)
            # A survivor that outlived all who can fail has no such time.
            found = np.where(np.isfinite(found), found, np.max(found, where=np.isfinite(found), initial=0.0))
            return np.where((times > 0) & (times < np.inf), found, times)

        return lives.mapped(at_same_share)

    def with_unseen(self, level: Level) -> Lives:
        """A level's lives. Under right truncation, survivors stand for the units that the fit says were left out."""
        lives, ceilings = self.moved(level.at, level.rows), self.ceilings
        if ceilings is None or not self.fit.ok:
            return lives
        rows = level.rows[np.isfinite(ceilings[level.rows])]
        if not len(rows):
            return lives
        seen, ran = self.lives.take(rows), {name: self.data[name][rows] for name in self.model.conditions}
        late, early = (self.cumulative_hazard(t, ran, self.model.lives[0]) for t in (ceilings[rows], seen.entry))
        with np.errstate(over="ignore"):
            unseen = Lives(ceilings[rows], np.full(len(rows), np.inf), seen.entry, seen.units / np.expm1(late - early))
        return Lives(*map(np.concatenate, zip(lives, self._moved(unseen, level.at, rows), strict=True)))

    @property
    def _failing(self) -> str:
        """The life of those that can fail, where the model has a name for it."""
        return SUSCEPTIBLE if self.of == self.model.lives[0] and SUSCEPTIBLE in self.model.lives else self.of

    def median(self, at: Columns) -> np.ndarray:
        """If some units never fail, it is that of the others."""
        if not getattr(self.part, "may_never_fail", False):
            return self.quantile(0.5, at)
        return self.quantile(-0.5 * np.expm1(-self.cumulative_hazard(np.float64(1e200), at)), at)

    def quantile(self, probability: Any, at: Columns, of: str | None = None) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(self._evaluate("log_quantile", probability, at, of or self.of))

    def cumulative_hazard(self, time: Any, at: Columns, of: str | None = None) -> np.ndarray:
        """It leaves 0 and infinity as they are, and is 0 before a threshold."""
        inside = (time > 0) & (time < np.inf)
        if not np.any(inside):
            return np.asarray(time)
        logged = self._evaluate("log_cumulative_hazard", np.where(inside, time, 1.0), at, of or self.of)
        return np.where(inside, np.exp(np.clip(logged, -700, 700)) * (logged > -np.inf), time)

    @in_float64
    def _evaluate(self, name: str, argument: Any, at: Columns, of: str) -> np.ndarray:
        leaves, structure = jax.tree.flatten((argument, dict(at)))
        columns = np.broadcast_arrays(*(np.array(leaf, float, ndmin=1) for leaf in leaves))
        task = _Quantity(self.model, name, of)
        return user_code.run(task, self.fit._fitted.params[0], jax.tree.unflatten(structure, columns), len(columns[0]))
