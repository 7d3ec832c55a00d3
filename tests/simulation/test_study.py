import math
import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import alt_jax as aj
from alt_jax.simulation import progress
from tests.simulation.cases import ACHCAR, RATE, SPARSE, assert_same, share_and_error

COMPLETE = {"model": aj.Exponential(), "truth": {"intercept": 1.0}, "design": {"units": 5}}


def test_every_measure_matches_its_formula_on_the_same_fits():
    study = aj.study(**ACHCAR, replicates=20_000, seed=3, null={"c3": 0.0, "P": 1.5}, level=0.9, chunk=3000)
    fits = aj.fit_many(ACHCAR["model"], aj.simulate(**ACHCAR, replicates=20_000, seed=3))
    assert study.statuses.iloc[0].to_dict() == {"scenario": 0, "estimator": "ml", **fits.statuses}
    assert fits.statuses["boundary"] > 1000 and not fits.ok.all()
    summary, coverage = (table.set_index("parameter") for table in (study.summary, study.coverage))
    for name, truth in ACHCAR["truth"].items():
        estimates, errors = fits.params[name][fits.ok], fits.se[name][fits.ok]
        n, sd, squared = len(estimates), estimates.std(ddof=1), (estimates - truth) ** 2
        variances = errors[~np.isnan(errors)] ** 2
        model_se, model_term = np.sqrt(variances.mean()), variances.var(ddof=1) / (4 * len(variances))
        expected = {
            "n": n,
            "failed": 20_000 - n,
            "n_se": len(variances),
            "mean": estimates.mean(),
            "bias": estimates.mean() - truth,
            "bias_mcse": sd / np.sqrt(n),
            "sd": sd,
            "sd_mcse": sd / np.sqrt(2 * (n - 1)),
            "rmse": np.sqrt(squared.mean()),
            "rmse_mcse": squared.std(ddof=1) / np.sqrt(n) / (2 * np.sqrt(squared.mean())),
            "model_se": model_se,
            "model_se_mcse": np.sqrt(model_term) / model_se,
            "se_ratio": model_se / sd,
            "se_ratio_mcse": model_se / sd * np.sqrt(model_term / model_se**4 + 1 / (2 * (n - 1))),
            "q025": np.quantile(estimates, 0.025),
            "median": np.median(estimates),
            "q975": np.quantile(estimates, 0.975),
        }
        assert summary.loc[name, list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)

        lower, upper = (end[~np.isnan(end)] for end in fits.interval(name, "wald", 0.9))
        null = {"c3": 0.0, "P": 1.5}.get(name)
        events = {"coverage": (lower <= truth) & (truth <= upper), "miss_below": upper < truth}
        events |= {"miss_above": lower > truth} | (
            {} if null is None else {"rejection": (lower > null) | (upper < null)}
        )
        row = coverage.loc[name]
        for measure, happened in events.items():
            assert (row[measure], row[f"{measure}_mcse"]) == pytest.approx(share_and_error(happened))
        assert row["coverage_of_all"] == pytest.approx(events["coverage"].sum() / 20_000)
        assert row["length"] == pytest.approx(np.mean(upper - lower))
        assert (row["n"], row["no_interval"]) == (len(lower), fits.statuses["boundary"] * (name == "c3"))
        assert math.isnan(row["rejection"]) == (null is None)


def test_an_exponential_study_agrees_with_exact_theory():
    """Five times the estimated mean over the true one is gamma with shape 5. The quantiles here are binned."""
    study = aj.study(**COMPLETE, replicates=400_000)
    row, covers, gamma = study.summary.iloc[0], study.coverage.iloc[0], stats.gamma(5, scale=1 / 5)
    reach = stats.norm.ppf(0.975) / np.sqrt(5)
    exact = {"bias": special.digamma(5) - np.log(5), "sd": np.sqrt(special.polygamma(1, 5))}
    exact["rmse"] = np.hypot(exact["bias"], exact["sd"])
    for name, p in {"q025": 0.025, "median": 0.5, "q975": 0.975}.items():
        exact[name] = 1 + np.log(gamma.ppf(p))
        density = gamma.pdf(gamma.ppf(p)) * gamma.ppf(p)
        assert row[f"{name}_mcse"] == pytest.approx(np.sqrt(p * (1 - p) / 400_000) / density, rel=0.2)
    for name, value in exact.items():
        assert abs(row[name] - value) < 4 * row[f"{name}_mcse"], name
    for name, value in {"miss_below": gamma.cdf(np.exp(-reach)), "miss_above": gamma.sf(np.exp(reach))}.items():
        assert abs(covers[name] - value) < 4 * covers[f"{name}_mcse"], name
    assert_same(aj.study(**COMPLETE, replicates=400_000, chunk=7001), study)


