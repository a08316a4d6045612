"""Predict missing values of a local linear trend from the observations before them."""

import numpy as np

from nightvar._arrays import Floats
from nightvar._jit import kernel

# The variances of the observation noise and of the slope, as multiples of the level's.
NOISE_RATIOS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)
SLOPE_RATIOS = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0)
WARM_UP = 20  # observations, before which a slope would be mostly noise

_DIFFUSE = 1e8


def kalman_fill(levels: Floats) -> Floats:
    """`levels`, whose first is observed, with each NaN replaced by the Kalman filter's prediction.

    One filter runs for every pair of variance ratios. Each gap takes the one with the highest
    likelihood so far, so that the variances too depend on the past only.
    """
    filled = levels.copy()
    best = np.full(len(levels), np.inf)
    for noise in NOISE_RATIOS:
        for slope in SLOPE_RATIOS:
            _filter(levels, noise, slope, filled, best)
    return filled


@kernel
def _filter(levels: Floats, noise: float, slope_variance: float, filled: Floats, best: Floats) -> None:
    """Write this filter's predictions into `filled`, where its deviance is below `best`."""
    level, slope, last = levels[0], 0.0, levels[0]
    p_level, p_cross, p_slope = noise, 0.0, _DIFFUSE
    seen, squares, log_determinant = 1, 0.0, 0.0
    for t in range(1, len(levels)):
        level += slope
        p_level += 2.0 * p_cross + p_slope + 1.0
        p_cross += p_slope
        p_slope += slope_variance
        if np.isnan(levels[t]):
            if seen < WARM_UP or squares == 0.0:
                filled[t] = last
                continue
            # The level's variance is concentrated out. Two observations went into the start.
            deviance = (seen - 2) * np.log(squares) + log_determinant
            if deviance < best[t]:
                best[t], filled[t] = deviance, level
            continue
        last = levels[t]
        error, variance = last - level, p_level + noise
        seen += 1
        if seen > 2:
            squares += error * error / variance
            log_determinant += np.log(variance)
        level += p_level / variance * error
        slope += p_cross / variance * error
        p_slope -= p_cross * p_cross / variance
        p_cross *= noise / variance
        p_level *= noise / variance
