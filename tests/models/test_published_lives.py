"""Every fit of the reference data for the combined life models, against results computed with SciPy."""

import json
import re

import numpy as np
import pytest

import alt_jax as aj
from alt_jax import catalogue
from tests import reference

VOLTS, HEAT = {"voltage_v": "power"}, {"temp_c": "arrhenius-c"}
SPRINGS = {"stroke_cm": "power", "process_temp_f": "loglinear", "method": "factor"}
ALLOY, SQUARE = {"pseudo_stress_ksi": "power"}, [("pseudo_stress_ksi",) * 2]
FAMILIES = {"gengamma": "generalized-gamma", "birnbaum_saunders": "birnbaum-saunders"}
CASES = {
    **{("step_voltage", name): (name, VOLTS, {"profiles": True}) for name in ("weibull", "lognormal", "exponential")},
    **{("step_light_bulbs", n): (n, VOLTS, {"profiles": True}) for n in ("weibull", "lognormal", "exponential")},
    ("step_light_bulbs", "exponential_loglinear"): ("exponential", {"voltage_v": "loglinear"}, {"profiles": True}),
    ("ramp_oil_excerpt", "weibull"): ("weibull", VOLTS, {"profiles": True}),
    **{
        (data, name): (name, HEAT, {"modes": True})
        for data in ("class_h_modes", "class_h_first_failure")
        for name in ("weibull", "lognormal")
    },
    ("shock_absorber", "weibull"): ("weibull", {}, {"modes": True}),
    **{
        (data, name): (FAMILIES.get(name, name), stress, {})
        for data, stress, names in [
            ("ball_bearings", {}, "weibull lognormal frechet gengamma gamma birnbaum_saunders"),
            ("kevlar_no_spool", {"pressure_psi": "power"}, "gengamma gamma frechet birnbaum_saunders"),
            ("steel_fatigue", {}, "gamma birnbaum_saunders"),
            ("lfp_truncated_100", {}, "weibull"),
        ]
        for name in names.split()
    },
    **{(data, "weibull3"): ("weibull", {}, {"threshold": True}) for data in ("ball_bearings", "steel_fatigue")},
    **{("lfp_1370", f"{name}_lfp"): (name, {}, {"limited_failure": True}) for name in ("weibull", "lognormal")},
    ("circuit_pack_mixture", "two_weibulls"): ("weibull", {}, {"mixture": True}),
    ("superalloy", "weibull_quadratic"): ("weibull", ALLOY, {"interactions": SQUARE}),
    ("superalloy", "weibull_quadratic_varying_sigma"): (
        "weibull",
        ALLOY,
        {"interactions": SQUARE, "sigma_stress": ALLOY},
    ),
    ("superalloy", "weibull_power_varying_sigma"): ("weibull", ALLOY, {"sigma_stress": ALLOY}),
    ("springs", "weibull_factor"): ("weibull", SPRINGS, {}),
    ("springs", "weibull_interaction"): ("weibull", SPRINGS, {"interactions": [("method", "stroke_cm")]}),
    ("humidity_alta", "weibull_peck"): ("weibull", {"temp_k": "arrhenius-k", "rh_fraction": "power"}, {}),
    ("humidity_alta", "weibull_alta_form"): ("weibull", {"temp_k": "arrhenius-k", "rh_fraction": "reciprocal"}, {}),
}


def expected():
    return json.loads(reference.path("models/expected.json").read_text())["data"]


def fitted(data, name):
    family, stress, options = CASES[data, name]
    if "profiles" in options:
        options = {"profiles": reference.path(f"models/{data}_profiles.csv")}
    return aj.fit(catalogue.named(family, stress, **options), reference.path(f"models/{data}.csv"))


def predicted(fit, text):
    """A value and its error, from a description such as "turn B10 at temp_c=180"."""
    of, quantity, rest = re.fullmatch(r"(?:(\w+) )??(B[\d.]+|F\(\d+\)|mean)(.*)", text).groups()
    at = dict(re.findall(r"(\w+)=([\w.]+)", rest)) | ({"profile": "A"} if "under profile A" in rest else {})
    if quantity.startswith("F"):
        found = fit.predict("reliability", at, time=float(quantity[2:-1]), of=of, method="wald")
        return 1 - found.estimate, found.se
    found = fit.predict(quantity, at, of=of, method="wald")
    return found.estimate, found.se


def lower_of_two_maxima(fit, wanted):
    """The reference for the circuit packs is a local maximum. A formula in NumPy confirms that the fit is higher."""
    first, first_sigma, second, second_sigma, share = fit.params.values()

    def survival(time):
        one, other = (
            np.exp(-((time / np.exp(a)) ** (1 / b))) for a, b in [(first, first_sigma), (second, second_sigma)]
        )
        return share * one + (1 - share) * other

    loglik = fit.data["count"] @ np.log(survival(fit.data["lower"]) - survival(fit.data["upper"]))
    assert fit.loglik == pytest.approx(loglik, abs=1e-8)
    assert loglik > wanted["loglik"] + 3.7
    assert "several maxima" in fit.message
    assert [one.loglik for one in fit.maxima] == pytest.approx([loglik, wanted["loglik"]], abs=1e-6)
    return fit.maxima[1]


def test_every_reference_fit_is_tried():
    assert {(data, name) for data, entry in expected().items() for name in entry["fits"]} == set(CASES)


@pytest.mark.parametrize(("data", "name"), [case for case in CASES if case != ("steel_fatigue", "weibull3")])
def test_the_likelihood_and_the_predictions(data, name):
    wanted, fit = expected()[data]["fits"][name], fitted(data, name)
    if name == "two_weibulls":
        fit = lower_of_two_maxima(fit, wanted)
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(wanted["loglik"], abs=1e-6)
    assert ("local" in fit.message) == ("LOCAL" in wanted["model"])
    for text, prediction in wanted["predictions"].items():
        np.testing.assert_allclose(
            predicted(fit, text), [prediction["value"], prediction["se"]], rtol=1e-4, err_msg=text
        )


def test_a_threshold_with_no_maximum_says_so():
    with pytest.warns(aj.FitWarning, match="threshold nears the first failure"):
        assert fitted("steel_fatigue", "weibull3").status == "no_maximum"
