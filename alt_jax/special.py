"""Special functions for likelihoods: logs of tail probabilities whose derivatives are right in every argument.

They are elementwise, broadcast their arguments, and work under `jit`, `vmap` and both modes of autodiff.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from alt_jax.engine import incomplete_gamma, normal_tail
from alt_jax.runtime.precision import in_float64, require_float64

__all__ = ["log_gammainc", "log_gammaincc", "log_ndtr"]


def log_gammainc(a: ArrayLike, x: ArrayLike) -> Array:
    """log P(a, x): the log of the chance that a gamma variate of shape `a` and scale 1 is at most `x`.

    It is NaN unless `a` is positive and finite, and `x` is 0 or more.
    """
    return _evaluate(lambda a, x: incomplete_gamma.log_tail(a, x, False), a, x)


def log_gammaincc(a: ArrayLike, x: ArrayLike) -> Array:
    """log Q(a, x): the log of the chance that a gamma variate of shape `a` and scale 1 exceeds `x`.

    It is NaN unless `a` is positive and finite, and `x` is 0 or more. At `x` = 0 its derivatives are taken as 0, so
    that a unit of age 0 adds nothing to a score.
    """
    return _evaluate(lambda a, x: incomplete_gamma.log_tail(a, x, True), a, x)


def log_ndtr(x: ArrayLike) -> Array:
    """log Φ(x): the log of the chance that a standard normal variate is at most `x`."""
    return _evaluate(normal_tail.log_cdf, x)


def _evaluate(function: Callable[..., Array], *arguments: Any) -> Array:
    if any(isinstance(argument, jax.core.Tracer) for argument in arguments):
        require_float64()
    return in_float64(lambda: function(*(jnp.asarray(argument, np.float64) for argument in arguments)))()
