"""Logarithms and exponentials that give the same bits on every processor, within 1 ulp of the truth.

NumPy and the C library choose their code by the processor, and the last bit of the result differs. Stored
results are keyed by the bits of the data, so whatever makes data uses these functions.

They use only operations that IEEE 754 defines exactly. Each is a separate NumPy call, so no compiler can fuse
a product with a sum. They raise no floating-point warnings.
"""

import math
from collections.abc import Callable, Sequence
from functools import wraps

import numpy as np
from numpy.typing import ArrayLike

from nightvar._base.arrays import Floats

# The high part has 32 bits, so its product with any binary exponent is exact.
_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
LN2 = _LN2_HIGH + _LN2_LOW

# (2 atanh(s) - 2 s) / s**3 as a polynomial in s**2. The minimax coefficients are fdlibm's (Sun, 1993).
_ATANH_SERIES = (
    6.666666666666735130e-01,
    3.999999999940941908e-01,
    2.857142874366239149e-01,
    2.222219843214978396e-01,
    1.818357216161805012e-01,
    1.531383769920937332e-01,
    1.479819860511658591e-01,
)
# (exp(r) - 1 - r - r**2 / 2) / r**3 as a polynomial in r.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(3, 15))

_FRACTION_BITS = 52
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = np.finfo(np.float64).smallest_normal
# Beyond these arguments, the rounded results no longer change.
_EXP_RANGE = (-746.0, 710.0)
_EXPM1_RANGE = (-40.0, 710.0)
# Values at a time, so that the intermediate arrays stay in the processor's cache.
_BLOCK = 8192


def _elementwise(function: Callable[[Floats], Floats]) -> Callable[[ArrayLike], Floats]:
    """Extend a function of a short vector to arrays of any shape and size."""

    @wraps(function)
    def apply(values: ArrayLike) -> Floats:
        flat = np.asarray(values, np.float64).ravel()
        result = np.empty(flat.size)
        with np.errstate(all="ignore"):
            for start in range(0, flat.size, _BLOCK):
                result[start : start + _BLOCK] = function(flat[start : start + _BLOCK])
        return result.reshape(np.shape(values))

    return apply


@_elementwise
def log(x: Floats) -> Floats:
    if x.min() >= _SMALLEST_NORMAL and x.max() < np.inf:
        return _log_of_parts(*_split(x))
    subnormal = x < _SMALLEST_NORMAL
    exponent, fraction = _split(np.where(subnormal, np.ldexp(x, _FRACTION_BITS), x))
    return _with_limits(_log_of_parts(exponent - _FRACTION_BITS * subnormal, fraction), x)


@_elementwise
def log1p(x: Floats) -> Floats:
    rounded, error = _two_sum(1.0, x)
    exponent, fraction = _split(rounded)
    # Near 0, x is the fraction itself, and nothing was rounded away.
    near_zero = exponent == 0
    fraction = np.where(near_zero, x, fraction)
    correction = np.where(near_zero, 0.0, error / rounded)
    return _with_limits(_log_of_parts(exponent, fraction, correction), rounded)


@_elementwise
def exp(x: Floats) -> Floats:
    return _exp_minus(np.clip(x, *_EXP_RANGE), 0.0)


@_elementwise
def expm1(x: Floats) -> Floats:
    return _exp_minus(np.clip(x, *_EXPM1_RANGE), 1.0)


def _split(x: Floats) -> tuple[Floats, Floats]:
    """k and f such that x = 2**k (1 + f) exactly, with 1 + f between sqrt(1/2) and sqrt(2)."""
    bits = x.view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS
    significand = (bits - (exponent << _FRACTION_BITS)).view(np.float64)
    return exponent.astype(np.float64), significand - 1.0


def _log_of_parts(exponent: Floats, fraction: Floats, correction: Floats | None = None) -> Floats:
    """k log(2) + log(1 + f) + correction. With s = f / (2 + f), log(1 + f) is 2 atanh(s)."""
    s = fraction / (fraction + 2.0)
    s_squared = s * s
    half_square = 0.5 * fraction * fraction
    # The terms are added from the smallest to the largest.
    total = _polynomial(_ATANH_SERIES, s_squared)
    total *= s_squared
    total += half_square
    total *= s
    total += exponent * _LN2_LOW
    if correction is not None:
        total += correction
    total -= half_square
    total += fraction
    total += exponent * _LN2_HIGH
    return total


def _with_limits(logs: Floats, x: Floats) -> Floats:
    """`logs`, corrected where x is not positive and finite."""
    return np.select([x == 0, x == np.inf, x > 0], [-np.inf, np.inf, logs], np.nan)


def _exp_minus(x: Floats, offset: float) -> Floats:
    """exp(x) - offset, as 2**k (exp(r) - offset / 2**k), where x = k log(2) + r."""
    missing = np.isnan(x)
    k = np.where(missing, 0.0, np.rint(x / LN2))
    exponent = k.astype(np.int32)
    r, r_error = _two_sum(x - k * _LN2_HIGH, -k * _LN2_LOW)
    constant, constant_error = _two_sum(1.0, np.ldexp(-offset, -exponent))
    linear, linear_error = _two_sum(constant, r)
    errors = r_error * (1.0 + r) + constant_error + linear_error
    square = r * r
    higher = 0.5 * square + (square * r * _polynomial(_EXP_SERIES, r) + errors)
    return np.where(missing, np.nan, np.ldexp(linear + higher, exponent))


def _two_sum(first: Floats | float, second: Floats) -> tuple[Floats, Floats]:
    """The rounded sum, and exactly what the rounding lost (Knuth, 1969)."""
    total = first + second
    second_kept = total - first
    return total, (first - (total - second_kept)) + (second - second_kept)


def _polynomial(coefficients: Sequence[float], x: Floats) -> Floats:
    """By Horner's rule. The constant comes first."""
    total = x * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total
