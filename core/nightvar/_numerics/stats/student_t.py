"""The normalising constant of Student's t, for `nu` as a number, an array or a symbolic expression."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import Expr, log
from nightvar._numerics.compiler.functions import log_gamma

Nu = TypeVar("Nu", float, Floats, Expr)
_Function = Callable[[Any], Any]


def log_gamma_ratio(nu: Nu, size: int = 1) -> Nu:
    """ln Gamma((nu + size) / 2) - ln Gamma(nu / 2), for a t in `size` dimensions."""
    ln_gamma, _ = _logarithms_for(nu)
    return cast(Nu, ln_gamma((nu + size) / 2) - ln_gamma(nu / 2))


def log_peak(nu: Nu, size: int = 1) -> Nu:
    """The log density at the centre of a t in `size` dimensions whose covariance is the identity."""
    _, ln = _logarithms_for(nu)
    return cast(Nu, log_gamma_ratio(nu, size) - size / 2 * ln(math.pi * (nu - 2)))


def _logarithms_for(nu: object) -> tuple[_Function, _Function]:
    """The log-gamma function and the logarithm that suit the type of `nu`."""
    if isinstance(nu, Expr):
        return log_gamma, log
    if isinstance(nu, np.ndarray):
        return special.gammaln, np.log
    return math.lgamma, math.log
