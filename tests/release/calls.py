"""Calls that a program could make, as text, and an outline of what each gives.

A `WORD` in a call stands for every word of a release's manual in turn. The release's record keeps the calls that it
accepted, so the strings come from the release itself. Records use the helpers here by name, so keep their meaning.
"""

import contextlib
import functools
import json
import pkgutil
import re
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pandas as pd
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax import papers
from alt_jax.cli import app
from alt_jax.papers import eguchi, lu, tosch_holmes  # noqa: F401

LIVES, PAIRS = aj.datasets.class_b_insulation(), aj.datasets.achcar()
USE = {"V": 0.5}
RATES = {"c0": 1.0, "c1": 1.5, "c2": 2.0}
READOUT = {"time": [100, 250], "at_risk": [60, 58], "failures": [2, 5]}
NEVADA = {"Month": ["Jan", "Feb"], "Shipped": [100, 90], "Feb": [1, None], "Mar": [2, 1]}
DATES = {"start_date": ["01/01/01", "01/01/01"], "end_date": ["02/03/04", "03/04/05"], "failed": [1, 0]}
STUDY = {"model": aj.Exponential(), "truth": {"intercept": 1}, "design": {"units": 9}, "replicates": 20}
PLANNING = {"model": aj.Exponential({"V": "power"}), "guess": {"intercept": 3, "P": 2}, "use": USE, "progress": False}
STUDY_FILE = "model = 'exponential'\nreplicates = 20\ntruth = { intercept = 1 }\ndesign = { units = 9 }\n"
PLAN_FILE = """model = "exponential"
stress = { V = "power" }
guess = { intercept = 3, P = 2 }
use = { V = 0.5 }
limits = { V = [1, 3] }
units = 30
stop_time = 9
replicates = 0
"""

CASES = {
    "pairs": (aj.BlockBasu({"V": "power"}), PAIRS),
    "lives": (aj.Exponential(), LIVES),
    "shocks": (aj.MarshallOlkin({"V": "power"}), aj.datasets.simulated_marshall_olkin()),
    "shocks, no stress": (aj.MarshallOlkin(), aj.datasets.simulated_marshall_olkin()),
    "tosch-holmes": (aj.ToschHolmes(), aj.datasets.diabetic_retinopathy()),
    "freund": (aj.Freund(), PAIRS),
    "series": (aj.HougaardSeries({"x": "loglinear"}), aj.datasets.simulated_series()),
    "linear": (aj.LinearExponential("temp_c"), LIVES),
}


@functools.cache
def fit(case="pairs", estimator="ml"):
    return aj.fit(*CASES[case], estimator=estimator)


@functools.cache
def fits(case="lives", estimator="ml"):
    """Of two copies of the case's data."""
    model, data = CASES[case]
    return aj.fit_many(model, {name: np.tile(data[name], (2, 1)) for name in data}, estimator=estimator)


@functools.cache
def groups():
    return aj.fit_many(*CASES["lives"], by="temp_c")


@functools.cache
def prediction():
    return fit().predict("mean", at=USE, method="wald")


def distribution():
    return tosch_holmes.PairDistribution(aj.MarshallOlkin(), RATES)


def study(**arguments):
    return aj.study(**STUDY, **arguments, progress=False)


@functools.cache
def plan(**arguments):
    return aj.plan(**PLANNING, limits={"V": (1, 3)}, units=30, stop_time=9, **{"replicates": 0} | arguments)


@functools.cache
def maximum():
    with jax.enable_x64(True):
        model = aj.Model(lambda params, data: -(params["m"] ** 2), {"m": aj.real()})
        return jax.jit(lambda y: aj.maximize(model, {"y": y}))(np.ones(2))


def quartic(x):
    return -(x[0] ** 4)


def diagnosis(score):
    return aj.check_derivatives(quartic, [1.0], score=score).mismatches[0].kind


def relation(name):
    """The parameters' names, and a log-likelihood that shows which relation the name stands for."""
    model = aj.Exponential({"v": name})
    params = dict.fromkeys(model.parameter_names, 1e-5)
    with jax.enable_x64(True):
        loglik = model.loglik(params, {"time": np.ones(2), "failed": np.zeros(2), "v": np.array([0.3, 0.6])})
    return model.parameter_names, f"{loglik:.10g}"


def takes_role(role):
    return aj.read_table(Path(aj.datasets.__file__).with_name("achcar.csv"), columns={role: "V"}) is not None


def key_paths(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path + "[]")}
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in key_paths(item, f"{path}.{key}") | {f"{path}.{key}"}}
    return set()


