"""Numbers as people write them: with a decimal point or comma, and perhaps thousands separators."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

TIME_NAMES = ("time", "lower", "upper", "entry", "x", "y")
MISSING = frozenset({"", "na", "n/a", "*", ".", "-", "–", "—"})
"""Minitab writes * for an empty cell, and SAS a point."""

_OTHER = {".": ",", ",": "."}
_SPACERS = " \u00a0\u2009\u202f'’"
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}{_SPACERS}])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


class StoredNumber(str):
    """The text of a cell that a workbook holds as a number, so that its point is never in doubt."""

    __slots__ = ()


@dataclass(frozen=True)
class Style:
    """How one column writes its numbers."""

    mark: str | None = "."
    """The decimal mark, or None if nothing shows which it is."""
    grouped: bool = False
    """Whether some cell proves that the other mark separates thousands, as 1,234.5 does."""

    def read(self, text: str) -> float:
        """The value of a stripped cell. Raises ValueError unless this style gives it exactly one."""
        if text.casefold() in MISSING:
            return np.nan
        if text == "∞":
            return np.inf
        if is_ambiguous(text) and text[-4] != self.mark and not self.grouped:
            raise ValueError(text)
        return _parse(text, self.mark or ".")


class Notation:
    """The styles of a whole file's columns, so that a subset of its rows is read as the whole would be."""

    def __init__(
        self, columns: Mapping[str, np.ndarray], separator: str | None = ",", times: Collection[str] = ()
    ) -> None:
        """`times` names the columns that hold times under names of their own."""
        self.times = times
        self.columns = columns
        self.separator = separator
        self._styles: dict[str, Style] = {}

    def style(self, column: str) -> Style:
        if column not in self._styles:
            self._styles[column] = self._decide(column)
        return self._styles[column]

    def _decide(self, column: str) -> Style:
        texts = _texts(self.columns[column])
        joined = "".join(texts)
        used = [mark for mark in _OTHER if mark in joined]
        # Comma-separated files, and Python itself, write decimal points.
        if not used or (used == ["."] and self.separator == ","):
            return Style()
        mark = _shown_mark(texts)
        if mark is None:
            return Style(used[0] if len(used) == 1 and self._vouched(used[0]) else None)
        other = _OTHER[mark]
        grouped = other in used and any(other in text and _shown_mark([text]) == mark for text in texts)
        return Style(mark, grouped)

    def _vouched(self, mark: str) -> bool:
        """Whether other columns use this decimal mark, and none the other."""
        # A label such as 1.2 looks like a number, so only times can vouch for an unusual mark.
        usual = (self.separator, mark) in ((";", ","), ("\t", "."))
        names = [name for name in self.columns if usual or name.casefold() in TIME_NAMES or name in self.times]
        return {_shown_mark(_texts(self.columns[name])) for name in names} - {None} == {mark}


def is_text(cell: object) -> bool:
    return isinstance(cell, str) and type(cell) is not StoredNumber


def is_ambiguous(text: str) -> bool:
    """Whether the mark could be a decimal mark or a thousands separator, as in 1,234."""
    return _EITHER.fullmatch(text) is not None


def is_number(text: str) -> bool:
    return any(map(str.isdigit, text)) and bool(_possible_marks(text))


def _parse(text: str, mark: str) -> float:
    text = text.replace("−", "-").replace("．", ".")
    if match := _GROUPED[mark].fullmatch(text):
        text = text.replace(match[1], "")
    # Python would read the label 1_2 as twelve.
    if "_" in text or _OTHER[mark] in text:
        raise ValueError(text)
    return float(text.replace(",", "."))


def _possible_marks(text: str) -> list[str]:
    marks = []
    for mark in _OTHER:
        try:
            _parse(text, mark)
        except ValueError:
            continue
        marks.append(mark)
    return marks


def _shown_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that is a number with one mark only."""
    for text in texts:
        if ("." in text or "," in text) and not is_ambiguous(text):
            marks = _possible_marks(text.strip())
            if len(marks) == 1:
                return marks[0]
    return None


def _texts(values: np.ndarray) -> list[str]:
    if values.dtype.kind not in "OUT":
        return []
    cells = values.ravel().tolist()
    return cells if set(map(type, cells)) == {str} else list(filter(is_text, cells))
