"""Each model's sampler and likelihood must describe the same law."""

from dataclasses import dataclass

import jax
import numpy as np
import pytest
from scipy import stats

import alt_jax as aj
from alt_jax.catalogue import MODELS
from alt_jax.engine import pure
from alt_jax.tables.batch import Batch

FREUND = {"alpha": 0.4, "beta": 0.6, "alpha_prime": 1.0, "beta_prime": 0.3, "P": 1.0}
SCALED = {"intercept": 0.5, "P": 1.0, "sigma": 0.7}
TRUTHS = {
    "block-basu": {"c1": 0.2, "c2": 0.5, "c3": 0.3, "P": 1.0},
    "marshall-olkin": {"c0": 0.3, "c1": 0.2, "c2": 0.5, "P": 1.0},
    "freund": FREUND,
    "tosch-holmes": FREUND | {"p": 0.25},
    "hougaard": {"theta1": 1.5, "theta2": 1.0, "beta1": 1.4, "beta2": 0.8, "delta": 0.6, "P": 1.0},
    "hougaard-series": SCALED | {"delta": 0.6},
    "weibull": SCALED,
    "lognormal": SCALED,
    "loglogistic": SCALED,
    "gamma": {"intercept": 0.0, "P": 1.0, "shape": 1.7},
    "generalized-gamma": SCALED | {"Q": -0.4},
    "frechet": SCALED,
    "birnbaum-saunders": {"intercept": 0.5, "P": 1.0, "alpha": 0.8},
    "exponential": {"intercept": 0.5, "P": 1.0},
    "linear-exponential": {"beta0": 2.0, "beta1": -0.5},
}
REPLICATES = 20_000


@dataclass(frozen=True)
class ScoreAndInformation:
    model: object

    def __call__(self, data, flat, own):
        return pure.derivative(self.model, 1, flat, data), -pure.derivative(self.model, 2, flat, data)


def assert_mean(draws, wanted, error=0.0):
    """Within 4.5 Monte Carlo errors, which chance exceeds in 1 of 150,000 comparisons."""
    spread = np.sqrt(draws.var(axis=0) / len(draws) + np.square(error))
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - wanted), 4.5 * spread + 1e-9)


def check_identities(name, plan, expected=False):
    model = MODELS[name].described({"V": "linear" if name == "linear-exponential" else "power"})
    design = {"V": [1, 2, 3], "units": 4} | ({"components": [4, 1, 2]} if name == "hougaard-series" else {}) | plan
    data = aj.simulate(model, TRUTHS[name], design, REPLICATES, seed=11)
    shared, each = ({key: column for key, column in data.items() if column.ndim == ndim} for ndim in (1, 2))
    flat = model.layout.flatten_on_host(TRUTHS[name])
    score, information = Batch(shared, each, REPLICATES).run(ScoreAndInformation(model), flat)
    assert_mean(score, 0)
    assert_mean(score[:, :, None] * score[:, None, :] - information, 0)
    if expected:
        assert_mean(information, *aj.expected_information(model, TRUTHS[name], design, return_error=True))
    return data


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("censored", [False, True])
def test_the_score_has_mean_zero_and_covariance_equal_to_the_information(name, censored):
    # An infinite limit censors nothing, and shares the compiled programs with a finite one.
    limits = (
        {"x_stop_time": [0.5, 1.5, 0.3], "y_stop_time": [1.5, 0.4, 0.3]} if MODELS[name].is_paired else {"stop_time": 1}
    )
    data = check_identities(name, limits if censored else dict.fromkeys(limits, np.inf))
    failed = data["x_failed" if MODELS[name].is_paired else "failed"].mean()
    assert 0.2 < failed < 0.85 if censored else failed == 1


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("weibull", {"stop_failures": [2, 3, 4], "stop_time": 2}),
        ("lognormal", {"entry": [0.8, 0, 0.2], "stop_time": 2}),
        ("weibull", {"inspections": [[1, 2, 4], [0.5], [0.2, 0.6]], "entry": [0.7, 0, 0]}),
        ("tosch-holmes", {"stop_time": [1, np.inf, 0.4]}),
    ],
    ids=["type II", "truncation", "inspections", "pairs"],
)
def test_other_plans_and_their_expected_information(name, plan, x64):
    check_identities(name, plan, expected=True)


def test_exact_information_of_a_complete_weibull_sample_and_its_gradient(x64):
    def information(sigma):
        return aj.expected_information(aj.Weibull(), {"intercept": 3.0, "sigma": sigma}, {"units": 10})

    shift = 1 - np.euler_gamma
    standard = 10 * np.array([[1, shift], [shift, np.pi**2 / 6 + shift**2]])
    value, slope = jax.jit(lambda sigma: jax.jvp(information, (sigma,), (1.0,)))(0.5)
    np.testing.assert_allclose(value, standard / 0.25, rtol=1e-10)
    np.testing.assert_allclose(slope, -2 * standard / 0.125, rtol=1e-9)


@pytest.mark.parametrize("units", [12, 150])
def test_type_ii_stops_each_cell_at_its_planned_failure(units):
    design = {"V": [1, 2], "units": units, "stop_failures": [3, 7]}
    data = aj.simulate(aj.Exponential({"V": "power"}), TRUTHS["exponential"], design, 2000)
    for volts, wanted in [(1, 3), (2, 7)]:
        time, failed = (data[name][:, data["V"] == volts] for name in ("time", "failed"))
        assert np.all(failed.sum(axis=1) == wanted)
        assert np.all(np.where(failed > 0, time, 0).max(axis=1) == time.max(axis=1))
        assert stats.kstest(time.sum(axis=1), stats.gamma(wanted, scale=np.exp(0.5) / volts).cdf).pvalue > 0.001


def test_a_replicate_depends_on_the_seed_and_its_index_alone():
    arguments = aj.BlockBasu({"V": "power"}), TRUTHS["block-basu"], {"V": [1, 2, 3], "units": 15}
    many = aj.simulate(*arguments, replicates=5000, seed=4)
    assert np.array_equal(aj.simulate(*arguments, replicates=[4999, 2], seed=4)["y"], many["y"][[4999, 2]])
    assert np.array_equal(aj.simulate(*arguments, seed=4)["y"], many["y"][0])
    assert not np.isin(aj.simulate(*arguments, replicates=50, seed=5)["y"], many["y"]).any()


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"V": [1, 2]}, "needs 'units'"),
        ({"units": 3}, "needs a column 'V'"),
        ({"V": [1, 2], "units": [3, 0]}, "column 'units', design cell 2: got 0"),
        ({"V": [1, -2], "units": 3}, "column 'V', design cell 2: got -2"),
        ({"V": [1, 2, 3], "units": [3, 4]}, "one for each of the 3 cells"),
        ({"V": 1, "units": 3, "stop": 5}, "has a column 'stop', but weibull takes only"),
        ({"V": 1, "units": 3, "stop_failures": 4}, "from 1 to the cell's units"),
        ({"V": 1, "units": 3, "inspections": [1, -1]}, "must be positive"),
        ({"V": 1, "units": 10**9}, "at most 5,000,000"),
    ],
)
def test_a_bad_design_is_named(design, message):
    with pytest.raises(aj.DataError, match=message):
        aj.simulate(aj.Weibull({"V": "power"}), SCALED, design)


def test_a_truth_with_no_life_distribution_is_named():
    with pytest.raises(ValueError, match=r"mean life at V = 5 is -0\.5"):
        aj.simulate(aj.LinearExponential("V"), TRUTHS["linear-exponential"], {"V": [1, 5], "units": 2})
