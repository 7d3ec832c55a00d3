"""The combined life models as a SciPy user would write them, and as surpyval fits them.

A SciPy likelihood takes parameters on an unbounded scale and one data set, and is written with NumPy's and
`scipy.special`'s own functions, which are far quicker than those of `scipy.stats`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

Data = dict[str, np.ndarray]
STEP_STARTS, STEP_VOLTS = np.array([0.0, 0.5, 0.8]), np.array([1.0, 1.6, 2.4])
RAMP_RATES = np.array([0.5, 2.0, 8.0])
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def _residuals(x: np.ndarray, data: Data) -> np.ndarray:
    return data["log_time"] - x[0] + x[1] * data["log_V"]


def _total(data: Data, log_density: np.ndarray, log_survival: Any) -> float:
    """From the density of log time at the failures, and the survival of the rest."""
    return np.sum(log_density - data["log_time"][data["is_failure"]]) + np.sum(log_survival)


def _split(values: np.ndarray, data: Data) -> tuple[np.ndarray, np.ndarray]:
    return values[data["is_failure"]], values[~data["is_failure"]]


def _weibull_rows(residuals: np.ndarray, log_sigma: Any, failed: Any, log_time: np.ndarray) -> np.ndarray:
    z = residuals * np.exp(-log_sigma)
    return failed * (z - log_sigma - log_time) - np.exp(z)


def _weibull(residuals: np.ndarray, log_sigma: Any, data: Data) -> np.ndarray:
    return _weibull_rows(residuals, log_sigma, data["failed"], data["log_time"])


def weibull(x: np.ndarray, data: Data) -> float:
    return _weibull(_residuals(x, data), x[2], data).sum()


def gamma(x: np.ndarray, data: Data) -> float:
    shape, (failed, running) = np.exp(x[2]), _split(_residuals(x, data), data)
    density = shape * failed - np.exp(failed) - special.gammaln(shape)
    return _total(data, density, np.log(special.gammaincc(shape, np.exp(running))))


def generalized_gamma(x: np.ndarray, data: Data) -> float:
    q, shape, (failed, running) = x[3], x[3] ** -2, _split(_residuals(x, data) * np.exp(-x[2]), data)
    constant = np.log(abs(q)) + shape * np.log(shape) - special.gammaln(shape) - x[2]
    tail = (special.gammaincc if q > 0 else special.gammainc)(shape, shape * np.exp(q * running))
    return _total(data, constant + shape * (q * failed - np.exp(q * failed)), np.log(tail))


def frechet(x: np.ndarray, data: Data) -> float:
    failed, running = _split(_residuals(x, data) * np.exp(-x[2]), data)
    return _total(data, -failed - np.exp(-failed) - x[2], np.log(-np.expm1(-np.exp(-running))))


def birnbaum_saunders(x: np.ndarray, data: Data) -> float:
    scale, (failed, running) = 2 * np.exp(-x[2]), _split(0.5 * _residuals(x, data), data)
    density = np.log(np.cosh(failed)) - x[2] - 0.5 * (scale * np.sinh(failed)) ** 2 - _LOG_ROOT_TWO_PI
    return _total(data, density, special.log_ndtr(-scale * np.sinh(running)))


def factor(x: np.ndarray, data: Data) -> float:
    shift = data["is_b"] * (x[2] - x[3] * data["log_V"])
    return _weibull(_residuals(x, data) - shift, x[4], data).sum()


def varying_sigma(x: np.ndarray, data: Data) -> float:
    return _weibull(_residuals(x, data), x[2] - x[3] * data["log_V"], data).sum()


def threshold(x: np.ndarray, data: Data) -> float:
    logged = np.log(data["time"] - x[2])
    return _weibull_rows(logged - x[0], x[1], data["failed"], logged).sum()


def truncated(x: np.ndarray, data: Data) -> float:
    top = (np.log(data["truncated_above"]) - x[0] + x[1] * data["log_V"]) * np.exp(-x[2])
    return weibull(x, data) - np.log(-np.expm1(-np.exp(top))).sum()


def steps(x: np.ndarray, data: Data) -> float:
    rates = np.exp(x[1] * np.log(STEP_VOLTS) - x[0])
    exposure = data["durations"] @ rates
    return _weibull_rows(np.log(exposure), x[2], data["failed"], np.log(exposure / rates[data["step"]])).sum()


def ramps(x: np.ndarray, data: Data) -> float:
    log_exposure = (x[1] + 1) * data["log_time"] + x[1] * data["log_rate"] - x[0] - np.log(x[1] + 1)
    return _weibull_rows(log_exposure, x[2], data["failed"], data["log_time"] - np.log(x[1] + 1)).sum()


def modes(x: np.ndarray, data: Data) -> float:
    pairs = ((x[:3], data["mode"] == "a"), (x[3:], data["mode"] == "b"))
    return sum(_weibull_rows(_residuals(own, data), own[2], failed, data["log_time"]).sum() for own, failed in pairs)


def limited(x: np.ndarray, data: Data) -> float:
    share, (failed, running) = special.expit(x[2]), _split(_weibull(data["log_time"] - x[0], x[1], data), data)
    return np.sum(failed + np.log(share)) + np.log1p(share * np.expm1(running)).sum()


def mixture(x: np.ndarray, data: Data) -> float:
    first, second = (_weibull(data["log_time"] - own[0], own[1], data) for own in (x[:2], x[2:4]))
    return np.logaddexp(first + special.log_expit(x[4]), second + special.log_expit(-x[4])).sum()


def with_derived(data: Data) -> Data:
    """What a careful user would compute once for each data set."""
    time = data["time"]
    data = {"failed": np.ones_like(time), **data, "log_time": np.log(time)}
    data["is_failure"] = data["failed"] > 0
    if "V" in data:
        data["log_V"] = np.log(data["V"])
    if "maker" in data:
        data["is_b"] = 1.0 * (data["maker"] == "B")
    if "profile" in data:
        data["log_rate"] = np.log(RAMP_RATES[data["profile"].astype(int)])
        data["durations"] = np.clip(time[:, None] - STEP_STARTS, 0, np.diff(STEP_STARTS, append=np.inf))
        data["step"] = np.searchsorted(STEP_STARTS, time, side="right") - 1
    return data


def _censored(data: Data) -> np.ndarray:
    return 1 - data["failed"].astype(int)


def _regression(fitter: Any, data: Data, *terms: np.ndarray, **options: Any) -> float:
    return -float(fitter.fit(x=data["time"], Z=np.column_stack(terms), c=_censored(data), **options).neg_ll())


@cache
def surpyval_fits() -> dict[str, Callable[[Data], float]]:
    """Each returns the maximum that it reached."""
    import surpyval as sp

    def in_family(family: Any) -> Callable[[Data], float]:
        return lambda data: _regression(sp.AFT(family), data, data["log_V"])

    def stepped(data: Data) -> float:
        unit, step = np.nonzero(data["durations"])
        start, ends_here = STEP_STARTS[step], step == data["step"][unit]
        end = np.where(ends_here, data["time"][unit], np.append(STEP_STARTS[1:], np.inf)[step])
        censored = np.where(ends_here, _censored(data)[unit], 1)
        return -float(sp.WeibullAFT.fit_tvc(unit, start, end, censored, np.log(STEP_VOLTS)[step, None]).neg_ll())

    def by_mode(data: Data) -> float:
        causes = [mode or None for mode in data["mode"].tolist()]
        arguments = data["time"], data["log_V"][:, None], causes, _censored(data)
        found = sp.ParametricCompetingRisksRegression.fit(*arguments, model=sp.WeibullAFT)
        return -sum(float(model.neg_ll()) for model in found.models.values())

    return {
        "gamma": in_family(sp.Gamma),
        "generalised gamma": in_family(sp.GeneralizedGamma),
        "Birnbaum–Saunders": in_family(sp.BirnbaumSaunders),
        "a user's distribution": in_family(sp.Weibull),
        "factor and interaction": lambda d: _regression(
            sp.WeibullAFT, d, d["log_V"], d["is_b"], d["is_b"] * d["log_V"]
        ),
        "sigma by stress": lambda data: _regression(sp.WeibullDistributional, data, data["log_V"]),
        "threshold": lambda data: -float(sp.Weibull.fit(data["time"], _censored(data), offset=True).neg_ll()),
        "right truncation": lambda data: _regression(sp.WeibullAFT, data, data["log_V"], tr=data["truncated_above"]),
        "steps": stepped,
        "competing modes": by_mode,
        "limited failure": lambda data: -float(sp.Weibull.fit(data["time"], _censored(data), lfp=True).neg_ll()),
        "mixture": lambda data: -float(sp.MixtureModel.fit(data["time"], _censored(data), dist=sp.Weibull).neg_ll()),
    }
