import io

import jax.numpy as jnp
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import alt_jax as aj
from alt_jax.report.view import View

WEIBULL = aj.Weibull({"temp_c": "arrhenius-c"})
USE = {"temp_c": 130}


@pytest.fixture(scope="module")
def class_b():
    return aj.fit(WEIBULL, aj.datasets.class_b_insulation())


@pytest.fixture(scope="module")
def achcar():
    return aj.fit(aj.BlockBasu({"V": "power"}), aj.datasets.achcar())


def weibull_at(fit, temperature):
    scale = np.exp(fit.params["intercept"] + fit.params["Ea"] / (8.617333262e-5 * (temperature + 273.15)))
    return stats.weibull_min(1 / fit.params["sigma"], scale=scale)


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label().startswith(label))
    return found.get_xydata()


def is_straight(ax, points):
    x, y = ax.transData.transform(points).T
    return np.allclose(np.polyval(np.polyfit(x, y, 1), x), y, atol=1e-6)


def drawn(ax):
    image = io.BytesIO()
    ax.figure.savefig(image, format="svg")
    return image.getvalue().decode()


def test_probability_plot_has_the_data_and_a_straight_line_at_use(class_b):
    ax = aj.plot.probability(class_b, USE)
    assert len(line(ax, "150 (no failures)")) == 0
    # At 220 °C two of ten failed at 408 hours, and three at 504.
    assert line(ax, "220") == pytest.approx(np.array([[408, 0.1], [504, 0.35]]))
    use = line(ax, "130 (use)")
    assert use[:, 1] == pytest.approx(weibull_at(class_b, 130).cdf(use[:, 0]))
    assert is_straight(ax, use)


@pytest.mark.parametrize("model", [aj.Lognormal, aj.Loglogistic])
def test_each_family_is_straight_on_its_own_paper(model):
    ax = aj.plot.probability(aj.fit(model(), {"time": [1.0, 2, 4, 5, 9]}))
    assert is_straight(ax, ax.lines[1].get_xydata())


def test_life_stress_is_straight_and_its_band_ends_at_the_interval(class_b):
    ax = aj.plot.life_stress(class_b, USE)
    b10, band = line(ax, "B10"), ax.collections[0].get_paths()[0].vertices
    assert b10[:, 1] == pytest.approx(weibull_at(class_b, b10[:, 0]).ppf(0.1))
    assert is_straight(ax, b10)
    interval, at_use = class_b.predict("B10", USE), band[band[:, 0] == 130, 1]
    assert (at_use.min(), at_use.max()) == pytest.approx((interval.lower, interval.upper))
    assert ax.get_ylim()[0] < band[:, 1].min() < band[:, 1].max() < ax.get_ylim()[1]
    assert "×10" in [text.get_text() for text in ax.texts]


def test_residuals_are_standardised_log_lives(class_b):
    data, ax = class_b.data, aj.plot.residuals(class_b, "temp_c")
    expected = np.log(-weibull_at(class_b, data["temp_c"]).logsf(data["time"]))
    failures = next(each for each in ax.lines if each.get_marker() == "o")
    assert np.sort(failures.get_ydata()) == pytest.approx(np.unique(expected[data["failed"] == 1]))
    assert aj.plot.residuals(class_b).lines[1].get_xdata() == pytest.approx(np.sort(failures.get_ydata()))


def test_each_curve_of_a_profile_plot_crosses_at_its_own_interval(class_b):
    ax = aj.plot.profile(class_b, "sigma")
    intervals = {
        "profile": class_b.interval("sigma"),
        "quadratic, natural": class_b.interval("sigma", "wald"),
        "quadratic, log": class_b.interval("sigma", "wald", scale="log"),
    }
    for label, interval in intervals.items():
        assert np.interp([*interval], *line(ax, label).T) == pytest.approx([-stats.chi2.ppf(0.95, 1) / 2] * 2, abs=0.01)


def test_posterior_shades_its_level(class_b):
    x, y = aj.plot.posterior(class_b, "Ea", "log-flat", level=0.9).collections[0].get_paths()[0].vertices.T
    assert abs(np.trapezoid(y, x)) == pytest.approx(0.9, abs=0.005)


