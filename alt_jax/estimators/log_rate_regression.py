"""Eguchi's second stage: generalised least squares of each level's log rates on the stress terms."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from alt_jax.engine import linalg
from alt_jax.models import stress
from alt_jax.models.stress import Stress


class Regression(NamedTuple):
    """All NaN if the levels cannot identify the slopes."""

    params: Array
    """The rates where every stress term is zero, and then the slopes."""
    cov: Array
    parts: Array
    """Each level's weighted squared residual. They add up to D²."""
    expected_parts: Array
    drops: Array
    """How far D² falls when the level is left out. NaN if the other levels cannot identify the slopes."""


def regress(stresses: tuple[Stress, ...], settings: Array, units: Array, log_rates: Array, cov: Array) -> Regression:
    """`log_rates` has a row a level, and `cov` holds their covariance matrices. Levels with no units are ignored."""
    (levels, rates), present = log_rates.shape, units > 0
    conditions = {entry.column: settings[:, index] for index, entry in enumerate(stresses)}
    frame = stress.standardise(stresses, conditions, units)
    terms, centres, scales = (jnp.stack(list(field.values()), axis=-1) for field in frame)
    design = jnp.concatenate(
        [
            jnp.broadcast_to(np.eye(rates), (levels, rates, rates)),
            jnp.broadcast_to(-terms[:, None], (levels, rates, len(stresses))),
        ],
        axis=2,
    )
    offset = jnp.broadcast_to(stress.offset(stresses, conditions), levels)
    response = jnp.where(present[:, None], log_rates + offset[:, None], 0.0)
    weight = jnp.where(present[:, None, None], jax.vmap(linalg.invert)(cov), 0.0)

    weighted = design.mT @ weight
    inverse = linalg.invert(jnp.sum(weighted @ design, axis=0))
    working = _times(inverse, jnp.sum(_times(weighted, response), axis=0))
    residual = response - _times(design, working)
    fitted_cov = design @ inverse @ design.mT

    slopes = working[rates:] / scales
    base_rates = jnp.exp(working[:rates] + jnp.sum(slopes * centres))
    jacobian = jnp.block(
        [
            [base_rates[:, None] * np.eye(rates), base_rates[:, None] * (centres / scales)],
            [jnp.zeros((len(stresses), rates)), jnp.eye(len(stresses)) / scales],
        ]
    )
    return Regression(
        jnp.concatenate([base_rates, slopes]),
        jacobian @ inverse @ jacobian.mT,
        _quadratic(weight, residual),
        rates - jnp.sum(weight * fitted_cov, axis=(1, 2)),
        _quadratic(jax.vmap(_inverse_of_difference)(cov, fitted_cov), residual),
    )


def _inverse_of_difference(whole: Array, part: Array) -> Array:
    """NaN where the difference is singular but for rounding, which shows only beside the whole."""
    shrinkage = linalg.log_determinant(whole - part) - linalg.log_determinant(whole)
    return jnp.where(shrinkage > np.log(1e-10), linalg.invert(whole - part), jnp.nan)


def _times(matrix: Array, vector: Array) -> Array:
    return jnp.sum(matrix * vector[..., None, :], axis=-1)


def _quadratic(matrix: Array, vector: Array) -> Array:
    return jnp.sum(vector * _times(matrix, vector), axis=-1)