def cli(command, content, *options):
    """The exit status of a command on a table or on TOML text, and the keys of its JSON. A refusal is an error."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "input")
        file.write_text(content if isinstance(content, str) else pd.DataFrame(content).to_csv(index=False))
        result = CliRunner().invoke(app, [command, str(file), *options, "--json"])
    if result.exit_code not in (0, 3):
        raise ValueError(f"exit status {result.exit_code}: {result.output}") from result.exception
    return str(result.exit_code), key_paths(json.loads(result.stdout))


def cli_fit(data, *options, model="exponential"):
    return cli("fit", data, "--model", model, "--interval", "wald", *options)


def cli_model(name):
    """The exit status and the parameters' names, on the first kind of data that the model takes."""
    for data, *options in [(LIVES,), (PAIRS,), (CASES["series"][1],), (LIVES, "--stress", "temp_c:linear")]:
        try:
            status, keys = cli_fit(data, *options, model=name)
        except ValueError as error:
            refusal = error
            if "unknown model" in str(error):
                break
        else:
            return status, {key for key in keys if re.fullmatch(r"\.params\.\w+", key)}
    raise refusal


def cli_details(case, estimator):
    model, data = CASES[case]
    stress = {"shocks": "V:power", "series": "x:loglinear", "linear": "temp_c"}
    options = ["--stress", stress[case]] if case in stress else []
    status, keys = cli_fit(data, "--estimator", estimator, *options, model=model.name)
    return status, {key for key in keys if key.startswith(".details")}


def cli_reproduce(paper):
    """The package that the name leads to. Its tables take too long, so they are not worked out."""
    with contextlib.ExitStack() as stack:
        for package in pkgutil.iter_modules(papers.__path__):
            if package.ispkg:
                reached = LookupError(package.name)
                stack.enter_context(mock.patch(f"alt_jax.papers.{package.name}.tables.reproduce", side_effect=reached))
        result = CliRunner().invoke(app, ["reproduce", paper])
    if type(result.exception) is not LookupError:
        raise ValueError(result.output)
    return str(result.exception)


def raised(call):
    """Which of the documented classes the error belongs to."""
    try:
        call()
    except Exception as error:
        return {kind.__name__ for kind in type(error).__mro__ if kind in (ValueError, aj.DataError)}
    return None


def digits(value):
    return f"{float(value):.4g}"


CALLS = [
    # Estimators, and their details.
    *(f"{function}({case!r}, WORD).details" for case in CASES for function in ("fit", "fits")),
    *(f"cli_details({case!r}, WORD)" for case in ("lives", "shocks", "freund", "series", "linear")),
    "fit('lives').robust().details",
    # Other strings.
    "aj.fit(*CASES['lives'], method=WORD).ok",
    "relation(WORD)",
    "aj.Exponential({'v': WORD}).name",
    "fit('lives').interval('intercept', WORD, replicates=50).method",
    "digits(fit('lives').interval('intercept', 'wald', side=WORD).lower)",
    "digits(fit().interval('c1', 'wald', scale=WORD).lower)",
    "fit().curvature(scale={'c1': WORD}).total",
    "fit('lives').posterior('intercept', WORD).mean",
    "digits(fit('lives').predict(WORD, method='wald').estimate)",
    "digits(fit('lives').predict(WORD, p=0.2, method='wald').estimate)",
    "digits(fit('lives').predict(WORD, time=900, method='wald').estimate)",
    "digits(fit().predict(WORD, USE, versus={'V': 2}, of='x', method='wald').estimate)",
    "digits(fit().predict('mean', USE, of=WORD, method='wald').estimate)",
    "eguchi.efficiency(WORD, RATES)",
    "plan(kind=WORD).efficiency",
    "plan(criterion=WORD).efficiency",
    "set(study(intervals=[WORD], resamples=50).coverage['interval'])",
    "set(study(estimators=[WORD]).summary['estimator'])",
    "aj.plot.residuals(fit('lives'), WORD) is not None",
    "digits(aj.fit(aj.Exponential(), {'time': [1, 2, 4], 'failed': ['1', '0', WORD]}).loglik)",
    "digits(aj.fit(aj.Exponential(), {'time': [1, 2, 4], 'censored': ['1', '0', WORD]}).loglik)",
    "takes_role(WORD)",
    "aj.fit(aj.Exponential(), aj.read_table(READOUT, layout=WORD)).ok",
    "aj.fit(aj.Exponential(), aj.read_table(NEVADA, layout=WORD)).ok",
    "digits(aj.fit(aj.Exponential(), aj.read_table(DATES, date_order=WORD)).loglik)",
    # Strings on the command line, and its JSON.
    "cli_model(WORD)",
    "cli_fit(LIVES, '--method', WORD)[0]",
    "cli_fit(LIVES, '--interval', WORD, '--replicates', '50')[0]",
    "cli_fit(LIVES, '--side', WORD)[0]",
    "cli_fit({'time': [1, 2, 4], 'v': [0.2, 0.4, 0.4]}, '--stress', 'v:' + WORD)[0]",
    "cli_fit(READOUT, '--layout', WORD)[0]",
    "cli_fit(NEVADA, '--layout', WORD)[0]",
    "cli_fit(DATES, '--date-order', WORD)[0]",
    "cli_fit({'time': [1, 2], 'failed': [0, 0]}, model='weibull')[0]",
    "cli_fit(LIVES, '--quantile', '0.2', '--fixed', 'sigma=0.5', model='weibull')",
    "cli_fit(LIVES, model='weibull,exponential')",
    "cli('study', STUDY_FILE + 'resamples = 50\\nintervals = ' + repr([WORD]))[0]",
    "cli('plan', PLAN_FILE)",
    "cli_reproduce(WORD)",
    # Strings that a program may compare a result with.
    "[str(one.status) for one in groups()], groups()[-1].status == 'converged'",
    "str(fit().interval('c3').lower_status), str(fit().interval('c3').upper_status)",
    "str(groups()[0].interval('intercept', 'wald').upper_status)",
    "diagnosis(lambda x: 4 * x**3), diagnosis(lambda x: -8 * x**3), diagnosis(lambda x: 1 - 4 * x**3)",
    "diagnosis(lambda x: 0 * x), diagnosis(np.sin), diagnosis(lambda x: np.nan * x)",
    "diagnosis(lambda x: [1, 2]), diagnosis(lambda x: x[9]), diagnosis(lambda x: -4.00001 * x**3)",
    # Indexing, iteration and length.
    "str(len(groups())), [type(one) is aj.Fit for one in groups()]",
    "digits(groups()[1].loglik), digits(groups()[-1].loglik), digits(groups()[np.int64(2)].loglik)",
    "groups().statuses, groups().groups",
    "str(len(prediction())), [digits(one.estimate) for one in prediction()]",
    "digits(prediction()[0].estimate), digits(prediction()[-1].estimate)",
    "digits(prediction()[WORD].estimate)",
    "[digits(end) for end in fit().interval('P', 'wald')]",
    "list(fit().params), str(len(fit().se)), fit().params, fit().data",
    "aj.assess(design={'a': plan().design}, replicates=0, **PLANNING)['a'].se",
    # The kinds and shapes of results.
    *(
        f"{{name: getattr({result}, name) for name in {names.split()}}}"
        for results, names in {
            ("fit('lives')", "fits()"): "params se cov loglik aic bic units iterations ok estimator fixed",
            ("fit().interval('P', 'wald')", "fits().interval('intercept', 'wald')", "prediction()"): "se lower upper",
        }.items()
        for result in results
    ),
    "aj.simulate(aj.Exponential(), {'intercept': 1}, {'units': 9}, 20)",
    "aj.simulate(aj.Exponential(), {'intercept': 1}, {'units': 9, 'stop_time': 3, 'stop_failures': 5})",
    "aj.simulate(aj.Exponential(), {'intercept': 1}, {'units': 9, 'entry': 1, 'inspections': [2, 3]})",
    "study().data(0)",
    "(lambda found: (found.params, found.loglik, found.cov, found.iterations, found.ok, found.code))(maximum())",
    "lu.order_statistic_moments(5, 3), lu.joint_survival([1, 1], 2, 2, 0.6)",
    "distribution().mean(), distribution().covariance(), distribution().survival(x=[1, 2])",
    "{name: getattr(aj.datasets, name)() for name in ['achcar', 'class_b_insulation', 'diabetic_retinopathy']}",
    "aj.datasets.simulated_marshall_olkin(), aj.datasets.simulated_series()",
    "raised(lambda: aj.fit(aj.Exponential(), {'time': [-1.0]}))",
    "issubclass(aj.DataWarning, UserWarning), issubclass(aj.FitWarning, UserWarning)",
]

