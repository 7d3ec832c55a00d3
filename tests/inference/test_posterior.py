import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import alt_jax as aj

MODEL = aj.BlockBasu(stress={"V": "power"})


@pytest.fixture(scope="module")
def achcar():
    return aj.fit(MODEL, aj.datasets.achcar())


def test_achcar_s_laplace_terms(achcar):
    powers = [1.2, 2.0, 2.8]
    terms = achcar.posterior("P", values=powers).log_laplace - achcar.profile("P", powers).loglik
    assert terms == pytest.approx([-0.0634, -0.0665, -0.0699], abs=5e-5)


def test_against_direct_integration(achcar):
    """With rates λ·(u, v, w) on the simplex, the flat-prior integral over λ is a gamma function."""
    volts, x, y = (achcar.data[name] for name in ("V", "x", "y"))
    nodes, weights = special.roots_sh_legendre(60)
    w, split = np.meshgrid(nodes, nodes)
    u, v, r = (1 - w) * split, (1 - w) * (1 - split), np.sum(x < y)
    orders = r * np.log(u * (v + w)) + (45 - r) * np.log(v * (u + w)) - 44 * np.log(1 - w)
    posterior = achcar.posterior("P", prior="flat")

    def log_marginal(power):
        exposure = u * (x @ volts**power) + v * (y @ volts**power) + w * (np.maximum(x, y) @ volts**power)
        return (
            special.logsumexp(orders - 93 * np.log(exposure), b=np.outer(weights, weights))
            + 2 * power * np.log(volts).sum()
        )

    direct = special.softmax([log_marginal(power) for power in posterior.values])
    direct /= np.trapezoid(direct, posterior.values)
    np.testing.assert_allclose(posterior.density, direct, atol=0.002 * direct.max())
    assert posterior.mean == pytest.approx(
        np.trapezoid(direct * posterior.values, posterior.values), abs=0.005 * posterior.sd
    )


def test_a_normal_sample_has_the_known_posteriors():
    def loglik(params, data):
        return jnp.sum(-jnp.log(params["sd"]) - 0.5 * ((data["y"] - params["mean"]) / params["sd"]) ** 2)

    y = np.random.default_rng(0).normal(3, 2, 12)
    fit = aj.fit(aj.Model(loglik, {"mean": aj.real(), "sd": aj.positive()}), {"y": y})
    student, variance = stats.t(11, y.mean(), stats.sem(y)), stats.invgamma(5.5, scale=6 * y.var())
    mean = fit.posterior("mean")
    assert tuple(mean.interval(0.9)) == pytest.approx(student.interval(0.9), rel=1e-5)
    assert (mean.mean, mean.sd) == pytest.approx((student.mean(), student.std()), rel=1e-4)
    squared = fit.posterior(lambda p: p["sd"] ** 2, prior=lambda p: -jnp.log(p["sd"]))
    np.testing.assert_allclose(squared.density, variance.pdf(squared.values), rtol=1e-4)
    assert fit.posterior("sd").quantile(0.5) ** 2 == pytest.approx(variance.median(), rel=1e-5)


def test_a_mode_on_the_boundary_is_warned_of():
    data = aj.simulate(MODEL, {"c1": 0.1, "c2": 0.2, "c3": 0, "P": 2}, {"V": [1, 2, 3], "units": 15}, replicates=9)
    fit = next(fit for fit in aj.fit_many(MODEL, data) if fit.status == "boundary")
    with pytest.warns(aj.FitWarning, match="on the boundary"):
        assert fit.posterior("P").cautions
