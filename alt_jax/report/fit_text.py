"""The sentences of a fit's report."""

import numpy as np

from alt_jax.engine.status import Status
from alt_jax.models.base import AcceleratedModel, BaseModel, LifeModel, rows_with_failures
from alt_jax.models.stress import Stress
from alt_jax.report.model_parts import stress_relations
from alt_jax.report.page import number_text, sentence
from alt_jax.report.summary import Summary, settings_text
from alt_jax.report.view import View

_MODELS = {
    "weibull": (
        "Weibull",
        "Life is Weibull, with shape 1/sigma. Its log scale is the intercept plus any stress terms.",
    ),
    "lognormal": (
        "Lognormal",
        "Log life is normal, with standard deviation sigma. Its mean is the intercept plus any stress terms.",
    ),
    "loglogistic": (
        "Log-logistic",
        "Log life is logistic, with scale sigma. Its median is the intercept plus any stress terms.",
    ),
    "exponential": ("Exponential", "Life is exponential. The log of its mean is the intercept plus any stress terms."),
    "linear-exponential": ("Linear-exponential", "Life is exponential, with mean beta0 + beta1 × stress."),
    "hougaard-series": (
        "Hougaard series",
        "Components are Weibull, with shape 1/sigma. A series system of m of them has log scale intercept + stress "
        "terms − sigma × delta × log m, and delta = 1 is independence.",
    ),
    "block-basu": (
        "Block–Basu",
        "The two lives follow Block and Basu's bivariate exponential distribution. The rates c1 and c2 belong to x "
        "and to y, and c3 joins them: c3 = 0 is independence.",
    ),
    "marshall-olkin": (
        "Marshall–Olkin",
        "Shocks at rates c1, c2 and c0 end the life of x, of y and of both at once; c0 = 0 is independence.",
    ),
    "freund": (
        "Freund",
        "The lives x and y end at rates alpha and beta, which become alpha_prime and beta_prime for a lone survivor.",
    ),
    "tosch-holmes": (
        "Tosch–Holmes",
        "The lives x and y end at rates alpha and beta. The first failure takes the other with it with probability "
        "p; otherwise the survivor's rate becomes alpha_prime or beta_prime.",
    ),
    "hougaard": (
        "Hougaard",
        "The lives x and y are Weibull, with scales theta1 and theta2 and shapes beta1 and beta2. They share a "
        "random environment, and delta = 1 is independence.",
    ),
}
_RELATIONS = {f"{name.lower()}-{unit}": name for name in ("Arrhenius", "Eyring") for unit in "ck"}
_RELATIONS |= {"power": "inverse power", "loglinear": "log-linear", "<lambda>": "custom"}
_INTERVALS = {
    "profile": "A profile interval holds every value that a likelihood-ratio test would not reject. It follows the "
    "shape of the likelihood, and so need not be symmetric.",
    "wald": "A Wald interval is the estimate plus or minus a multiple of its standard error: on the log scale for a "
    "life, and on the log-log scale for a reliability.",
    "bootstrap": "A bootstrap interval holds the central share of the estimates from {replicates:,} simulated repeats "
    "of this test (seed {seed}).",
    "rstar": "An r* interval is a profile interval whose signed root is corrected to third order, for small tests.",
    "exact": "With no failure, the bound is the life at which the chance that every unit would survive falls to the "
    "stated risk. For a Weibull or an exponential it is the chi-square bound. It rests on the values taken as known.",
    "calibrated": "A calibrated interval is a profile interval whose cut-off comes from {replicates:,} simulated "
    "repeats of this test (seed {seed}).",
}


def model_title(model: BaseModel, *others: BaseModel) -> str:
    name = f"{_MODELS[model.name][0]} model" if model.name in _MODELS else "Your own likelihood"
    relations = stress_relations(model) if isinstance(model, LifeModel) else {}
    laws = [f"{_RELATIONS.get(relation, relation)} relation in {column}" for column, relation in relations.items()]
    return ", ".join([name, *laws])


