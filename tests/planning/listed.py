"""The cases of expected_plans.json, as arguments."""

import numpy as np

import alt_jax as aj
from alt_jax.planning import cell_information, cells, question


def arguments(case):
    """The model, the guess, what `assess` and `plan` share, the limits and the schedule."""
    inputs, guess = case["inputs"], dict(case["params"])
    names = ["temp_c" if relation == "arrhenius-c" else "V" for relation in inputs["relations"]]
    options = {"interactions": [tuple(names)]} if "interaction" in inputs else {}
    family = {"weibull": aj.Weibull, "lognormal": aj.Lognormal}[inputs["distribution"]]
    model = family(stress=dict(zip(names, inputs["relations"], strict=True)), **options)
    if options:
        (product,) = set(model.parameter_names) - set(guess)
        guess[product] = inputs["interaction"]
    shared = {"use": dict(zip(names, inputs["use"], strict=True)), "target": f"B{100 * inputs['p']:g}"}
    shared["fixed"] = {"sigma": inputs["sigma"]} if inputs.get("sigma_known") else None
    limits = dict(zip(names, zip(inputs["low"], inputs["high"], strict=True), strict=True))
    schedule = {name: inputs[name] for name in ("stop_time", "inspections") if inputs.get(name)}
    return model, guess, shared, limits, schedule


def design(plan, limits, schedule):
    levels = np.reshape(plan["levels"], (len(plan["units"]), -1)).T
    return {**dict(zip(limits, levels, strict=True)), "units": plan["units"], **schedule}


def scenarios(case):
    """Weights of a quarter, a half and a quarter, as a list in which the second guess stands twice."""
    return [
        {"intercept": one["intercept"], "Ea": one["slopes"][0], "sigma": one["sigma"]}
        for weight, one in case["scenarios"]
        for _ in range(round(4 * weight))
    ]


def log_determinant(model, guess, design, shared):
    asked = question.ask(model, guess, shared["use"], shared["target"], None, shared["fixed"])
    read = cells.read_cells(model, design)
    return np.linalg.slogdet(np.tensordot(read.units, cell_information.exact(asked, read.rows).matrix[:, 0], 1))[1]
