"""Variances that allow for heteroskedasticity and autocorrelation."""

from nightvar._base.arrays import Floats


def bandwidth(size: int) -> int:
    return int(4 * (size / 100) ** 0.25)


def long_run_variance(residuals: Floats, lags: int) -> float:
    """With Bartlett's weights (Newey and West, 1987)."""
    products = ((1 - j / (lags + 1)) * (residuals[j:] @ residuals[:-j]) for j in range(1, lags + 1))
    return float(residuals @ residuals + 2 * sum(products)) / residuals.size
