"""Fitting the combined life models as a user does: batches, intervals, tests, statuses and refusals."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from alt_jax import catalogue
from alt_jax.inference import nesting
from tests.models.test_combined_samplers import EACH_PART, STEPS, built
from tests.models.test_life_parts import VOLTS, WEIBULL, own_weibull

PLAIN = aj.Weibull(VOLTS)
MAKERS = aj.Weibull(VOLTS | {"maker": "factor"})
MODES = aj.CompetingModes(PLAIN)
DESIGN = {"V": [1, 1.5, 2.2], "units": 20, "stop_time": 3}
TWO_MODES = {f"{mode}.{name}": value for mode in ("crack", "wear") for name, value in WEIBULL.items()}


@pytest.fixture(scope="module")
def lives():
    return pd.DataFrame(aj.simulate(PLAIN, WEIBULL, DESIGN, seed=1)).assign(maker=["old", "new"] * 30)


@pytest.fixture(scope="module")
def by_mode():
    return pd.DataFrame(aj.simulate(MODES, TWO_MODES, DESIGN, seed=2))


def test_a_weibull_written_by_a_user_is_the_built_in(lives):
    own, built_in = (aj.fit(model, lives.drop(columns="maker")) for model in (own_weibull(stress=VOLTS), PLAIN))
    assert own.loglik == pytest.approx(built_in.loglik, abs=1e-9)
    np.testing.assert_allclose(own.cov, built_in.cov, rtol=1e-7)
    one, other = (fit.predict("B10", {"V": 0.5}, method="wald") for fit in (own, built_in))
    np.testing.assert_allclose([one.lower, one.upper], [other.lower, other.upper], rtol=1e-7)


def test_a_factor_is_an_indicator_column(lives):
    fit, plain = aj.fit(MAKERS, lives), aj.fit(PLAIN, lives.drop(columns="maker"))
    marked = aj.fit(aj.Weibull(VOLTS | {"maker": "loglinear"}), lives.assign(maker=1.0 * (lives["maker"] == "old")))
    assert fit.params["maker[old]"] == pytest.approx(marked.params["b"], abs=1e-9)
    assert list(fit.data["maker"]) == list(lives["maker"])
    medians = fit.predict("median", {"V": 1, "maker": ["new", "old"]}, method="wald").estimate
    assert np.log(medians[1] / medians[0]) == pytest.approx(marked.params["b"])
    assert aj.likelihood_ratio_test(plain, fit).df == 1
    with pytest.raises(aj.DataError, match="maker = older, but it must be one of 'new', 'old'"):
        fit.predict("median", {"V": 1, "maker": "older"})


def test_a_level_with_no_failures_is_named(lives):
    with pytest.warns(aj.FitWarning, match="no unit with maker = 'old' failed"):
        fit = aj.fit(MAKERS, lives.assign(failed=lives["failed"] * (lives["maker"] == "new")))
    assert fit.status == "no_maximum"


def test_modes_are_separate_fits_in_either_layout(by_mode):
    fit = aj.fit(MODES, by_mode)
    views = {mode: by_mode.assign(failed=1.0 * (by_mode["mode"] == mode), mode=mode) for mode in ("crack", "wear")}
    apart = {mode: aj.fit(PLAIN, view.drop(columns="mode")) for mode, view in views.items()}
    ran_on = aj.fit(MODES, pd.concat(views.values()).rename_axis("unit").reset_index())
    for found in (fit, ran_on):
        assert found.units == 60
        assert found.loglik == pytest.approx(sum(one.loglik for one in apart.values()), abs=1e-9)
        assert found.se["wear.P"] == pytest.approx(apart["wear"].se["P"])
    alone = [one.predict("reliability", {"V": 1}, time=1, method="wald").estimate for one in apart.values()]
    assert fit.predict("reliability", {"V": 1}, time=1, method="wald").estimate == pytest.approx(np.prod(alone))
    with pytest.raises(ValueError, match="each part has its own acceleration; give of= as one of crack, wear"):
        fit.predict("acceleration", {"V": 1}, versus={"V": 2})


def test_groups_may_number_their_units_alike(by_mode):
    table = pd.concat([by_mode.assign(lot=lot, unit=range(60)) for lot in "xy"])
    np.testing.assert_allclose(aj.fit_many(MODES, table, by="lot").loglik, aj.fit(MODES, by_mode).loglik)


def test_nested_families_and_tests_of_the_relation(lives, by_mode):
    plain = aj.fit(PLAIN, lives.drop(columns="maker"))
    by_level = aj.fit(aj.Weibull({"V": "factor"}), lives.drop(columns="maker"))
    assert aj.likelihood_ratio_test(plain, by_level).statistic == pytest.approx(plain.lack_of_fit().statistic)
    views = [by_mode.assign(failed=1.0 * (by_mode["mode"] == mode)).drop(columns="mode") for mode in ("crack", "wear")]
    together = aj.fit(MODES, by_mode).lack_of_fit()
    assert together.df == 2
    assert together.statistic == pytest.approx(sum(aj.fit(PLAIN, view).lack_of_fit().statistic for view in views))
    assert nesting.between(aj.Gamma(), aj.GeneralizedGamma(VOLTS, threshold=True)).on_bounds == 1
    for small, large, message in [
        (PLAIN, aj.Mixture(PLAIN, PLAIN), "has no χ² test"),
        (aj.Loglogistic(), aj.GeneralizedGamma(), "is not nested in"),
        (aj.Weibull(VOLTS, sigma_stress=VOLTS), PLAIN, "not among the larger"),
        (stepped(), stepped(V=[1, 2, 3, 4, 5]), "not among the larger"),
    ]:
        with pytest.raises(ValueError, match=message):
            nesting.between(small, large)


def test_a_mode_with_no_failures_is_named(by_mode):
    with pytest.warns(aj.FitWarning, match="no unit failed by the mode 'wear'"):
        fit = aj.fit(aj.CompetingModes({"crack": PLAIN, "wear": PLAIN}), by_mode.replace({"mode": {"wear": "crack"}}))
    assert fit.status == "no_maximum"


def test_a_limited_population_can_rest_on_one_and_is_tested_on_that_bound():
    data = {"time": np.arange(1.0, 13), "failed": np.ones(12)}
    limited = aj.fit(aj.LimitedFailure(aj.Weibull()), data)
    assert (limited.status, limited.params["p"]) == ("boundary", 1)
    assert "½χ²" in aj.likelihood_ratio_test(aj.fit(aj.Weibull(), data), limited).reference


def test_a_quantile_has_no_upper_end_if_too_few_units_may_be_able_to_fail():
    model = aj.LimitedFailure(aj.Weibull())
    fit = aj.fit(
        model, aj.simulate(model, {"intercept": 0, "sigma": 0.5, "p": 0.3}, {"units": 60, "stop_time": 3}, seed=2)
    )
    assert 0.1 < fit.interval("p").lower < 0.25 < fit.params["p"]
    assert fit.predict("B10").upper_status == "found"
    late = fit.predict("B25")
    assert (late.upper, late.upper_status) == (np.inf, "unbounded")


def test_a_mixture_lists_its_maxima():
    """There are three clusters, and the middle one can go with either neighbour."""
    cluster = np.random.default_rng(0).normal(size=18) * 0.2
    data = {"time": np.exp(np.concatenate([cluster, cluster + 3.5, cluster + 6.5]))}
    fit = aj.fit(aj.Mixture(aj.Lognormal(), aj.Lognormal()), data)
    assert "several maxima" in fit.message
    assert fit.maxima[0].loglik == fit.loglik
    assert [one.params["p"] for one in fit.maxima[:2]] == pytest.approx([1 / 3, 2 / 3], abs=0.03)


@pytest.mark.parametrize(
    ("model", "fixed", "is_local"),
    [
        (aj.Weibull(threshold=True), [], True),
        (aj.LimitedFailure(aj.Weibull(threshold=True)), ["threshold"], False),
        (aj.Mixture(aj.Weibull(), aj.Gamma()), ["first.sigma"], True),
        (aj.Mixture(aj.Weibull(), aj.Gamma()), ["first.sigma", "second.shape"], False),
        (aj.Mixture(aj.Exponential(), aj.Exponential()), [], False),
    ],
)
def test_only_an_unbounded_likelihood_is_called_local(model, fixed, is_local):
    free = {name: 1.0 for name in model.parameter_names if name not in fixed}
    assert ("local" in (model.remark(free, {"time": np.ones(3)}) or "")) == is_local


def test_a_quadratic_keeps_its_digits_far_from_the_origin(lives):
    model = aj.Weibull({"V": "loglinear"}, interactions=[("V", "V")])
    near, far = (aj.fit(model, lives.drop(columns="maker").assign(V=lives["V"] + shift)) for shift in (0, 1e6))
    assert far.loglik == pytest.approx(near.loglik, abs=1e-7)
    assert far.se["V*V"] == pytest.approx(near.se["V*V"], rel=1e-7)
    with pytest.warns(aj.FitWarning, match="not_identified: the design cannot show V.V, which needs three levels"):
        aj.fit(model, lives.drop(columns="maker")[lives["V"] < 2])


def test_steps_beside_a_ramp_reach_the_higher_of_two_maxima():
    table = {"profile": list("sssr"), "start": [0, 200, 300, 0], "V": [2, 3, 4, 0], "V_rate": [0, 0, 0, 0.02]}
    model, truth = aj.Weibull(VOLTS, profiles=table), {"intercept": 14, "P": 8, "sigma": 0.2}
    fits = aj.fit_many(model, aj.simulate(model, truth, {"profile": ["s", "r"], "units": 10, "stop_time": 400}, 300))
    assert fits.ok.all()
    assert np.all(np.abs(fits.params["P"] - 8) < 6 * fits.se["P"])


@pytest.mark.parametrize("case", EACH_PART[1:], ids=", ".join)
def test_a_model_survives_json_and_pickle(case):
    model = built(*case)[0]
    again = catalogue.from_plain(json.loads(json.dumps(catalogue.to_plain(model))))
    assert again == model == pickle.loads(pickle.dumps(model))
    assert again.parameter_names == model.parameter_names


def test_a_released_model_keeps_its_stored_form():
    assert catalogue.to_plain(PLAIN) == {"name": "weibull", "stress": VOLTS}
    assert catalogue.holds_code(catalogue.to_plain(aj.LimitedFailure(aj.Weibull({"V": np.sqrt}))))


def stepped(**changes):
    return aj.Weibull(VOLTS, profiles=STEPS | changes)


ROWS = {"time": [1, 2, 3], "failed": [1, 1, 0], "V": [1, 2, 2]}


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: stepped(start=[0, 0.9, 0.4, 0, 1]), "row 3: got 0.4, but the steps of profile 'up' are out of order"),
        (lambda: stepped(start=[0, 1, 2, 3, 4]), "the first step of profile 'down' must start at 0"),
        (lambda: stepped(V=[1, 0, 2, 2, 1]), "column 'V', row 2: got 0"),
        (lambda: stepped(V_rate=[0, 0, -1, 0, 0]), "add a step that starts where the ramp ends"),
        (lambda: stepped(volt_rate=1), "'volt_rate' looks like a ramp's rate"),
        (lambda: aj.fit(stepped(), {"time": [1, 2], "profile": ["up", "Up"]}), "row 2: got Up, but it must be one of"),
        (lambda: aj.simulate(stepped(), WEIBULL, {"profile": "flat", "units": 2}), "got flat, but it must be one of"),
        (lambda: aj.Weibull(VOLTS, sigma_stress=VOLTS, profiles=STEPS), "needs one shape of life at every step"),
        (lambda: aj.Gamma(VOLTS, sigma_stress=VOLTS), "gamma has no sigma"),
        (lambda: aj.Weibull(VOLTS, interactions=[("V", "T")]), "an interaction names 'T'"),
        (lambda: aj.Weibull({"m": "factor"}, interactions=[("m", "m")]), "has no square"),
        (lambda: aj.fit(MAKERS, ROWS | {"maker": "A"}), "needs two or more levels"),
        (lambda: aj.fit(MAKERS, ROWS | {"maker": ["A", "B", ""]}), "row 3: got an empty cell"),
        (lambda: aj.fit(MAKERS, ROWS | {"maker": ["1.1", "1.10", "2"]}), "which are one label"),
        (lambda: aj.fit(aj.Weibull({"V": "logit"}), ROWS), "not a percentage"),
        (
            lambda: aj.fit(MODES, ROWS | {"mode": ["a", "", ""]}),
            "row 2: got an empty cell, but every failure needs a mode",
        ),
        (lambda: aj.fit(aj.CompetingModes({"a": PLAIN}), ROWS | {"mode": ["a", "b", ""]}), "the model's modes are 'a'"),
        (lambda: aj.fit(MODES, ROWS | {"mode": ["a", "b", "b"], "unit": [1, 2, 2]}), "unit '2' repeats a mode"),
        (lambda: aj.fit(MODES, ROWS | {"mode": ["a", "b", "b"], "unit": [1, 1, 2]}), "unit '1' differs in 'V'"),
        (lambda: aj.fit(MODES, {"time": [1, 2], "V": [1, 2], "mode": [1, 0]}), "the mode 0 may mark survivors"),
        (lambda: aj.fit(PLAIN, ROWS | {"truncated_above": 2.5}), "row 3: got 2.5, but a unit is in the data only if"),
        (lambda: aj.fit(aj.LinearExponential("V"), ROWS | {"truncated_above": 9}), "cannot fit truncated data"),
        (lambda: aj.LimitedFailure(aj.BlockBasu()), "cannot wrap block-basu"),
        (lambda: aj.CompetingModes(MODES), "a mode cannot have modes of its own"),
        (lambda: aj.Mixture(PLAIN, aj.Weibull(threshold=True)), "cannot have a threshold"),
        (lambda: aj.Mixture(PLAIN, stepped()), "give each the same profiles="),
        (
            lambda: aj.simulate(aj.LimitedFailure(PLAIN), WEIBULL | {"p": 0.5}, {"V": 1, "units": 2}),
            "needs a 'stop_time'",
        ),
        (lambda: aj.Distribution(lambda _, t: 1 / (1 + t), {}), "must fall from 0"),
        (lambda: aj.Distribution(lambda _, t: -t, {"intercept": aj.real(0)}), "already has a parameter 'intercept'"),
    ],
)
def test_a_refusal_names_its_cause(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
