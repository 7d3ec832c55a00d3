"""One example that most tests share, so that they share its compiled programs."""

import numpy as np
from scipy import integrate

import alt_jax as aj

MODEL = aj.Weibull(stress={"temp_c": "arrhenius-c"})
USE, STOP = {"temp_c": 50}, 183


def term(temperature):
    return 1 / (8.617333262e-5 * (np.asarray(temperature, float) + 273.15))


def from_shares(at_50, at_120, sigma):
    low, high = (np.log(STOP) - sigma * np.log(-np.log1p(-share)) for share in (at_50, at_120))
    energy = (low - high) / (term(50) - term(120))
    return {"intercept": float(low - energy * term(50)), "Ea": float(energy), "sigma": sigma}


GUESS = from_shares(0.001, 0.9, 0.6)


def plan(guess=GUESS, **changes):
    given = {"use": USE, "limits": {"temp_c": (50, 120)}, "units": 30, "stop_time": STOP, "replicates": 0}
    return aj.plan(MODEL, guess, **given | changes)


def information(guess, temperature):
    """Of one unit, from the score of a censored extreme-value life, derived by hand."""
    x, sigma = term(temperature), guess["sigma"]
    end = (np.log(STOP) - guess["intercept"] - guess["Ea"] * x) / sigma

    def outer(z, failed):
        location = np.exp(z) - failed
        score = np.array([location, location * x, z * location - failed]) / sigma
        return np.outer(score, score)

    failures = integrate.quad_vec(lambda z: outer(z, 1) * np.exp(z - np.exp(z)), -60, min(end, 5), epsrel=1e-11)[0]
    return failures + outer(end, 0) * np.exp(-np.exp(end))


GRADIENT = np.array([1, term(50), np.log(-np.log(0.9))])


def se(guess, levels, units):
    total = sum(count * information(guess, level) for level, count in zip(levels, units, strict=True))
    return np.sqrt(GRADIENT @ np.linalg.solve(total, GRADIENT))
