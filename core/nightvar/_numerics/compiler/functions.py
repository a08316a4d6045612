"""Functions that are built from the primitive ones, and so need no derivatives of their own."""

import math

from nightvar._numerics.compiler.expressions import (
    ONE,
    ZERO,
    Expr,
    Number,
    as_expr,
    erfcx,
    exp,
    is_negative,
    log,
)

# Far below any rounding of real data. It keeps a zero residual from having an infinite derivative.
_TINY = 1e-12

_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_STIRLING_SHIFT = 8


def log_gamma(x: Number) -> Expr:
    """ln Gamma(x) for x > 0, by Stirling's series, whose derivatives need no further special function."""
    shifted = as_expr(x) + _STIRLING_SHIFT
    rising = math.prod((as_expr(x) + step for step in range(_STIRLING_SHIFT)), start=ONE)
    inverse = 1 / shifted
    series = ZERO
    for coefficient in _STIRLING:
        series = series * (inverse * inverse) + coefficient
    leading = (shifted - 0.5) * log(shifted) - shifted + 0.5 * math.log(2 * math.pi)
    return leading + series * inverse - log(rising)


def absolute(x: Expr) -> Expr:
    return x * (1 - 2 * is_negative(x))


def power(base: Expr, exponent: Number) -> Expr:
    """For a base of zero or more."""
    return exp(exponent * log(base + _TINY))


def log_normal_cdf(x: Expr) -> Expr:
    """Accurate however far out in the left tail."""
    left, half_square = is_negative(x), 0.5 * x * x
    mills = 0.5 * erfcx(absolute(x) * math.sqrt(0.5))
    return log(left * mills + (1 - left) * (1 - mills * exp(-half_square))) - left * half_square
