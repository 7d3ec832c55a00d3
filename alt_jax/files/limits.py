"""How large a file may be. Past these, a file is refused before it can exhaust memory."""

from alt_jax.errors import DataError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 500_000_000
HEADER_ROWS = 100
"""The header must be among this many rows from the top, empty ones not counted."""


def check(amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise DataError(
            f"the file is past the limit of {limit:,} {unit}; remove what the fit does not need, "
            "or merge identical rows with a 'count' column"
        )
