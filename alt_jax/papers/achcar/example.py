"""Achcar's example three ways: by alt_jax, by his formulas on Table 1, and by his formulas on his own inputs."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import jax.numpy as jnp
import numpy as np

from alt_jax import datasets
from alt_jax.engine.domains import real
from alt_jax.fitting.single import Fit, fit
from alt_jax.models.custom import Model
from alt_jax.pairs.block_basu import BlockBasu
from alt_jax.papers.achcar import formulas, log_scale, printed
from alt_jax.papers.achcar.formulas import Summary
from alt_jax.papers.reproduction import Figure

NAMES = ("c1", "c2", "c3", "P")
LOG_NAMES = ("Θ1", "Θ2", "Θ3", "P")
MODEL = BlockBasu(stress={"V": "power"})


def _in_logs(theta: dict[str, Any], data: dict[str, Any]) -> Any:
    rates = {name: jnp.exp(theta[log_name]) for name, log_name in zip(NAMES[:3], LOG_NAMES, strict=False)}
    return MODEL.loglik(rates | {"P": theta["P"]}, data)


LOG_MODEL = Model(_in_logs, dict.fromkeys(LOG_NAMES, real()))

HIS_PSI = np.array(printed.ESTIMATE, float)
HIS_THETA = log_scale.to_theta(HIS_PSI)
HIS_PARAMS = dict(zip(NAMES, HIS_PSI, strict=True))
HIS_LOG_PARAMS = dict(zip(LOG_NAMES, HIS_THETA, strict=True))


def _table_3() -> Summary:
    stress, x_first, units, x_mean, y_mean, longer = np.array(printed.TABLE_3, float).T
    return Summary(stress, units, x_first, np.array([units * x_mean, units * y_mean, longer]))


HIS_SUMMARY = _table_3()

FROM_TABLE_3 = (
    "He worked from Table 3, whose means are rounded and whose y's at V = 2 sum to 10.53, not 10.54. "
    "His formulas give his figure from Table 3, and ours from Table 1."
)
FROM_ROUNDED = (
    f"He worked from the rounded estimate ({', '.join(printed.ESTIMATE)}). "
    "His formulas give his figure from that, and ours from the exact maximum."
)


@dataclass(frozen=True)
class Example:
    data: Any
    fit: Fit
    summary: Summary
    maximum: np.ndarray
    """By his formulas alone."""

    @classmethod
    def fitted(cls) -> "Example":
        data = datasets.achcar()
        summary = Summary.of(data)
        return cls(data, fit(MODEL, data), summary, formulas.solve(HIS_PSI, summary, hold_power=False))


def last_digit(text: str) -> float:
    """One unit in the last place, since he sometimes truncates. He carried six digits, and padded with zeros."""
    number = Decimal(text)
    if "." not in text:
        return 1e-9
    return 10.0 ** max(int(number.as_tuple().exponent), number.adjusted() - 5)


def compared(
    label: str,
    text: str,
    ours: Any,
    *,
    exact: Any,
    his: Any,
    why: str = FROM_TABLE_3,
    meant: str | None = None,
    units: float = 1.0,
) -> Figure:
    """A printed figure beside ours. `exact` is by his formulas on our inputs, and `his` on his own.

    The reason `why` is offered only if `his` does give the figure, or the one that a misprint is `meant` to be.
    """
    tolerance = units * last_digit(meant or text)
    if meant is not None:
        why = f"A misprint for {meant}, which is what his own inputs give."
    is_traced = abs(his - float(meant or text)) <= tolerance
    return Figure(label, float(text), float(ours), tolerance, float(exact), why if is_traced else "")
