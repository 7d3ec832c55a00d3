"""Float64 without touching JAX's global settings."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

_P = ParamSpec("_P")
_R = TypeVar("_R")


def in_float64(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run `function` with x64 on, and without the debugging settings that our programs cannot run under.

    The settings are thread-local, so worker threads need this too.
    """

    @functools.wraps(function)
    def wrapped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with (
            jax.enable_x64(True),
            jax.disable_jit(False),
            jax.numpy_dtype_promotion("standard"),
            jax.numpy_rank_promotion("allow"),
            jax.debug_nans(False),
            jax.debug_infs(False),
            jax.transfer_guard("allow"),
        ):
            return function(*args, **kwargs)

    return wrapped


def require_float64() -> None:
    """Refuse to run in float32: under a caller's own `jit` the inputs have already lost their digits."""
    if jax.dtypes.canonicalize_dtype(float).itemsize < 8:
        raise RuntimeError(
            'alt_jax needs float64: call jax.config.update("jax_enable_x64", True) first, '
            "or run this inside `with jax.enable_x64(True):`"
        )
