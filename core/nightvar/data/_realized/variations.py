"""The realized measures of one day. `moves` are its sampled log returns, without their signs."""

import math

import numpy as np

from nightvar._base.arrays import Floats, Ints

_TRIPOWER = (2 ** (2 / 3) * math.gamma(7 / 6) / math.gamma(1 / 2)) ** -3


def _products(moves: Floats, count: int, step: int) -> float:
    """The summed products of so many moves, `step` apart. Staggered, it is scaled up to all the moves."""
    terms = max(moves.size - (count - 1) * step, 0)
    total = float(np.prod([moves[lag * step :][:terms] for lag in range(count)], axis=0).sum())
    return total * moves.size / max(terms, 1) if step > 1 else total


def variations(moves: Floats, step: int) -> tuple[float, float]:
    """Realized variance, and the bipower variation of Barndorff-Nielsen and Shephard (2004)."""
    return float((moves**2).sum()), math.pi / 2 * _products(moves, 2, step)


def jump_statistic(moves: Floats, step: int) -> float:
    """The ratio statistic of Huang and Tauchen (2005): standard normal on a day without a jump."""
    variance, bipower = variations(moves, step)
    if not bipower:
        return math.nan
    quarticity = _TRIPOWER * moves.size * _products(moves ** (4 / 3), 3, step)
    spread = (math.pi**2 / 4 + math.pi - 5) * max(1.0, quarticity / bipower**2)
    return (1 - bipower / variance) * math.sqrt(moves.size / spread)


def realized_range(logs: Floats, grid: Ints) -> float:
    """Martens and van Dijk (2007). Each interval opens at the price on which the one before it closed."""
    prices, highs, lows = logs[:, : grid[-1] + 1]
    opens = np.unique(grid)[:-1]
    tops = np.maximum(np.maximum.reduceat(highs, opens + 1), prices[opens])
    bottoms = np.minimum(np.minimum.reduceat(lows, opens + 1), prices[opens])
    return float(((tops - bottoms) ** 2).sum()) / (4 * math.log(2))
