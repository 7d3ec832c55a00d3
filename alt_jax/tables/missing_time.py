"""What to tell the user when no column has the role of time."""

import re

from alt_jax.errors import DataError
from alt_jax.files.notation import is_number
from alt_jax.tables import dates, labels
from alt_jax.tables.roles import IN_PYTHON, column_option, folded
from alt_jax.tables.status_words import is_empty
from alt_jax.tables.table import Table

_HEAD = 20
_LEVEL = re.compile(r"\d+(?:[.,]\d+)?")


def error(table: Table, names: list[str]) -> DataError:
    """`names` are the columns that have no role."""
    heads = {table.source(name): list(map(labels.label, table.columns[name].flat[:_HEAD])) for name in names}
    return DataError(f"{table.missing('time')}. {_remedy(heads)}")


def _remedy(heads: dict[str, list[str]]) -> str:
    filled = {name: [text for text in head if not is_empty(text)] for name, head in heads.items()}
    numeric = [name for name, head in filled.items() if head and all(map(is_number, head))]
    dated = [name for name, head in filled.items() if head and name not in numeric and _is_date(head[0])]
    if len(dated) >= 2:
        both = " ".join(column_option(role, name) for role, name in zip(dates.ROLES, dated, strict=False))
        return f"If each life ran from {dated[0]!r} to {dated[1]!r}, add {both}{IN_PYTHON}"
    gaps = [len(heads[name]) - len(filled[name]) for name in numeric[-3:]]
    if "shipped" in map(folded, heads) or (
        len(gaps) == 3
        and gaps[0] > gaps[1] > gaps[2]
        and is_empty(heads[numeric[-2]][-1])
        and not is_empty(heads[numeric[-2]][0])
        and not _by_level(heads)
    ):
        return f"If this is a Nevada chart, with a row a shipment, add --layout nevada{IN_PYTHON}"
    if levels := _by_level(heads):
        return _stacking(heads, levels)
    example = f", such as {column_option('time', numeric[0])}" if len(numeric) == 1 else ""
    stack = ". If each column holds one level's lives, stack them under time,failed,stress" if len(numeric) > 1 else ""
    return (
        f"Name the column of times with --column time=NAME{example}, or the ends of intervals with --column lower=NAME "
        f"--column upper=NAME{stack}{IN_PYTHON}"
    )


def _is_date(text: str) -> bool:
    return any(dates.day_number(text, order) for order in dates.ORDERS)


def _by_level(heads: dict[str, list[str]]) -> dict[str, list[str]]:
    """Each level's columns, if the same names recur with different numbers in them."""
    levels: dict[str, list[str]] = {}
    for name in heads:
        if number := _LEVEL.search(name):
            levels.setdefault(number[0], []).append(name)
    patterns = {tuple(_LEVEL.sub("", name).casefold() for name in names) for names in levels.values()}
    return levels if len(levels) > 1 and len(patterns) == 1 else {}


def _stacking(heads: dict[str, list[str]], levels: dict[str, list[str]]) -> str:
    first = next(iter(levels.values()))
    header = ["time", *(folded(_LEVEL.sub("", name)) or "status" for name in first[1:]), "level"]
    rows = [",".join([*(next(iter(heads[name]), "") for name in names), level]) for level, names in levels.items()]
    return (
        f"The table seems to have columns for each level ({', '.join(levels)}). Stack them, with a row a unit and a "
        f"column for the level: the header would be {','.join(header)} and the levels' first rows "
        f"{' and '.join(rows[:3])}. Then add --stress level:RELATION, or --by level"
    )
