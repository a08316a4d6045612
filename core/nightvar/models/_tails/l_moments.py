"""Estimates from L-moments (Hosking, Wallis and Wood, 1985; Hosking and Wallis, 1987)."""

import math

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel


@kernel
def l_moments(descending: Floats) -> tuple[Floats, Floats, Floats]:
    """The first three L-moments of each row. A row descends, and may end in NaN."""
    rows = descending.shape[0]
    first, second, third = np.empty(rows), np.empty(rows), np.empty(rows)
    for i in range(rows):
        count = 0
        while count < descending.shape[1] and descending[i, count] == descending[i, count]:
            count += 1
        least = descending[i, max(count - 1, 0)]
        b0 = b1 = b2 = 0.0
        for k in range(count):
            below, value = count - 1.0 - k, descending[i, k] - least
            b0, b1, b2 = b0 + value, b1 + value * below, b2 + value * below * (below - 1)
        b0, b1, b2 = b0 / count, b1 / (count * (count - 1.0)), b2 / (count * (count - 1.0) * (count - 2.0))
        first[i], second[i], third[i] = least + b0, 2 * b1 - b0, 6 * b2 - 6 * b1 + b0
    return first, second, third


def of_excesses(descending: Floats, xi: float | None) -> tuple[Floats, Floats]:
    """The generalised Pareto scale and shape."""
    mean, second, _ = l_moments(descending)
    shape = 2 - mean / second if xi is None else np.full_like(mean, xi)
    return (1 - shape) * mean, shape


def of_maxima(maxima: Floats, xi: float | None) -> tuple[Floats, Floats, Floats]:
    """The generalised extreme-value location, scale and shape."""
    mean, second, third = l_moments(-np.sort(-maxima, axis=1))
    c = 2 / (3 + third / second) - math.log(2) / math.log(3)
    shape = -7.8590 * c - 2.9554 * c * c if xi is None else np.full_like(mean, xi)
    gamma = special.gamma(1 - shape)
    scale = second / (math.log(2) * special.exprel(shape * math.log(2)) * gamma)
    return mean - scale * np.where(np.abs(shape) < 1e-8, np.euler_gamma, (gamma - 1) / shape), scale, shape
