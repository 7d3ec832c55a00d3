"""The sentences of a fit's report."""

from collections.abc import Mapping, Sequence

import numpy as np

from alt_jax.engine.status import Status
from alt_jax.lives.populations import SUSCEPTIBLE
from alt_jax.models.base import BaseModel, LifeModel, rows_with_failures
from alt_jax.models.stress import FACTOR, Stress
from alt_jax.report import model_parts, observed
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
    "gamma": ("Gamma", "Life is gamma, with a common shape. Its log scale is the intercept plus any stress terms."),
    "generalized-gamma": (
        "Generalised gamma",
        "Life is generalised gamma, in Prentice's form: Q = 1 is the Weibull, and Q = 0 the lognormal. Log life has "
        "scale sigma, and its location is the intercept plus any stress terms.",
    ),
    "frechet": (
        "Fréchet",
        "Life is Fréchet, with shape 1/sigma. Its log scale is the intercept plus any stress terms.",
    ),
    "birnbaum-saunders": (
        "Birnbaum–Saunders",
        "Life is Birnbaum–Saunders, with shape alpha. Its log median is the intercept plus any stress terms.",
    ),
    "distribution": (
        "User-defined",
        "Life has a distribution that you supplied. Its log scale is the intercept plus any stress terms.",
    ),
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
_SCALES = {
    "weibull": "the characteristic life, by which 63.2% have failed",
    "exponential": "the mean life",
    "lognormal": "the median life",
    "loglogistic": "the median life",
    "birnbaum-saunders": "the median life",
    "frechet": "the life by which 36.8% have failed",
    "gamma": "the mean life divided by the shape",
    "generalized-gamma": "the exponential of the location of log life",
    "distribution": "the time at which t is 1 in the function that you supplied",
}
_RELATIONS = {f"{name.lower()}-{unit}": name for name in ("Arrhenius", "Eyring") for unit in "ckf"}
_RELATIONS |= {"power": "inverse power", "loglinear": "log-linear", "<lambda>": "custom"}
_KELVIN = {"c": "{} + 273.15", "k": "{}", "f": "({} + 459.67) × 5/9"}
_OPTIONS = {
    "threshold": "No unit fails before the time threshold, and life as described above is counted from then.",
    "profiles": "Stress changed with time, and the model is Nelson's cumulative exposure: at each moment a unit uses "
    "its life at the rate that the stress of that moment would give.",
    "mixture": "Units come from two populations, each with parameters of its own, and the share p is in the first.",
    "limited_failure": "Only the share p can fail at all, and the distribution above is that of those units.",
    "modes": "Each failure mode has parameters of its own. The modes are independent, which the data cannot confirm, "
    "and the first to come ends a unit's life.",
}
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
    """The `others` differ only in their family."""
    parts = [part for each in (model, *others) for part in model_parts.innermost(each).values()]
    if not isinstance(model, LifeModel) or any(part.name not in _MODELS for part in parts):
        return "Your own likelihood"
    *first, last = dict.fromkeys(_MODELS[part.name][0] for part in parts)
    families = f"{', '.join(first)} and {last} models" if first else f"{last} model"
    laws = [
        f"factor {column}" if relation == FACTOR else f"{_RELATIONS.get(relation, relation)} relation in {column}"
        for column, relation in model_parts.stress_relations(model).items()
    ]
    used = model_parts.options(model)
    laws += [f"{first} × {second}" for first, second in used.get("interactions", ())]
    laws += [f"sigma depending on {column}" for column in used.get("sigma_stress", ())]
    return ", ".join([model_parts.full_name(model, families), *laws, *["stress profiles"] * ("profiles" in used)])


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
    if summary.predictions and fit.model.name in _SCALES and any(e.label == "scale" for e in summary.derived):
        start = ", counted from the threshold" if "threshold" in model_parts.options(fit._model) else ""
        parts.append(f"The scale is {_SCALES[fit.model.name]}{start}.")
    if summary.correlation is not None:
        if summary.predictions:
            parts.append("A pair in series lasts until its first failure, and a pair in parallel until its second.")
        parts.append(f"The fitted correlation of the two lives is {number_text(summary.correlation, 3)}.")
    lives = {entry.arguments["of"] for entry in summary.predictions}
    if lives & set(model_parts.modes(fit._model)):
        parts.append("A figure that names no mode is the system's. A mode's is the life with all other modes cured.")
    if SUSCEPTIBLE in lives:
        parts.append("Only the share p, the susceptible units, can fail, so any quantile above p is infinite.")
    if "second" in lives and "p" in fit.params:
        parts.append("The share p of units is in the first population, and the rest are in the second.")
    if fit.ok and summary.predictions and summary.request.at:
        parts += _extrapolation(View(fit, every_row=True), summary)
    return " ".join(parts)


