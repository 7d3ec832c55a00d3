"""Rows of exp, log and quotients, which the native back end works out in passes of their own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from alt_jax.runtime.native import machine, program
from tests.runtime.helpers import assert_same, by_jax, natively


def relaxed(weights, x):
    """Each data set leaves the loop, and takes the branch, at its own time."""

    def step(state):
        count, rows = state
        shares = jnp.exp(-rows) / (weights + jnp.log1p(rows))
        return count + 1, lax.cond(x[1] > count / 4, lambda: jnp.log(2 + shares) + x, lambda: shares / shares.sum())

    rows = lax.while_loop(lambda state: state[0] < 4 * x[0], step, (0, x))[1]
    return rows, jnp.sum(weights * jnp.log(rows))


@pytest.mark.parametrize("rows", [15, 16, 17, 101])
def test_any_number_of_rows(rows):
    rng = np.random.default_rng(rows)
    given = rng.uniform(1, 2, rows), rng.uniform(0.01, 1, (11, rows))
    assert_same(natively(relaxed, *given), by_jax(relaxed, *given), rtol=1e-13)


def test_many_of_them_are_not_all_kept(x64):
    def task(x):
        return jnp.sum(sum(jnp.log(k + jnp.exp(x)) for k in range(1, 80)))

    x = np.ones(500)
    built = program.build(jax.make_jaxpr(task)(x), 0, machine.host(), optimise=False)
    assert built.scratch_bytes <= 2 * built.sets_at_once * x.nbytes
