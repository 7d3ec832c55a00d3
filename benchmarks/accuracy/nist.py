"""NIST's 27 nonlinear regressions from both starts, as Gaussian likelihoods with sigma free, beside SciPy.

python -m benchmarks.accuracy.nist FOLDER [NAME ...]

FOLDER holds the .dat files of https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml.
"""

import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.numpy import arctan, cos, exp, pi, sin
from scipy import optimize

import alt_jax as aj


def _exponentials(b: Any, x: Any) -> Any:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def _two_peaks(b: Any, x: Any) -> Any:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))


def _cubics(b: Any, x: Any) -> Any:
    return (b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3) / (1 + b[4] * x + b[5] * x**2 + b[6] * x**3)


def _cycles(b: Any, x: Any) -> Any:
    waves = [(12, b[1], b[2]), (b[3], b[4], b[5]), (b[6], b[7], b[8])]
    return b[0] + sum(c * cos(2 * pi * x / period) + s * sin(2 * pi * x / period) for period, c, s in waves)


MEANS: dict[str, Callable[[Any, Any], Any]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    **dict.fromkeys(["BoxBOD", "Misra1a"], lambda b, x: b[0] * (1 - exp(-b[1] * x))),
    **dict.fromkeys(["Chwirut1", "Chwirut2"], lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x)),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    **dict.fromkeys(["Gauss1", "Gauss2", "Gauss3"], _two_peaks),
    **dict.fromkeys(["Hahn1", "Thurber"], _cubics),
    "Kirby2": lambda b, x: (b[0] + b[1] * x + b[2] * x**2) / (1 + b[3] * x + b[4] * x**2),
    **dict.fromkeys(["Lanczos1", "Lanczos2", "Lanczos3"], _exponentials),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[:, 0] * exp(-b[2] * x[:, 1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}


class Problem(NamedTuple):
    mean: Callable[[Any, Any], Any]
    data: dict[str, np.ndarray]
    starts: np.ndarray
    certified: np.ndarray
    squares: float
    """The certified residual sum of squares."""

    def residuals(self, b: Any) -> Any:
        return self.data["y"] - self.mean(b, self.data["x"])

    @property
    def model(self) -> aj.Model:
        def loglik(params: Any, data: Any) -> Any:
            z = (data["y"] - self.mean(params["b"], data["x"])) / params["sigma"]
            return jnp.sum(-jnp.log(params["sigma"]) - 0.5 * z**2)

        return aj.Model(loglik, {"b": aj.real(self.starts[0]), "sigma": aj.positive(1.0)})

    def is_solved_by(self, b: np.ndarray) -> bool:
        """Four digits in every parameter, or an equivalent optimum, such as one with two terms exchanged."""
        with jax.enable_x64(True):
            squares = float(jnp.sum(self.residuals(b) ** 2))
        # Lanczos1's sum is made of rounding, so there the same numbers in another order must do.
        orders = (np.asarray, np.sort) if self.squares < 1e-20 and squares < 1e-20 else (np.asarray,)
        agrees = any(np.all(np.abs(order(b) / order(self.certified) - 1) < 1e-4) for order in orders)
        return bool(agrees or abs(squares / self.squares - 1) < 1e-9)


def read(path: Path) -> Problem:
    text = path.read_text()
    rows = np.array([line.split() for line in re.findall(r"(?m)^\s*b\d+ =(.*)$", text)], float)
    table = np.array([line.split() for line in text.splitlines()[60:] if line.strip()], float)
    y, x = (np.log(table[:, 0]), table[:, 1:]) if path.stem == "Nelson" else table.T
    squares = float(re.findall(r"Residual Sum of Squares:\s*(\S+)", text)[0])
    return Problem(MEANS[path.stem], {"x": x, "y": y}, rows[:, :2].T, rows[:, 2], squares)


def by_scipy(problem: Problem) -> dict[str, list[bool]]:
    """`trust-exact` on the same likelihood with exact derivatives, and `least_squares`, which is given its form."""

    def loss(x: Any) -> Any:
        value = jnp.sum(x[-1] + 0.5 * (problem.residuals(x[:-1]) / exp(x[-1])) ** 2)
        return jnp.where(jnp.isnan(value), jnp.inf, value)

    value, slope, curvature = (jax.jit(one) for one in (loss, jax.grad(loss), jax.hessian(loss)))
    residuals, jacobian = jax.jit(problem.residuals), jax.jit(jax.jacfwd(problem.residuals))

    def trust_exact(start: np.ndarray) -> np.ndarray:
        options = {"maxiter": 10_000, "gtol": 1e-10}
        try:
            x = np.append(start, 0.0)
            return optimize.minimize(value, x, method="trust-exact", jac=slope, hess=curvature, options=options).x[:-1]
        except (ValueError, np.linalg.LinAlgError):
            return start

    def least_squares(start: np.ndarray) -> np.ndarray:
        return optimize.least_squares(residuals, start, jacobian, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=10_000).x

    with jax.enable_x64(True):
        return {
            solver.__name__: [problem.is_solved_by(solver(start)) for start in problem.starts]
            for solver in (trust_exact, least_squares)
        }


def is_a_maximum(problem: Problem, b: np.ndarray) -> bool:
    """Whether least squares, started there, finds no smaller sum."""
    with jax.enable_x64(True):
        residuals = jax.jit(problem.residuals)
        polished = optimize.least_squares(residuals, b * (1 + 1e-6), x_scale="jac", xtol=1e-15, ftol=1e-15)
        return 2 * polished.cost > float(jnp.sum(residuals(b) ** 2)) * (1 - 1e-8)


def main(folder: str, *names: str) -> bool:
    totals = dict.fromkeys(["alt_jax", "trust_exact", "least_squares", "converged at a non-maximum"], 0)
    warnings.simplefilter("ignore")
    for name in names or sorted(MEANS):
        problem = read(Path(folder, f"{name}.dat"))
        peers = by_scipy(problem)
        for number, start in enumerate(problem.starts):
            fit = aj.fit(problem.model, problem.data, start={"b": start})
            solved = {"alt_jax": fit.ok and problem.is_solved_by(fit.params["b"])}
            solved |= {peer: results[number] for peer, results in peers.items()}
            is_false = fit.ok and not solved["alt_jax"] and not is_a_maximum(problem, fit.params["b"])
            for key, count in (solved | {"converged at a non-maximum": is_false}).items():
                totals[key] += int(count)
            missed = ", ".join(key for key, done in solved.items() if not done)
            print(f"{name:9} start {number + 1}  {fit.status:16}{fit.iterations:6}  {missed and 'missed by ' + missed}")
    print(totals)
    return not totals["converged at a non-maximum"] and (bool(names) or totals["alt_jax"] >= 50)


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
