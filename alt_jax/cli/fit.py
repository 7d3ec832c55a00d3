"""`alt-jax fit`: its options."""

from typing import Annotated

from typer import Argument, Option

_DATA, _MODEL, _RESULTS = "Data", "Model", "Results"


def _option(name: str, value: str, text: str, panel: str) -> object:
    return Option(name, metavar=value, help=text, rich_help_panel=panel, show_default=False)


def _switch(name: str, text: str, panel: str) -> object:
    return Option(name, help=text, rich_help_panel=panel)


_MODELS = (
    "weibull, lognormal, loglogistic, exponential, gamma, generalized-gamma, frechet, birnbaum-saunders, "
    "linear-exponential or hougaard-series for single lives; block-basu, marshall-olkin, freund, tosch-holmes or "
    "hougaard for pairs. Several, repeated or with commas between, are ranked by AIC."
)
_RELATIONS = (
    "A stress and its relation: power, arrhenius-c, arrhenius-k, arrhenius-f, eyring-c, eyring-k, eyring-f, "
    "loglinear, reciprocal, logit, or factor for levels such as suppliers. Repeatable."
)
_INTERACTIONS = "Add the product of two stresses' terms, or with A*A a square. Quote it. Repeatable."
_SIGMA_STRESSES = "Log sigma is linear in this term. Repeatable."
_PROFILES = "Steps and ramps: a table of profile, start, each stress and any STRESS_rate. The data name a profile."
_MODES = "Fit each failure mode in the column mode, and predict life for each and for the system."
_USE = "Predict life here: a value or a level for each stress, or profile=NAME."
_ESTIMATORS = "ml (the default), projection, arnold, proschan-sullo, closed-form, wlue, ils, cox-snell or firth."
_QUANTILES = "Predict the life by which this share has failed: 0.1 for B10. Repeatable."
_INTERVALS = "profile (the default for ml), wald, bootstrap, calibrated or rstar."
_COLUMNS = "Give a column a role, such as time=Hours. Repeatable."
_LAYOUTS = "readout (time, at_risk, failures at each inspection) or nevada (a row a shipment)."
_FAILED = "A cell that marks a failure in the column of statuses; all others survived. Repeatable."
_CENSORED = "A cell that marks a survivor there; all others failed. Repeatable."
_SIDES = "lower or upper, for one-sided bounds at the confidence level."
Texts = list[str] | None
Numbers = list[float] | None


