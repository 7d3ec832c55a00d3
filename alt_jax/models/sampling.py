"""Checked designs, and the data sets simulated from them. Each depends on the seed and on its own index alone."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alt_jax.designs.design import Design, parse_design
from alt_jax.engine import random, user_code
from alt_jax.errors import DataError
from alt_jax.models import label_codes
from alt_jax.models.base import TRUNCATED_ABOVE, BaseModel, LifeModel
from alt_jax.models.custom_design import parse_custom_design
from alt_jax.runtime.precision import in_float64
from alt_jax.tables import cells
from alt_jax.tables.batch import Batch
from alt_jax.tables.rules import Rule, enforce
from alt_jax.tables.table import Table

# Far from the small stream numbers that samplers use.
_NESTED_STREAM = np.uint32(0xB0075000)


def with_codes(design: Any, labelled: Iterable[str], rules: Iterable[Rule] = ()) -> Any:
    """A user's design with a code for each label, and infinity for an empty `truncated_above`. Codes obey `rules`."""
    if isinstance(design, Design):
        return design
    table = label_codes.table_of(design)
    codes = {name: label_codes.coded(table, name) for name in labelled if name in table.columns}
    enforce([rule for rule in rules if rule.column in codes], codes, replace(table, row_word="design cell"))
    if TRUNCATED_ABOVE in table.columns:
        codes[TRUNCATED_ABOVE] = np.nan_to_num(cells.numbers(table, TRUNCATED_ABOVE), nan=np.inf, posinf=np.inf)
    return {**(design if isinstance(design, Mapping) else table.columns), **codes} if codes else design


@in_float64
def checked_design(model: BaseModel, design: Any) -> Design:
    """A user's design, after checking that it gives the model what it needs and nothing that it would ignore."""
    if not isinstance(model, LifeModel) or isinstance(design, Design):
        return parse_custom_design(model, design)
    parsed = parse_design(with_codes(design, model.label_columns, model.label_rules()))
    plan = ("x_stop_time", "y_stop_time") if model.is_paired else ("inspections", "entry")
    allowed = (
        *model.conditions,
        "units",
        "stop_time",
        "stop_failures",
        *plan,
        *[TRUNCATED_ABOVE] * model.takes_ceiling,
    )
    for name in model.conditions:
        if name not in parsed.units:
            raise DataError(f"the design needs a column {name!r}")
    for name in parsed.units:
        if name not in (*allowed, "cell"):
            raise DataError(f"the design has a column {name!r}, but {model.name} takes only {', '.join(allowed)}")
    cell = parsed.units["cell"].astype(int) + 1
    enforce(model.design_rules(parsed.units), parsed.units, Table(parsed.units, cell, "design cell"))
    return parsed


def whole_number(value: Any, name: str, least: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = least - 1
    if isinstance(value, bool) or not least <= number < 2**63:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return number


@dataclass(frozen=True)
class Sampler:
    model: BaseModel

    def __call__(self, shared: Any, own: Any) -> dict[str, Any]:
        (units, seed, common), (index, draw, params) = shared, own
        key = random.threefry((seed[0], seed[1]), index[0], index[1])
        if draw is not None:
            key = random.threefry(key, _NESTED_STREAM, draw)
        return self.model.sample(key, self.model.layout.unflatten(common if params is None else params), units)


def simulate_batch(
    model: BaseModel,
    params: np.ndarray,
    design: Design,
    seed: int,
    indices: np.ndarray,
    draws: np.ndarray | None = None,
) -> Batch:
    """The replicates with these `indices`, at flat `params`: one vector, or a row for each.

    With `draws`, each is instead that resample of its replicate, as a bootstrap within a study needs.
    """
    common, each = (params, None) if params.ndim == 1 else (None, params)
    if common is not None:
        model.check_truth(model.layout.unflatten(common), design.units)
    shared = design.units, random.split_words(whole_number(seed, "seed", 0)), common
    own = random.split_words(indices), None if draws is None else draws.astype(np.uint32), each
    sampled = user_code.run(Sampler(model), shared, own, len(indices), exactly=True)
    return Batch(
        {name: values for name, values in model.shown(design.units).items() if name not in sampled},
        sampled,
        len(indices),
    )
