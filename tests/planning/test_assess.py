import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import alt_jax as aj
from tests.planning import adhesive
from tests.planning.adhesive import GUESS, MODEL, STOP, USE, term

DESIGN = {"temp_c": [95, 120], "units": [21, 9], "stop_time": STOP}


def assess(guess=GUESS, design=DESIGN, **options):
    return aj.assess(MODEL, guess, design, **{"use": USE, "replicates": 0} | options)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.floats(60, 110), st.floats(0.5, 200), st.floats(0.3, 0.999), st.floats(0.2, 2))
def test_the_error_is_that_of_the_score_derived_by_hand(low, units, failing, sigma):
    guess = adhesive.from_shares(0.001, failing, sigma)
    found = assess(guess, DESIGN | {"temp_c": [low, 120], "units": [units, 9]}, level=0.9)
    assert found.se == pytest.approx(adhesive.se(guess, [low, 120], [units, 9]), rel=1e-6)
    assert found.expected_failures[1] == pytest.approx(9 * failing)
    assert np.log(found.precision) == pytest.approx(stats.norm.ppf(0.95) * found.se)


def test_the_simulation_is_that_of_simulate_and_fit_many():
    fits = aj.fit_many(MODEL, aj.simulate(MODEL, GUESS, DESIGN, 2000, 3))
    errors = np.abs((np.column_stack(list(fits.params.values())) - list(GUESS.values())) @ adhesive.GRADIENT)
    found = assess(replicates=2000, seed=3)
    assert found.no_estimate == pytest.approx(1 - fits.ok.mean())
    assert found.error90 == pytest.approx(np.sort(np.where(fits.ok, errors, np.inf))[1799])


def test_no_estimate_is_the_chance_that_a_level_has_no_failure():
    guess = adhesive.from_shares(0.001, 0.5, 0.5)
    found = assess(guess, DESIGN | {"temp_c": [93.18, 120]}, fixed={"sigma": 0.5}, replicates=20_000)
    exact = 1 - np.prod(1 - (1 - found.expected_failures / [21, 9]) ** [21, 9])
    assert found.no_estimate == pytest.approx(exact, abs=4 * found.no_estimate_mcse)
    assert found.no_estimate_mcse == pytest.approx(np.sqrt(exact * (1 - exact) / 20_000), rel=0.03)
    assert found.error90 == np.inf
    assert "over 2%" in repr(found)


def test_error90_and_its_monte_carlo_error_against_the_gamma_distribution():
    """With Type II censoring, an exponential mean's estimate is gamma, and its log has variance about 1/failures."""
    mean = stats.gamma(6, scale=1 / 6)
    exact = optimize.brentq(lambda error: mean.cdf(np.exp(error)) - mean.cdf(np.exp(-error)) - 0.9, 0, 5)
    density = sum(mean.pdf(end) * end for end in np.exp([exact, -exact]))
    design = {"units": 10, "stop_failures": 6}
    found = aj.assess(aj.Exponential(), {"intercept": 3}, design, target="mean", replicates=40_000)
    assert found.error90_mcse == pytest.approx(0.3 / 200 / density, rel=0.25)
    assert found.error90 == pytest.approx(exact, abs=4 * found.error90_mcse)
    assert (found.se, found.expected_failures[0]) == pytest.approx((6**-0.5, 6))


def test_several_guesses_are_averaged_with_repeats_as_weights():
    other = adhesive.from_shares(0.01, 0.7, 0.8)
    each = [adhesive.se(guess, [95, 120], [21, 9]) for guess in (other, GUESS, other)]
    found = assess([other, GUESS, other])
    assert found.se_by_guess == pytest.approx(each)
    assert found.se == pytest.approx(np.sqrt(np.mean(np.square(each))))
    assert found.expected_failures[1] == pytest.approx(9 * (0.7 + 0.9 + 0.7) / 3)


def test_guesses_may_come_from_pandas():
    guesses = [GUESS, adhesive.from_shares(0.01, 0.7, 0.8)]
    assert assess(pd.DataFrame(guesses)).se_by_guess.tolist() == assess(guesses).se_by_guess.tolist()
    assert assess(pd.Series(GUESS)).se == assess().se


def test_a_plan_in_place_of_its_design_gets_the_remedy():
    with pytest.raises(aj.DataError, match=r"plan\.design"):
        assess(design=adhesive.plan())


def test_celsius_in_use_with_kelvin_in_the_test_draws_a_warning():
    with pytest.warns(aj.DataWarning, match="50 looks like Celsius"):
        aj.assess(
            aj.Exponential(stress={"T": "arrhenius-k"}),
            {"intercept": -5, "Ea": 0.3},
            {"T": [360, 400], "units": 9},
            use={"T": 50},
            replicates=0,
        )


def test_an_acceleration_is_named_by_both_of_its_conditions():
    found = assess(target={"quantity": "acceleration", "versus": {"temp_c": 120}})
    assert found.target == "acceleration at temp_c=50 versus temp_c=120"
    assert found.se == pytest.approx(assess(target="Ea").se * GUESS["Ea"] * (term(50) - term(120)))


def test_several_designs_compare_in_one_table():
    table = assess(design={"two": pd.DataFrame(DESIGN), "one": DESIGN | {"temp_c": 120, "units": 30}})
    assert table.to_frame()["se"].tolist() == [assess().se, np.inf]
    assert table["two"].se == table[0].se == assess(design=[DESIGN]).se[0]
    assert "one: The model cannot be estimated from this design, which does not determine intercept, Ea" in repr(table)


def test_a_parameter_as_the_target():
    total = 21 * adhesive.information(GUESS, 95) + 9 * adhesive.information(GUESS, 120)
    errors = np.sqrt(np.diag(np.linalg.inv(total)))
    assert assess(target="Ea").se == pytest.approx(errors[1] / GUESS["Ea"])
    assert assess(target="shape").se == pytest.approx(errors[2] / GUESS["sigma"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"guess": {"Ea": 0.7}}, "intercept"),
        ({"guess": []}, "list of guesses"),
        ({"guess": GUESS | {"intercept": 30}}, "nothing fails.*Run the test longer"),
        ({"use": None}, "use= is needed"),
        ({"design": [DESIGN, {"units": 5}]}, "design 1: .*temp_c"),
        ({"design": DESIGN | {"units": [0, 5]}}, "positive"),
        ({"replicates": 10**12}, "limit"),
        ({"fixed": GUESS}, "nothing to estimate"),
        ({"fixed": ["sigma"]}, "fixed= must map parameters to their values"),
        ({"target": "MTTF"}, "'B10', 'median', 'mean'.*intercept, Ea, sigma, shape"),
        ({"target": 0.1}, "one quantity, such as 'B10'"),
        ({"target": ["B10", "B50"]}, "one quantity"),
        ({"target": "reliability"}, "as in target={'quantity': 'reliability', 'time': 1000}"),
        ({"target": {"quantity": "quantile", "p": [0.1, 0.5]}}, "'p' must be one number"),
        ({"target": "Ea", "of": "x"}, "the target is not a quantity"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        assess(**changes)
