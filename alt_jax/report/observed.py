"""What a data set shows of one life: of a unit, of one of a pair, of a failure mode, or of the system."""

import numpy as np

from alt_jax.fitting.single import Fit
from alt_jax.lives import mode_rows
from alt_jax.lives.mode_rows import MODE, SHARE, UNIT
from alt_jax.lives.profiles import PROFILE
from alt_jax.models import label_codes
from alt_jax.models.base import TRUNCATED_ABOVE, LifeModel
from alt_jax.report import model_parts
from alt_jax.report.empirical import Lives
from alt_jax.tables.rules import Columns
from alt_jax.tables.table import Table


def lives_of(data: Columns, of: str) -> Lives:
    if "upper" in data:
        lower, upper = data["lower"], data["upper"]
    else:
        lower, failed = (data["time"], data.get("failed", 1.0) > 0) if "time" in data else _pair_life(data, of)
        upper = np.where(failed, lower, np.inf)
    entry = data.get("entry", np.zeros_like(lower))
    return Lives(np.maximum(lower, entry), upper, entry, data.get("count", np.ones_like(lower)))


def _pair_life(data: Columns, of: str) -> tuple[np.ndarray, np.ndarray]:
    x, y, x_failed, y_failed = data["x"], data["y"], data.get("x_failed", 1.0) > 0, data.get("y_failed", 1.0) > 0
    if of == "series":
        return np.minimum(x, y), (x_failed & (x <= y)) | (y_failed & (y <= x))
    if of == "parallel":
        return np.maximum(x, y), x_failed & y_failed
    return (x, x_failed) if of == "x" else (y, y_failed)


def rows_of_life(fit: Fit, model: LifeModel, of: str) -> Columns:
    """To one mode, a unit that failed by another is a survivor. The system fails with its first mode."""
    data: Columns = fit._fitted.batch.one(0)
    modes = model_parts.modes(model)
    if not model.is_paired and TRUNCATED_ABOVE in data and TRUNCATED_ABOVE not in model.conditions and of not in modes:
        # A survivor is in such data only because it failed later, before the truncation.
        lives = lives_of(data, of)
        data = {**data, "lower": lives.lower, "upper": np.minimum(lives.upper, data[TRUNCATED_ABOVE])}
    if of in modes:
        data = mode_rows.seen_by(of, data)
        lives = lives_of(data, of)
        return {name: column[(lives.lower > 0) | (lives.upper < np.inf)] for name, column in data.items()}
    return _first_failures(fit, data, len(modes)) if np.any(data.get(SHARE, 1.0) < 1) else data


def _first_failures(fit: Fit, data: Columns, modes: int) -> Columns:
    """A row a unit, from a row for each of its modes."""
    apart = data[SHARE] < 1
    if not fit._origin.table.find(UNIT) or not np.allclose(data[SHARE][apart], 1 / modes):
        raise ValueError(
            f"the data show the life of the system only if each {UNIT!r} has a row for every {MODE}; choose one mode"
        )
    codes = label_codes.coded(Table({UNIT: fit._origin.labels(UNIT, 0)}), UNIT)
    lives, keys = (
        lives_of(data, ""),
        np.where(apart, np.unique(codes, return_inverse=True)[1], -1 - np.arange(len(apart))),
    )
    # Each unit's earliest row comes first, and at a tie its failure.
    order = np.lexsort((lives.upper, lives.lower, keys))
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys.min() - 1))
    first, earliest = order[starts], np.minimum.reduceat(lives.upper[order], starts)
    kept = {name: column[first] for name, column in data.items() if name != SHARE}
    upper = np.where(np.isinf(lives.upper[first]), np.inf, earliest)
    return kept | {"lower": lives.lower[first], "upper": upper}


def final_stresses(model: LifeModel, data: Columns) -> dict[str, np.ndarray]:
    """Each row's stresses. Under a profile they are those at which it failed or was last seen."""
    found = {name: data[name] for name in model.stress_columns if name in data}
    for part in model_parts.location_scales(model):
        if (schedule := part.schedule) is None:
            continue
        lives = lives_of(data, "")
        time = np.where(np.isfinite(lives.upper), lives.upper, lives.lower)
        profile = np.argmax(data[PROFILE][:, None] == np.array(list(map(label_codes.code, schedule.names))), axis=1)
        step = np.sum(schedule.starts[profile] <= time[:, None], axis=1) - 1
        for name, values in schedule.stresses.items():
            rate = schedule.rates[name][profile, step] if name in schedule.rates else 0.0
            found[name] = values[profile, step] + rate * (time - schedule.starts[profile, step])
    return found
