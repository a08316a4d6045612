"""The realized measures of one day. `moves` are its sampled log returns, without their signs."""

import math

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._numerics import portable

# (E |Z|**(4/3))**-3 for a standard normal Z.
_TRIPOWER = 1.7434720745319836


def _products(moves: Floats, count: int, step: int) -> float:
    """The summed products of so many moves, `step` apart. Staggered, it is scaled up to all the moves."""
    terms = max(moves.size - (count - 1) * step, 0)
    products = moves[:terms]
    for lag in range(1, count):
        products = products * moves[lag * step :][:terms]
    total = float(products.sum())
    return total * moves.size / max(terms, 1) if step > 1 else total


def variations(moves: Floats, step: int) -> tuple[float, float]:
    """Realized variance, and the bipower variation of Barndorff-Nielsen and Shephard (2004)."""
    return float(np.square(moves).sum()), math.pi / 2 * _products(moves, 2, step)


def four_thirds_power(moves: Floats) -> Floats:
    return moves * portable.exp(portable.log(moves) / 3)


def jump_statistic(moves: Floats, powers: Floats, step: int) -> float:
    """The ratio statistic of Huang and Tauchen (2005): standard normal on a day without a jump.

    `powers` is `four_thirds_power(moves)`, which is much quicker to take for all days at once.
    """
    variance, bipower = variations(moves, step)
    if not bipower:
        return math.nan
    quarticity = _TRIPOWER * moves.size * _products(powers, 3, step)
    spread = (math.pi * math.pi / 4 + math.pi - 5) * max(1.0, quarticity / (bipower * bipower))
    return (1 - bipower / variance) * math.sqrt(moves.size / spread)


def realized_range(logs: Floats, grid: Ints) -> float:
    """Martens and van Dijk (2007). Each interval opens at the price on which the one before it closed."""
    prices, highs, lows = logs[:, : grid[-1] + 1]
    opens = np.unique(grid)[:-1]
    tops = np.maximum(np.maximum.reduceat(highs, opens + 1), prices[opens])
    bottoms = np.minimum(np.minimum.reduceat(lows, opens + 1), prices[opens])
    return float(np.square(tops - bottoms).sum()) / (4 * portable.LN2)
