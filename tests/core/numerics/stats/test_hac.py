"""Newey and West's estimator against statsmodels."""

import numpy as np
import pytest
from statsmodels.stats.sandwich_covariance import S_hac_simple

from nightvar._numerics.stats.hac import covariance_of_sums, long_run_variance, newey_west_bandwidth
from nightvar._numerics.stats.inner_product import inner

SHOCKS = np.random.default_rng(0).standard_t(5, (204, 3))
# Each column leads the next, so the lagged products are not symmetric.
SCORES = SHOCKS[1:] + 0.8 * np.roll(SHOCKS[:-1], 1, axis=1) + 0.4 * SHOCKS[:-1]


@pytest.mark.parametrize(("days", "lags"), [(203, 0), (203, 1), (203, 12), (5, 4), (5, 9)])
def test_the_covariance_of_sums(days, lags):
    expected = S_hac_simple(SCORES[:days], nlags=lags)
    np.testing.assert_allclose(covariance_of_sums(SCORES[:days], lags), expected, rtol=1e-12)


def test_the_long_run_variance_of_one_column():
    expected = S_hac_simple(SCORES[:, 1], nlags=6)[0, 0] / len(SCORES)
    assert long_run_variance(SCORES[:, 1], 6) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("days", [30, 100, 203])
def test_the_bandwidth_is_the_default_of_statsmodels(days):
    chosen = covariance_of_sums(SCORES[:days], newey_west_bandwidth(days))
    np.testing.assert_allclose(chosen, S_hac_simple(SCORES[:days]), rtol=1e-12)


@pytest.mark.parametrize("size", range(9))
def test_the_inner_product_at_every_remainder_of_its_blocks(size):
    first, second = np.arange(1.0, size + 1), np.arange(3.0, size + 3)
    assert inner(first, second) == first @ second
