import math
import tracemalloc
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alt_jax.performance.streaming import EXACT_UP_TO, RELATIVE_ERROR, Moments, Quantiles

PROBABILITIES = np.linspace(0, 1, 401)


def moments(pieces, power):
    return reduce(Moments.merged, (Moments.of(np.array(piece, float), power) for piece in pieces), Moments(power))


def quantiles(pieces, centre):
    sketch = Quantiles(centre)
    for piece in pieces:
        sketch.add(piece)
    return sketch.at(PROBABILITIES)


@given(
    st.lists(st.lists(st.integers(-1000, 1000), max_size=8), min_size=1, max_size=5),
    st.sampled_from([1e-300, 1e-9, 1.0, 1e160, 1e305]),
)
def test_moments_match_exact_arithmetic_at_any_scale(pieces, scale):
    pieces = [*pieces, [3], [-7]]
    whole = [Fraction(value) for piece in pieces for value in piece]
    size, mean, mean_square = len(whole), sum(whole) / len(whole), sum(x * x for x in whole) / len(whole)
    sd = math.sqrt(sum((x - mean) ** 2 for x in whole) / (size - 1))
    square_error = math.sqrt(sum((x * x - mean_square) ** 2 for x in whole) / (size * (size - 1)))
    scaled = [[value * scale for value in piece] for piece in pieces]
    found = [*moments(scaled, 1).average(), moments(scaled, 1).sd, *moments(scaled, 2).average()]
    root = math.sqrt(mean_square)
    expected = [float(mean), sd / math.sqrt(size), sd, root, square_error / (2 * root)]
    assert [value / scale for value in found] == pytest.approx(expected, rel=1e-11, abs=1e-11)


def test_a_large_mean_does_not_swamp_a_small_spread():
    values = 1e9 + np.random.default_rng(0).normal(size=10_000)
    assert moments(np.array_split(values, 37), 1).sd == pytest.approx(np.std(values - 1e9, ddof=1), rel=1e-7)


def test_too_few_values_give_nan():
    assert np.isnan([*Moments(1).average(), Moments(2).sd, moments([[2.0]], 1).sd]).all()
    assert np.isnan(quantiles([np.empty(0)], 0.0)).all()


def test_quantiles_are_exact_up_to_the_stated_size():
    values = np.random.default_rng(1).standard_cauchy(EXACT_UP_TO)
    found = quantiles(np.array_split(values, 11), 0.3)
    np.testing.assert_allclose(found, np.quantile(values, PROBABILITIES), rtol=1e-11)


@pytest.mark.parametrize("centre", [0.0, 10.0])
def test_beyond_it_they_keep_their_error_and_ignore_the_order(centre):
    random = np.random.default_rng(2)
    values = 10 + random.standard_cauchy(3 * EXACT_UP_TO) ** 3
    found, exact = quantiles(np.array_split(values, 50), centre), np.quantile(values, PROBABILITIES)
    assert np.any(np.abs(found - exact) > 1e-12)
    assert np.all(np.abs(found - exact) <= RELATIVE_ERROR * np.abs(exact - centre) + 1e-14)
    for pieces in ([values], np.array_split(np.sort(values), 7), np.array_split(random.permutation(values), 333)):
        np.testing.assert_array_equal(quantiles(pieces, centre), found)


def test_estimates_on_a_bound_and_infinite_ones_stay_exact():
    values = np.clip(np.random.default_rng(3).normal(0.5, 0.4, 3 * EXACT_UP_TO), 0, 1)
    values[:20_000], values[-20_000:] = -np.inf, np.inf
    found = quantiles(np.array_split(values, 20), 0.4)
    exact = np.sort(values)[np.floor(PROBABILITIES * (len(values) - 1)).astype(int)]
    for atom in (-np.inf, 0.0, 1.0, np.inf):
        assert (exact == atom).sum() > 5
        np.testing.assert_array_equal(found == atom, exact == atom)


def test_memory_does_not_grow_with_the_values():
    random, sketch = np.random.default_rng(4), Quantiles(0.0)
    tracemalloc.start()
    for _ in range(100):
        sketch.add(random.normal(size=50_000))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 6e6 < 8 * sketch.size / 6


@pytest.mark.parametrize("kind", ["normal", "cauchy", "atoms", "infinite", "constant", "huge"])
def test_order_statistics_found_by_counting_are_those_of_a_sort(kind):
    rng = np.random.default_rng(0)
    normal = rng.normal(size=40_001)
    values = {
        "normal": normal,
        "cauchy": rng.standard_cauchy(len(normal)) ** 3,
        "atoms": np.clip(normal, 0, 1),
        "infinite": np.where(np.abs(normal) > 3.3, np.inf * normal, normal),
        "constant": np.ones_like(normal),
        "huge": normal * 3e307,
    }[kind]
    quantiles = Quantiles(0.0)
    quantiles.add(values)
    np.testing.assert_array_equal(quantiles.at(np.linspace(0, 1, 2001)), np.sort(values)[::20])
