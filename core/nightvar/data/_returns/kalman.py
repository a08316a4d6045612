"""Estimate the missing values of a local linear trend by the Kalman filter, or by its smoother."""

import itertools

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics import portable

# The variances of the observation noise and of the slope, as multiples of the level's.
NOISE_RATIOS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
SLOPE_RATIOS = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0)
WARM_UP = 20  # observations, before which a slope would be mostly noise

_DIFFUSE = 1e8
# A product of variances would overflow, so it is divided by this power of 2 whenever it passes it.
_RESCALING_BITS = 256
_RESCALING = float(2**_RESCALING_BITS)


def kalman_fill(levels: Floats, smooth: bool = False) -> Floats:
    """`levels`, whose first is observed, with each NaN replaced by the Kalman filter's prediction.

    `smooth` also takes in the observation that ends the gap, and no later one.
    One filter runs for every pair of variance ratios. Each gap takes the one with the highest
    likelihood so far, so that the variances look no further ahead than the estimate does.
    """
    gaps, known = np.flatnonzero(np.isnan(levels)), np.flatnonzero(~np.isnan(levels))
    seen = np.searchsorted(known, gaps) + smooth
    last = known[seen - 1]
    filled = levels.copy()
    filled[gaps] = levels[last]
    if smooth:
        before = known[seen - 2]
        slopes = (levels[last] - levels[before]) / (last - before)
        filled[gaps] = levels[before] + slopes * (gaps - before)

    pairs = list(itertools.product(NOISE_RATIOS, SLOPE_RATIOS))
    estimates = np.empty((len(pairs), len(gaps)))
    sums = np.empty((3, len(pairs), len(gaps)))
    for row, (noise, slope) in enumerate(pairs):
        path = _filter(levels, noise, slope)
        level, p_level, p_cross = path[:3]
        estimates[row] = level[gaps]
        sums[:, row] = path[3:].take(last, axis=1)
        if smooth:
            covariance = p_level[gaps] + (last - gaps) * p_cross[gaps]
            estimates[row] += covariance / (p_level[last] + noise) * (levels[last] - level[last])

    deviances = _deviances(seen, *sums)
    usable = np.flatnonzero(deviances.min(axis=0) < np.inf)
    filled[gaps[usable]] = estimates[deviances.argmin(axis=0)[usable], usable]
    return filled


def _deviances(seen: Ints, squares: Floats, determinant: Floats, rescalings: Floats) -> Floats:
    """Minus twice the log-likelihood, up to a constant. Infinite where a filter cannot be used yet."""
    usable = (seen >= WARM_UP) & (squares > 0)
    log_determinant = portable.log(determinant) + rescalings * (_RESCALING_BITS * portable.LN2)
    # The level's variance is concentrated out. Two observations went into the start.
    deviances = (seen - 2) * portable.log(np.where(usable, squares, 1.0)) + log_determinant
    return np.where(usable, deviances, np.inf)


@kernel
def _filter(levels: Floats, noise: float, slope_variance: float) -> Floats:
    """By day: the predicted level, its variance, its covariance with the slope, and what `_deviances` takes.

    It multiplies the variances, since the compiler's logarithm differs between processors.
    """
    path = np.zeros((6, len(levels)))
    path[4, 0] = 1.0
    level, slope = levels[0], 0.0
    p_level, p_cross, p_slope = noise, 0.0, _DIFFUSE
    seen, squares = 1, 0.0
    determinant, rescalings = 1.0, 0.0
    for t in range(1, len(levels)):
        level += slope
        p_level += 2.0 * p_cross + p_slope + 1.0
        p_cross += p_slope
        p_slope += slope_variance
        path[0, t], path[1, t], path[2, t] = level, p_level, p_cross
        if np.isnan(levels[t]):
            continue
        error, variance = levels[t] - level, p_level + noise
        seen += 1
        if seen > 2:
            squares += error * error / variance
            determinant *= variance
            if determinant > _RESCALING:
                determinant /= _RESCALING
                rescalings += 1.0
        path[3, t], path[4, t], path[5, t] = squares, determinant, rescalings
        level += p_level / variance * error
        slope += p_cross / variance * error
        p_slope -= p_cross * p_cross / variance
        p_cross *= noise / variance
        p_level *= noise / variance
    return path
