"""The library's messages, with each argument spelled as the option of `alt-jax fit` that sets it."""

import re

from alt_jax.inference.intervals import METHODS
from alt_jax.tables.roles import IN_PYTHON

_OPTIONS = {"at": "--use", "p": "--quantile"} | {
    name: "--" + name.replace("_", "-")
    for name in (
        *("method", "estimator", "fixed", "start", "starts", "max_iterations", "by", "layout", "date_order"),
        *("level", "side", "replicates", "seed", "stress", "sheet", "profiles"),
    )
}
_PHRASES = {
    IN_PYTHON: "",
    " (aj.CompetingModes)": "",
    "aj.LimitedFailure": "--limited-failure",
    "takes no sigma_stress": "takes no --sigma-stress",
    "stress and sigma_stress": "--stress and --sigma-stress",
    "Leave out the threshold": "Leave out --threshold",
    "a population of a mixture cannot have a threshold": "--mixture cannot be combined with --threshold",
    ", factor or a function": " or factor",
    "a list of dicts like start=, or ": "",
    "fit.profile()": "the profiles in a --report",
    ", fit.last,": "",
    " (see fit.maxima)": "",
    "start=fit.last": "--start at that point",
    "the sheet option": "--sheet",
}
# Quoted text and the values of options are the user's own, and stay as they are.
_TOKEN = re.compile(
    rf"""--[\w-]+\ (?:"[^"]*"|'[^']*'|[^\s=]*=\S*) | (?<![\w=])(?:'[^']*'|"[^"]*")
    | (?<![\w-])(?P<name>{"|".join(_OPTIONS)})=(?:'(?P<value>[^']*)'|(?=[\s,.;:)]|$))
    | ^(?P<subject>level|side|method|replicates|starts|max_iterations|time(?=\ must))(?=\ (?:must|is)\b)""",
    re.VERBOSE,
)


def as_options(message: str) -> str:
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _TOKEN.sub(_respelled, message)


def _respelled(token: re.Match[str]) -> str:
    if token["subject"]:
        return "--" + token["subject"].replace("_", "-")
    if not token["name"]:
        return token[0]
    option = "--interval" if token["name"] == "method" and token["value"] in METHODS else _OPTIONS[token["name"]]
    return option if token["value"] is None else f"{option} {token['value']}"
