"""From a statistic to its p-value."""

import numpy as np
from scipy.special import chdtrc, ndtr

from nightvar.arrays import Bools, Floats
from nightvar.backtests.columns import Cells

# Discrete statistics tie, and rounding must not decide on which side a tie falls.
_TIE = 1e-9


def chi_square(name: str, stat: float, df: int) -> Cells:
    """The cells of a statistic that is chi-square in large samples."""
    stat = max(float(stat), 0.0)
    return {f"{name}_stat": stat, f"{name}_p": float(chdtrc(df, stat))}


def two_sided_normal(name: str, stat: float) -> Cells:
    """The cells of a statistic that is standard normal in large samples."""
    return {f"{name}_stat": float(stat), f"{name}_p": float(2 * ndtr(-abs(stat)))}


def at_least(values: Floats, observed: float) -> Bools:
    """Which values are as large as the observed one, ties included."""
    return values >= observed - _TIE * max(1.0, abs(observed))


def exact(stats: Floats, probabilities: Floats, observed: float) -> float:
    """The probability of a statistic at least as large as the observed one."""
    return min(1.0, float(probabilities[at_least(stats, observed)].sum()))


def monte_carlo(draws: Floats, observed: float) -> float:
    """The rank of the observed statistic among the draws in which it exists (Dufour, 2006)."""
    usable = draws.size - np.count_nonzero(np.isnan(draws))
    return float((1 + np.count_nonzero(at_least(draws, observed))) / (1 + usable))
