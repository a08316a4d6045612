"""Distributions with mean 0 and variance 1, on arrays. The forecasts and the ES tests' nulls both use them.

A partial mean is E[Z; Z <= z].
"""

import math

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.student_t import log_peak

Values = Floats | float

HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)

_MOST_NEWTON_STEPS = 50
# Newton's method squares the error, so only rounding is left after a step as short as this.
_LAST_NEWTON_STEP = 1e-6


def normal_partial_mean(z: Floats) -> Floats:
    return np.asarray(-np.exp(-z * z / 2) / math.sqrt(2 * math.pi))


def _is_normal(nu: Values) -> bool:
    """Student's t takes a single infinite `nu` as its limit."""
    return isinstance(nu, float) and nu == math.inf


def student_cdf(z: Floats, nu: Values) -> Floats:
    if _is_normal(nu):
        return special.ndtr(z)
    return np.asarray(special.stdtr(nu, z * np.sqrt(nu / (nu - 2))))


def student_quantile(probability: Values, nu: Values) -> Floats:
    if _is_normal(nu):
        return np.asarray(special.ndtri(probability))
    return np.asarray(special.stdtrit(nu, probability) * np.sqrt((nu - 2) / nu))


def student_partial_mean(z: Floats, nu: Values) -> Floats:
    if _is_normal(nu):
        return normal_partial_mean(z)
    peak = np.exp(log_peak(np.asarray(nu)))
    return np.asarray(-peak * (nu - 2) / (nu - 1) * (1 + z * z / (nu - 2)) ** (-(nu - 1) / 2))


def _skewed_student_moments(nu: Values, asymmetry: Values) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of two half t's of widths 1 - asymmetry and 1 + asymmetry."""
    shift = -4 * asymmetry * student_partial_mean(np.zeros(1), nu)
    return shift, np.sqrt(1 + 3 * asymmetry**2 - shift**2)


def _on_half_student(x: Floats, asymmetry: Values) -> tuple[Floats, Floats]:
    """Return the point of the symmetric t that `x` stands for, and the width of the half that it lies on."""
    width = 1 + np.sign(x) * asymmetry
    return x / width, width


def skewed_student_cdf(z: Floats, nu: Values, asymmetry: Values) -> Floats:
    shift, stretch = _skewed_student_moments(nu, asymmetry)
    t, width = _on_half_student(stretch * z + shift, asymmetry)
    beyond = width * student_cdf(-np.abs(t), nu)
    return np.where(t == 0, (1 - asymmetry) / 2, np.where(t < 0, beyond, 1 - beyond))


def skewed_student_quantile(probability: Values, nu: Values, asymmetry: Values) -> Floats:
    shift, stretch = _skewed_student_moments(nu, asymmetry)
    side = np.where(probability < (1 - asymmetry) / 2, -1.0, 1.0)
    width = 1 + side * asymmetry
    beyond = np.where(side < 0, probability, 1 - probability) / width
    return np.asarray((-side * width * student_quantile(beyond, nu) - shift) / stretch)


def skewed_student_partial_mean(
    z: Floats, nu: Values, asymmetry: Values, cdf: Floats | None = None
) -> Floats:
    """Give `cdf`, the probability below `z`, where it is known: computing it takes most of the time."""
    shift, stretch = _skewed_student_moments(nu, asymmetry)
    t, width = _on_half_student(stretch * z + shift, asymmetry)
    width = np.where(t == 0, 1 - asymmetry, width)
    beyond = student_cdf(-np.abs(t), nu) if cdf is None else np.where(t > 0, 1 - cdf, cdf) / width
    # Right of the mode, the partial mean is minus the one above the point, since the whole mean is zero.
    offset = np.where(t > 0, -shift, shift) * width * beyond
    return np.asarray((width**2 * student_partial_mean(t, nu) - offset) / stretch)


def _ged_width(nu: Values) -> Floats:
    return np.asarray(np.exp((special.gammaln(1 / nu) - special.gammaln(3 / nu)) / 2))


def ged_cdf(z: Floats, nu: Values) -> Floats:
    """Of the generalised error distribution, in which |Z / width|**nu has a gamma distribution."""
    beyond = special.gammaincc(1 / nu, np.abs(z / _ged_width(nu)) ** nu) / 2
    return np.where(z < 0, beyond, 1 - beyond)


def ged_quantile(probability: Values, nu: Values) -> Floats:
    gamma_quantile = special.gammainccinv(1 / nu, 2 * np.minimum(probability, 1 - probability))
    return np.asarray(np.copysign(_ged_width(nu) * gamma_quantile ** (1 / nu), probability - 0.5))


def ged_partial_mean(z: Floats, nu: Values) -> Floats:
    width = _ged_width(nu)
    mean_absolute = width * np.exp(special.gammaln(2 / nu) - special.gammaln(1 / nu))
    return np.asarray(-mean_absolute / 2 * special.gammaincc(2 / nu, np.abs(z / width) ** nu))


def _skew_normal_moments(slant: Values) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of the density 2 phi(x) Phi(slant x)."""
    shift = np.asarray(HALF_NORMAL_MEAN * slant / np.hypot(1, slant))
    return shift, np.sqrt(1 - shift**2)


def _skew_normal_density(x: Floats, slant: Values) -> Floats:
    return np.asarray(HALF_NORMAL_MEAN * np.exp(-x * x / 2) * special.ndtr(slant * x))


def skew_normal_cdf(z: Floats, slant: Values) -> Floats:
    shift, stretch = _skew_normal_moments(slant)
    x = stretch * z + shift
    return np.asarray(np.clip(special.ndtr(x) - 2 * special.owens_t(x, slant), 0.0, 1.0))


def skew_normal_quantile(probability: Values, slant: Values) -> Floats:
    shift, stretch = _skew_normal_moments(slant)
    # An upper quantile is minus the lower one of the opposite slant.
    sign = np.where(probability > 0.5, -1.0, 1.0)
    tail, slant = np.minimum(probability, 1 - probability), sign * slant
    # The log of the cdf is concave, so Newton's method converges from this lower bound.
    x = special.ndtri(tail / 2) / np.where(slant > 0, np.hypot(1, slant), 1.0)
    # Each element stops by itself, so that its digits do not depend on the others.
    moving = np.ones(x.shape, bool)
    for _ in range(_MOST_NEWTON_STEPS):
        cdf = special.ndtr(x) - 2 * special.owens_t(x, slant)
        step = np.log(tail / cdf) * cdf / _skew_normal_density(x, slant)
        x = np.where(moving, x + step, x)
        moving &= np.abs(step) > _LAST_NEWTON_STEP
        if not moving.any():
            break
    return np.asarray((sign * x - shift) / stretch)


def skew_normal_partial_mean(z: Floats, slant: Values, cdf: Floats | None = None) -> Floats:
    """Give `cdf`, the probability below `z`, where it is known."""
    shift, stretch = _skew_normal_moments(slant)
    x = stretch * z + shift
    cdf_gap = special.ndtr(x * np.hypot(1, slant)) - (skew_normal_cdf(z, slant) if cdf is None else cdf)
    return np.asarray((shift * cdf_gap - _skew_normal_density(x, slant)) / stretch)
