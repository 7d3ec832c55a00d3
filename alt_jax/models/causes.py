"""Why one data set cannot show the effect of a stress, in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from alt_jax.models import label_codes
from alt_jax.models.stress import Stress
from alt_jax.tables.rules import Columns


def rows_with_failures(columns: Columns) -> np.ndarray:
    """For one data set of lives or pairs."""
    if "upper" in columns:
        return np.isfinite(columns["upper"])
    if "time" in columns:
        return columns.get("failed", np.ones_like(columns["time"])) > 0
    return columns.get("x_failed", np.ones_like(columns["x"])) + columns.get("y_failed", 1.0) > 0


def rank(terms: Sequence[np.ndarray]) -> int:
    varying = [(term - term.mean()) / term.std() for term in terms if np.ptp(term) > 0]
    return int(np.linalg.matrix_rank(np.array(varying), rtol=1e-5)) if varying else 0


def of_levels(factors: Mapping[str, Sequence[str]], columns: Columns) -> str | None:
    failed = rows_with_failures(columns)
    for name in factors.keys() & columns.keys():
        for level in factors[name]:
            rows = columns[name] == label_codes.code(level)
            if not rows.any():
                return f"no unit has {name} = {level!r}, so that level's life cannot be measured. Leave the level out"
            if failed.any() and not failed[rows].any():
                return (
                    f"no unit with {name} = {level!r} failed, so that level's life has no upper limit. Run it until "
                    "some fail, merge it with another level, or leave it out"
                )
    return None


def of_stresses(stresses: Sequence[Stress], terms: Mapping[str, np.ndarray], columns: Columns) -> str | None:
    for stress in stresses:
        if np.ptp(terms[stress.parameter]) == 0:
            return (
                f"every unit ran at one value of {stress.column!r}, so its effect cannot be measured. "
                f"Test at a second level, drop that stress, or fix {stress.parameter}"
            )
    own = [terms[stress.parameter] for stress in stresses]
    if rank(own) < len(own):
        names = ", ".join(map(repr, dict.fromkeys(stress.column for stress in stresses)))
        return (
            f"the stresses {names} are collinear: they change together, so their effects cannot be told apart. "
            "Drop one, or fix its parameter"
        )
    failed = rows_with_failures(columns)
    if own and failed.any() and rank([term[failed] for term in own]) < len(own):
        return (
            "the failures are at too few stress levels, so the effect of stress has no upper limit. Run the other "
            f"levels until some units fail, or fix {' or '.join(stress.parameter for stress in stresses)} at a "
            "known value"
        )
    return None
