import itertools
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import alt_jax as aj
from alt_jax.planning import axes, simulated_search, trials
from tests.planning import adhesive
from tests.planning.adhesive import GUESS, MODEL, STOP, USE, plan, term

HALF_FAIL = adhesive.from_shares(0.001, 0.5, 0.5)


def test_the_textbook_plan():
    """Meeker and Escobar's adhesive bond: 212 units at 95 °C and 88 at 120 °C."""
    found = plan(units=300, kind="optimal")
    assert found.design == {"temp_c": pytest.approx([95, 120], abs=0.5), "units": [212, 88], "stop_time": STOP}
    assert (found.certificate, found.efficiency) == pytest.approx((1, 1), abs=1e-4)


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(st.floats(1e-5, 0.02), st.floats(0.5, 0.9999), st.floats(0.2, 1.5))
def test_the_equivalence_theorem_holds_with_information_derived_by_hand(cold, hot, sigma):
    guess = adhesive.from_shares(cold, hot, sigma)
    design = plan(guess, units=10_000, kind="optimal").design
    cells = zip(design["temp_c"], design["units"], strict=True)
    solved = np.linalg.solve(sum(n / 10_000 * adhesive.information(guess, x) for x, n in cells), adhesive.GRADIENT)
    gains = [solved @ adhesive.information(guess, x) @ solved for x in np.linspace(50, 120, 15)]
    assert max(gains) < 1.005 * solved @ adhesive.GRADIENT


@pytest.mark.parametrize(("kind", "units"), [(None, [37, 14, 19]), ("4:2:1", [40, 20, 10])])
def test_three_levels_are_evenly_spaced_in_the_relation_and_the_low_one_is_best(kind, units):
    found = plan(units=70, kind=kind)
    levels = found.design["temp_c"]
    assert (found.design["units"], levels[2]) == (units, 120)
    assert term(levels[1]) == pytest.approx(term(levels[::2]).mean(), rel=2e-4)

    def se(low):
        return adhesive.se(GUESS, [low, 2 / (1 / (low + 273.15) + 1 / 393.15) - 273.15, 120], units)

    best = optimize.minimize_scalar(se, bounds=(70, 110), options={"xatol": 0.01})
    assert levels[0] == pytest.approx(best.x, abs=0.1)
    assert found.efficiency == pytest.approx(
        (plan(units=7000, kind="optimal").assessment.se * 10 / best.fun) ** 2, 1e-3
    )


def test_the_low_level_is_where_life_is_longest():
    guess = adhesive.from_shares(0.9, 0.001, 0.6)
    design = plan(guess, use={"temp_c": 120}, units=70, kind="4:2:1").design
    assert (design["units"], design["temp_c"][0]) == ([10, 20, 40], 50)


def test_allowed_levels_against_every_allocation():
    levels = [70, 90, 100, 120]
    each = np.array([adhesive.information(GUESS, level) for level in levels])
    ways = np.array([way for way in itertools.product(range(21), repeat=4) if sum(way) == 20 and max(way) < 20])
    variances = np.linalg.inv(np.tensordot(ways, each, 1)) @ adhesive.GRADIENT @ adhesive.GRADIENT
    found = plan(limits=None, levels={"temp_c": levels}, units=20, kind="optimal")
    assert found.assessment.se == pytest.approx(np.sqrt(variances.min()))
    compromise = plan(levels={"temp_c": levels}, units=20).design
    assert (compromise["temp_c"], compromise["units"][1]) == ([90, 100, 120], 4)
    assert plan(levels={"temp_c": [90, 120]}).kind == "optimal"


def test_the_determinant_against_a_direct_search():
    def loss(x):
        return -np.linalg.slogdet(x[1] * adhesive.information(GUESS, x[0]) + (1 - x[1]) * top)[1]

    top = adhesive.information(GUESS, 120)
    low, share = optimize.minimize(loss, [95, 0.5], method="Nelder-Mead", options={"xatol": 0.003}).x
    design = plan(units=100, kind="optimal", criterion="d").design
    assert (design["temp_c"], design["units"][0]) == (pytest.approx([low, 120], abs=0.2), round(100 * share))


def test_several_guesses_give_a_plan_that_is_best_on_average():
    guesses = [GUESS, adhesive.from_shares(1e-5, 0.9, 0.5)]
    designs = [plan(guess, units=200, kind="optimal").design for guess in (guesses, *guesses)]
    errors = aj.assess(MODEL, guesses, designs, use=USE, replicates=0).se
    assert errors[0] < 0.999 * errors[1:].min()


@pytest.mark.parametrize("kind", ["optimal", "compromise", "4:2:1"])
def test_a_precision_takes_the_fewest_units(kind):
    found = plan(units=None, precision=2.5, level=0.9, kind=kind)
    assert found.assessment.precision <= 2.5 < plan(units=found.units - 1, level=0.9, kind=kind).assessment.precision


def test_a_singular_optimum_is_not_returned():
    """With sigma known, all units belong at a level of use where nearly all fail, which says nothing of Ea."""
    options = {"use": {"temp_c": 120}, "fixed": {"sigma": 0.6}, "units": 300, "kind": "optimal", "replicates": 2000}
    found = plan(**options)
    assert len(found.design["units"]) > 1
    assert found.assessment.se == pytest.approx(0.6 / np.sqrt(300 * 0.9), rel=0.02)
    assert found.assessment.no_estimate < 0.02


