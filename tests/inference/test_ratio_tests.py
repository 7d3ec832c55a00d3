import numpy as np
import pytest
from scipy import stats

import alt_jax as aj

BLOCK_BASU = aj.BlockBasu(stress={"V": "power"})
ARRHENIUS = {"temp_c": "arrhenius-c"}


def test_achcar_s_test_of_independence():
    data = aj.datasets.achcar()
    test = aj.likelihood_ratio_test(aj.fit(BLOCK_BASU, data, fixed={"c3": 0}), aj.fit(BLOCK_BASU, data))
    assert (test.statistic, test.df, test.p_value) == pytest.approx((2.592507, 1, 0.053685), abs=1e-6)
    assert "Self and Liang" in str(test)


def test_the_mixture_has_its_size_in_large_samples():
    data = aj.simulate(BLOCK_BASU, {"c1": 0.2, "c2": 0.3, "c3": 0, "P": 2}, {"V": [1, 2, 3], "units": 300}, 10_000)
    test = aj.likelihood_ratio_test(aj.fit_many(BLOCK_BASU, data, fixed={"c3": 0}), aj.fit_many(BLOCK_BASU, data))
    assert np.mean(test.p_value < 0.05) == pytest.approx(0.05, abs=0.008)
    assert np.mean(test.p_value == 1) == pytest.approx(0.5, abs=0.04)


def test_nested_models_are_recognised_and_others_refused():
    data = aj.datasets.class_b_insulation()
    weibull, exponential, lognormal = (
        aj.fit(kind(ARRHENIUS), data) for kind in (aj.Weibull, aj.Exponential, aj.Lognormal)
    )
    test = aj.likelihood_ratio_test(exponential, weibull)
    assert test.p_value == pytest.approx(stats.chi2.sf(2 * (155.33339739924457 - 146.25429607537941), 1))
    assert aj.likelihood_ratio_test(aj.fit(aj.Exponential(), data), weibull).df == 2
    with pytest.raises(ValueError, match="not nested in"):
        aj.likelihood_ratio_test(exponential, lognormal)
    with pytest.raises(ValueError, match="different data"):
        aj.likelihood_ratio_test(exponential, aj.fit(weibull.model, data.assign(time=2 * data.time)))
    table = aj.compare(exponential, lognormal, weibull)
    assert [name.split()[0] for name in table.model] == ["weibull", "lognormal", "exponential"]
    assert table.delta_aic[1] == pytest.approx(2 * (148.53730620678567 - 146.25429607537941))


@pytest.mark.filterwarnings("ignore::alt_jax.DataWarning")
def test_pair_models_nest_and_a_tie_rejects_a_model_without_ties():
    data = aj.datasets.diabetic_retinopathy()
    basu, olkin, freund, holmes = (
        aj.fit(kind(), data) for kind in (aj.BlockBasu, aj.MarshallOlkin, aj.Freund, aj.ToschHolmes)
    )
    assert aj.likelihood_ratio_test(olkin, holmes).p_value == pytest.approx(
        np.exp(830.1491164953325 - 831.6856422236615)
    )
    assert aj.likelihood_ratio_test(basu, freund).statistic == pytest.approx(
        2 * (835.0412243389826 - 835.0066655676424), abs=1e-7
    )
    assert aj.likelihood_ratio_test(freund, holmes).p_value == 0
    with pytest.warns(aj.FitWarning, match="depends on the unit of time"):
        aj.compare([freund, holmes])


def test_lack_of_fit_and_common_shape_against_separate_fits():
    data = aj.datasets.class_b_insulation()
    levels = [rows for _, rows in data.groupby("temp_c") if rows.failed.any()]
    exponential = aj.fit(aj.Exponential(ARRHENIUS), data)
    apart = sum(-rows.failed.sum() * (1 + np.log(rows.time.sum() / rows.failed.sum())) for rows in levels)
    test = exponential.lack_of_fit()
    assert (test.statistic, test.df) == pytest.approx((2 * (apart - exponential.loglik), 2))

    weibull = aj.fit(aj.Weibull(ARRHENIUS), data)
    apart = sum(aj.fit(aj.Weibull(), rows).loglik for rows in levels)
    whole, shape = weibull.lack_of_fit(common_shape=False), weibull.common_shape()
    assert whole.statistic == pytest.approx(2 * (apart - weibull.loglik))
    assert weibull.lack_of_fit().statistic + shape.statistic == pytest.approx(whole.statistic)
    assert shape.df == 2
    with pytest.raises(ValueError, match="no free shape"):
        exponential.common_shape()
