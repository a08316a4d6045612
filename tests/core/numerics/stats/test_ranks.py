"""Mid-ranks against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nightvar._numerics.stats.ranks import mid_ranks, rank_ranges, ranked, ranked_in_samples

with_ties = st.lists(st.integers(-5, 5).map(float), min_size=1, max_size=30).map(np.array)


@given(with_ties)
def test_ties_share_the_mean_of_their_ranks(sample):
    np.testing.assert_array_equal(mid_ranks(np.sort(sample), sample), stats.rankdata(sample))


def test_each_column_is_ranked_apart():
    table = np.random.default_rng(0).integers(0, 9, (40, 3)).astype(float)
    np.testing.assert_array_equal(ranked(table), stats.rankdata(table, axis=0) / 41)
    below, not_above = rank_ranges(table, table)
    np.testing.assert_array_equal(below + 1, stats.rankdata(table, "min", axis=0))
    np.testing.assert_array_equal(not_above, stats.rankdata(table, "max", axis=0))


@given(with_ties, st.integers(-12, 12).map(lambda halves: halves / 2))
def test_a_later_day_is_placed_alike_by_sorting_and_by_counting(sample, later):
    extended = np.append(sample, later)
    # As one more observation it would hold an interval of probability. This is its middle.
    expected = (stats.rankdata(extended)[-1] - 0.5) / extended.size
    assert ranked(extended[:, None], sample.size)[-1, 0] == expected
    assert ranked_in_samples(extended, np.array([0]), np.array([sample.size]), extended[-1:]) == expected


def test_counting_ties_values_that_differ_by_rounding_and_keeps_nan():
    values, points = np.array([9.0, 0.1, 0.3, 0.5]), np.array([0.1 + 0.2, 0.3 + 1e-9, np.nan])
    shares = ranked_in_samples(values, np.full(3, 1), np.full(3, 4), points)
    assert shares == pytest.approx([2 / 4, 2.5 / 4, np.nan], nan_ok=True)