def test_failures_are_counted_and_can_be_regenerated():
    study = aj.study(**SPARSE, replicates=2000, seed=1, chunk=100)
    data = aj.simulate(**SPARSE, replicates=2000, seed=1)
    empty = np.flatnonzero(data["failed"].sum(axis=1) == 0)
    assert study.statuses["no_maximum"][0] == study.summary["failed"][0] == study.coverage["failed"][0] == len(empty)
    assert study.failures["replicate"].tolist() == empty[:10].tolist()
    np.testing.assert_array_equal(study.data(1999)["time"], data["time"][1999])
    assert not study.data(empty[0])["failed"].any()
    assert f"{len(empty)} no_maximum" in repr(study)
    with pytest.raises(ValueError, match="no replicate 2000"):
        study.data(2000)
    with pytest.raises(ValueError, match="no scenario 1"):
        study.data(0, scenario=1)


def test_a_study_in_which_nothing_is_estimated_still_has_its_tables():
    study = aj.study(**SPARSE | {"truth": {"intercept": 50.0}}, replicates=100)
    assert study.summary.loc[0, ["n", "failed"]].tolist() == [0, 100]
    assert study.summary[["mean", "sd", "median"]].isna().all(axis=None)
    assert math.isnan(study.coverage["coverage"][0]) and study.coverage["coverage_of_all"][0] == 0


def test_each_scenario_of_a_grid_is_the_study_that_it_would_be_alone():
    designs = [SPARSE["design"], {"units": 5}]
    grid = aj.study(SPARSE["model"], [{"intercept": [1.0, 0.5]}, {"intercept": 0.0}], designs, 300, chunk=128)
    assert grid.scenarios["true_intercept"].tolist() == [1.0, 1.0, 0.5, 0.5, 0.0, 0.0]
    for scenario in grid.scenarios.itertuples():
        alone = aj.study(SPARSE["model"], {"intercept": scenario.true_intercept}, designs[scenario.design], 300)
        expected = alone.summary.iloc[0].to_dict() | {"scenario": scenario.scenario}
        assert grid.summary.iloc[scenario.scenario].to_dict() == pytest.approx(expected, nan_ok=True)
        np.testing.assert_array_equal(grid.data(7, scenario.scenario)["time"], alone.data(7)["time"])
    assert_same(pickle.loads(pickle.dumps(grid)), grid)


def test_estimators_see_the_same_samples_and_only_methods_that_suit_them():
    case = {"model": aj.MarshallOlkin(), "truth": {"c0": 0.5, "c1": 1.0, "c2": 2.0}, "design": {"units": 20}}
    study = aj.study(**case, replicates=200, estimators=["ml", "arnold"], intervals=["wald", "profile"], targets="c0")
    data = aj.simulate(**case, replicates=200)
    for row in study.summary.itertuples():
        fits = aj.fit_many(case["model"], data, estimator=row.estimator)
        assert row.mean == pytest.approx(fits.params["c0"][fits.ok].mean())
    pairs = study.coverage[["estimator", "interval"]].to_numpy().tolist()
    assert pairs == [["ml", "wald"], ["ml", "profile"], ["arnold", "wald"]]
    # Unlike Wald's, a profile interval exists on the bound.
    assert study.coverage["no_interval"].tolist()[:2] == [study.statuses["boundary"][0], 0]
    assert study.statuses["boundary"][0] > 0


def test_a_bootstrap_within_a_study_does_not_depend_on_the_chunks():
    options = {"replicates": 160, "intervals": ["bootstrap"], "resamples": 99}
    study = aj.study(**SPARSE, **options)
    assert_same(aj.study(**SPARSE, **options, chunk=80), study)
    fits = aj.fit_many(SPARSE["model"], aj.simulate(**SPARSE, replicates=160))
    with pytest.warns(aj.FitWarning, match="of the resamples for intercept had no estimate"):
        lower, upper = fits.interval("intercept", "bootstrap", replicates=99, design=SPARSE["design"])
    assert study.coverage["length"][0] == pytest.approx(np.nanmean(upper - lower))
    assert 0.05 < study.coverage["resamples_lost"][0] < 0.5


