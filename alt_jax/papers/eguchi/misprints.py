"""Eguchi's formulas as our copy prints them. The copy is a scan, so a slip may be the scanner's."""

import numpy as np

from alt_jax.papers.eguchi import formulas


def mean_of_statistics(rates: np.ndarray) -> np.ndarray:
    (l1, l2, l0), total = rates, np.sum(rates)
    return np.array([l1 / total, l2 / total, 1 / (l1 + l0), 1 / (l2 + l0), 1 / (l1 + l0) + 1 / (l2 + l0) - total])


def extended_loglik(extended: np.ndarray, t: np.ndarray, n: float) -> float:
    """(2.3), in which α1 and α2 have each other's share."""
    return formulas.extended_loglik(extended, t[[1, 0, 2, 3, 4]], n)


def extended_estimates(t: np.ndarray) -> np.ndarray:
    p1, p2, x, y, z = t
    w = x + y - z
    return np.array(
        [
            p1**2 / (w * (z - y)),
            p2**2 / (w * (z - y)),
            1 / w - p2 / (z - x),
            1 / w - p1 / (w - y),
            p2 / (z - x) + p1 / (z - y) - 1 / w,
        ]
    )


def extended_from_free(sigma: np.ndarray) -> np.ndarray:
    s1, s2, s3, s4, s5 = sigma
    total = s1 + s2 + s3
    return np.array([s1 * s5, s2 * s4, total - s4, total - s5, total - s4 - s5])


def log_weights(rates: np.ndarray, information: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The weights of one pair, without the factor n_j."""
    return formulas.log_weights(rates, information) / sizes[:, None, None]


def parts(stresses: np.ndarray, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """D²_j of section 4, with the X_jᵀ without which its matrices do not conform."""
    designs, u = formulas.level_designs(stresses), np.log(rates)[..., None]
    inverse = np.linalg.inv(formulas.second_stage(stresses, rates, weights).information)
    return (u.mT @ (weights - weights @ designs @ inverse @ designs.mT @ weights) @ u)[:, 0, 0]


def natural_information(params: np.ndarray, information: np.ndarray) -> np.ndarray:
    """It multiplies by each C where it should divide."""
    slopes = np.append(params[:3], 1.0)
    return slopes[:, None] * information * slopes
