"""What must hold for any data."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import alt_jax as aj

pytestmark = pytest.mark.filterwarnings("ignore::alt_jax.FitWarning")

STRESS = {"V": "power"}
KINDS = st.sampled_from([aj.Weibull, aj.Lognormal, aj.Loglogistic, aj.Exponential])
SEEDS = st.integers(0, 2**32)


def lives(seed, rows=None):
    rng = np.random.default_rng(seed)
    rows = rows or rng.integers(3, 40)
    volts = rng.choice([1.0, 1.5, 3.0], rows)
    time = np.exp(rng.normal(0, 3) - rng.uniform(0, 4) * np.log(volts) + rng.uniform(0.05, 3) * rng.gumbel(size=rows))
    return {"V": volts, "time": time, "failed": (rng.random(rows) < rng.uniform(0.2, 1)) * 1.0}


def pairs(seed):
    rng = np.random.default_rng(seed)
    first, second = lives(seed, 30), lives(seed + 1, 30)
    speed = first["V"] ** 2
    x, y = rng.exponential(1 / speed), rng.exponential(2 / speed)
    return {"V": first["V"], "x": x, "y": y, "x_failed": first["failed"], "y_failed": second["failed"]}


def assert_same(fit, other, names, rel=1e-7):
    assert fit.status == other.status
    for name in names if fit.ok else ():
        assert other.params[name] == pytest.approx(fit.params[name], rel=rel, abs=1e-9)
        assert other.se[name] == pytest.approx(fit.se[name], rel=10 * rel, nan_ok=True)


@given(KINDS, SEEDS, st.integers(-9, 12), st.integers(-6, 6))
def test_units_and_row_order_change_nothing(kind, seed, time_power, stress_power):
    data, model, hours, volts = lives(seed), kind(STRESS), 10.0**time_power, 10.0**stress_power
    order = np.random.default_rng(seed).permutation(len(data["V"]))
    other = {
        name: column[order] for name, column in (data | {"time": data["time"] * hours, "V": data["V"] * volts}).items()
    }
    fit, changed = aj.fit(model, data), aj.fit(model, other)
    assert_same(fit, changed, fit.parameter_names[1:])
    if fit.ok:
        here, there = (f.predict("B10", {"V": 0.7 * v}, method="wald") for f, v in [(fit, 1.0), (changed, volts)])
        assert [there.lower / hours, there.upper / hours] == pytest.approx([here.lower, here.upper], rel=1e-5)


@given(st.sampled_from([aj.BlockBasu, aj.ToschHolmes]), SEEDS, st.integers(-9, 12))
def test_units_change_nothing_for_pairs(kind, seed, power):
    data, hours = pairs(seed), 10.0**power
    fit = aj.fit(kind(STRESS), data)
    changed = aj.fit(kind(STRESS), data | {"x": data["x"] * hours, "y": data["y"] * hours, "V": 1000 * data["V"]})
    assert_same(fit, changed, ["P"])
    failures = data["x_failed"].sum() + data["y_failed"].sum()
    assert changed.loglik + failures * np.log(hours) == pytest.approx(fit.loglik, abs=1e-7, nan_ok=True)


@given(KINDS, SEEDS)
def test_a_count_equals_repeated_rows(kind, seed):
    data = lives(seed)
    count = np.random.default_rng(seed).integers(0, 5, len(data["V"])) + (np.arange(len(data["V"])) < 2)
    counted = aj.fit(kind(STRESS), data | {"count": count})
    repeated = aj.fit(kind(STRESS), {name: np.repeat(column, count) for name, column in data.items()})
    assert_same(counted, repeated, counted.parameter_names)
    assert counted.bic == pytest.approx(repeated.bic, nan_ok=True)


@given(KINDS, SEEDS, st.integers(7, 13))
def test_a_narrow_interval_approaches_an_exact_time(kind, seed, digits):
    data = lives(seed, 30)
    upper = np.where(data["failed"] > 0, data["time"] * (1 + 10.0**-digits), np.inf)
    exact, narrow = (
        aj.fit(kind(STRESS), data),
        aj.fit(kind(STRESS), {"V": data["V"], "lower": data["time"], "upper": upper}),
    )
    if exact.ok:
        assert_same(exact, narrow, exact.parameter_names, rel=1e-5)
        widths = (upper - data["time"])[data["failed"] > 0]
        assert narrow.loglik - np.log(widths).sum() == pytest.approx(exact.loglik, abs=1e-3)


@pytest.mark.parametrize("kind", [aj.Weibull, aj.Lognormal, aj.Loglogistic, aj.BlockBasu])
def test_no_input_is_converged_with_a_score_that_is_not_zero(kind):
    """Tiny, wild samples, many of which have no estimate at all."""
    model, rng, shape = kind(STRESS), np.random.default_rng(7), (4000, 5)

    def wild():
        times = np.exp(rng.normal(size=shape) * 10.0 ** rng.uniform(-3, 1, (shape[0], 1)))
        return np.where(rng.random(shape) < 0.2, 1.0, times)

    data = {"V": rng.choice([1.0, 2.0, 50.0], shape)}
    if model.is_paired:
        data |= {
            "x": wild(),
            "y": 1.5 * wild(),
            "x_failed": rng.random(shape) < 0.8,
            "y_failed": rng.random(shape) < 0.8,
        }
    else:
        time, kinds = wild(), rng.integers(0, 4, shape)
        data |= {"lower": np.where(kinds == 0, 0, time), "upper": np.choose(kinds, [time, time, np.inf, time + wild()])}
    with pytest.warns(aj.DataWarning) if model.is_paired and np.any(data["x"] == data["y"]) else np.errstate():
        fits = aj.fit_many(model, data)
    kept = fits.status == "converged"
    assert 300 < kept.sum() < 3800
    assert fits.statuses["iteration_limit"] + fits.statuses["invalid_data"] < 0.01 * len(fits)
    with jax.enable_x64(True):
        params, rows = ({name: values[kept] for name, values in side.items()} for side in (fits.params, data))
        score = np.asarray(jax.jit(jax.vmap(lambda p, d: aj.score(model, p, d)))(params, rows))
    assert np.einsum("ni,nij,nj->n", score, fits.cov[kept], score).max() < 1e-10


@pytest.mark.parametrize(
    ("relation", "term", "offset"),
    [
        ("arrhenius-k", lambda t: 1 / (8.617333262e-5 * t), lambda t: 0),
        ("eyring-k", lambda t: 1 / (8.617333262e-5 * t), lambda t: -np.log(t)),
        ("eyring-c", lambda t: 1 / (8.617333262e-5 * (t + 273.15)), lambda t: -np.log(t + 273.15)),
        (np.sqrt, np.sqrt, lambda t: 0),
    ],
)
@pytest.mark.parametrize("paired", [False, True])
def test_a_relation_is_its_formula_in_every_model(relation, term, offset, paired):
    data = pairs(3) if paired else lives(3, 30)
    kind, times = (aj.Freund, ("x", "y")) if paired else (aj.Exponential, ("time",))
    stress = 300 + 40 * data["V"]
    fit = aj.fit(kind({"V": relation}), data | {"V": stress})
    plain = aj.fit(
        kind({"V": "loglinear"}), data | {"V": term(stress)} | {t: data[t] / np.exp(offset(stress)) for t in times}
    )
    assert list(fit.params.values()) == pytest.approx(list(plain.params.values()), rel=1e-8)
