"""Quadrature rules in the share of units failed, which runs from 0 to 1 whatever the model."""

import functools

import numpy as np


def _tanh_sinh(per_unit: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1). The nodes crowd towards the logarithmic singularities at both ends."""
    steps = np.arange(-3 * per_unit - 1, 3 * per_unit + 2) / per_unit
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(steps)))
    return nodes, np.pi / per_unit * np.cosh(steps) * nodes * nodes[::-1]


NODES, WEIGHTS = _tanh_sinh(12)


@functools.lru_cache(maxsize=256)
def type_ii_rule(units: int, failures: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a cell that stops at a planned failure: shares, the weight that one unit puts on each, and whether each is
    a failure. A unit is seen to fail if fewer than `failures` others failed before it. Survivors are stopped at a
    share that is a beta variable."""
    from scipy import special

    (nodes, weights), survivors = _tanh_sinh(8), units - failures
    # In a large cell the chance of being seen drops sharply, so two panels of the three cover that drop.
    edges = special.betaincinv(failures, survivors, np.array([0, 1e-3, 0.5, 1 - 1e-15]))[:, None]
    shares, widths = (edges[:-1] + np.diff(edges, axis=0) * nodes).ravel(), (np.diff(edges, axis=0) * weights).ravel()
    seen, stops = special.betainc(survivors, failures, 1 - shares), special.betaincinv(failures, survivors + 1, nodes)
    failed = np.append(np.ones_like(shares), np.zeros_like(stops))
    return np.append(shares, stops), np.append(widths * seen, weights * survivors / units), failed
