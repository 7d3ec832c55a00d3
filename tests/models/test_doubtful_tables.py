"""Tables of modes and of profiles that could be read as something else."""

import warnings

import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from alt_jax.fitting.intake import model_and_table, one_data_set

MODES = aj.CompetingModes(aj.Weibull())
LIVES = 100 * np.random.default_rng(0).weibull(2, 36)
RAN_ON = pd.DataFrame(
    {
        "unit": np.repeat(np.arange(12), 3),
        "mode": list("abc") * 12,
        "time": np.minimum(LIVES, 120),
        "failed": LIVES < 120,
    }
)


def doubts(data):
    with warnings.catch_warnings(record=True, action="always") as caught:
        one_data_set(*model_and_table(MODES, data))
    return " | ".join(str(one.message) for one in caught if one.category is aj.DataWarning)


@pytest.mark.parametrize(
    ("data", "doubt"),
    [
        (RAN_ON.rename(columns={"unit": "Serial"}), "add --column unit=Serial"),
        (RAN_ON.rename(columns={"unit": "motor"}).sample(frac=1, random_state=0).assign(failed=1), "unit=motor"),
        (RAN_ON.assign(unit=RAN_ON["unit"].where(RAN_ON["mode"] == "a")), "name the unit in every row"),
        (RAN_ON.drop(columns="unit"), "name them in a column 'unit'"),
        (RAN_ON[RAN_ON["failed"]], "rows for several modes but not for all"),
    ],
)
def test_units_that_ran_on_are_not_misread_in_silence(data, doubt):
    assert doubt in doubts(data)


def labelled(label):
    return {"time": LIVES, "mode": ["crack", "wear", label, "wear"] * 9}


@pytest.mark.parametrize(
    "label", ["Still working", "End of test", "No fault found", "NFF", "pass", "In use", "Time up"]
)
def test_a_mode_that_may_mark_survivors(label):
    assert f"the mode {label!r} may mark survivors" in doubts(labelled(label))
    assert not doubts(labelled(label) | {"failed": np.ones(36)})


@pytest.mark.parametrize(
    "data",
    [
        RAN_ON,
        *map(labelled, ["No output", "End cap", "Low pass filter", "censored"]),
        labelled("leak") | {"lot": [1, 2] * 18},
    ],
)
def test_plain_tables_of_modes_draw_no_doubt(data):
    assert not doubts(data)


def test_a_missing_column_of_modes_is_looked_for():
    with pytest.raises(aj.DataError, match='add --column "mode=Failure Mode"'):
        aj.fit(MODES, RAN_ON.rename(columns={"mode": "Failure Mode"}))


@pytest.mark.parametrize("name", ["volts_slope", "End volts", "dVdt", "V/h", "RampRate", "V_end"])
def test_a_column_that_may_be_a_ramp_is_not_dropped_in_silence(name):
    profiles = {"profile": "a", "start": 0, "volts": 1, "step": 1, "note": "x", name: 0.02}
    with pytest.warns(aj.DataWarning, match=f"column {name!r} is not used") as caught:
        aj.Weibull({"volts": "power"}, profiles=profiles)
    assert len(caught) == 1


def test_steps_and_ramps_need_one_unit_of_time(tmp_path):
    def model(rate):
        (tmp_path / "profiles.csv").write_text(
            f"profile,start,volts,volts_rate\n,min,V,{rate}\na,0,1,0.02\nb,0,2,0.02\n"
        )
        return aj.Weibull({"volts": "power"}, profiles=tmp_path / "profiles.csv")

    assert model("V/min").profiles["volts_rate"] == (0.02, 0.02)
    with pytest.raises(aj.DataError, match="'start' is in minutes, but 'volts_rate' is a change in seconds"):
        model("V/s")
