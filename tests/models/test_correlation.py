import numpy as np
import pytest
from scipy import integrate, stats

import alt_jax as aj
from alt_jax.catalogue import MODELS


@pytest.mark.parametrize("delta", [0.4, 1.0])
def test_hougaards_correlation_agrees_with_the_integral_of_joint_survival(delta):
    x, y = stats.weibull_min(1.5), stats.weibull_min(3.0)
    product = integrate.dblquad(lambda s, t: np.exp(-((s ** (1.5 / delta) + t ** (3 / delta)) ** delta)), 0, 4, 0, 12)
    params = {"theta1": 2.0, "theta2": 7.0, "beta1": 1.5, "beta2": 3.0, "delta": delta}
    expected = (product[0] - x.mean() * y.mean()) / (x.std() * y.std())
    assert aj.Hougaard().correlation(params) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.is_paired])
def test_every_model_of_pairs_has_a_correlation(name):
    model = MODELS[name]()
    params = {name: 0.3 + 0.1 * index for index, name in enumerate(model.parameter_names)}
    assert 0 < model.correlation(params) < 1
