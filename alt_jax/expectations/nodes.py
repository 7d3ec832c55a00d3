"""Quadrature rules in the share of units failed, which runs from 0 to 1 whatever the model."""

import functools

import numpy as np

# The tanh-sinh rule on (0, 1), whose nodes crowd towards the logarithmic singularities at both ends.
_STEPS = np.arange(-37, 38) / 12
NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
WEIGHTS = np.pi / 12 * np.cosh(_STEPS) * NODES * NODES[::-1]


@functools.lru_cache(maxsize=256)
def type_ii_rule(units: int, failures: int) -> tuple[np.ndarray, np.ndarray]:
    """Shares, and the weight that one unit puts on each, in a cell that stops at a planned failure.

    The last `len(NODES)` are where survivors are stopped, which is a beta variable. The rest are failures: a unit
    is seen to fail if fewer than `failures` of the others failed before it.
    """
    from scipy import special

    survivors = units - failures
    stops = special.betaincinv(failures, survivors + 1, NODES)
    # In a large cell the chance of being seen drops sharply, so two panels meet where it does.
    middle, top = special.betaincinv(failures, survivors, [0.5, 1 - 1e-15])
    shares = np.concatenate([middle * NODES, middle + (top - middle) * NODES])
    widths = np.concatenate([middle * WEIGHTS, (top - middle) * WEIGHTS])
    seen = special.betainc(survivors, failures, 1 - shares)
    return np.append(shares, stops), np.append(widths * seen, WEIGHTS * survivors / units)
