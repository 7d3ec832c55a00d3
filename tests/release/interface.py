"""The public interface as data. To record a release, copy this folder into a checkout of it, and run there:

python -m tests.release.interface > VERSION.json
"""

import inspect
import json
import re
import tempfile
import warnings
from pathlib import Path

import typer
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app
from alt_jax.papers import eguchi, lu, tosch_holmes
from tests.release import calls

DATA = Path(aj.datasets.__file__).parent
STUDY = """model = "exponential"
replicates = 20
seed = 1
intervals = ["wald"]
targets = ["intercept"]
null = { intercept = 0 }
truth = { intercept = 1 }
design = { units = 9 }
"""


def signature(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if value is None or isinstance(value, str | int | float | tuple) else "some object"

    parameters = inspect.signature(function).parameters.values()
    return [[parameter.name, parameter.kind.name, default(parameter.default)] for parameter in parameters]


def functions():
    homes = {"": (aj, aj.__all__), "plot.": (aj.plot, aj.plot.__all__), "datasets.": (aj.datasets, dir(aj.datasets))}
    homes |= {f"{home.__name__.removeprefix('alt_jax.')}.": (home, home.__all__) for home in (eguchi, lu, tosch_holmes)}
    if "special" in aj.__all__:
        homes["special."] = aj.special, aj.special.__all__
    found = {prefix + name: getattr(home, name) for prefix, (home, names) in homes.items() for name in names}
    # Results and errors are made by the package, so their constructors are no part of the interface.
    made = {"Fit", "Fits", "Study", "Performance", "Status", "DataError", "DataWarning", "FitWarning"}
    return {
        name: signature(value) if callable(value) and name not in made else None
        for name, value in found.items()
        if not name.startswith("datasets.")
        or (getattr(value, "__module__", "").startswith("alt_jax") and "._" not in name)
    }


def results():
    model, pairs = aj.BlockBasu({"V": "power"}), aj.datasets.achcar()
    fit, fits = aj.fit(model, pairs), aj.fit_many(aj.Exponential(), aj.datasets.class_b_insulation(), by="temp_c")
    report = aj.check_derivatives(lambda x: -(x[0] ** 2), [1.0], score=lambda x: [x[0]])
    found = {
        "model": model,
        "own model": aj.Model(lambda params, data: -(params["m"] ** 2), {"m": aj.real()}),
        "Fit": fit,
        "Fits": fits,
        "interval": fit.interval("P", "wald"),
        "prediction": fit.predict("mean", at={"V": 0.5}, method="wald"),
        "profile": fit.profile("P"),
        "curvature": fit.curvature(),
        "bootstrap": fit.bootstrap(50),
        "posterior": fit.posterior("P", "log-flat"),
        "information": fit.expected_information(),
        "test": aj.likelihood_ratio_test(aj.fit(model, pairs, fixed={"c3": 0}), fit),
        "Study": aj.study(aj.Exponential(), {"intercept": 1}, {"units": 9}, 20, null={"intercept": 0}, progress=False),
        "check": report,
        "mismatch": report.mismatches[0],
        "PairDistribution": calls.distribution(),
        "maximum": calls.maximum(),
    }
    if "plan" in aj.__all__:  # All of these came with 0.2.0.
        found |= {
            "plan": calls.plan(),
            "assessment": calls.plan().assessment,
            "assessments": aj.assess(design={"a": calls.plan().design}, replicates=0, **calls.PLANNING),
            "demonstration": aj.demonstration(reliability=0.9, time=1, test_time=1, confidence=0.9),
            "Performance": calls.fits().performance({"intercept": 9}),
            "read": fit.read,
            "backend": fit.backend,
        }
    return found


def members(found):
    """Each public attribute, with its signature if it is a method."""
    described = {}
    for kind, result in found.items():
        for name in dir(result):
            if not name.startswith("_") and not (isinstance(result, tuple) and hasattr(tuple, name)):
                is_method = inspect.isfunction(inspect.getattr_static(result, name, None))
                described[f"{kind}.{name}"] = signature(getattr(result, name)) if is_method else None
    return described


def columns(found):
    frames = {kind: found[kind].to_frame() for kind in found if hasattr(found[kind], "to_frame")}
    frames |= {
        name: getattr(found["Study"], name) for name in ("scenarios", "summary", "coverage", "statuses", "failures")
    }
    frames["compare"] = aj.compare([found["Fit"]])
    return {name: list(frame.columns) for name, frame in frames.items()}


def options():
    return {
        f"{name} {spelling}": {"repeats": option.multiple, "values": option.nargs, "required": option.required}
        for name, command in typer.main.get_command(app).commands.items()
        for option in command.params
        for spelling in option.opts + option.secondary_opts
    }


def json_keys():
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY)
        lives = ["fit", DATA / "class_b_insulation.csv", "--model", "exponential", "--interval", "wald"]
        pairs = ["fit", DATA / "achcar.csv", "--model", "block-basu", "--stress", "V:power", "--interval", "wald"]
        commands = {
            "lives": [*lives, "--stress", "temp_c:arrhenius-c", "--use", "temp_c=130", "--time", "9"],
            "groups": [*lives, "--by", "temp_c"],
            "pairs": [*pairs, "--use", "V=0.5"],
            "study": ["study", study],
        }
        outputs = {name: CliRunner().invoke(app, [*map(str, words), "--json"]) for name, words in commands.items()}
    return {name: sorted(calls.key_paths(json.loads(output.stdout))) for name, output in outputs.items()}


def describe():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = results()
        return {
            "signatures": functions() | members(found),
            "columns": columns(found),
            "options": options(),
            "json": json_keys(),
            "statuses": [status.value for status in aj.Status],
        }


def manual():
    return "".join(page.read_text() for page in sorted((Path(aj.__file__).parents[1] / "docs").glob("*.md")))


def as_documented(interface):
    """Without the attributes that the release's manual does not name, since those are private."""
    named = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", manual(), re.DOTALL))))
    of_models = {"name", "parameter_names", "loglik", "stress", "correlation"}

    def is_public(name):
        return name.rpartition(".")[2] in (of_models if "model." in name else named)

    return interface | {
        "signatures": {name: value for name, value in interface["signatures"].items() if is_public(name)}
    }


if __name__ == "__main__":
    sections = (as_documented(describe()) | {"calls": calls.accepted(manual())}).items()
    lines = (
        f'"{name}": '
        + (
            "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items()) + "\n}"
            if isinstance(section, dict)
            else json.dumps(section)
        )
        for name, section in sections
    )
    print("{\n" + ",\n".join(lines) + "\n}")
