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
    """ln Gamma(x) for `x` above zero, for the normalising constant of a plug-in's density.

    Examples
    --------
    >>> from nightvar.models import exp, log_gamma
    >>> round(float(exp(log_gamma(5))), 9)
    24.0
    """
    # By Stirling's series, whose derivatives need no further special function.
    shifted = as_expr(x) + _STIRLING_SHIFT
    rising = math.prod((as_expr(x) + step for step in range(_STIRLING_SHIFT)), start=ONE)
    inverse = 1 / shifted
    series = ZERO
    for coefficient in _STIRLING:
        series = series * (inverse * inverse) + coefficient
    leading = (shifted - 0.5) * log(shifted) - shifted + 0.5 * math.log(2 * math.pi)
    return leading + series * inverse - log(rising)


def absolute(x: Number) -> Expr:
    """The absolute value, for a plug-in's equations. Its derivative at zero is taken from the right.

    Examples
    --------
    >>> from nightvar.models import absolute
    >>> def next_volatility(volatility, residual):
    ...     return 0.05 + 0.1 * absolute(residual) + 0.85 * volatility
    >>> round(float(next_volatility(volatility=1.0, residual=-2.0)), 2)
    1.1
    """
    return x * (1 - 2 * is_negative(x))


def power(base: Number, exponent: Number) -> Expr:
    """`base` to the power `exponent`, for a base of zero or more. The exponent may be a parameter.

    1e-12 is added to the base, so that a residual of zero has finite derivatives. Write a square as `x * x`,
    which is exact and faster.

    Examples
    --------
    >>> from nightvar.models import absolute, power
    >>> round(float(power(absolute(-4.0), 1.5)), 9)
    8.0
    """
    return exp(exponent * log(base + _TINY))


def log_normal_cdf(x: Expr) -> Expr:
    """Accurate however far out in the left tail."""
    left, half_square = is_negative(x), 0.5 * x * x
    mills = 0.5 * erfcx(absolute(x) * math.sqrt(0.5))
    return log(left * mills + (1 - left) * (1 - mills * exp(-half_square))) - left * half_square