def test_pairs_and_their_mean_lives(achcar):
    ax, data = aj.plot.pairs(achcar), aj.datasets.achcar()
    assert line(ax, "2") == pytest.approx(data.query("V == 2")[["x", "y"]].to_numpy())
    ax = aj.plot.life_stress(achcar, {"V": 0.5}, method="wald")
    assert line(ax, "mean of x")[0] == pytest.approx([0.5, 39.310318])
    assert is_straight(ax, line(ax, "mean of y"))


def test_a_censored_pair_is_read_as_a_system():
    data = {"x": [1.0, 5, 2, 4], "y": [3.0, 2, 6, 1], "x_failed": [1, 0, 0, 1], "y_failed": [1, 1, 1, 1]}
    fit = aj.fit(aj.Freund(), data)
    assert View(fit, "series").lives.upper.tolist() == [1, 2, np.inf, 1]
    assert View(fit, "parallel").lives.upper.tolist() == [3, np.inf, np.inf, 4]


def test_plots_use_the_given_axes_and_no_global_state(class_b, achcar):
    settings, figures = dict(matplotlib.rcParams.copy()), pyplot.get_fignums()
    plots = [(aj.plot.probability, class_b), (aj.plot.life_stress, class_b), (aj.plot.residuals, class_b)]
    for plot, *arguments in [*plots, (aj.plot.profile, class_b, "Ea"), (aj.plot.pairs, achcar)]:
        ax = Figure().add_subplot()
        assert plot(*arguments, ax=ax) is ax
        assert len(ax.lines) == len(plot(*arguments).lines) > 0
    assert pyplot.get_fignums() == figures
    assert {**matplotlib.rcParams.copy(), "backend": None} == {**settings, "backend": None}


def test_a_large_test_of_two_continuous_stresses_with_awkward_names_stays_small():
    rng, size, name = np.random.default_rng(0), 30_000, r"_$\nope^$"
    volts, load = rng.uniform(1, 3, size), rng.uniform(1, 4, size)
    data = {name: volts, "load": load, "time": volts**-2 * np.exp(-np.sqrt(load)) * rng.weibull(4, size)}
    fit, use = aj.fit(aj.Weibull({name: "power", "load": jnp.sqrt}), data), {name: 0.5, "load": 0.25}
    by_level, by_load = aj.plot.probability(fit, use), aj.plot.life_stress(fit, use, stress="load")
    for ax in (by_level, by_load, aj.plot.residuals(fit, name)):
        assert sum(len(each.get_xdata()) for each in ax.lines) < 2000
        assert name in drawn(ax)
    assert is_straight(by_load, line(by_load, "B10, 95% Wald"))
    # Moved to the voltage of use, a tenth of the lives lie below B10.
    x, life = next(each for each in by_load.lines if each.get_marker() == "o").get_data()
    assert np.mean(life < 4 * np.exp(-x) * stats.weibull_min(4).ppf(0.1)) == pytest.approx(0.1, abs=0.04)


def test_without_an_estimate_only_the_data_are_drawn():
    data = aj.datasets.class_b_insulation()
    with pytest.warns(aj.FitWarning):
        fit = aj.fit(WEIBULL, data.assign(failed=data["failed"] * (data["temp_c"] == 220)))
    assert sum(len(each.get_xdata()) for each in aj.plot.probability(fit, USE).lines) == 2
    for plot in (aj.plot.life_stress, aj.plot.residuals):
        with pytest.raises(ValueError, match="needs an estimate"):
            plot(fit)


@pytest.mark.parametrize(
    ("plot", "options", "cause"),
    [
        ("pairs", {}, "single lives"),
        ("probability", {"of": "x"}, "of= must be"),
        ("probability", {"at": {"volts": 1}}, "temp_c"),
        ("life_stress", {"stress": "volts"}, "stress= must be"),
        ("life_stress", {"method": "bootstrap"}, "'profile' or 'wald'"),
        ("residuals", {"against": "volts"}, "against= must be"),
    ],
)
def test_bad_arguments_are_named(class_b, plot, options, cause):
    with pytest.raises(ValueError, match=cause):
        getattr(aj.plot, plot)(class_b, **options)