def test_under_a_wrong_model_the_truth_comes_from_the_simulated_one():
    def shape(params):
        return 1 / params["sigma"]

    targets = ["intercept", {"quantity": "B10"}, {"quantity": "mean", "label": "MTTF"}]
    study = aj.study(
        aj.Weibull(), {"intercept": 2.0, "sigma": 0.5}, {"units": 5}, 4000, fit_model=aj.Exponential(), targets=targets
    )
    summary, weibull = study.summary.set_index("parameter"), stats.weibull_min(2, scale=np.exp(2))
    assert summary["truth"].to_dict() == pytest.approx(
        {"intercept": 2, "B10": weibull.ppf(0.1), "MTTF": weibull.mean()}
    )
    assert abs(summary["bias"]["MTTF"]) < 4 * summary["bias_mcse"]["MTTF"]
    assert summary["mean"]["B10"] == pytest.approx(-np.log(0.9) * summary["mean"]["MTTF"])

    wider = aj.study(**COMPLETE, replicates=200, fit_model=aj.Weibull(), targets=["sigma", shape], null={"shape": 1})
    assert wider.summary[["truth", "bias", "rmse"]].isna().all(axis=None) and wider.coverage["coverage"].isna().all()
    assert wider.summary["sd"].gt(0).all() and 0 <= wider.coverage["rejection"][1] < 0.3


def test_the_fitted_model_may_have_a_stress_that_the_simulated_one_lacks():
    target = {"quantity": "mean", "at": {"x": 3}}
    fitted = aj.Exponential(stress={"x": "loglinear"})
    case = COMPLETE | {"design": {"x": [0, 1], "units": 10}}
    study = aj.study(**case, replicates=2000, fit_model=fitted, targets=["b", target], null={"b": 0})
    assert study.summary["parameter"].tolist() == ["b", "mean at x=3"]
    assert study.summary["truth"][1] == pytest.approx(math.e)
    size = 2 * stats.f(20, 20).sf(np.exp(stats.norm.ppf(0.975) * np.sqrt(0.2)))
    assert abs(study.coverage["rejection"][0] - size) < 4 * study.coverage["rejection_mcse"][0]


def test_wild_estimates_are_counted_and_spoil_nothing_else():
    def wild(params):
        value = params["intercept"]
        return jnp.where(value > 1.6, jnp.inf, jnp.where(value < 0, jnp.nan, jnp.exp(400 * value)))

    study = aj.study(**COMPLETE, replicates=1000, targets=[wild], chunk=128)
    estimates = np.log(aj.simulate(**COMPLETE, replicates=1000)["time"].mean(axis=1))
    tame = estimates[(estimates >= 0) & (estimates <= 1.6)]
    row = study.summary.iloc[0]
    assert (row["n"], row["not_finite"], row["q975"]) == (len(tame), 1000 - len(tame), np.inf)
    assert row["sd"] == pytest.approx(np.exp(400 * tame - 600).std(ddof=1) * np.exp(600), rel=1e-5)
    assert np.isfinite(row[["mean", "rmse", "rmse_mcse", "median"]].astype(float)).all()


def test_a_users_model_can_be_studied():
    study = aj.study(RATE, {"rate": 2.0}, {"units": 10}, 4000, intervals=[])
    assert abs(study.summary["bias"][0] - 2 / 9) < 4 * study.summary["bias_mcse"][0]
    assert study.coverage.empty and "rate" in study._repr_html_()


def test_a_fixed_parameter_is_not_a_target():
    study = aj.study(**COMPLETE, replicates=200, fit_model=aj.Weibull(), fixed={"sigma": 1.0})
    estimates = np.log(aj.simulate(**COMPLETE, replicates=200)["time"].mean(axis=1))
    assert study.summary["parameter"].tolist() == ["intercept"]
    assert study.summary.loc[0, ["mean", "model_se"]].tolist() == pytest.approx([estimates.mean(), 5**-0.5])


