"""Estimate the missing values of a local linear trend by the Kalman filter, or by its smoother."""

import itertools

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel

# The variances of the observation noise and of the slope, as multiples of the level's.
NOISE_RATIOS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
SLOPE_RATIOS = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0)
WARM_UP = 20  # observations, before which a slope would be mostly noise

_DIFFUSE = 1e8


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
    filled[gaps] = np.interp(gaps, known, levels[known]) if smooth else levels[last]

    best = np.full(len(gaps), np.inf)
    for noise, slope in itertools.product(NOISE_RATIOS, SLOPE_RATIOS):
        level, p_level, p_cross, squares, log_determinant = _filter(levels, noise, slope)
        estimates = level[gaps]
        if smooth:
            covariance = p_level[gaps] + (last - gaps) * p_cross[gaps]
            estimates += covariance / (p_level[last] + noise) * (levels[last] - level[last])
        usable = (seen >= WARM_UP) & (squares[last] > 0)
        # The level's variance is concentrated out. Two observations went into the start.
        deviance = (seen - 2) * np.log(np.where(usable, squares[last], 1)) + log_determinant[last]
        better = usable & (deviance < best)
        best[better], filled[gaps[better]] = deviance[better], estimates[better]
    return filled


@kernel
def _filter(levels: Floats, noise: float, slope_variance: float) -> Floats:
    """By day: the predicted level, its variance and covariance with the slope, and the deviance's sums."""
    path = np.zeros((5, len(levels)))
    level, slope = levels[0], 0.0
    p_level, p_cross, p_slope = noise, 0.0, _DIFFUSE
    seen, squares, log_determinant = 1, 0.0, 0.0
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
            log_determinant += np.log(variance)
        path[3, t], path[4, t] = squares, log_determinant
        level += p_level / variance * error
        slope += p_cross / variance * error
        p_slope -= p_cross * p_cross / variance
        p_cross *= noise / variance
        p_level *= noise / variance
    return path
