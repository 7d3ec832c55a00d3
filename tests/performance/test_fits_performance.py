import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from tests.simulation.cases import SPARSE

MODEL, TRUTH = SPARSE["model"], SPARSE["truth"]
B10 = {"quantity": "B10"}


@pytest.fixture(scope="module")
def fits():
    return aj.fit_many(MODEL, aj.simulate(**SPARSE, replicates=200))


def test_fits_of_a_studys_samples_give_its_tables(fits):
    options = {"targets": ["intercept", B10], "intervals": ["wald", "bootstrap"], "resamples": 39, "null": {"B10": 1}}
    found = fits.performance(TRUTH, design=SPARSE["design"], **options)
    study = aj.study(**SPARSE, replicates=200, **options)
    for table in ("summary", "coverage", "statuses", "failures"):
        pd.testing.assert_frame_equal(getattr(found, table), getattr(study, table), rtol=1e-9)
    assert str(found) == str(study)


def test_groups_of_unequal_size_and_a_truth_by_label():
    rng, sizes = np.random.default_rng(0), [3, 70, 4, 5]
    table = pd.DataFrame({"lot": np.repeat(range(4), sizes), "time": rng.gamma(2.0, size=sum(sizes))})
    table["failed"] = table["lot"] != 2
    found = aj.fit_many(MODEL, table, by="lot").performance({"mean": 2.0}, targets={"quantity": "mean"})
    means = table[table["failed"]].groupby("lot")["time"].mean()
    assert found.summary[["bias", "sd"]].iloc[0].tolist() == pytest.approx([means.mean() - 2, means.std()])
    assert found.failures["replicate"].tolist() == [2] and found.replicates == 4


@pytest.mark.parametrize(
    ("truth", "targets", "message"),
    [
        (1.0, None, "truth must map"),
        ({"intercpt": 1.0}, None, "truth names 'intercpt'"),
        ({"intercept": "1 or so"}, None, "not a number"),
        ({"B10": 1.0}, [B10, "intercept"], "no value for 'intercept'"),
        ({"B10": 1.0}, [B10, lambda params: 1.0 * (params["intercept"] > 0)], "no value for 'function'"),
    ],
)
def test_a_faulty_truth_is_named(fits, truth, targets, message):
    with pytest.raises(ValueError, match=message):
        fits.performance(truth, targets=targets)
