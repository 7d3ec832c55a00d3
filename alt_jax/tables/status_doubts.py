"""Warnings about the column of statuses in use, where its cells may not mean what they are read as."""

import re

from alt_jax.tables import column_names, labels, statuses
from alt_jax.tables.roles import IN_PYTHON, folded, option
from alt_jax.tables.status_words import NO, PLAIN, WORDS, YES, Outcome, is_empty
from alt_jax.tables.table import Table

_KEY = re.compile(r"\b([01]) ?[=:] ?([^\W\d][^\d,;/)\]]*)")
_ENDED = {"complete", "observed"}
"""Failures in a textbook's sense, but survivors beside a word such as `failed`."""
_BESIDE_LEFT = {"e", "exact", "r", "right", "rc", "i", "interval", "ic", "int"}


def check(table: Table, role: str, key: str) -> list[str]:
    name, cells = table.source(key), table.columns[key]
    if table.options.failed_values or table.options.censored_values:
        return _of_unlisted_cells(table, name, labels.factorise(table, key)[0])
    found = [] if cells.dtype.kind in "fiub" else labels.factorise(table, key)[0]
    words = {folded(text): text for text in found}
    if not words.keys() & WORDS.keys():
        return _of_swapped_flags(table, role, key)
    return _of_words(name, words) if words.keys() <= WORDS.keys() else []


def _of_swapped_flags(table: Table, role: str, key: str) -> list[str]:
    """The column's name, or a key such as `0 = failed` in it or under it, may contradict its role."""
    own = "censored" if role.endswith("censored") else "failed"
    other = "failed" if own == "censored" else "censored"
    name = table.source(key)
    label = f"{name} {table.units.get(name, '')}".strip()
    meant = column_names.role_of_ones(name)
    for digit, text in _KEY.findall(label):
        if (word := folded(text)) in WORDS:
            meant = "failed" if WORDS[word].is_failure == (digit == "1") else "censored"
        elif word in YES | NO and (named := column_names.role_of_ones(_KEY.sub("", name))):
            meant = "failed" if (named == "failed") == ((word in YES) == (digit == "1")) else "censored"
    if meant != other:
        return []
    read, marks = ("a failure", "--failed-value") if own == "failed" else ("a survivor", "--censored-value")
    found = labels.factorise(table, key)[0]
    one, zero = (
        next((text for text in found if folded(text) in words), digit) for words, digit in ((YES, "1"), (NO, "0"))
    )
    return [
        f"column {name!r}: 1 is read as {read}, but {label!r} says the opposite. To swap them, add "
        f"{option(marks, zero)}; if the reading is right, add {option(marks, one)}{IN_PYTHON}"
    ]


def _of_words(name: str, words: dict[str, str]) -> list[str]:
    """Short forms mean other things elsewhere: R is rotto, L is living, and a removed unit may have failed."""
    failures = {word for word in words if WORDS[word] in (Outcome.FAILED, Outcome.EXACT)}
    survivors = {word for word in words if not WORDS[word].is_failure}
    spellings = {word for word in words if not any(other != word and other.startswith(word) for other in words)}
    is_one_sided = len(words) in (len(failures), len(survivors)) and len(spellings) > 1 and spellings - PLAIN.keys()
    if is_one_sided or (failures & _ENDED and len(failures) > 1):
        alike = failures or survivors
        return [
            f"column {name!r}: {labels.listed([words[word] for word in sorted(alike)])} are all read as "
            f"{'failures' if failures else 'survivors'}. Add --failed-value VALUE for each cell that marks a "
            f"failure{IN_PYTHON}"
        ]
    if (left := words.keys() & {"l", "left"}) and not words.keys() & _BESIDE_LEFT:
        text = words[min(left)]
        running = " ".join(option("--censored-value", words[word]) for word in sorted(left | survivors))
        return [
            f"column {name!r}: {text!r} is read as a failure before its time. If it is one, write 'left censored'; "
            f"if it marks a survivor, add {running}{IN_PYTHON}"
        ]
    return []


def _of_unlisted_cells(table: Table, name: str, found: list[str]) -> list[str]:
    """With one list, every other cell means the opposite, even a second spelling of what is listed."""
    failed, censored = table.options.failed_values, table.options.censored_values
    if failed and censored:
        return []
    told = set(map(statuses.told_key, failed or censored))
    others = [text for text in found if statuses.told_key(text) not in told]
    odd = [
        text
        for text in others
        if (is_empty(text) and not all(map(is_empty, others)))
        or (folded(text) in PLAIN and PLAIN[folded(text)].is_failure == bool(failed))
        or (len(text) > 1 and WORDS.get(folded(text)) == Outcome.LEFT)
    ]
    return [
        f"column {name!r}: {labels.listed(odd)} is not listed, and so is read as "
        f"{'a survivor' if failed else 'a failure'}. Correct it, or list every cell under --failed-value or "
        f"--censored-value{IN_PYTHON}"
    ] * bool(odd)
