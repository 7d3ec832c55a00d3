"""The roles that a column can have, and how a message tells the user to give one."""

import re
import shlex
import unicodedata

ROLES: tuple[str, ...] = ("time", "failed", "censored", "lower", "upper", "entry", "count", "components")
ROLES += ("x", "y", "x_failed", "y_failed", "x_censored", "y_censored")
ROLES += ("mode", "unit", "profile", "truncated_above", "start_date", "end_date", "at_risk", "failures", "shipped")

IN_PYTHON = ". In Python, aj.read_table takes the same options, for a frame too"
"""Closes a message that gives options. The command line leaves it out."""


def folded(text: str) -> str:
    """Without letter case, accents or punctuation, so that `Right-censored` and `right censored` are one."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def name_words(name: str) -> list[str]:
    """The words of a name such as `isCensored`, `x_status` or `Failed (1/0)`."""
    return re.findall(r"[^\W\d]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def option(flag: str, value: str) -> str:
    """As it must be typed. Double quotes work in every shell, where they are enough."""
    if re.fullmatch(r"[\w=.+-]+", value):
        return f"{flag} {value}"
    return f"{flag} {shlex.quote(value)}" if re.search(r'["$`\\!]', value) else f'{flag} "{value}"'


def column_option(role: str, name: str) -> str:
    return option("--column", f"{role}={name}")
