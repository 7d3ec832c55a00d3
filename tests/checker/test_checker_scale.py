"""The checker where units are extreme, terms cancel, or the log-likelihood has edges."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import alt_jax as aj


def wrong_entries(report):
    return [m.index for m in report.mismatches]


def poisson(params, data):
    eta = data["design"] @ params["b"]
    return jnp.sum(data["y"] * eta - jnp.exp(eta))


POISSON = aj.Model(poisson, {"b": aj.real(np.zeros(3))})


@given(
    seed=st.integers(0, 2**32),
    powers=st.lists(st.integers(-12, 12), min_size=3, max_size=3),
    entry=st.tuples(*[st.integers(0, 2)] * 3),
    start=st.sampled_from(["maximum", "zero", "anywhere"]),
)
def test_units_change_no_verdict(seed, powers, entry, start):
    generator, units = np.random.default_rng(seed), 10.0 ** np.array(powers)
    plain = np.column_stack([np.ones(30), generator.normal(size=(30, 2))])
    plain[:, 1:] -= plain[:, 1:].mean(axis=0)
    y, design = generator.poisson(3.0, 30).astype(float), plain * units
    b = np.array([1.0, 0.1, -0.2]) * (start != "zero")
    for _ in range(20 * (start == "maximum")):
        b += np.linalg.solve(plain.T * np.exp(plain @ b) @ plain, plain.T @ (y - np.exp(plain @ b)))
    right = {
        "score": lambda b: design.T @ y - design.T @ np.exp(design @ b),
        "information": lambda b: design.T * np.exp(design @ b) @ design,
        "third": lambda b: -np.einsum("n,ni,nj,nk->ijk", np.exp(design @ b), design, design, design),
    }
    arguments = {"loglik": POISSON, "at": b / units, "data": {"design": design, "y": y}, "seed": seed}
    aj.assert_derivatives(**arguments, **right)

    def spoilt(function, index):
        def wrong(b):
            values = function(b)
            values[index] *= 1.0001
            return values

        return wrong

    wrong = {name: spoilt(function, entry[:order]) for order, (name, function) in enumerate(right.items(), start=1)}
    assert wrong_entries(aj.check_derivatives(**arguments, **wrong)) == [entry[:1], entry[:2], entry]


QUADRATIC = aj.Model(lambda p, data: -p["b"] @ data["matrix"] @ p["b"] / 2, {"b": aj.real(np.zeros(2))})


@pytest.mark.parametrize(
    "matrix", [[[1e12, 1e-3], [1e-3, 1e-9]], [[1e8, 1e-9], [1e-9, 1e8]], [[1e9, 1e5], [1e5, 1e-12]]]
)
@pytest.mark.parametrize("at", [[1.0, 1.0], [0.0, 0.0]])
def test_an_entry_far_below_its_neighbours(matrix, at):
    matrix = np.array(matrix)
    aj.assert_derivatives(QUADRATIC, at, data={"matrix": matrix}, information=lambda _: matrix)
    for index in np.ndindex(2, 2):
        wrong = matrix.copy()
        wrong[index] *= 1.0001
        report = aj.check_derivatives(QUADRATIC, at, data={"matrix": matrix}, information=lambda _, m=wrong: m)
        assert wrong_entries(report) == [index]


@pytest.mark.parametrize("from_sums", [False, True])
def test_a_centred_covariate_gives_a_zero_that_autodiff_misses(from_sums):
    x = np.random.default_rng(0).normal(300.0, 10.0, 1000)
    x -= x.mean()
    assert x.sum() != 0

    def loglik(b):
        if from_sums:
            return -(len(x) * b[0] ** 2 + 2 * b[0] * b[1] * x.sum() + b[1] ** 2 * (x @ x)) / 2
        return -jnp.sum((b[0] + b[1] * x) ** 2) / 2

    aj.assert_derivatives(loglik, [0.0, 0.0], information=lambda _: np.diag([len(x), x @ x]))


def test_cancellation_in_the_hand_derived_formula_alone():
    def score(theta):
        return [(theta[0] + 1e5) ** 2 - 1e10 - 2e5 * theta[0]]

    aj.assert_derivatives(lambda theta: theta[0] ** 3 / 3, [2.0], score=score)


def test_noise_does_not_excuse_itself():
    generator = np.random.default_rng(0)
    report = aj.check_derivatives(lambda t: -(t[0] ** 2), [1.0], score=lambda t: -2 * t * generator.normal(1, 1e-3))
    assert not report.ok


def test_a_log_likelihood_lost_in_rounding_passes_nothing():
    x = np.random.default_rng(0).normal(size=50) * 1e17
    x = np.concatenate([x, -x, [1.0]])
    report = aj.check_derivatives(lambda theta: jnp.sum(theta[0] * x * theta[1]), [1.0, 1.0], score=lambda t: 7 * t)
    assert [m.kind for m in report.mismatches] == ["inconclusive"] * 2


def test_a_wrong_power_is_found_from_a_parameter_that_is_almost_zero():
    report = aj.check_derivatives(lambda t: t[0] - jnp.exp(t[0]), [1e-17], hessian=lambda t: -np.exp(2 * t[0]))
    assert wrong_entries(report) == [(0, 0)]


def test_points_stay_where_a_correct_formula_does_not_overflow():
    x = 1e6 + np.random.default_rng(0).logistic(size=20)

    def loglik(theta):
        return jnp.sum(theta[0] - x - 2 * jnp.logaddexp(0.0, theta[0] - x))

    aj.assert_derivatives(loglik, [1e6], score=lambda t: np.sum((1 - np.exp(t - x)) / (1 + np.exp(t - x))))


def test_points_stay_in_a_models_domains_and_leave_its_bounds():
    domains = {"p": aj.unit_interval(), "c": aj.nonnegative(), "s": aj.positive()}
    model, seen = aj.Model(lambda params, _: -sum(value**2 for value in params.values()), domains), []
    aj.assert_derivatives(model, [1.0, 0.0, 1e-3], data={}, score=lambda t: seen.append(t) or -2 * t, points=200)
    p, c, s = np.transpose(seen)
    assert 0 <= p.min() < 0.7 and p.max() == 1 and c.min() == 0 and c.max() > 0.3 and s.min() > 0


def test_points_where_the_log_likelihood_is_not_finite_are_replaced():
    def score(theta):
        assert 0 < theta[0] < 1
        return 99 / theta - 1 / (1 - theta)

    report = aj.check_derivatives(lambda t: 99 * jnp.log(t[0]) + jnp.log1p(-t[0]), [0.99], score=score)
    assert report.ok and report.points == 20


def test_a_point_where_autodiff_is_not_finite_is_skipped_and_counted():
    report = aj.check_derivatives(lambda t: jnp.sqrt(t[0]), [0.0], score=lambda t: 0.5 / np.sqrt(t))
    assert report.ok and report.points == 19 and "Skipped 1 of 20" in str(report)


def test_a_kink_at_the_maximum():
    x = np.array([0.3, 1.1, 1.7, 2.9, 4.2])
    aj.assert_derivatives(lambda t: -jnp.sum(jnp.abs(x - t[0])), [1.7], score=lambda t: np.sign(x - t).sum())


def test_python_control_flow():
    def loglik(theta):
        return -jnp.inf if theta[0] > 3 else -(theta[0] ** 4)

    assert aj.check_derivatives(loglik, [2.0], hessian=lambda t: -12 * t[0] ** 2, points=4).ok
    assert not aj.check_derivatives(loglik, [2.0], hessian=lambda t: -12 * t[0], points=4).ok


def test_special_functions_to_third_order():
    from jax.scipy.special import gammaln

    def derivative(order):
        return lambda t: -special.polygamma(order - 1, t[0])

    aj.assert_derivatives(
        lambda t: -gammaln(t[0]), [1.4616], score=derivative(1), hessian=derivative(2), third=derivative(3)
    )


def test_float32_data_are_noted_and_still_checked():
    x = jnp.asarray(np.random.default_rng(0).exponential(size=500))
    total = np.asarray(x).sum()

    def check(factor):
        def score(theta):
            return factor * (500 / theta - total)

        return aj.check_derivatives(lambda t: 500 * jnp.log(t[0]) - t[0] * jnp.sum(x), [500 / total], score=score)

    assert check(1.0).ok and "float32" in str(check(1.0))
    assert not check(1.0001).ok
