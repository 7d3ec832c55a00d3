import jax
import jax.numpy as jnp
import numpy as np
import pytest

from alt_jax.runtime.staging import stage

pytestmark = pytest.mark.usefixtures("x64")
X, Y = np.random.default_rng(0).normal(size=(2, 30))


def weibull(a, b, scale):
    z = (Y - a - b * X) / scale
    return jnp.sum((X > 0) * (z - jnp.log(scale)) - jnp.exp(z))


def tangled(a, b, c):
    u = jnp.sin(a * X) * -jnp.exp(b * Y) / (c * c + X * X)
    table = jnp.outer(u, jnp.stack([a, b])) * X[:, None]
    return jnp.sum(u * u * a * jnp.where(Y > 0, u, c)) + jnp.sum(jnp.full(30, a * b)) + jnp.sum(-table / c) * u.sum()


def derivatives(function):
    gradient = jax.grad(function, (0, 1, 2))

    def columns(*x):
        return [jax.jvp(lambda v, k=k: gradient(*x[:k], v, *x[k + 1 :]), (x[k],), (1.0,)) for k in range(3)]

    return columns


def row_products(staged):
    equations = jax.make_jaxpr(staged)(0.3, -0.2, 1.4).eqns
    return sum(equation.primitive.name == "mul" and equation.outvars[0].aval.size > 1 for equation in equations)


@pytest.mark.parametrize("function", [weibull, tangled])
def test_factoring_keeps_every_derivative(function):
    found = stage(derivatives(function), 1.0, 1.0, 1.0, smooth=True)(0.3, -0.2, 1.4)
    np.testing.assert_allclose(found, derivatives(function)(0.3, -0.2, 1.4), rtol=1e-12)


def test_a_regression_s_hessian_needs_fewer_products():
    plain, smooth = (stage(derivatives(weibull), 1.0, 1.0, 1.0, smooth=smooth) for smooth in (False, True))
    assert row_products(smooth) < row_products(plain)


def test_a_small_residual_of_large_values_keeps_its_digits():
    def squares(mean, slope, scale):
        return jnp.sum(((1e9 + Y - mean) * slope / scale) ** 2)

    found = stage(derivatives(squares), 1.0, 1.0, 1.0, smooth=True)(1e9, 2.0, 3.0)
    np.testing.assert_allclose(found, derivatives(squares)(1e9, 2.0, 3.0), rtol=1e-12)


def test_huge_rows_that_a_tiny_scalar_offsets_do_not_overflow():
    years = np.arange(1990.0, 2020.0)

    def squares(a, b, scale):
        return jnp.sum(((Y - jnp.exp(a) * jnp.exp(b * years)) / scale) ** 2)

    found = stage(derivatives(squares), 1.0, 1.0, 1.0, smooth=True)(-400.0, 0.2, 3.0)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, derivatives(squares)(-400.0, 0.2, 3.0), rtol=1e-11)
