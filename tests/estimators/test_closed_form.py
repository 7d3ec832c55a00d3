"""Tosch and Holmes's Theorems 8 to 10 and 15, against Newton's method and values worked by hand."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj

MODEL, NAN = aj.ToschHolmes(), np.nan
THETA = {"alpha": 0.7, "beta": 1.3, "alpha_prime": 1.6, "beta_prime": 2.9, "p": 0.25}


def table(x, y, stop=np.inf):
    x, y = np.array(x, float), np.array(y, float)
    return {"x": np.minimum(x, stop), "y": np.minimum(y, stop), "x_failed": x <= stop, "y_failed": y <= stop}


def flat(values):
    return np.array(list(values.values()))


@pytest.mark.parametrize("model", [MODEL, aj.Freund()])
@given(
    rows=st.lists(st.tuples(st.integers(1, 5), st.integers(1, 5), st.integers(1, 3)), min_size=6, max_size=14),
    stop=st.sampled_from([np.inf, 4.5, 4.0, 3.5]),
    unit=st.sampled_from([1.0, 1e-9, 1e12]),
)
def test_it_is_the_maximum(model, rows, stop, unit):
    x, y, count = np.transpose(rows)
    data = table(x * unit, y * unit, stop * unit) | {"count": count}
    with warnings.catch_warnings(action="ignore"):
        explicit, climbed = (aj.fit(model, data, estimator=name) for name in ("closed-form", "ml"))
    assert explicit.ok == climbed.ok
    if explicit.ok:
        assert explicit.status == climbed.status
        assert explicit.loglik == pytest.approx(climbed.loglik, rel=1e-11)
        np.testing.assert_allclose(flat(explicit.params), flat(climbed.params), rtol=1e-6)
        errors = np.nan_to_num(flat(explicit.se), nan=1.0)
        scale = np.outer(errors, errors)
        np.testing.assert_allclose(explicit.cov / scale, climbed.cov / scale, atol=1e-5)


@pytest.mark.parametrize(
    ("data", "status", "params", "words"),
    [
        (table([1, 2, 3], [1, 2, 3]), "not_identified", [NAN, NAN, NAN, NAN, 1], "only alpha \\+ beta"),
        (table([2, 5, 3], [1, 2, 3]), "not_identified", [0, 1 / 2, 1 / 2, NAN, 1 / 3], "x never failed first"),
        (table([1, 2, 3], [2, 5, 3]), "not_identified", [1 / 2, 0, NAN, 1 / 2, 1 / 3], "y never failed first"),
        (table([9, 1], [1, 2], 3), "no_maximum", [1 / 2, 1 / 2, 0, 1, 0], "alpha_prime tends to zero"),
        (table([9, 1], [3, 2], 3), "not_identified", [1 / 4, 1 / 4, NAN, 1, 0], "alpha_prime cannot be measured"),
        (table([9, 8], [7, 6], 3), "no_maximum", [NAN] * 5, "no component failed"),
    ],
)
def test_degenerate_cases_keep_what_can_be_estimated(data, status, params, words):
    with pytest.warns(aj.FitWarning, match=words):
        fit = aj.fit(MODEL, data, estimator="closed-form")
    assert fit.status == status
    np.testing.assert_allclose(flat(fit.params), params)
    np.testing.assert_array_equal(np.isfinite(flat(fit.se)), (np.array(params) > 0) & [1, 1, 1, 1, params[4] < 1])


def test_no_ties_put_p_on_its_bound():
    fit = aj.fit(MODEL, table([2, 3, 3], [1, 2, 4]), estimator="closed-form")
    assert (fit.status, fit.on_bound) == ("boundary", ("p",))


def test_freund_has_no_maximum_if_x_fails_second_only_in_ties():
    with pytest.warns(aj.DataWarning, match="tied"), pytest.warns(aj.FitWarning, match="no upper limit"):
        fit = aj.fit(aj.Freund(), table([1, 2], [3, 2]), estimator="closed-form")
    assert fit.status == "no_maximum" and np.isnan(fit.loglik) and np.isnan(fit.params["alpha_prime"])


def test_unbiased_corrections_are_for_complete_samples():
    x, y = [2, 5, 7, 1, 3], [1, 2, 3, 3, 3]
    details = aj.fit(MODEL, table(x, y), estimator="closed-form").details
    expected = {"alpha": 4 / 10 * 1 / 4, "beta": 4 / 10 * 3 / 4, "alpha_prime": 2 / 8, "beta_prime": NAN, "p": 1 / 5}
    assert {name: details[f"unbiased_{name}"] for name in expected} == pytest.approx(expected, nan_ok=True)
    assert np.isnan(flat(aj.fit(MODEL, table(x, y, 6), estimator="closed-form").details)).all()


def test_what_has_no_closed_form_is_refused():
    with pytest.raises(ValueError, match="takes no stress"):
        aj.fit(aj.Freund({"V": "power"}), aj.datasets.achcar(), estimator="closed-form")
    with pytest.raises(aj.DataError, match="censored while the other ran on"):
        aj.fit(MODEL, table([1, 3, 2], [2, 1, 2]) | {"x_failed": [0, 1, 1]}, estimator="closed-form")


def test_batches_and_the_bootstrap():
    data = aj.simulate(MODEL, THETA, {"units": 20}, replicates=100, seed=4)
    data = data | {"x": np.where(np.arange(100)[:, None] == 2, np.nan, data["x"])}
    fits = aj.fit_many(MODEL, data, estimator="closed-form")
    assert np.flatnonzero(fits.status == "invalid_data").tolist() == [2] and np.isnan(flat(fits.params)[:, 2]).all()
    alone = aj.fit(MODEL, table(data["x"][3], data["y"][3]), estimator="closed-form")
    np.testing.assert_allclose(flat(fits[3].params), flat(alone.params), rtol=1e-13)
    assert fits[3].bootstrap(2000, seed=0).se["p"] == pytest.approx(alone.se["p"], rel=0.06)
