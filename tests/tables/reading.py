"""Reading a table as `alt-jax fit` does, with no fit, and following the advice of its messages."""

import re
import shlex
import warnings
from collections import Counter

import numpy as np

import alt_jax as aj
from alt_jax.fitting import intake

_REPEATED = {"--ignore": "ignore", "--failed-value": "failed_values", "--censored-value": "censored_values"}
_OPTION = r"""--[a-z-]+ (?:(?:"[^"]*"|'[^']*')+|[^\s;,)]*[^\s;,.)])"""


def keywords(options):
    """Those of `read_table`, from options as typed."""
    words, found = shlex.split(options), {"columns": {}}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        if flag == "--column":
            found["columns"].update([value.split("=", 1)])
        elif flag in _REPEATED:
            found.setdefault(_REPEATED[flag], []).append(value)
        else:
            found[flag[2:].replace("-", "_")] = value
    return found


def advice(message):
    """Each run of options that a message gives."""
    return re.findall(rf"{_OPTION}(?: {_OPTION})*", message)


def units(source, options="", model=None):
    """How many units there are with each (lower, upper, stresses...)."""
    model, table = intake.model_and_table(model or aj.Weibull(), aj.read_table(source, **keywords(options)))
    columns = intake.one_data_set(model, table)[0].shared
    lower = columns.get("lower", columns.get("time"))
    upper = columns.get("upper", np.where(columns.get("failed", 1), lower, np.inf))
    rows = zip(lower, upper, *(columns[name] for name in model.stress_columns), strict=True)
    found = Counter()
    for row, count in zip(rows, columns.get("count", np.ones(len(lower))), strict=True):
        found[tuple(map(float, row))] += int(count)
    return found


def outcome(source, options="", model=None):
    """The units, or None if refused, and every message."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found, errors = units(source, options, model), []
        except aj.DataError as error:
            found, errors = None, [str(error)]
    return found, [str(warning.message) for warning in caught] + errors
