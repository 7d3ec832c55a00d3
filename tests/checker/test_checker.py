"""The checker on a normal sample, whose derivatives are in every textbook."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj

X = np.random.default_rng(1).normal(3.0, 2.0, 40)
DATA, N = {"x": X}, len(X)
AT = np.array([X.mean(), X.std()])


def loglik(theta):
    return jnp.sum(-jnp.log(theta[1]) - (X - theta[0]) ** 2 / (2 * theta[1] ** 2))


# One model for most tests, since a model's derivatives are compiled once.
MODEL = aj.Model(lambda p, data: loglik([p["mu"], p["sigma"]]), {"mu": aj.real(), "sigma": aj.positive()})


def sums(theta):
    return np.sum(X - theta[0]), np.sum((X - theta[0]) ** 2), theta[1]


def score(theta):
    first, second, s = sums(theta)
    return np.array([first / s**2, second / s**3 - N / s])


def hessian(theta):
    first, second, s = sums(theta)
    return np.array([[-N / s**2, -2 * first / s**3], [-2 * first / s**3, N / s**2 - 3 * second / s**4]])


def third(theta):
    first, second, s = sums(theta)
    by_sigmas = [0.0, 2 * N / s**3, 6 * first / s**4, 12 * second / s**5 - 2 * N / s**3]
    return np.array(by_sigmas)[np.indices((2, 2, 2)).sum(axis=0)]


def check(at=AT, **arguments):
    return aj.check_derivatives(MODEL, at, data=DATA, **arguments)


def altered(function, index, change):
    def wrong(theta):
        values = function(theta)
        values[index] = change(values[index], theta)
        return values

    return wrong


def found(report):
    return [(m.order, m.index, m.kind) for m in report.mismatches]


def test_correct_derivatives_pass_at_the_maximum_with_x64_off():
    report = aj.check_derivatives(
        loglik, AT, score=score, hessian=hessian, information=lambda theta: -hessian(theta), third=third
    )
    assert report.ok and report and report.points == 20
    assert str(report) == "against autodiff at 20 points: score ok, hessian ok, information ok, third ok"
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize(("name", "function"), [("score", score), ("hessian", hessian), ("third", third)])
def test_a_small_error_in_any_entry_is_found_there_alone(name, function):
    for index in np.ndindex(function(AT).shape):
        if index != (0, 0, 0):
            report = check(**{name: altered(function, index, lambda value, _: 1.0001 * value)})
            assert found(report) == [(len(index), index, "factor")]
            assert "1.0001 times" in str(report)


def test_a_term_that_vanishes_at_the_maximum_is_found_elsewhere():
    wrong = altered(hessian, (1, 1), lambda value, theta: value + score(theta)[0])
    assert check(hessian=wrong, points=1).ok
    (mismatch,) = check(hessian=wrong).mismatches
    assert (mismatch.names, mismatch.kind) == (("sigma", "sigma"), "value")
    assert mismatch.given == wrong(mismatch.point)[1, 1]
    assert mismatch.expected == pytest.approx(hessian(mismatch.point)[1, 1], rel=1e-12)
    assert "19 of 20 points; shown at" in mismatch.message


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        (lambda value, _: -value, "sign", "wrong sign"),
        (lambda value, _: value / 2, "factor", "0.5 times"),
        (lambda value, _: value + 3, "offset", "+3"),
        (lambda value, _: 0.0, "zero", "[mu, sigma] is right"),
        (lambda value, _: value * (1 + 2e-6), "precision", "rounded constant"),
        (lambda value, theta: value * theta[1], "value", "differs at"),
        (lambda value, _: np.nan, "not_finite", "NaN at 20 of 20"),
        (lambda value, theta: value / (theta[0] <= AT[0]), "not_finite", "infinite at"),
    ],
)
def test_diagnoses(change, kind, words):
    report = check(information=altered(lambda theta: -hessian(theta), (1, 0), change))
    assert found(report) == [(2, (1, 0), kind)]
    assert words in str(report) and "information[sigma, mu]" in str(report)


def test_an_entry_that_should_be_zero():
    report = check(third=altered(third, (0, 0, 0), lambda value, _: 1e-6))
    assert found(report) == [(3, (0, 0, 0), "value")] and "should be zero" in str(report)


def test_mirrored_entries_share_a_row():
    report = check(hessian=lambda theta: hessian(theta) * [[1, 0.3], [0.3, 1]])
    assert found(report) == [(2, (0, 1), "factor"), (2, (1, 0), "factor")]
    assert len(str(report).splitlines()) == 3


def test_swapped_indices():
    report = check(score=lambda theta: score(theta)[::-1], hessian=lambda theta: hessian(theta)[::-1, ::-1])
    assert found(report) == [(1, (0,), "swapped"), (1, (1,), "swapped"), (2, (0, 0), "swapped"), (2, (1, 1), "swapped")]
    assert "value of [sigma, sigma]" in report.mismatches[2].message


def test_information_given_as_the_hessian():
    report = check(hessian=lambda theta: -hessian(theta))
    assert {m.kind for m in report.mismatches} == {"sign"} and len(report.mismatches) == 4
    assert "pass it as information=" in str(report) and "1 more by symmetry" in str(report)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (np.zeros(2), "shape (2,), not (2, 2)"),
        (0.0, "shape (), not (2, 2)"),
        (None, "but None"),
        ([[1.0, 2.0], [3.0]], "not an array"),
        (np.ones((2, 2)) * 1j, "real numbers"),
        ({("mu", "mu"): 1.0}, "no entry for (mu, sigma)"),
        ({"mu": {"tau": 1.0}}, "'tau'"),
    ],
)
def test_a_wrong_shape_is_reported_and_the_rest_is_still_checked(result, words):
    report = check(score=score, hessian=lambda _: result)
    assert found(report) == [(2, (), "shape")]
    assert words in str(report) and "score ok, hessian FAILED" in str(report)


def test_an_exception_is_reported():
    report = check(score=lambda theta: theta[5])
    assert found(report) == [(1, (), "exception")] and "IndexError" in str(report)


def test_a_dict_keeps_its_own_order():
    at = {"sigma": AT[1], "mu": AT[0]}

    def flat(params):
        assert list(params) == ["sigma", "mu"]
        return [params["mu"], params["sigma"]]

    in_order = {"score": lambda p: list(score(flat(p))[::-1]), "hessian": lambda p: hessian(flat(p))[::-1, ::-1]}
    aj.assert_derivatives(lambda p: loglik(flat(p)), at, **in_order)
    assert check(at, **in_order).ok
    (mismatch,) = check(at, score=lambda p: score(flat(p))[::-1] * [2, 1]).mismatches
    assert (mismatch.index, mismatch.names, list(mismatch.point)) == ((0,), ("sigma",), ["sigma", "mu"])


def test_results_may_be_dicts():
    names = ("mu", "sigma")

    def flat(params):
        return [params[name] for name in names]

    def nested(params):
        return {a: dict(zip(names, row, strict=True)) for a, row in zip(names, hessian(flat(params)), strict=True)}

    def distinct(params):
        indices = itertools.combinations_with_replacement(range(2), 3)
        return {tuple(names[i] for i in index): third(flat(params))[index] for index in indices}

    def by_name(params):
        return dict(zip(names, score(flat(params)), strict=True))

    assert check({"sigma": 1.5, "mu": 2}, score=by_name, hessian=nested, third=distinct).ok


def test_vector_parameters_and_a_function_of_data():
    def function(params, data):
        return -params["w"] * jnp.sum((params["b"] - data) ** 2)

    def gradient(p):
        return {"b": -2 * p["w"] * (p["b"] - X[:2]) * [1, -1], "w": -np.sum((p["b"] - X[:2]) ** 2)}

    def blocks(p):
        return {("w", "w"): 0, ("b", "w"): -2 * (p["b"] - X[:2]), ("b", "b"): -2 * p["w"] * np.eye(2)}

    report = aj.check_derivatives(function, {"w": 2, "b": [0, 1]}, data=X[:2], score=gradient, hessian=blocks)
    assert [(m.index, m.names, m.kind) for m in report.mismatches] == [((2,), ("b[1]",), "sign")]


def test_a_function_may_overwrite_its_argument_and_reuse_its_result():
    result = np.zeros(2)

    def careless(theta):
        result[:] = score(theta)
        theta[:] = 0
        return result

    assert check(score=careless).ok


def test_points_depend_on_the_seed_alone():
    def visited(seed):
        seen = []
        check(score=lambda theta: seen.append(tuple(theta)) or score(theta), seed=seed)
        return seen[:20]

    assert visited(1) == visited(1) != visited(2)
    assert visited(1)[0] == tuple(AT) and len(set(visited(1))) == 20


def test_the_assertion_carries_the_report():
    with pytest.raises(AssertionError, match=r"score\[mu\] .* wrong sign"):
        aj.assert_derivatives(MODEL, AT, data=DATA, score=lambda theta: -score(theta))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"score": None}, "nothing to check"),
        ({"score": np.zeros(2)}, "must be a function"),
        ({"loglik": aj.Weibull}, "a model such as"),
        ({"loglik": MODEL}, "needs data="),
        ({"loglik": MODEL, "data": DATA, "at": [1.0]}, "the parameters are mu, sigma"),
        ({"loglik": MODEL, "data": DATA, "at": {"mu": 1.0}}, "no value for sigma"),
        ({"loglik": MODEL, "data": DATA, "at": [1.0, -1.0]}, "must be positive"),
        ({"at": [[1.0, 2.0]]}, "1-D array or a dict"),
        ({"at": []}, "no parameters"),
        ({"at": {"a": np.nan}}, r"at\['a'\] must hold finite numbers"),
        ({"at": [1.0, -1.0]}, "log-likelihood is nan"),
        ({"points": 0}, "points must be"),
        ({"rtol": np.nan}, "rtol must be"),
        ({"loglik": lambda theta: theta}, r"scalar, not shape \(2,\)"),
        ({"loglik": lambda theta: np.log(theta[0])}, "jax.numpy"),
        ({"loglik": lambda theta: jnp.where(theta[0] > 0, theta[0], jnp.sqrt(-theta[0]))}, "at every point"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        aj.check_derivatives(**({"loglik": loglik, "at": AT, "score": score} | arguments))
