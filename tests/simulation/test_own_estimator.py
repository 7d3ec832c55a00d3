import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj
from tests.simulation.cases import SPARSE, assert_same, stored

MEAN_LIFE = {"quantity": "mean", "label": "MTTF"}


def closed_form(data):
    """The maximum-likelihood estimate, written out."""
    failures = jnp.sum(data["failed"])
    intercept = jnp.where(failures > 0, jnp.log(jnp.sum(data["time"]) / failures), jnp.nan)
    return {"intercept": intercept, "se_intercept": failures**-0.5}


def test_an_estimator_that_is_maximum_likelihood_gives_its_every_measure():
    options = {"targets": ["intercept", MEAN_LIFE], "intervals": ["wald", "bootstrap"], "resamples": 39}
    study = aj.study(**SPARSE, replicates=200, estimators=["ml", aj.Estimator("mine", closed_form)], **options)
    for table in (study.summary, study.coverage):
        ml, mine = (table[table["estimator"] == name].select_dtypes("number") for name in ("ml", "mine"))
        np.testing.assert_allclose(mine, ml, rtol=1e-6, atol=1e-9)
    statuses = study.statuses.set_index("estimator")
    assert statuses.loc["mine", "invalid_data"] == statuses.loc["ml", "no_maximum"] > 0


def test_a_target_may_be_estimated_directly_and_the_rest_is_missing():
    naive = aj.Estimator("naive", lambda data: {"MTTF": jnp.mean(data["time"])})
    study = aj.study(**SPARSE, replicates=200, estimators=naive, targets=["intercept", MEAN_LIFE])
    summary = study.summary.set_index("parameter")
    assert summary.loc["MTTF", "mean"] == pytest.approx(aj.simulate(**SPARSE, replicates=200)["time"].mean())
    assert summary["not_finite"].tolist() == [200, 0] and study.coverage["no_interval"].tolist() == [200, 200]


def test_a_negative_standard_error_counts_as_missing():
    wrong = aj.Estimator("wrong", lambda data: {"MTTF": jnp.mean(data["time"]), "se_MTTF": -1.0})
    study = aj.study(**SPARSE, replicates=200, estimators=wrong, targets=MEAN_LIFE, side="lower")
    assert study.summary.loc[0, ["n", "n_se"]].tolist() == [200, 0] and study.coverage.loc[0, "no_interval"] == 200


def test_errors_without_covariances_give_none_to_a_prediction_and_a_wild_estimate_is_counted(tmp_path):
    def moments(data):
        logs = jnp.log(data["time"])
        return {"intercept": logs.mean(), "sigma": logs.std() - 0.8, "se_intercept": 0.1, "se_sigma": 0.1}

    case = {"model": aj.Lognormal(), "truth": {"intercept": 0.0, "sigma": 1.0}, "design": {"units": 5}}
    options = {"estimators": [aj.Estimator("moments", moments)], "targets": ["intercept", "sigma", MEAN_LIFE]}
    study = aj.study(**case, replicates=200, **options, out=tmp_path)
    negative = np.sum(np.log(aj.simulate(**case, replicates=200)["time"]).std(axis=1) < 0.8)
    assert study.summary["out_of_range"].tolist() == [0, negative, 0] and "out_of_range" in str(study)
    assert study.summary["n_se"].tolist() == [200, 200, 0] and study.coverage["n"].tolist() == [200, 200, 0]
    assert_same(aj.load_study(tmp_path), study)


def test_it_is_stored_and_resumed_unless_its_function_has_changed(tmp_path):
    def run(shift, replicates, **options):
        mine = aj.Estimator("mine", lambda data: {"intercept": closed_form(data)["intercept"] + shift})
        return aj.study(**SPARSE, replicates=replicates, estimators=["ml", mine], **options)

    run(0.5, 100, out=tmp_path)
    assert_same(run(0.5, 200, out=tmp_path), run(0.5, 200))
    assert set(stored(tmp_path)["estimator"]) == {"ml", "mine"}
    with pytest.raises(ValueError, match="your functions compute something else"):
        run(0.6, 300, out=tmp_path)
    assert run(0.6, 200).summary["mean"].diff()[1] == pytest.approx(0.6, abs=1e-6)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda data: data["time"].mean(), "must return a dict"),
        (lambda data: {"intercpt": 1.0}, "returns 'intercpt', but the parameters and targets are 'intercept'"),
        (lambda data: {"intercept": data["time"]}, r"the shape \(5,\), not \(\)"),
        (lambda data: {"intercept": "1"}, "not a number"),
        (lambda data: {"intercept": data["time"].mean() * 1j}, "a complex value"),
        (lambda data: {"se_intercept": 1.0}, "no estimate of 'intercept'"),
        (lambda data: {"intercept": data["hours"]}, "asks for 'hours', but the columns are"),
        (lambda data: {"intercept": data["time"][data["failed"] > 0].mean()}, "cannot be traced"),
    ],
)
def test_a_faulty_function_is_named_before_anything_is_written(function, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=f"'mine' .*{message}"):
        aj.study(**SPARSE, estimators=[aj.Estimator("mine", function)], out=tmp_path / "study")
    assert not list(tmp_path.iterdir())


def test_faulty_arguments_are_named():
    with pytest.raises(ValueError, match="built-in"):
        aj.Estimator("ml", closed_form)
    with pytest.raises(TypeError, match="a name and then a function"):
        aj.Estimator(closed_form, "mine")
    with pytest.raises(ValueError, match=r"aj\.Estimator\(name, function\)"):
        aj.study(**SPARSE, estimators=[closed_form])
    with pytest.raises(ValueError, match="twice"):
        aj.study(**SPARSE, estimators=[aj.Estimator("mine", closed_form)] * 2)
