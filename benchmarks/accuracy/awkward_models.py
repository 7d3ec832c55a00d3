"""Likelihoods of awkward kinds, each written as a user would, with small simulated samples."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.numpy import exp, log, log1p, logaddexp
from jax.scipy.special import gammaln, i0e

import alt_jax as aj
from alt_jax import bounded, nonnegative, positive, real, unit_interval


class Awkward(NamedTuple):
    model: aj.Model
    sample: Callable[[np.random.Generator, int], dict[str, np.ndarray]]
    """Columns for so many data sets."""
    search: np.ndarray
    """The range of each parameter in which brute force looks."""
    kind: str
    """"smooth"; "singular" if the likelihood is unbounded; "kinked" if its top has no derivative."""


MODELS: dict[str, Awkward] = {}
WIDE, SCALE, SHARE = (-30, 30), (1e-3, 1e3), (0, 1)


def awkward(sample: Any, kind: str = "smooth", **params: Any) -> Callable[[Any], None]:
    """Each parameter is a domain and a range. The function gives terms to sum, from parameters and columns."""

    def register(terms: Any) -> None:
        domains = {name: domain for name, (domain, _) in params.items()}
        model = aj.Model(lambda values, data: jnp.sum(terms(**values, **data)), domains)
        MODELS[terms.__name__] = Awkward(model, sample, np.array([span for _, span in params.values()], float), kind)

    return register


def normal(x: Any, mean: Any, sd: Any) -> Any:
    return -log(sd) - 0.5 * ((x - mean) / sd) ** 2


def two_groups(rng: np.random.Generator, sets: int) -> dict[str, np.ndarray]:
    return {"x": rng.normal(3.0 * (rng.random((sets, 40)) < 0.35), 1)}


@awkward(two_groups, p=(unit_interval(0.5), SHARE), a=(real(-1), (-5, 8)), gap=(positive(4), (1e-3, 12)))
def mixture_of_known_spread(p, a, gap, x):
    return logaddexp(log1p(-p) + normal(x, a, 1), log(p) + normal(x, a + gap, 1))


@awkward(
    two_groups,
    p=(unit_interval(0.5), SHARE),
    a=(real(-1), (-5, 8)),
    gap=(nonnegative(4), (0, 12)),
    sd=(positive(), (0.1, 9)),
)
def mixture_of_common_spread(p, a, gap, sd, x):
    return logaddexp(log1p(-p) + normal(x, a, sd), log(p) + normal(x, a + gap, sd))


@awkward(two_groups, "singular", p=(unit_interval(0.5), SHARE), b=(real(4), (-5, 8)), sd=(positive(), (0.1, 9)))
def mixture_with_a_free_spread(p, b, sd, x):
    return logaddexp(log1p(-p) + normal(x, 0, 1), log(p) + normal(x, b, sd))


@awkward(
    lambda rng, sets: {"t": rng.exponential(np.where(rng.random((sets, 50)) < 0.4, 0.1, 1.0))},
    p=(unit_interval(0.5), SHARE),
    rate=(positive(0.5), SCALE),
    extra=(positive(5.0), (1e-3, 1e5)),
)
def mixture_of_exponentials(p, rate, extra, t):
    return logaddexp(log1p(-p) + log(rate) - rate * t, log(p) + log(rate + extra) - (rate + extra) * t)


@awkward(
    lambda rng, sets: {"k": rng.poisson(1.5, (sets, 25)) * (rng.random((sets, 25)) > 0.15)},
    p=(unit_interval(0.3), SHARE),
    mean=(positive(), SCALE),
)
def zero_inflated_poisson(p, mean, k):
    return jnp.where(k == 0, log(p + (1 - p) * exp(-mean)), log1p(-p) + k * log(mean) - mean)


@awkward(
    lambda rng, sets: {
        "x": np.where(rng.random((sets, 40)) < 0.4, rng.normal(1, 0.5, (sets, 40)), rng.uniform(-5, 5, (sets, 40)))
    },
    p=(unit_interval(0.3), SHARE),
    centre=(real(0.5), (-6, 6)),
)
def peak_on_a_background(p, centre, x):
    return log((1 - p) / 10 + p * exp(normal(x, centre, 0.5)) / np.sqrt(2 * np.pi))


@awkward(
    lambda rng, sets: {"t": np.where(rng.random((sets, 40)) < 0.5, rng.exponential(1, (sets, 40)), 9).clip(max=1.5)},
    p=(unit_interval(0.5), SHARE),
    rate=(positive(), SCALE),
)
def limited_failure(p, rate, t):
    return jnp.where(t < 1.5, log(p * rate) - rate * t, log(1 - p + p * exp(-rate * t)))


@awkward(
    lambda rng, sets: {"t": 2 + rng.weibull(2.0, (sets, 25))},
    "singular",
    threshold=(real(1.0), (-300, 4)),
    scale=(positive(2.0), SCALE),
    shape=(positive(2.0), (1, 1e3)),
)
def weibull_with_a_threshold(threshold, scale, shape, t):
    z = log((t - threshold) / scale)
    return log(shape / scale) + (shape - 1) * z - exp(shape * z)


@awkward(
    lambda rng, sets: {"t": 2 + rng.lognormal(0, 0.5, (sets, 25))},
    "singular",
    threshold=(real(1.0), (-300, 4)),
    mean=(real(), (-6, 6)),
    sd=(positive(), (1e-3, 1.5)),
)
def lognormal_with_a_threshold(threshold, mean, sd, t):
    return normal(log(t - threshold), mean, sd) - log(t - threshold)


@awkward(
    lambda rng, sets: {"x": rng.gumbel(size=(sets, 25))},
    "singular",
    location=(real(), (-3, 3)),
    scale=(positive(2.0), (0.05, 20)),
    shape=(real(0.1), (-1, 2)),
)
def extreme_value(location, scale, shape, x):
    logged = log1p(shape * (x - location) / scale)
    return -log(scale) - (1 + 1 / shape) * logged - exp(-logged / shape)


@awkward(
    lambda rng, sets: {"x": rng.pareto(5, (sets, 20)) * 5},
    "singular",
    scale=(positive(), SCALE),
    shape=(real(0.1), (-1, 4)),
)
def generalised_pareto(scale, shape, x):
    return -log(scale) - (1 + 1 / shape) * log1p(shape * x / scale)


@awkward(
    lambda rng, sets: {"t": 2 + rng.exponential(size=(sets, 15))},
    "kinked",
    threshold=(real(), (0, 4)),
    mean=(positive(), SCALE),
)
def exponential_with_a_threshold(threshold, mean, t):
    return jnp.where(t >= threshold, -log(mean) - (t - threshold) / mean, -jnp.inf)


@awkward(
    lambda rng, sets: {"x": rng.laplace(size=(sets, 11))}, "kinked", centre=(real(), WIDE), scale=(positive(), SCALE)
)
def laplace(centre, scale, x):
    return -log(scale) - jnp.abs(x - centre) / scale


DOSES = np.linspace(0.25, 2, 8)


@awkward(
    lambda rng, sets: {"y": rng.normal(3 * DOSES / (4 + DOSES), 0.08, (sets, 8))},
    top=(positive(), (1e-2, 1e5)),
    half=(positive(), (1e-2, 1e5)),
    sd=(positive(), SCALE),
)
def michaelis_menten(top, half, sd, y):
    return normal(y, top * DOSES / (half + DOSES), sd)


@awkward(
    lambda rng, sets: {"y": rng.normal(1 / (1 + DOSES**-2.0), 0.1, (sets, 8))},
    top=(positive(), (1e-2, 1e4)),
    half=(positive(), (1e-2, 1e4)),
    power=(positive(), (0.05, 100)),
)
def hill_curve(top, half, power, y):
    return normal(y, top / (1 + exp(-power * log(DOSES / half))), 0.1)


@awkward(
    lambda rng, sets: {"y": rng.normal(0.5 * exp_decay(0.5) + 0.5 * exp_decay(3), 0.02, (sets, 8))},
    p=(unit_interval(0.5), SHARE),
    slow=(nonnegative(0.3), (0, 5)),
    extra=(positive(2.0), (1e-2, 1e3)),
)
def two_decays(p, slow, extra, y):
    return normal(y, exp(-slow * DOSES) * (1 - p + p * exp(-extra * DOSES)), 0.02)


def exp_decay(rate: float) -> np.ndarray:
    return np.exp(-rate * DOSES)


@awkward(
    lambda rng, sets: {"y": rng.normal(2 * DOSES, 1, (sets, 8))},
    a=(real(1), WIDE),
    b=(real(0.5), WIDE),
    sd=(positive(), SCALE),
)
def only_a_product(a, b, sd, y):
    return normal(y, a * b * DOSES, sd)


@awkward(
    lambda rng, sets: {"k": rng.negative_binomial(8, 8 / 11, (sets, 25)) * 1.0},
    mean=(positive(), SCALE),
    size=(positive(), (1e-2, 1e6)),
)
def negative_binomial(mean, size, k):
    return gammaln(k + size) - gammaln(size) - size * log1p(mean / size) + k * log(mean / (mean + size))


@awkward(
    lambda rng, sets: {"k": rng.binomial(20, 0.4, (sets, 12)) * 1.0},
    trials=(positive(40.0), (1, 1e6)),
    mean=(positive(5.0), SCALE),
)
def binomial_of_unknown_size(trials, mean, k):
    terms = (
        gammaln(trials + 1) - gammaln(trials - k + 1) + k * log(mean / trials) + (trials - k) * log1p(-mean / trials)
    )
    return jnp.where(trials > k - 1, terms, -jnp.inf)


@awkward(
    lambda rng, sets: {"x": rng.standard_t(4, (sets, 30))},
    "singular",
    centre=(real(), (-3, 3)),
    scale=(positive(), (0.05, 20)),
    freedom=(positive(5.0), (0.3, 1e6)),
)
def student(centre, scale, freedom, x):
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - 0.5 * log(freedom) - log(scale)
    return constant - (freedom + 1) / 2 * log1p(((x - centre) / scale) ** 2 / freedom)


@awkward(
    lambda rng, sets: {"y": 1.0 * (rng.logistic(size=(sets, 8)) < 3 * (DOSES - 1))},
    a=(real(), (-200, 200)),
    b=(real(), (-200, 200)),
)
def logistic_regression(a, b, y):
    return -logaddexp(0, (1 - 2 * y) * (a + b * DOSES))


@awkward(
    lambda rng, sets: {"y": rng.normal(3, 0.5, (sets, 20)) ** 2 / 9},
    power=(real(1.0), (-6, 6)),
    mean=(real(), (-5, 5)),
    sd=(positive(), SCALE),
)
def box_cox(power, mean, sd, y):
    return normal(jnp.expm1(power * log(y)) / power, mean, sd) + (power - 1) * log(y)


@awkward(
    lambda rng, sets: {"t": np.minimum(rng.exponential(5, (sets, 40)), np.log1p(rng.exponential(10, (sets, 40))))},
    constant=(nonnegative(0.1), (0, 2)),
    level=(positive(0.1), (1e-12, 10)),
    growth=(positive(), (1e-2, 30)),
)
def gompertz_makeham(constant, level, growth, t):
    return log(constant + level * exp(growth * t)) - constant * t - level * jnp.expm1(growth * t) / growth


SIZES = np.array([1.0, 2, 2, 4, 20])


def group_means(rng: np.random.Generator, sets: int) -> dict[str, np.ndarray]:
    return {"y": rng.normal(0, np.sqrt(0.3 + 1 / SIZES), (sets, 5)), "within": rng.chisquare(24, (sets, 1))}


@awkward(group_means, mean=(real(), WIDE), between=(nonnegative(), (0, 30)), sd=(positive(), SCALE))
def unbalanced_random_effects(mean, between, sd, y, within):
    return normal(y, mean, jnp.sqrt(between + sd**2 / SIZES)) - (24 * log(sd) + 0.5 * within / sd**2) / 5


@awkward(group_means, mean=(real(), WIDE), tau=(nonnegative(), (0, 10)))
def random_effects_by_their_sd(mean, tau, y, within):
    return normal(y, mean, jnp.sqrt(tau**2 + 1 / SIZES))


@awkward(group_means, mean=(real(), WIDE), tau=(positive(), (1e-6, 10)))
def random_effects_in_logs(mean, tau, y, within):
    return normal(y, mean, jnp.sqrt(tau**2 + 1 / SIZES))


@awkward(
    lambda rng, sets: {"k": rng.binomial(8, rng.beta(4, 8, (sets, 15))) * 1.0},
    a=(positive(), (1e-2, 1e5)),
    b=(positive(), (1e-2, 1e5)),
)
def beta_binomial(a, b, k):
    return sum(jnp.where(k > j, log(a + j), 0) + jnp.where(8 - k > j, log(b + j), 0) - log(a + b + j) for j in range(8))


@awkward(
    lambda rng, sets: {"y": (noise := rng.normal(size=(sets, 21)))[:, 1:] + 0.7 * noise[:, :-1]},
    theta=(bounded(-1, 1), (-1, 1)),
    sd=(positive(), SCALE),
)
def moving_average(theta, sd, y):
    def predict(state, value):
        forecast, variance = state
        following = theta * (value - forecast) / variance, 1 + theta**2 - theta**2 / variance
        return following, normal(value, forecast, sd * jnp.sqrt(variance))

    return lax.scan(predict, (jnp.zeros(()), 1 + theta**2), y)[1]


@awkward(
    lambda rng, sets: {"x": rng.vonmises(1, 1, (sets, 12))},
    direction=(bounded(-2, 4), (-2, 4)),
    concentration=(nonnegative(), (0, 30)),
)
def von_mises(direction, concentration, x):
    return concentration * (jnp.cos(x - direction) - 1) - log(i0e(concentration))
