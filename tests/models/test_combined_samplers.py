"""Every part of a life model, and a seeded sample of their combinations: sampler and likelihood describe one law."""

import random
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj
from alt_jax.engine import user_code
from alt_jax.models.sampling import checked_design, simulate_batch

REPLICATES = 4000
STEPS = {"profile": ["up", "up", "up", "down", "down"], "start": [0, 0.4, 0.9, 0, 0.6], "V": [1, 1.5, 2.5, 2, 1.2]}
RAMPS = {"profile": ["up", "up", "down", "down"], "start": [0, 1, 0, 0.8], "V": [0, 2, 2, 1], "V_rate": [2, 0, -1, 0]}
VALUES = {"intercept": 0.4, "P": 1.0, "sigma": 0.45, "log_sigma": -0.8, "shape": 3.5, "alpha": 0.7, "Q": 0.5}
VALUES |= {"threshold": 0.1, "p": 0.6, "k": 1.5}


def burr(**options):
    return aj.Distribution(lambda params, t: -params["k"] * jnp.log1p(t**4), {"k": aj.positive(1.0)}, **options)


FAMILIES = {
    "weibull": aj.Weibull,
    "lognormal": aj.Lognormal,
    "gamma": aj.Gamma,
    "generalized-gamma": aj.GeneralizedGamma,
    "frechet": aj.Frechet,
    "birnbaum-saunders": aj.BirnbaumSaunders,
    "own": burr,
}
PREDICTORS = {
    "power": {},
    "factor": {"stress": {"V": "power", "maker": "factor"}, "interactions": [("V", "maker"), ("V", "V")]},
    "sigma": {"sigma_stress": {"maker": "factor"}},
}
CLOCKS = {"constant": {}, "steps": {"profiles": STEPS}, "ramps": {"profiles": RAMPS}, "threshold": {"threshold": True}}
CLOCKS["late steps"] = CLOCKS["steps"] | CLOCKS["threshold"]
WRAPPERS = {
    "alone": lambda model: model,
    "modes": lambda model: aj.CompetingModes({"a": model, "b": model}),
    "limited": lambda model: aj.LimitedFailure(model),
    "mixture": lambda model: aj.Mixture(model, model),
    "limited modes": lambda model: aj.LimitedFailure(aj.CompetingModes({"a": model, "b": model})),
    "limited mode": lambda model: aj.CompetingModes({"a": aj.LimitedFailure(model), "b": model}),
}
PLANS = {
    "type I": {"stop_time": 1.6},
    "type II": {"stop_time": 2.5, "stop_failures": 2},
    "entry": {"stop_time": 1.8, "entry": [0.3, 0, 0.2]},
    "ceiling": {"stop_time": 1.2, "truncated_above": [1.5, np.inf, 0.9]},
    "inspections": {"inspections": [0.5, 1.0, 1.8]},
    "everything": {"inspections": [0.5, 1.0, 1.4], "entry": [0.3, 0, 0.2], "truncated_above": [2.0, np.inf, 1.2]},
}
EACH_PART = [
    ("own", "factor", "constant", "alone", "ceiling"),
    ("weibull", "sigma", "steps", "modes", "inspections"),
    ("lognormal", "power", "ramps", "mixture", "entry"),
    ("frechet", "power", "late steps", "limited", "everything"),
    ("birnbaum-saunders", "power", "threshold", "limited modes", "type II"),
    ("gamma", "power", "constant", "alone", "type I"),
]


def is_refused(family, predictor, clock, wrapper, plan):
    is_late, is_inspected = "threshold" in CLOCKS[clock], "inspections" in PLANS[plan]
    has_sigma = family not in ("gamma", "birnbaum-saunders", "own")
    is_kinked = is_late and (wrapper == "mixture" or ("mode" in wrapper and is_inspected))
    return is_kinked or (predictor == "sigma" and not has_sigma)


def sampled_combinations(count, seed):
    draw = random.Random(seed)
    cases = (
        tuple(draw.choice(list(kind)) for kind in (FAMILIES, PREDICTORS, CLOCKS, WRAPPERS, PLANS)) for _ in range(999)
    )
    return [case for case in cases if not is_refused(*case)][:count]


def built(family, predictor, clock, wrapper, plan):
    model = WRAPPERS[wrapper](FAMILIES[family](**{"stress": {"V": "power"}} | PREDICTORS[predictor] | CLOCKS[clock]))
    cells = {"V": [1, 1.4, 2], "maker": ["A", "B", "A"], "profile": ["up", "up", "down"]}
    design = {name: cells[name] for name in model.conditions} | {"units": 3} | PLANS[plan]
    model = model.bound_to(design)
    truth = {name: VALUES.get(name.split(".")[-1], 0.1) for name in model.parameter_names}
    return (
        model,
        {name: value * (1.3 if name.startswith(("b.", "second.")) else 1) for name, value in truth.items()},
        design,
    )


@dataclass(frozen=True)
class Score:
    model: object

    def __call__(self, shared, own):
        return jax.grad(lambda flat: self.model.evaluate(self.model.layout.unflatten(flat), shared[0] | own))(shared[1])


def check_score(model, truth, design):
    """Its mean is within 4.5 Monte Carlo errors of zero at the truth, and far from it at other values."""
    flat = model.layout.flatten_on_host(truth)
    batch = simulate_batch(model, flat, checked_design(model, design), 5, np.arange(REPLICATES))

    def errors(point):
        score = user_code.run(Score(model), (batch.shared, point), batch.each, REPLICATES)
        return np.abs(score.mean(axis=0)) / (score.std(axis=0) / np.sqrt(REPLICATES) + 1e-12)

    assert errors(flat).max() < 4.5
    assert errors(0.8 * flat).max() > 4.5


@pytest.mark.parametrize("case", EACH_PART + sampled_combinations(2, seed=1), ids=", ".join)
def test_the_score_has_mean_zero(case):
    check_score(*built(*case))