def _extrapolation(view: View, summary: Summary) -> list[str]:
    use, failed = view.checked(summary.request.at), rows_with_failures(view.data)
    reached = observed.final_stresses(view.model, view.data)
    tested = {name: reached[name][failed] for name in reached if name in use and name not in view.model.labels}
    if not failed.any() or all(values.min() <= use[name] <= values.max() for name, values in tested.items()):
        return []
    ratios = view.median(use) / view.median(use | tested)
    if not np.isfinite(ratios).all():
        return []
    k = np.argmin(np.abs(np.log(ratios)))
    nearest = settings_text({name: values[k] for name, values in tested.items()})
    return [
        f"This is an extrapolation: the nearest level with failures is {nearest}, and fitted life in use is "
        f"{number_text(ratios[k], 3)} times the life there. The intervals assume that the relation holds that far."
    ]


def _relation_sentence(stress: Stress, labels: Mapping[str, Sequence[str]]) -> str:
    name, column, parameter = stress.relation.name, stress.column, stress.parameter
    if name == FACTOR:
        return f"Each parameter {column}[level] is the log of life at that level over life at {labels[column][0]}."
    if name == "reciprocal":
        return f"Life is proportional to exp({parameter} / {column})."
    if name == "power":
        return f"Life is proportional to {column} to the power −{parameter}."
    if name.startswith(("arrhenius-", "eyring-")):
        law = f"exp({parameter} / kT)" + (" / T" if name.startswith("eyring") else "")
        kelvin = _KELVIN[name[-1]].format(column)
        return f"Life is proportional to {law}, with {parameter} in eV, k Boltzmann's constant and T = {kelvin} kelvin."
    return f"Life is proportional to exp({parameter} × {column if name == 'loglinear' else f'{name}({column})'})."


def model_paragraph(model: BaseModel) -> str:
    owners: dict[str, list[str]] = {}
    for prefix, part in model_parts.innermost(model).items():
        owners.setdefault(_description(part), []).append(prefix.removesuffix("."))
    parts = [text if len(owners) == 1 else f"For {', '.join(names)}: {text}" for text, names in owners.items()]
    used = model_parts.options(model)
    return " ".join([*parts, *(text for option, text in _OPTIONS.items() if option in used)])


def _description(model: BaseModel) -> str:
    parts = [_MODELS[model.name][1] if model.name in _MODELS else "The model is a log-likelihood that you supplied."]
    parts += dict.fromkeys(
        _relation_sentence(term, getattr(model, "labels", {})) for term in model_parts.stresses(model)
    )
    used = model_parts.options(model)
    parts += [
        f"Log life also has the square of the term in {first}."
        if first == second
        else f"Log life also has the product of the terms in {first} and {second}."
        for first, second in used.get("interactions", ())
    ]
    if "sigma_stress" in used:
        terms = " and ".join(f"{column} ({relation})" for column, relation in used["sigma_stress"].items())
        parts.append(f"The log of sigma is log_sigma plus terms in {terms}.")
    return " ".join(parts)


def estimation_paragraph(summary: Summary, *, is_calibrated: bool) -> str:
    fit, request = summary.fit, summary.request
    how = "maximum likelihood" if fit._fitted.is_ml else f"the {fit.estimator} estimator"
    parts = [f"The model was fitted by {how}, and the status is “{fit.status}”."]
    if fit.fixed:
        parts.append(f"These values were taken as known: {settings_text({k: str(v) for k, v in fit.fixed.items()})}.")
    if fit.ok and np.isfinite(fit.loglik):
        parts.append(f"The log-likelihood is {fit.loglik:.4f} and AIC is {fit.aic:.2f}.".replace("is -", "is −"))
    if fit.ok and fit._fitted.is_ml:
        parts.append("Standard errors (se) come from the observed information.")
    methods = [summary.method] * summary.has_answer + ["calibrated"] * is_calibrated
    parts += [_INTERVALS[method].format(replicates=request.replicates, seed=request.seed) for method in methods]
    if request.side and summary.has_answer:
        parts.append(f"Each {request.side} bound is one-sided, with all of the risk on that side.")
    return " ".join(parts)


def warnings_of(summary: Summary) -> list[str]:
    """The fit's warnings, less the one that `opening` has given already."""
    fit = summary.fit
    edge = [summary.message.removeprefix("an interior maximum. ")] * bool(fit.status == Status.BOUNDARY or fit._remark)
    return [message for message in summary.warnings if message != f"{fit.status}: {summary.message}"] + edge
