"""`alt-jax fit`: its options."""

from typing import Annotated

from typer import Argument, Option

_DATA, _MODEL, _RESULTS = "Data", "Model", "Results"


def _option(name: str, value: str, text: str, panel: str) -> object:
    return Option(name, metavar=value, help=text, rich_help_panel=panel, show_default=False)


_MODELS = (
    "weibull, lognormal, loglogistic, exponential, linear-exponential or hougaard-series for single lives; "
    "block-basu, marshall-olkin, freund, tosch-holmes or hougaard for pairs."
)
_RELATIONS = "A stress and its relation: power, arrhenius-c, arrhenius-k, eyring-c, eyring-k or loglinear. Repeatable."
_ESTIMATORS = "ml (the default), projection, arnold, proschan-sullo, closed-form, wlue or ils."
_QUANTILES = "Predict the life by which this share has failed: 0.1 for B10. Repeatable."
_INTERVALS = "profile (the default for ml), wald, bootstrap or calibrated."
_COLUMNS = "Give a column a role, such as time=Hours. Repeatable."
Texts = list[str] | None
Numbers = list[float] | None


def fit(
    file: Annotated[str, Argument(metavar="FILE", help="A CSV, TSV or xlsx file, or - for standard input.")],
    model: Annotated[str, _option("--model", "NAME", _MODELS, _MODEL)],
    stress: Annotated[Texts, _option("--stress", "COLUMN:RELATION", _RELATIONS, _MODEL)] = None,
    fixed: Annotated[Texts, _option("--fixed", "NAME=VALUE", "Hold a parameter. Repeatable.", _MODEL)] = None,
    estimator: Annotated[str, _option("--estimator", "NAME", _ESTIMATORS, _MODEL)] = "ml",
    method: Annotated[
        str, _option("--method", "NAME", "newton (the default), trust-region or lbfgs.", _MODEL)
    ] = "newton",
    column: Annotated[Texts, _option("--column", "ROLE=NAME", _COLUMNS, _DATA)] = None,
    sheet: Annotated[str | None, _option("--sheet", "NAME", "A worksheet's name, or its number from 1.", _DATA)] = None,
    by: Annotated[Texts, _option("--by", "COLUMN", "Fit each group of rows apart. Repeatable.", _DATA)] = None,
    use: Annotated[Texts, _option("--use", "COLUMN=VALUE", "Predict life here. One for each stress.", _RESULTS)] = None,
    quantile: Annotated[Numbers, _option("--quantile", "P", _QUANTILES, _RESULTS)] = None,
    time: Annotated[Numbers, _option("--time", "T", "Predict reliability at this time. Repeatable.", _RESULTS)] = None,
    interval: Annotated[str | None, _option("--interval", "METHOD", _INTERVALS, _RESULTS)] = None,
    level: Annotated[float, _option("--level", "L", "The confidence level; 0.95 by default.", _RESULTS)] = 0.95,
    replicates: Annotated[
        int | None, _option("--replicates", "N", "Resamples for a bootstrap or calibrated interval.", _RESULTS)
    ] = None,
    seed: Annotated[int, _option("--seed", "N", "The seed of those resamples; 0 by default.", _RESULTS)] = 0,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of tables.", rich_help_panel=_RESULTS)] = False,
    report: Annotated[str | None, _option("--report", "FILE.html", "Also write a report with plots.", _RESULTS)] = None,
) -> None:
    """Fit a life model to a file, and predict life at the stress of use."""
    # JAX is imported only now, so that --help is quick.
    from alt_jax.cli import fit_job, fit_options
    from alt_jax.report.summary import Request

    life = fit_options.life_model(model, stress or [])
    request = Request(
        fit_options.use_conditions(life, use or [], is_needed=bool(quantile or time)),
        fit_options.probabilities(quantile or []),
        time or (),
        interval,
        level,
        Request.replicates if replicates is None else replicates,
        seed,
    )
    settings = {"estimator": estimator, "method": method, "fixed": fit_options.numbers("--fixed", fixed or [])}
    source = fit_job.Source(file, fit_options.column_roles(column or []), sheet, by or [])
    fit_job.run(source, life, settings, request, as_json=as_json, report=report)