def opening(summary: Summary) -> str:
    fit, at = summary.fit, summary.request.at
    if not summary.has_answer:
        return f"These data give no estimate under this model. {sentence(summary.message)}"
    if not summary.predictions:
        has_stress = isinstance(fit.model, LifeModel) and fit.model.stress_columns
        return "No stress of use was given, so there is no prediction of life." if has_stress else "The fit gives:"
    where = f" at {settings_text(at)}" if at else ""
    if not fit.ok:
        names = {parameter: name for name, parameter in fit.model.reciprocals.items()}
        known = {names.get(name, name): 1 / value if name in names else value for name, value in fit.fixed.items()}
        given = f", given {settings_text(known)}" if known else ""
        return f"No unit failed, so life has no estimate. Its bounds{where}{given}, in the time unit of the data:"
    return f"Predicted life{where}, in the time unit of the data:"


def reading(summary: Summary) -> str:
    """What the predicted quantities mean, and how far they reach beyond the test."""
    fit, parts = summary.fit, []
    shares = [entry.arguments["p"] for entry in summary.predictions if "p" in entry.arguments]
    if shares:
        parts.append(f"B{100 * shares[0]:g} is the life by which {100 * shares[0]:g}% of units have failed.")
    if summary.correlation is not None:
        if summary.predictions:
            parts.append("A pair in series lasts until its first failure, and a pair in parallel until its second.")
        parts.append(f"The fitted correlation of the two lives is {number_text(summary.correlation, 3)}.")
    if fit.ok and summary.predictions and summary.request.at:
        parts += _extrapolation(View(fit), summary)
    return " ".join(parts)


def _extrapolation(view: View, summary: Summary) -> list[str]:
    use, data = view.checked(summary.request.at), view.data
    failed, columns = rows_with_failures(data), view.model.stress_columns
    if not failed.any() or all(data[name][failed].min() <= use[name] <= data[name][failed].max() for name in columns):
        return []
    tested = {name: data[name][failed] for name in columns}
    ratios = view.quantile(0.5, use) / view.quantile(0.5, use | tested)
    if not np.isfinite(ratios).all():
        return []
    k = np.argmin(np.abs(np.log(ratios)))
    nearest = settings_text({name: values[k] for name, values in tested.items()})
    return [
        f"This is an extrapolation: the nearest level with failures is {nearest}, and fitted life in use is "
        f"{number_text(ratios[k], 3)} times the life there. The intervals assume that the relation holds that far."
    ]


def _relation_sentence(stress: Stress) -> str:
    name, column, parameter = stress.relation.name, stress.column, stress.parameter
    if name == "power":
        return f"Life is proportional to {column} to the power −{parameter}."
    if name.startswith(("arrhenius-", "eyring-")):
        law = f"exp({parameter} / kT)" + (" / T" if name.startswith("eyring") else "")
        kelvin = f"{column} + 273.15" if name.endswith("-c") else column
        return f"Life is proportional to {law}, with {parameter} in eV, k Boltzmann's constant and T = {kelvin} kelvin."
    return f"Life is proportional to exp({parameter} × {column if name == 'loglinear' else f'{name}({column})'})."


def model_paragraph(model: BaseModel) -> str:
    parts = [_MODELS[model.name][1] if model.name in _MODELS else "The model is a log-likelihood that you supplied."]
    if isinstance(model, AcceleratedModel):
        parts += map(_relation_sentence, model.stresses)
    return " ".join(parts)


def estimation_paragraph(summary: Summary) -> str:
    fit, request = summary.fit, summary.request
    how = "maximum likelihood" if fit._fitted.is_ml else f"the {fit.estimator} estimator"
    parts = [f"The model was fitted by {how}, and the status is “{fit.status}”."]
    if fit.fixed:
        parts.append(f"These values were taken as known: {settings_text({k: str(v) for k, v in fit.fixed.items()})}.")
    if fit.ok and np.isfinite(fit.loglik):
        parts.append(f"The log-likelihood is {fit.loglik:.4f} and AIC is {fit.aic:.2f}.".replace("is -", "is −"))
    if fit.ok and fit._fitted.is_ml:
        parts.append("Standard errors (se) come from the observed information.")
    methods = [summary.method] * summary.has_answer + ["calibrated"] * summary.has_few_failures
    parts += [_INTERVALS[method].format(replicates=request.replicates, seed=request.seed) for method in methods]
    if request.side and summary.has_answer:
        parts.append(f"Each {request.side} bound is one-sided, with all of the risk on that side.")
    return " ".join(parts)


def warnings_of(summary: Summary) -> list[str]:
    """The fit's warnings, less the one that `opening` has given already."""
    fit = summary.fit
    edge = [summary.message] if fit.status == Status.BOUNDARY else []
    return [message for message in summary.warnings if message != f"{fit.status}: {summary.message}"] + edge
