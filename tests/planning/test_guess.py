import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import alt_jax as aj
from tests.planning.adhesive import GUESS, MODEL, STOP, from_shares, term

COLD, HOT = {"temp_c": 50}, {"temp_c": 120}
FAILING = [(COLD, 0.001), (HOT, 0.9)]


@pytest.mark.filterwarnings("ignore:.*eV, which is huge")
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.floats(1e-9, 0.2), st.floats(0.3, 1 - 1e-9), st.floats(0.05, 5))
def test_two_shares_and_a_shape_give_the_closed_form(cold, hot, sigma):
    found = aj.guess(MODEL, time=STOP, failing=[(COLD, cold), (HOT, hot)], fixed={"shape": 1 / sigma})
    assert found == pytest.approx(from_shares(cold, hot, sigma), rel=1e-7, abs=1e-7)


def test_an_activation_energy_and_shares_at_two_times_give_the_shape():
    found = aj.guess(MODEL, failing=[(HOT, 0.1, 40), (HOT, 0.9, 183)], fixed={"Ea": 0.7})
    life = stats.weibull_min(1 / found["sigma"], scale=np.exp(found["intercept"] + 0.7 * term(120)))
    assert life.cdf([40, 183]) == pytest.approx([0.1, 0.9])


def test_a_median_and_an_acceleration_factor():
    known = [({"quantity": "median", "at": HOT}, 80), ({"quantity": "acceleration", "at": COLD, "versus": HOT}, 100)]
    found = aj.guess(MODEL, known=known, fixed={"sigma": 0.5})
    assert found["Ea"] == pytest.approx(np.log(100) / (term(50) - term(120)))
    assert np.exp(found["intercept"] + found["Ea"] * term(120)) * np.log(2) ** 0.5 == pytest.approx(80)


def test_a_spare_fact_that_agrees_is_accepted():
    found = aj.guess(MODEL, time=STOP, failing=FAILING, fixed={"sigma": 0.6, "Ea": 0.7264})
    assert found["intercept"] == pytest.approx(GUESS["intercept"], abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fixed": None}, "too little information to determine .*sigma: 1 more fact"),
        ({"failing": [(HOT, 0.9)]}, "too little information to determine intercept, Ea"),
        ({"failing": []}, "2 more facts"),
        ({"fixed": {"sigma": 0.6, "Ea": 0.3}}, "contradictory.*0.1% failing by 183 at temp_c=50 and 90%"),
        ({"failing": [(HOT, 0.9, 40), (HOT, 0.1, 183)], "fixed": {"Ea": 0.7}}, "contradictory"),
        ({"failing": [(COLD, 0.1), (HOT, 90)]}, "for 90% write 0.9"),
        ({"failing": [*FAILING, ({"temp_c": 90}, 0.3)], "fixed": None}, "met only as sigma tends to 0"),
        ({"failing": [(HOT, 0.1), (HOT, 0.9)], "fixed": {"Ea": 0.7}}, "met only as sigma tends to 0"),
        ({"time": None}, "needs time="),
        ({"failing": [({"volts": 3}, 0.5)]}, "temp_c"),
    ],
)
def test_too_little_or_contradictory_information_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        aj.guess(MODEL, **{"time": STOP, "failing": FAILING, "fixed": {"sigma": 0.6}} | changes)


def test_life_that_grows_with_temperature_draws_a_warning():
    with pytest.warns(aj.DataWarning, match="life grows with temperature"):
        aj.guess(MODEL, time=STOP, failing=[(COLD, 0.9), (HOT, 0.001)], fixed={"sigma": 0.6})


def test_an_activation_energy_in_other_units_draws_a_warning():
    with pytest.warns(aj.DataWarning, match="Ea = 70 eV.*kJ/mol"):
        aj.guess(MODEL, time=STOP, failing=[(HOT, 0.9)], fixed={"sigma": 0.6, "Ea": 70})