def test_a_long_run_shows_progress_on_standard_error(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    aj.study(**SPARSE, replicates=400, chunk=100, progress=False)
    assert capsys.readouterr() == ("", "")
    aj.study(**SPARSE, replicates=400, chunk=100)
    out, err = capsys.readouterr()
    assert out == "" and "100 of 400 replicates (25%)" in err and "(100%)" in err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    aj.study(**SPARSE, replicates=400, chunk=100)
    assert "400/400" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicates": 0}, "replicates must be a whole number"),
        ({"replicates": 1e6}, "replicates must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"chunk": 0}, "chunk must be"),
        ({"truth": {}}, "no value for intercept"),
        ({"truth": 1.0}, "truth must map"),
        ({"truth": {"intercept": []}}, "empty list"),
        ({"truth": {"intercept": [1, np.nan]}}, "intercept = nan"),
        ({"truth": {"intercept": list(range(100_001))}}, "more than 100,000 scenarios"),
        ({"design": []}, "design is an empty list"),
        ({"design": [{"units": 5}, {"units": 0}]}, "design 1: .*'units'"),
        ({"estimators": []}, "at least one"),
        ({"estimators": ["ml", "ml"]}, "twice"),
        ({"estimators": ["arnold"]}, "estimators: .*no estimator 'arnold'; it has ml"),
        ({"intervals": ["bca"]}, "'bca'; use wald, profile"),
        ({"intervals": ["bootstrap"], "resamples": 10}, "too few"),
        ({"level": 95}, "level must lie"),
        ({"targets": ["sigma"]}, "targets: unknown parameter 'sigma'"),
        ({"targets": [lambda p: p["sigma"]]}, "asks for 'sigma'"),
        ({"targets": [lambda p: 1.0, lambda p: 2.0]}, "'function' twice"),
        ({"targets": [{"quantity": "mean", "at": 3}]}, "'at' must map"),
        ({"targets": [{"quantity": "mean", "at": {"V": 3}}]}, "exactly the model's stresses"),
        ({"fixed": {"intercept": 1}}, "nothing to study"),
        ({"null": {"b": 0}}, "null names 'b', but the targets are 'intercept'"),
        ({"null": {"intercept": np.nan}}, "not a finite number"),
        ({"fit_model": aj.Freund()}, "'x'"),
        ({"fit_model": aj.Weibull(stress={"V": "power"})}, "'V'"),
    ],
)
def test_bad_arguments_are_named_before_anything_is_written(change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        aj.study(**SPARSE | change, out=tmp_path / "study")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("side", "miss", "never"), [("lower", "miss_above", "miss_below"), ("upper", "miss_below", "miss_above")]
)
def test_a_one_sided_bound_misses_as_that_end_of_an_interval_does(side, miss, never):
    case = SPARSE | {"replicates": 400, "intervals": ["wald", "profile"], "targets": ["intercept", {"quantity": "B10"}]}
    bound, both = aj.study(**case, side=side, level=0.8), aj.study(**case, level=0.6)
    np.testing.assert_allclose(bound.coverage[miss], both.coverage[miss])
    assert (bound.coverage[never] == 0).all() and (bound.coverage[miss] > 0).all()
    assert bound.side == side and f"wald 80% {side}" in str(bound)


def test_a_weibulls_shape_may_be_the_truth_a_target_and_fixed():
    case = {"model": aj.Weibull(), "design": {"units": 5}, "replicates": 100}
    by_shape = aj.study(**case, truth={"intercept": 0, "shape": [2, 4]}, targets=["shape", "sigma"]).summary
    assert by_shape["truth"].tolist() == pytest.approx([2, 0.5, 4, 0.25])
    held = (aj.study(**case, truth={"intercept": 0, "sigma": 0.5}, fixed=one) for one in ({"shape": 2}, {"sigma": 0.5}))
    assert_same(*held)


def test_bias_corrections_and_rstar_agree_with_exact_theory():
    """The log of a mean of 5 exponentials has the bias ψ(5) − log 5, of which the corrections remove 1/10."""
    options = {"estimators": ["ml", "cox-snell", "firth"], "intervals": ["rstar"]}
    study = aj.study(**COMPLETE, replicates=1000, **options)
    means = study.summary.set_index("estimator")["mean"]
    assert means["cox-snell"] - means["ml"] == pytest.approx(0.1, abs=1e-6)
    assert abs(means["firth"] - means["cox-snell"]) < 0.02
    pivots = aj.simulate(**COMPLETE, replicates=1000)["time"].sum(axis=1) / math.e
    exact = [np.mean(pivots < stats.gamma.ppf(0.025, 5)), np.mean(pivots > stats.gamma.isf(0.025, 5))]
    assert study.coverage["estimator"].tolist() == ["ml"]
    assert study.coverage[["miss_below", "miss_above"]].iloc[0].tolist() == pytest.approx(exact, abs=0.002)