@pytest.mark.parametrize("units", [4, 30, 300])
def test_a_spare_cell_is_kept_when_every_unit_fails_in_use(units):
    """Every unit belongs at the level of use. A cell elsewhere costs little, since it tells as much about sigma."""
    guess = GUESS | {"intercept": GUESS["intercept"] - 10}
    found = plan(guess, units=units, kind="optimal")
    assert found.design["temp_c"][0] == 50 < found.design["temp_c"][1]
    assert found.efficiency > 0.99 - 0.25 / units


@pytest.mark.parametrize("use", [50, 103.33, 117.77])
def test_efficiency_is_that_of_the_rounded_levels(use, monkeypatch):
    options = {"use": {"temp_c": use}, "kind": "optimal"}
    fine = plan(**options)
    monkeypatch.setattr(axes, "_RESOLUTION", 1 / 3)
    coarse = plan(**options)
    assert coarse.assessment.se > 1.0001 * fine.assessment.se
    assert coarse.efficiency / fine.efficiency == pytest.approx((fine.assessment.se / coarse.assessment.se) ** 2)


def test_a_compromise_says_what_its_middle_level_costs_or_cannot_do():
    assert "kind='optimal' gains" in repr(plan())
    assert "gains" not in repr(plan(kind="optimal"))
    assert "too close to check the relation" in repr(plan(fixed={"Ea": GUESS["Ea"]}))
    assert plan().assessment.notes == ()


def test_a_factor_that_any_reliability_meets_draws_a_warning():
    options = {"target": {"quantity": "reliability", "time": STOP}, "units": None}
    with pytest.warns(aj.DataWarning, match="from 0.666 to 1. Ask for a factor below 1.001"):
        plan(precision=1.5, **options)
    assert plan(precision=1.0009, **options).units > 100


def test_a_plan_can_be_stored():
    found = plan()
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_a_simulated_precision_adds_units_until_that_share_of_estimates_is_near(monkeypatch):
    monkeypatch.setattr(simulated_search, "replicates_for", lambda units: 600)
    options = {"units": None, "precision": 11.7, "levels": {"temp_c": [90, 105, 120]}}
    found = plan(criterion="simulated", **options)
    fits = aj.fit_many(MODEL, aj.simulate(MODEL, GUESS, found.design, 20_000))
    errors = np.abs((np.column_stack(list(fits.params.values())) - list(GUESS.values())) @ adhesive.GRADIENT)
    assert found.units > plan(**options).units
    assert np.mean(fits.ok & (errors < np.log(11.7))) == pytest.approx(0.955, abs=0.012)


def test_a_plan_is_assessed_and_warns_of_no_estimate():
    with pytest.warns(aj.FitWarning, match=r"2\d.\d% chance of giving no estimate.*criterion='simulated'"):
        found = plan(HALF_FAIL, kind="optimal", replicates=4000, seed=2)
    again = aj.assess(MODEL, HALF_FAIL, found.design, use=USE, replicates=4000, seed=2)
    assert (found.assessment.no_estimate, found.assessment.se) == pytest.approx((again.no_estimate, again.se))


def test_simulation_moves_the_low_level_up_and_reports_on_fresh_numbers(monkeypatch):
    used, run = [], trials.run

    def recorded(question, design, replicates, seed, first=0, advance=lambda _: None):
        used.append((first, first + replicates))
        return run(question, design, replicates, seed, first, advance)

    monkeypatch.setattr(trials, "run", recorded)
    with warnings.catch_warnings(action="ignore", category=aj.FitWarning):
        found = plan(HALF_FAIL, kind="optimal", criterion="simulated", replicates=40_000)
    assert 99 < found.design["temp_c"][0] < 105
    assert found.assessment.no_estimate < 0.06
    assert found.assessment.error90 < 3.45
    assert len(set(used)) == 3
    assert used[-1][1] <= min(first for first, _ in used[:-1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits": {"temp_c": (120, 50)}}, r"wrong order: write \(50, 120\)"),
        ({"limits": {"temp_c": (-300, 120)}}, "absolute zero"),
        ({"limits": {"temp_c": (50, np.inf)}}, "two finite numbers"),
        ({"limits": {"temp": (50, 120)}}, "stresses are temp_c"),
        ({"limits": None}, "give the values that temp_c may take"),
        ({"limits": {"temp_c": (20, 30)}}, "nothing fails.*Run the test longer"),
        ({"guess": [GUESS, GUESS | {"intercept": 0}]}, "under guess 2 of the list nothing fails"),
        ({"limits": {"temp_c": (120, 120)}}, "no test within these limits and levels can determine intercept, Ea"),
        ({"levels": {"temp_c": [90, 130]}}, "outside its limits"),
        ({"levels": {"temp_c": [90, 120]}, "kind": "compromise"}, "three levels or more"),
        ({"levels": {"temp_c": ["90", "100", "120"]}, "limits": None}, "must be numbers, and not the text '90'"),
        ({"inspections": [100, 200]}, "after stop_time"),
        ({"units": None}, "either units="),
        ({"precision": 2}, "either units="),
        ({"units": None, "precision": 0.5}, "a factor above 1"),
        ({"units": None, "precision": 1.001}, "out of reach: it needs about 180,000,000 units.*less precision"),
        ({"units": 2}, "at least 3"),
        ({"units": 30.5}, "whole number"),
        ({"units": 10**9}, "limit"),
        ({"units": 10**5, "criterion": "simulated"}, "use 'variance'"),
        ({"kind": "best"}, "'compromise', '4:2:1', 'optimal'"),
        ({"stop_time": -1}, "stop_time must be a positive"),
    ],
)
def test_bad_input_gets_the_remedy(changes, message):
    with pytest.raises(ValueError, match=message):
        plan(**changes)
