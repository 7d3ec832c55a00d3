"""The axis on which a stress's relation is a straight line, or on which labels stand side by side."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from alt_jax.models import label_codes
from alt_jax.models.stress import RELATIONS
from alt_jax.report import axes, model_parts
from alt_jax.report.page import number_text
from alt_jax.report.view import MOST_LEVELS, View

_BAND_POINTS = 17


class StressAxis:
    def __init__(self, view: View, column: str) -> None:
        terms = [*model_parts.stresses(view.part), *model_parts.sigma_stresses(view.part)]
        self._view, self._column = view, column
        self.levels = view.model.labels.get(column, ())
        self.relation = next((term.relation for term in terms if term.column == column), None)
        # A user's function need have no inverse, so its values are drawn on a linear axis.
        self._is_function = not self.levels and self.relation is not None and self.relation not in RELATIONS.values()

    def place(self, values: Any) -> np.ndarray:
        places = self._view.places(self._column, values)
        return np.asarray(self.relation.term(places)) if self.relation and self._is_function else places

    def apply(self, ax: Axes) -> None:
        relation, label = self.relation, self._column
        if self.levels:
            axes.label_levels(ax, self.levels)
        elif relation and self._is_function:
            label = f"{relation.name.replace('<lambda>', 'g')}({self._column})"
        elif relation and relation.name in ("power", "logit"):
            scale = "log" if relation.name == "power" else "logit"
            ax.set_xscale(scale)
            label += f" ({scale} scale)"
        elif relation and np.isfinite(relation.lowest):
            zero = relation.lowest

            def reciprocal(stress: Any) -> Any:
                return -1 / np.maximum(stress - zero, 1e-9)

            ax.set_xscale("function", functions=(reciprocal, lambda value: zero - 1 / np.minimum(value, -1e-12)))
            label += " (reciprocal scale)" if relation.name == "reciprocal" else " (Arrhenius scale)"
        ax.set_xlabel(axes.plain(label))

    def span(self, ax: Axes, values: np.ndarray) -> np.ndarray:
        """Stresses evenly spread along the axis, and the axis's ticks to suit them."""
        if self.levels:
            return np.array(list(map(label_codes.code, self.levels)))
        if self._is_function:
            return values[np.unique(np.linspace(0, len(values) - 1, _BAND_POINTS).round().astype(int))]
        scale = ax.xaxis.get_transform()
        low, high = scale.transform(np.array([values.min(), values.max()]))
        ticks = values[:1].tolist()
        for value in values[1:] if len(values) <= MOST_LEVELS + 1 else ():
            if np.diff(scale.transform(np.array([ticks[-1], value])))[0] > (high - low) / 20:
                ticks.append(value)
        ax.xaxis.set_major_locator(
            ticker.FixedLocator(ticks) if len(ticks) > 1 else ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        )
        ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number_text(value, 6)))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        return np.clip(scale.inverted().transform(np.linspace(low, high, _BAND_POINTS)), values.min(), values.max())
