"""Scales and correlations of a window that has outliers (Boudt, Danielsson and Laurent, 2013)."""

import math

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar._numerics.stats.matrices import unit_diagonal
from nightvar._numerics.stats.robust import MAD_TO_DEVIATION
from nightvar.models._multivariate.correlation.filters import distance, factorise
from nightvar.models._volatility.bounded import cut, reweighting_factor

NEIGHBOURS = 251

# The matrix of transformed rank correlations need not be positive definite.
_LEAST_PIVOT = 1e-4


def robust_scale(residuals: Floats) -> float:
    """The root mean square of the residuals that are no outliers by the median absolute value."""
    squares = residuals * residuals
    kept = squares[squares <= cut() * MAD_TO_DEVIATION**2 * np.median(squares)]
    return math.sqrt(reweighting_factor() * kept.mean())


def reweighted_correlation(window: Floats) -> Floats:
    """The correlation of the days that are no outliers by the rank correlations of the days around them."""
    kept = window[_local_distances(window, min(NEIGHBOURS, len(window))) <= cut(window.shape[1])]
    with np.errstate(invalid="ignore"):
        return unit_diagonal(kept.T @ kept)


@kernel
def _local_distances(window: Floats, width: int) -> Floats:
    """Each day's squared distance under the rank correlations of the `width` days around it.

    At the window's ends the neighbourhood moves inwards, so it never sees a day after the window.
    """
    days, size = window.shape
    # A ring of the latest days. A rank is kept as the values below less those above, so ties share theirs.
    values, ranks = np.zeros((size, width)), np.zeros((size, width), np.int32)
    spreads = np.zeros(size)
    matrix = np.zeros((size, size))
    solved = np.zeros(size)
    distances, done = np.empty(days), 0
    for day in range(days):
        slot = day % width
        for i in range(size):
            # The ring starts full of zeros, which the first days push out.
            old = values[i, slot]
            new = window[day, i]
            new_rank = 0
            values[i, slot] = new
            for t in range(width):
                above = np.int32(values[i, t] > new) - np.int32(values[i, t] < new)
                ranks[i, t] += above - np.int32(values[i, t] > old) + np.int32(values[i, t] < old)
                new_rank -= int(above)
            ranks[i, slot] = new_rank
        if day < width - 1:
            continue
        for i in range(size):
            for j in range(i, -1, -1):
                products = np.int32(0)
                for t in range(width):
                    products = np.int32(products + ranks[i, t] * ranks[j, t])
                if i == j:
                    spreads[i] = math.sqrt(max(int(products), 1))
                    matrix[i, i] = 1.0
                else:
                    matrix[i, j] = 2 * math.sin(math.pi / 6 * products / (spreads[i] * spreads[j]))
        factorise(matrix, _LEAST_PIVOT)
        while done < (days if day == days - 1 else day - width // 2 + 1):
            distances[done] = distance(matrix, window, done, solved)
            done += 1
    return distances
