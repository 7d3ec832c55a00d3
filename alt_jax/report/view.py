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
from alt_jax.models.base import LifeModel
from alt_jax.report.empirical import Lives
from alt_jax.runtime.precision import in_float64
from alt_jax.tables.rules import Columns

MOST_LEVELS = 12
_BANDS = 5


class Level(NamedTuple):
    rows: np.ndarray
    at: dict[str, float]

    @property
    def label(self) -> str:
        return ", ".join(f"{value:.6g}" for value in self.at.values())


@dataclass(frozen=True)
class _Quantity:
    model: LifeModel
    name: str
    of: str

    def __call__(self, flat: Array, point: tuple[Any, Any]) -> Array:
        params, (argument, at) = self.model.layout.unflatten(flat), point
        if self.name == "log_acceleration":
            return self.model.log_acceleration(params, argument, at)
        return getattr(self.model, self.name)(params, argument, at, self.of)


def require_fit(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise TypeError(f"expected the result of aj.fit, not {type(fit).__name__}")
    return fit


class View:
    def __init__(self, fit: Fit, of: str | None = None) -> None:
        if not isinstance(require_fit(fit).model, LifeModel):
            raise ValueError("this plot needs a built-in model; for aj.Model there are profile and posterior plots")
        self.fit, self.model = fit, predictions.require_life_model(fit._model)
        self.data = fit._fitted.batch.one(0)
        self.of = self.model.lives[0] if of is None else of
        if self.of not in self.model.lives:
            raise ValueError(f"of= must be one of {', '.join(self.model.lives)} for {self.model.name}, not {of!r}")
        self.conditions = {name: self.data[name] for name in self.model.conditions}
        self.lives = _lives(self.data, self.of)

    @property
    def time_name(self) -> str:
        return f"Life of {self.of}" if self.model.is_paired else "Life"

    def checked(self, at: Mapping[str, Any] | None) -> dict[str, float]:
        given = predictions.conditions(self.model, at, "at")
        return {name: float(given[name]) for name in self.conditions}

    @cached_property
    def _level_of_row(self) -> np.ndarray:
        codes = np.zeros(len(self.lives.units), int)
        for column in self.conditions.values():
            values, inverse = np.unique(column, return_inverse=True)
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
            order = -np.log(self.quantile(0.5, self.conditions)) if self.fit.ok else codes
            edges = np.quantile(order, np.arange(1, _BANDS) / _BANDS)
            codes = np.searchsorted(edges, order)
            groups = [np.flatnonzero(codes == code) for code in np.unique(codes)]
            groups = [rows[np.argsort(order[rows])] for rows in groups]
        else:
            groups = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
        return [
            Level(rows, {name: float(column[rows[len(rows) // 2]]) for name, column in self.conditions.items()})
            for rows in groups
        ]

    def moved(self, to: Columns, rows: Any = slice(None)) -> Lives:
        """These rows' lives, had they run under the conditions `to`."""
        lives, ran = self.lives.take(rows), {name: column[rows] for name, column in self.conditions.items()}
        if not self.fit.ok or all(np.all(ran[name] == to[name]) for name in ran):
            return lives
        factor = np.exp(self._evaluate("log_acceleration", dict(to), ran))
        return lives.mapped(lambda times: times * factor)

    def quantile(self, probability: Any, at: Columns) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(self._evaluate("log_quantile", probability, at))

    def cumulative_hazard(self, time: Any, at: Columns) -> np.ndarray:
        """It leaves 0 and infinity as they are."""
        inside = (time > 0) & (time < np.inf)
        if not np.any(inside):
            return np.asarray(time)
        logged = self._evaluate("log_cumulative_hazard", np.where(inside, time, 1.0), at)
        return np.where(inside, np.exp(np.clip(logged, -700, 700)), time)

    @in_float64
    def _evaluate(self, name: str, argument: Any, at: Columns) -> np.ndarray:
        leaves, structure = jax.tree.flatten((argument, dict(at)))
        columns = np.broadcast_arrays(*(np.array(leaf, float, ndmin=1) for leaf in leaves))
        task = _Quantity(self.model, name, self.of)
        return user_code.run(task, self.fit._fitted.params[0], jax.tree.unflatten(structure, columns), len(columns[0]))


def _lives(data: Columns, of: str) -> Lives:
    if "upper" in data:
        lower, upper = data["lower"], data["upper"]
    else:
        lower, failed = (data["time"], data.get("failed", 1.0) > 0) if "time" in data else _pair_life(data, of)
        upper = np.where(failed, lower, np.inf)
    entry = data.get("entry", np.zeros_like(lower))
    return Lives(np.maximum(lower, entry), upper, entry, data.get("count", np.ones_like(lower)))


def _pair_life(data: Columns, of: str) -> tuple[np.ndarray, Any]:
    x, y, x_failed, y_failed = data["x"], data["y"], data.get("x_failed", 1.0) > 0, data.get("y_failed", 1.0) > 0
    if of == "series":
        return np.minimum(x, y), (x_failed & (x <= y)) | (y_failed & (y <= x))
    if of == "parallel":
        return np.maximum(x, y), x_failed & y_failed
    return (x, x_failed) if of == "x" else (y, y_failed)