# These estimators give the same details for every model, and each model would compile them anew.
REPEATS = re.compile(r"(fits?|cli_details)\('(?!lives')[^']+', '(ml|firth|cox-snell)'")


def outline(value):
    """Keys and text as they are; of numbers and arrays, only their kind and axes."""
    if isinstance(value, pd.DataFrame):
        value = {name: value[name].to_numpy() for name in value}
    if isinstance(value, set):
        value = dict.fromkeys(sorted(value))
    if isinstance(value, Mapping):
        return {str(key): outline(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [outline(item) for item in value]
    if value is None or isinstance(value, str | bool):
        return value
    array = np.asarray(value)
    return f"{'boolean' if array.dtype == bool else 'number' if array.dtype.kind in 'iuf' else 'text'}, {array.ndim}-D"


def run(call):
    with warnings.catch_warnings(action="ignore"):
        return outline(eval(call))


def accepted(manual):
    """The outline of each call that works here, with the words that the manual quotes or sets as code."""

    def words_in(text):
        return {"".join(word) for word in re.findall(r'"([\w:-]+)"|`(?:alt-jax \w+ )?(\w[\w-]*)`', text)}

    # A command is slow to refuse a word, so it gets only those given for options, and the relations.
    words = words_in(manual)
    for_commands = words_in(" ".join(re.findall(r"^\| `--.*|`alt-jax \w+ [\w-]+`", manual, re.MULTILINE)))
    found = {}
    for template in sorted(CALLS, key=lambda template: template.startswith("cli")):
        tried = for_commands if template.startswith("cli") else words
        for call, word in {template.replace("WORD", repr(word)): word for word in sorted(tried)}.items():
            if not REPEATS.match(call):
                with contextlib.suppress(Exception):
                    found[call] = run(call)
                    if "{'v': WORD}" in template:
                        for_commands.add(word)
    return found
