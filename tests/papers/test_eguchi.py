"""Eguchi's formulas against autodiff, and the reproduction, which sets the rest against simulation."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj
from alt_jax import papers
from alt_jax.papers.eguchi import efficiency, formulas, misprints

X, Y = np.array([1.0, 2, 3, 4, 2, 5, 6]), np.array([2.0, 4, 1, 4, 3, 5, 2.5])
T = formulas.statistics(X, Y)


def test_reproduction_explains_every_difference():
    reproduction = papers.reproduce("eguchi")
    assert not reproduction.unexplained
    formula_section = next(section for section in reproduction.sections if section.title.startswith("Formulas"))
    reasons = {figure.explanation for figure in formula_section.figures if figure.explanation}
    assert {figure.explanation for figure in formula_section.figures if figure.verdict == "explained"} == reasons


def test_the_extended_family_is_tosch_and_holmess():
    from alt_jax.papers.tosch_holmes import formulas as tosch_holmes

    s1, s2, s3, s4, s5 = sigma = np.array([0.3, 0.5, 0.2, 0.9, 0.6])
    total, singles = s1 + s2 + s3, s1 + s2
    theta = dict(zip(tosch_holmes.NAMES, (total * s2 / singles, total * s1 / singles, s4, s5, s3 / total), strict=True))
    expected = tosch_holmes.loglik(theta, tosch_holmes.totals({"x": X, "y": Y}))
    extended = formulas.extended_from_free(sigma)
    assert formulas.extended_loglik(extended, T, len(X)) == pytest.approx(expected)
    assert misprints.extended_loglik(extended, T, len(X)) != pytest.approx(expected, rel=1e-3)


def test_the_free_rates_are_the_maximum_and_have_the_printed_information(x64):
    p1, p2, x, y, z = T

    def loglik(sigma):
        shares = jnp.array([p1, p2, 1 - p1 - p2, p1, p2])
        return shares @ jnp.log(sigma) - sigma[:3].sum() * (x + y - z) - sigma[3] * (z - y) - sigma[4] * (z - x)

    s = formulas.free_rates(T)
    assert loglik(s) == pytest.approx(formulas.extended_loglik(formulas.extended_estimates(T), T, 1))
    aj.assert_derivatives(loglik, s, information=lambda _: formulas.free_information(T), points=1)


def test_the_projection_attains_the_fisher_information(x64):
    rates = {"c0": 0.4, "c1": 0.5, "c2": 1.1}
    expected = aj.expected_information(aj.MarshallOlkin(), rates, {"units": 1})
    np.testing.assert_allclose(formulas.fisher_information(np.array(list(rates.values()))), expected, rtol=1e-10)
    mean = formulas.mean_of_statistics(np.array([0.5, 1.1, 0.4]))
    np.testing.assert_allclose(formulas.first_stage(mean, 1).information, expected, rtol=1e-10)


@given(st.lists(st.floats(-4, 4), min_size=3, max_size=3))
def test_no_estimator_beats_maximum_likelihood(logs):
    rates = dict(zip(("c0", "c1", "c2"), np.exp(logs), strict=True))
    arnold, intuitive = (efficiency(name, rates) for name in ("arnold", "proschan-sullo"))
    assert all(0 < value <= 1 + 1e-9 for value in (*arnold.values(), *intuitive.values()))
    assert arnold["joint"] < intuitive["joint"]


def test_efficiency_checks_its_arguments():
    with pytest.raises(ValueError, match="unknown estimator 'wlue'"):
        efficiency("wlue", {"c0": 1, "c1": 1, "c2": 1})
    with pytest.raises(ValueError, match="no value for c2"):
        efficiency("arnold", {"c0": 1, "c1": 1})
    with pytest.raises(ValueError, match="c0 = 0"):
        efficiency("arnold", {"c0": 0, "c1": 1, "c2": 1})
