"""Variances that allow for heteroskedasticity and autocorrelation (Newey and West, 1987)."""

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar._numerics.stats.inner_product import inner


def bandwidth(size: int) -> int:
    """Schwert's (1989) number of lags, which is usual in tests for a unit root."""
    return int(4 * (size / 100) ** 0.25)


def newey_west_bandwidth(size: int) -> int:
    """Newey and West's (1994) number of lags."""
    return int(4 * (size / 100) ** (2 / 9))


def covariance_of_sums(scores: Floats, lags: int) -> Floats:
    """The covariance of the columns' sums. `scores` is days x variables, each with a mean of zero."""
    return _bartlett_products(np.array(scores.T, np.float64, order="C"), lags)


def long_run_variance(residuals: Floats, lags: int) -> float:
    """The variance of their sum, over their number. Their mean is taken to be zero."""
    return float(covariance_of_sums(residuals[:, None], lags)[0, 0]) / residuals.size


@kernel
def _bartlett_products(variables: Floats, lags: int) -> Floats:
    size, days = variables.shape
    covariance = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            total = inner(variables[i], variables[j])
            for lag in range(1, min(lags + 1, days)):
                forward = inner(variables[i, lag:], variables[j, :-lag])
                backward = forward if i == j else inner(variables[j, lag:], variables[i, :-lag])
                total += (1 - lag / (lags + 1)) * (forward + backward)
            covariance[i, j] = covariance[j, i] = total
    return covariance
