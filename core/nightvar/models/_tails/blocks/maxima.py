"""The largest values of each block of days."""

import math

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel

LEAST_BLOCKS = 20


@kernel
def block_tables(values: Floats, stops: Ints, sign: float, blocks: int, length: int, depth: int) -> Floats:
    """Samples x blocks x `depth`, each block in descending order. The last block ends at the stop."""
    tables = np.full((stops.size, blocks, depth), -np.inf)
    for i in range(stops.size):
        for block in range(blocks):
            first = stops[i] - (blocks - block) * length
            top = tables[i, block]
            if depth == 1:
                highest = -np.inf
                for t in range(first, first + length):
                    highest = max(highest, sign * values[t])
                top[0] = highest
                continue
            for t in range(first, first + length):
                value, place = sign * values[t], depth - 1
                if value > top[place]:
                    while place > 0 and top[place - 1] < value:
                        top[place] = top[place - 1]
                        place -= 1
                    top[place] = value
    return tables


def ljung_box(maxima: Floats) -> tuple[Floats, Floats]:
    """Each row's statistic and p-value, on 10 log10(m) lags."""
    count = maxima.shape[1]
    lags = min(math.floor(10 * math.log10(count)), count - 1)
    centred = maxima - maxima.mean(axis=1, keepdims=True)
    products = [(centred[:, lag:] * centred[:, : count - lag]).sum(axis=1) for lag in range(lags + 1)]
    statistic = (
        count * (count + 2) * sum((products[k] / products[0]) ** 2 / (count - k) for k in range(1, lags + 1))
    )
    return np.asarray(statistic), special.chdtrc(lags, statistic)
