"""What a report says of each family, and the shapes and scales that it derives from the parameters."""

import numpy as np
import pytest
from scipy import stats

import alt_jax as aj
from alt_jax.fitting.interval_results import Interval
from alt_jax.inference.profile import End
from alt_jax.inference.targets import of_parameter
from alt_jax.report import fit_figures, fit_report, fit_text
from alt_jax.report.summary import Request, summarise

STRESS = {"volts": "power"}


def fitted(model, **shape):
    data = aj.simulate(model, {"intercept": 6, "P": 2, **shape}, {"volts": [2, 4], "units": 20}, seed=1)
    return aj.fit(model, data), data


def words(fit):
    summary = summarise(fit, Request({"volts": 1}, method="wald"))
    return summary, " ".join([fit_text.reading(summary), *(plot.caption for plot in fit_figures.life_plots(summary))])


def drawn_residuals(fit):
    return np.sort(aj.plot.residuals(fit).lines[-1].get_xdata())


def scaled_lives(fit, data):
    return np.sort(data["time"] * data["volts"] ** fit.params["P"] / np.exp(fit.params["intercept"]))


def test_a_gamma_report_says_what_its_scale_and_residuals_are():
    fit, data = fitted(aj.Gamma(STRESS), shape=3)
    summary, text = words(fit)
    assert "The scale is the mean life divided by the shape." in text
    assert summary.derived[0].estimate == pytest.approx(summary.predictions[-1].interval.estimate / fit.params["shape"])
    assert "need not be straight on the Weibull scale" in text
    assert "Each is the log of the fitted cumulative hazard." in text
    hazards = -stats.gamma.logsf(scaled_lives(fit, data), fit.params["shape"])
    assert drawn_residuals(fit) == pytest.approx(np.log(hazards))


def test_a_birnbaum_saunders_report_says_what_its_scale_and_residuals_are():
    fit, data = fitted(aj.BirnbaumSaunders(STRESS), alpha=0.8)
    summary, text = words(fit)
    assert "The scale is the median life." in text
    assert summary.derived[0].estimate == pytest.approx(summary.predictions[1].interval.estimate)
    assert "need not be straight on the lognormal scale" in text
    assert "Each is the normal score of the fitted share failed." in text
    shares = stats.fatiguelife.cdf(scaled_lives(fit, data), fit.params["alpha"])
    assert drawn_residuals(fit) == pytest.approx(stats.norm.ppf(shares))


@pytest.mark.parametrize(
    ("lower", "upper", "side", "note"),
    [
        (2.0, np.nan, None, "95%: lower end 2, upper end not found"),
        (np.nan, 5.0, None, "95%: upper end 5, lower end not found"),
        (np.nan, np.nan, None, "no interval"),
        (np.nan, np.inf, "lower", "no interval"),
    ],
)
def test_a_card_keeps_the_end_that_was_found(lower, upper, side, note):
    summary = summarise(aj.fit(aj.Exponential(), {"time": [1.0, 3, 5]}), Request(method="wald"))
    statuses = (End.FAILED if np.isnan(end) else End.FOUND for end in (lower, upper))
    entry = Interval("mean", "profile", 0.95, 3.0, 1.0, lower, upper, *statuses, side)
    assert fit_report._card(summary, entry, None).note == note


@pytest.mark.parametrize(("method", "side"), [("profile", None), ("profile", "lower"), ("wald", None)])
def test_the_derived_shape_and_scale_are_the_fits_own(method, side):
    fit = aj.fit(aj.Weibull(), {"time": [3.0, 5, 6, 9, 12, 12], "failed": [1, 1, 1, 1, 0, 0]})
    found = summarise(fit, Request(method=method, side=side)).derived
    own = fit.interval("shape", method, side=side), fit.predict("scale", method=method, side=side).intervals[0]
    for one, other in zip(found, own, strict=True):
        assert one.label == other.label
        assert [one.estimate, one.se, *one] == pytest.approx([other.estimate, other.se, *other])


def test_a_mixtures_shapes_and_scales_need_no_programs_of_their_own():
    model = aj.Mixture(aj.Weibull(), aj.Weibull())
    params = np.array([[2.0, 0.5, 6.0, 0.25, 0.2]])
    targets = Request().derived(model)
    assert {target.function for target in targets.values()} == {of_parameter(model, "p").function}
    assert {label: target.values(params)[0] for label, target in targets.items()} == pytest.approx(
        {"first.shape": 2, "second.shape": 4, "first.scale": np.exp(2), "second.scale": np.exp(6)}
    )


def test_the_scale_of_a_test_with_no_failures_has_its_exact_bound():
    with pytest.warns(aj.FitWarning):
        fit = aj.fit(aj.Weibull(), {"time": [30.0, 40], "failed": 0}, fixed={"shape": 2})
    scale = summarise(fit, Request(side="lower", level=0.9)).derived[-1]
    assert (scale.label, scale.lower) == ("scale", pytest.approx(50 / np.sqrt(np.log(10))))


def test_a_small_mixture_is_not_calibrated_unasked_and_says_so():
    model = aj.Mixture(aj.Weibull(), aj.Weibull())
    truth = {"first.intercept": 2, "first.sigma": 1, "second.intercept": 6, "second.sigma": 0.3, "p": 0.2}
    fit = aj.fit(model, aj.simulate(model, truth, {"units": 100, "stop_time": 220}))
    summary, warnings = summarise(fit, Request(method="wald")), []
    assert fit_report._calibrated(summary, warnings) is None
    assert warnings == [
        "With only 28 failures, profile intervals can be too hopeful. Calibrated intervals correct them, but for a "
        "mixture they are slow, and are given only if asked for"
    ]
    assert fit_text.warnings_of(summary)[-1].startswith("The maximum is local")
