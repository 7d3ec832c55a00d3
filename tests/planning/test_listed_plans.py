"""Against plans that were computed without this package."""

import warnings

import numpy as np
import pytest

import alt_jax as aj
from tests import reference
from tests.planning import listed

CASES = """
    reliawiki_torque adhesive_bond_SMRD adhesive_bond_probabilities minitab_capacitor altopt_temperature_humidity
    altopt_without_interaction small_30_half_fail small_30_adhesive lognormal weibull_inspections
    weibull_two_inspections prior_averaged
""".split()  # noqa: SIM905


@pytest.mark.parametrize("name", CASES)
def test_assessments_match_and_plans_are_as_good(name):
    case = reference.expected("plans")["cases"][name]
    model, guess, shared, limits, schedule = listed.arguments(case)
    designs = {label: listed.design(one, limits, schedule) for label, one in case["plans"].items()}
    assessed = aj.assess(model, guess, designs, replicates=0, **shared)
    for label, one in case["plans"].items():
        assert assessed[label].se == pytest.approx(one["se_log_Bp"], rel=1e-6)
        assert assessed[label].expected_failures == pytest.approx(one["expected_failures"], rel=1e-6)

    guesses = listed.scenarios(case) if "scenarios" in case else guess
    arguments = {"limits": limits, "units": case["inputs"]["units"], "replicates": 0, **shared, **schedule}
    errors = {label: one.get("root_mean_variance", one["se_log_Bp"]) for label, one in case["plans"].items()}
    for kind, mark in {"optimal": "", "compromise": "compromise", "4:2:1": "4:2:1"}.items():
        if rivals := [error for label, error in errors.items() if mark in label]:
            found = aj.plan(model, guesses, kind=kind, **arguments)
            assert found.assessment.se**2 < 1.02 * min(rivals) ** 2
            assert found.certificate < 1.002
    if "D-optimal" in designs:
        found = aj.plan(model, guess, kind="optimal", criterion="d", **arguments)
        ours, theirs = (
            listed.log_determinant(model, guess, one, shared) for one in (found.design, designs["D-optimal"])
        )
        assert ours > theirs - 0.02


@pytest.mark.parametrize(
    ("name", "kinds"), [("small_30_adhesive", ["optimal", None]), ("small_30_half_fail", ["optimal"])]
)
def test_small_tests(name, kinds):
    """Each kind against the best listed plan that it includes."""
    expected = reference.expected("plans")
    model, guess, shared, limits, schedule = listed.arguments(expected["cases"][name])
    rivals = expected["small_tests"][name].values()
    for one in rivals:
        found = aj.assess(model, guess, listed.design(one, limits, schedule), replicates=10_000, **shared)
        chance = one["no_estimate_exact"]
        assert found.no_estimate == pytest.approx(chance, abs=4 * np.sqrt(chance / 10_000))
        assert found.error90 == pytest.approx(float(one["q90_abs_error"]), abs=5 * np.nan_to_num(found.error90_mcse))
    errors = {label: float(one["q90_abs_error"]) for label, one in expected["small_tests"][name].items()}
    for kind in kinds:
        best = min(errors.values()) if kind else errors["searched_compromise"]
        with warnings.catch_warnings(action="ignore", category=aj.FitWarning):
            options = {"kind": kind, "criterion": "simulated", "replicates": 100_000}
            found = aj.plan(model, guess, limits=limits, units=30, **options, **shared, **schedule)
        assert found.assessment.error90 < 1.04 * best


def test_minitabs_error_of_a_reliability():
    case = reference.expected("plans")["cases"]["minitab_capacitor"]
    model, guess, shared, limits, schedule = listed.arguments(case)
    one, target = case["plans"]["published_plan"], {"quantity": "reliability", "time": 1000}
    found = aj.assess(
        model, guess, listed.design(one, limits, schedule), replicates=4000, **shared | {"target": target}
    )
    reliability = np.exp(1000 * np.log(0.9) / np.exp(one["log_Bp"]))
    assert found.se * reliability == pytest.approx(one["se_R1000"], rel=1e-6)
    assert found.error90 == pytest.approx(1.645 * found.se, rel=0.1)