def fit(
    file: Annotated[str, Argument(metavar="FILE", help="A CSV, TSV or xlsx file, or - for standard input.")],
    model: Annotated[list[str], _option("--model", "NAME", _MODELS, _MODEL)],
    stress: Annotated[Texts, _option("--stress", "COLUMN:RELATION", _RELATIONS, _MODEL)] = None,
    interaction: Annotated[Texts, _option("--interaction", "A*B", _INTERACTIONS, _MODEL)] = None,
    sigma_stress: Annotated[Texts, _option("--sigma-stress", "COLUMN:RELATION", _SIGMA_STRESSES, _MODEL)] = None,
    profiles: Annotated[str | None, _option("--profiles", "FILE", _PROFILES, _MODEL)] = None,
    threshold: Annotated[bool, _switch("--threshold", "Estimate a time before which nothing fails.", _MODEL)] = False,
    modes: Annotated[bool, _switch("--modes", _MODES, _MODEL)] = False,
    limited_failure: Annotated[bool, _switch("--limited-failure", "Only a share p of units can fail.", _MODEL)] = False,
    mixture: Annotated[bool, _switch("--mixture", "Two populations, with the share p in the first.", _MODEL)] = False,
    fixed: Annotated[Texts, _option("--fixed", "NAME=VALUE", "Hold a parameter. Repeatable.", _MODEL)] = None,
    estimator: Annotated[str, _option("--estimator", "NAME", _ESTIMATORS, _MODEL)] = "ml",
    method: Annotated[
        str, _option("--method", "NAME", "newton (the default), trust-region or lbfgs.", _MODEL)
    ] = "newton",
    start: Annotated[Texts, _option("--start", "NAME=VALUE", "Start the solver here. Repeatable.", _MODEL)] = None,
    starts: Annotated[int | None, _option("--starts", "N", "Try this many starts; the best wins.", _MODEL)] = None,
    max_iterations: Annotated[int | None, _option("--max-iterations", "N", "The solver's limit.", _MODEL)] = None,
    column: Annotated[Texts, _option("--column", "ROLE=NAME", _COLUMNS, _DATA)] = None,
    ignore: Annotated[Texts, _option("--ignore", "COLUMN", "Say that a column has no role. Repeatable.", _DATA)] = None,
    failed_value: Annotated[Texts, _option("--failed-value", "TEXT", _FAILED, _DATA)] = None,
    censored_value: Annotated[Texts, _option("--censored-value", "TEXT", _CENSORED, _DATA)] = None,
    layout: Annotated[str | None, _option("--layout", "NAME", _LAYOUTS, _DATA)] = None,
    date_order: Annotated[str | None, _option("--date-order", "ORDER", "dmy, mdy or ymd.", _DATA)] = None,
    sheet: Annotated[str | None, _option("--sheet", "NAME", "A worksheet's name, or its number from 1.", _DATA)] = None,
    by: Annotated[Texts, _option("--by", "COLUMN", "Fit each group of rows apart. Repeatable.", _DATA)] = None,
    use: Annotated[Texts, _option("--use", "COLUMN=VALUE", _USE, _RESULTS)] = None,
    quantile: Annotated[Numbers, _option("--quantile", "P", _QUANTILES, _RESULTS)] = None,
    time: Annotated[Numbers, _option("--time", "T", "Predict reliability at this time. Repeatable.", _RESULTS)] = None,
    interval: Annotated[str | None, _option("--interval", "METHOD", _INTERVALS, _RESULTS)] = None,
    level: Annotated[float, _option("--level", "L", "The confidence level; 0.95 by default.", _RESULTS)] = 0.95,
    side: Annotated[str | None, _option("--side", "SIDE", _SIDES, _RESULTS)] = None,
    replicates: Annotated[
        int | None, _option("--replicates", "N", "Resamples for a bootstrap or calibrated interval.", _RESULTS)
    ] = None,
    seed: Annotated[int, _option("--seed", "N", "The seed of those resamples; 0 by default.", _RESULTS)] = 0,
    as_json: Annotated[bool, _switch("--json", "Print JSON in place of tables.", _RESULTS)] = False,
    report: Annotated[str | None, _option("--report", "FILE.html", "Also write a report with plots.", _RESULTS)] = None,
) -> None:
    """Fit a life model to a file, and predict life at the stress of use."""
    # JAX is imported only now, so that --help is quick.
    from alt_jax.cli import fit_job, fit_options
    from alt_jax.cli.fit_spelling import as_options
    from alt_jax.report.summary import Request

    try:
        if file == profiles == "-":
            raise ValueError("the data and --profiles cannot both come from standard input")
        switches = {"threshold": threshold, "modes": modes, "limited_failure": limited_failure, "mixture": mixture}
        models = fit_options.life_models(model, stress or [], interaction or [], sigma_stress or [], profiles, switches)
        request = Request(
            fit_options.use_conditions(models[0], use or [], is_needed=bool(quantile or time)),
            fit_options.probabilities(quantile or []),
            time or (),
            interval,
            level,
            Request.replicates if replicates is None else replicates,
            seed,
            side and side.strip().lower(),
        )
        settings = {
            "estimator": estimator,
            "method": method,
            "fixed": fit_options.numbers("--fixed", fixed or []),
            "start": fit_options.numbers("--start", start or []),
            "starts": starts,
            "max_iterations": max_iterations,
        }
        reading = {
            "columns": fit_options.column_roles(column or []),
            "sheet": sheet,
            "layout": layout,
            "date_order": date_order,
            "failed_values": failed_value or (),
            "censored_values": censored_value or (),
            "ignore": ignore or (),
        }
        source = fit_job.Source(file, by or [], reading, profiles)
        fit_job.run(source, models, settings, request, as_json=as_json, report=report)
    except ValueError as error:
        raise ValueError(as_options(str(error))) from None
