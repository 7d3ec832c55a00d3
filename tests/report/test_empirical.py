import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from alt_jax.report.empirical import Lives, plotting_positions

INF = np.inf


def lives(lower, upper=None, entry=0.0, units=1.0):
    columns = np.broadcast_arrays(lower, lower if upper is None else upper, entry, units)
    return Lives(*(np.array(column, float) for column in columns))


def test_complete_lives_are_at_the_middle_of_each_step():
    times, shares = plotting_positions(lives([4, 1, 3, 2]))
    assert times.tolist() == [1, 2, 3, 4]
    assert shares == pytest.approx([1 / 8, 3 / 8, 5 / 8, 7 / 8])


@given(st.lists(st.tuples(st.integers(1, 12), st.booleans(), st.integers(1, 4)), min_size=1, max_size=25))
def test_right_censoring_with_counts_is_scipys_kaplan_meier(rows):
    time, failed, units = map(np.array, zip(*rows, strict=True))
    times, shares = plotting_positions(lives(time, np.where(failed, time, INF), units=units))
    repeated = stats.CensoredData.right_censored(np.repeat(time, units), np.repeat(~failed, units))
    cdf = stats.ecdf(repeated).cdf.evaluate
    assert times.tolist() == sorted(set(time[failed]))
    assert shares == pytest.approx((cdf(times) + cdf(times - 0.5)) / 2, abs=1e-8)


def test_inspections_are_at_the_top_of_each_step():
    times, shares = plotting_positions(lives([0, 10, 20, 40], [10, 20, 40, INF], units=[1, 2, 3, 4]))
    assert times.tolist() == [10, 20, 40]
    assert shares == pytest.approx([0.1, 0.3, 0.6])


@pytest.mark.parametrize("seed", range(3))
def test_units_inspected_once_give_the_isotonic_regression(seed):
    rng = np.random.default_rng(seed)
    seen = np.sort(rng.uniform(0.1, 2, 60))
    failed = rng.exponential(1, 60) < seen
    times, shares = plotting_positions(lives(np.where(failed, 0, seen), np.where(failed, seen, INF)))
    assert len(times) >= 2
    assert shares == pytest.approx(optimize.isotonic_regression(failed).x[np.searchsorted(seen, times)], abs=2e-3)


def test_late_entrants_join_the_risk_set():
    # At risk: 2 at time 2, 3 at time 4, and 1 at time 6.
    times, shares = plotting_positions(lives([2, 4, 5, 6], [2, 4, INF, 6], entry=[0, 0, 3, 3]))
    assert times.tolist() == [2, 4, 6]
    assert 1 - shares == pytest.approx([(1 + 1 / 2) / 2, (1 / 2 + 1 / 3) / 2, 1 / 6])


def test_the_model_bridges_stretches_in_which_nobody_was_watched():
    times, shares = plotting_positions(lives([2, 6, 7], entry=[1, 5, 5]), lambda time: 1 - time / 10)
    assert times.tolist() == [2, 6, 7]
    assert 1 - shares == pytest.approx([0.9 * 0.5, 0.5 * 0.75, 0.5 * 0.25])


def test_no_failures_give_no_points():
    assert len(plotting_positions(lives([3, 4], INF))[0]) == 0


@pytest.mark.parametrize("inspected", [False, True])
def test_a_large_truncated_and_censored_sample_gives_few_points_on_the_true_curve(inspected):
    rng, size = np.random.default_rng(0), 200_000
    entry = np.where(rng.random(size) < 0.5, 0, rng.uniform(0, 1, size))
    life, stop = entry + rng.exponential(1, size), entry + rng.uniform(0, 4, size)
    lower, upper = np.minimum(life, stop), np.where(life < stop, life, INF)
    if inspected:
        # Some gaps are short, or the data would say almost nothing of the earliest times.
        gap = rng.uniform(0.005, 0.4, size)
        lower = entry + gap * np.floor((np.minimum(life, entry + 3) - entry) / gap)
        upper = np.where(life < lower + gap, lower + gap, INF)
    times, shares = plotting_positions(lives(lower, upper, entry))
    assert 30 < len(times) <= 300
    assert shares == pytest.approx(-np.expm1(-times), abs=0.02 if inspected else 0.01)
