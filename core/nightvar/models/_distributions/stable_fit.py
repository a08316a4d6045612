"""Regression on the empirical characteristic function (Koutrouvelis, 1980; Kogon and Williams, 1998)."""

import math

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel

LEAST_STABILITY = 1.1
"""ES grows as 1 / (stability - 1), so below this it would be all estimation error."""

_POINTS, _SPACING = 10, 0.1
# McCulloch's (1986) interquartile range of a symmetric stable of scale 1 is from 1.91 to 2 here.
_QUARTILE_RANGE = 1.95


@kernel
def _quantile(ordered: Floats, probability: float) -> float:
    place = probability * ordered.size - 0.5
    below = int(place)
    return float(ordered[below] + (place - below) * (ordered[below + 1] - ordered[below]))


@kernel
def _characteristic(sample: Floats, centre: float, unit: float) -> Floats:
    """Real and imaginary parts. The points are evenly spaced, so one sine and cosine serve them all."""
    sums = np.zeros((2, _POINTS))
    for value in sample:
        angle = (value - centre) * (_SPACING / unit)
        cosine, sine = math.cos(angle), math.sin(angle)
        real, imaginary = cosine, sine
        for k in range(_POINTS):
            sums[0, k] += real
            sums[1, k] += imaginary
            real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
    return sums


@kernel
def regress(ordered: Floats) -> tuple[float, float, float, float]:
    """Stability, asymmetry, location and scale of a sorted sample, in the S0 form.

    All are NaN if the quartiles are equal. With a stability of 1 or less, the other three are NaN.
    """
    centre = _quantile(ordered, 0.5)
    unit = (_quantile(ordered, 0.75) - _quantile(ordered, 0.25)) / _QUARTILE_RANGE
    if not unit > 0:
        return math.nan, math.nan, math.nan, math.nan
    sums = _characteristic(ordered, centre, unit)

    # log(-log |phi(t)|) = stability (log t + log scale)
    x = y = xx = xy = 0.0
    for k in range(_POINTS):
        log_t = math.log(_SPACING * (k + 1))
        decay = math.log(-math.log(math.hypot(sums[0, k], sums[1, k]) / ordered.size))
        x, y, xx, xy = x + log_t, y + decay, xx + log_t * log_t, xy + log_t * decay
    stability = (_POINTS * xy - x * y) / (_POINTS * xx - x * x)
    if not stability > 1:
        return stability, math.nan, math.nan, math.nan
    stability = min(max(stability, LEAST_STABILITY), 2.0)
    scale = math.exp((y / stability - x) / _POINTS)

    # arg phi(t) = location t + asymmetry tan(pi stability / 2) ((scale t)^stability - scale t)
    tt = tb = bb = ta = ba = 0.0
    for k in range(_POINTS):
        t, angle = _SPACING * (k + 1), math.atan2(sums[1, k], sums[0, k])
        bend = math.tan(math.pi * stability / 2) * ((scale * t) ** stability - scale * t)
        tt, tb, bb, ta, ba = tt + t * t, tb + t * bend, bb + bend * bend, ta + t * angle, ba + bend * angle
    asymmetry = min(max((tt * ba - tb * ta) / (tt * bb - tb * tb), -1.0), 1.0) if stability < 2 else 0.0
    return stability, asymmetry, centre + unit * (ta - asymmetry * tb) / tt, unit * scale
