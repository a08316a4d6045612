"""From a statistic to its p-value."""

import math

import numpy as np
from scipy.special import chdtrc, ndtr

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar._numerics.stats.inner_product import inner
from nightvar.backtests._base.cells import Cells

# Discrete statistics tie, and rounding must not decide on which side a tie falls.
_TIE = 1e-9


def chi_square(name: str, stat: float, df: int) -> Cells:
    """The cells of a statistic that is chi-square in large samples."""
    stat = max(float(stat), 0.0)
    return {f"{name}_stat": stat, f"{name}_p": float(chdtrc(df, stat))}


def two_sided_normal(name: str, stat: float) -> Cells:
    """The cells of a statistic that is standard normal in large samples."""
    return {f"{name}_stat": float(stat), f"{name}_p": float(2 * ndtr(-abs(stat)))}


def _lowest_tie(observed: float) -> float:
    return observed - _TIE * max(1.0, abs(observed))


def exact(stats: Floats, probabilities: Floats, observed: float) -> float:
    """The probability of a statistic at least as large as the observed one."""
    return min(1.0, inner(probabilities, (stats >= _lowest_tie(observed)).astype(np.float64)))


def monte_carlo(draws: Floats, observed: float) -> float:
    """The rank of the observed statistic among the draws in which it exists (Dufour, 2006)."""
    return _rank(draws, _lowest_tie(float(observed)))


@kernel
def _rank(draws: Floats, threshold: float) -> float:
    above, usable = 1, 1
    for index in range(draws.size):
        above += int(draws[index] >= threshold)
        usable += int(not math.isnan(draws[index]))
    return above / usable if math.isfinite(threshold) else math.nan
