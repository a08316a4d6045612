"""The modified Bessel function of the second kind, on symbols."""

from functools import cache

from numpy.polynomial import Polynomial

from nightvar._numerics.compiler.expressions import ONE, ZERO, Expr, log, shared, sqrt

_TERMS = 6


@cache
def _debye_polynomials() -> list[list[float]]:
    """Each u_k(p) / p^k as a polynomial in p^2, lowest power first (DLMF 10.41.9)."""
    p, u = Polynomial([0.0, 1.0]), Polynomial([1.0])
    polynomials = [[1.0]]
    for k in range(1, _TERMS + 1):
        u = p**2 * (1 - p**2) * u.deriv() / 2 + ((1 - 5 * p**2) * u).integ() / 8
        polynomials.append(u.coef[k::2].tolist())
    return polynomials


def _series(p: Expr, order: Expr) -> Expr:
    total = ZERO
    for coefficients in reversed(_debye_polynomials()):
        term = ZERO
        for coefficient in reversed(coefficients):
            term = term * (p * p) + coefficient
        total = term - total * (p / order)
    return total


def log_bessel_ratio(order: Expr, square: Expr) -> Expr:
    """The log of y^order K_order(y) over its limit at zero, given y^2, by Debye's uniform expansion.

    It is exact at zero. Elsewhere the error is below 1e-4 from order 2.5 on, and falls as order^-7.
    """
    root = shared(sqrt(1 + square * (1 / (order * order))))
    leading = order * (1 - root + log(0.5 * (1 + root))) - 0.5 * log(root)
    return leading + log(shared(_series(shared(1 / root), order))) - log(_series(ONE, order))
