"""The pieces that stand in for library code in the hot path, against the libraries."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax.extend.random import threefry_2x32
from scipy import stats

from alt_jax.engine import linalg, random
from alt_jax.runtime import elementary
from alt_jax.runtime.staging import stage

pytestmark = pytest.mark.usefixtures("x64")
RNG = np.random.default_rng(0)
SPREAD = np.concatenate([np.exp(RNG.uniform(-700, 700, 300)), RNG.uniform(0.4, 2.5, 300), 1 + RNG.normal(0, 1e-9, 50)])


def test_the_samplers_logarithm_is_good_to_two_units_in_the_last_place():
    with mpmath.workdps(40):
        exact = np.array([float(mpmath.log(point)) for point in SPREAD])
    found = np.asarray(jax.jit(elementary.log_of_normal)(SPREAD))
    assert np.max(np.abs(found - exact) / np.spacing(np.abs(exact))) <= 2


def test_threefry_is_jax_s_own():
    key, counts = np.array([123, 4_000_000_000], np.uint32), np.arange(10, dtype=np.uint32)
    ours = jax.jit(random.threefry)((key[0], key[1]), counts[:5], counts[5:])
    assert np.array_equal(np.concatenate(ours), threefry_2x32(key, counts))


@pytest.mark.parametrize(
    ("draw", "law"), [(random.uniform, "uniform"), (random.exponential, "expon"), (random.normal, "norm")]
)
def test_draws_follow_their_laws_and_streams_are_unrelated(draw, law):
    first, second = jax.jit(lambda key: (draw(key, 0, 200_000), draw(key, 1, 200_000)))((np.uint32(5), np.uint32(6)))
    assert stats.kstest(first, law).pvalue > 0.01
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.007


_INVERT = jax.jit(linalg.invert)


@given(st.sampled_from([1, 4, 12]), st.integers(0, 2**32))
def test_inversion_matches_numpy_whatever_the_scales_and_repairs_nothing(size, seed):
    rng = np.random.default_rng(seed)
    root, scales = rng.normal(size=(size + 2, size)), 10.0 ** rng.uniform(-20, 20, size)
    plain, outer = root.T @ root, np.outer(scales, scales)
    np.testing.assert_allclose(_INVERT(plain * outer) * outer, np.linalg.inv(plain), rtol=1e-8, atol=1e-10)
    indefinite = plain - 1.01 * np.linalg.eigvalsh(plain)[0] * np.eye(size)
    assert np.isnan(_INVERT(indefinite * outer)).all()


def test_staging_keeps_values_and_hoists_data():
    data = jnp.linspace(1, 2, 20)

    def function(x):
        logged = jnp.sin(data)
        mean = jnp.sum(x * logged)
        return {"sums": (mean, jnp.sum(x**2 * logged), jnp.sum(jnp.cos(x * logged - mean))), "fixed": logged[0]}

    staged = stage(function, 1.0)
    np.testing.assert_allclose(jax.tree.leaves(staged(0.3)), jax.tree.leaves(function(0.3)), rtol=1e-14)
    names = [equation.primitive.name for equation in jax.make_jaxpr(staged)(0.3).eqns]
    assert "sin" not in names
