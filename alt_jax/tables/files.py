"""Reading a table from a file."""

import os

from alt_jax.tables.table import Table, as_table


def read_table(source: str | os.PathLike[str]) -> Table:
    import pandas as pd

    return as_table(pd.read_csv(source))
