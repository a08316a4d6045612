"""The normal, t and chi-square functions by interpolation, since the exact ones would cost most of a refit.

Each function is smooth in a normal score and in 1/sqrt(nu), so one table serves every nu from 2 to 120:
a Chebyshev series across nu, and cubics along the score. The relative error is below 1e-5 in the far tails.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel

_STEP = 1 / 64
_SCORES = (np.arange(-440, 440) + 0.5) * _STEP
_ORDERS = np.arange(28.0)
_MIDDLE, _HALF_WIDTH = 0.4, 0.31
_CELLS = 4096
_OUTER = 1 / 64
"""Normal quantiles of less than this second_differences too sharply for their table."""


def interpolate(table: Floats, first: float, step: float, at: Floats) -> Floats:
    """`table` holds a function at `first`, `first + step`, and so on. It is flat beyond its inner nodes."""
    if at.flags.c_contiguous:
        return _cubic(table, first, step, at.ravel()).reshape(at.shape)
    return _cubic(table, first, step, at.T.ravel()).reshape(at.T.shape).T


@kernel
def _cubic(table: Floats, first: float, step: float, at: Floats) -> Floats:
    """In two loops, since only the first vectorises. A NaN gives NaN, and reads nothing outside the table."""
    values, nodes = np.empty(at.size), np.empty(at.size, np.uint32)
    last = table.size - 2.000001
    for i in range(at.size):
        place = (at[i] - first) * (1 / step)
        place = place if place > 1.0 else 1.0
        place = place if place < last else last
        nodes[i] = np.int32(place) - 1
        # For now the share of the way to the next node. The last term carries a NaN along.
        values[i] = place - np.floor(place) + 0.0 * at[i]
    second, third, fourth = table[1:], table[2:], table[3:]
    for i in range(at.size):
        node, s = nodes[i], values[i]
        a, b, c, d = table[node], second[node], third[node], fourth[node]
        second_differences = (2 - s) * (a - 2 * b + c) + (1 + s) * (b - 2 * c + d)
        values[i] = b + s * (c - b - (1 - s) * second_differences * (1 / 6))
    return values


@cache
def _normal_tables() -> tuple[Floats, Floats]:
    return special.ndtri(np.arange(_CELLS + 1) / _CELLS), special.ndtr(_SCORES)


def normal_scores(u: Floats) -> Floats:
    columns = np.asfortranarray(u).T.ravel()
    scores = _cubic(_normal_tables()[0], 0.0, 1 / _CELLS, columns)
    outer = np.flatnonzero((columns < _OUTER) | (columns > 1 - _OUTER))
    scores[outer] = special.ndtri(columns[outer])
    return scores.reshape(u.T.shape).T


def normal_cdf(x: Floats) -> Floats:
    return interpolate(_normal_tables()[1], _SCORES[0], _STEP, x)


def _across_nu(
    logarithm: Callable[[Floats, Floats], Floats], scores: Floats = _SCORES
) -> Callable[[float], Floats]:
    """From the log of a function of nu and the score, the function's own table for any nu."""

    @cache
    def series() -> Floats:
        nodes = chebyshev.chebpts1(_ORDERS.size)
        values = logarithm((_MIDDLE + _HALF_WIDTH * nodes[:, None]) ** -2, scores)
        return np.asarray(np.linalg.solve(chebyshev.chebvander(nodes, _ORDERS.size - 1), values), np.float64)

    def table(nu: float) -> Floats:
        return np.exp(np.cos(_ORDERS * math.acos((nu**-0.5 - _MIDDLE) / _HALF_WIDTH)) @ series())

    return table


@partial(_across_nu, scores=_SCORES[_SCORES > 0])
def _upper_t_quantiles(nu: Floats, z: Floats) -> Floats:
    return np.asarray(np.log(-special.stdtrit(nu, special.ndtr(-z))))


@_across_nu
def _t_probabilities(nu: Floats, w: Floats) -> Floats:
    return np.asarray(np.log(special.stdtr(nu, np.sign(w) * np.sqrt(nu * np.expm1(w * w / nu)))))


@_across_nu
def _t_scales(nu: Floats, z: Floats) -> Floats:
    lower = special.gammaincinv(nu / 2, special.ndtr(z))
    upper = special.gammainccinv(nu / 2, special.ndtr(-z))
    return np.log(nu / 2 / np.where(z < 0, lower, upper)) / 2


def t_quantiles(nu: float, scores: Floats) -> Floats:
    """At the probabilities that have these normal scores."""
    upper = _upper_t_quantiles(nu)
    return interpolate(np.concatenate([-upper[::-1], upper]), _SCORES[0], _STEP, scores)


def t_cdf(nu: float, x: Floats) -> Floats:
    nearly_normal = np.copysign(np.sqrt(nu * np.log(1 + x * x * (1 / nu))), x)
    return interpolate(_t_probabilities(nu), _SCORES[0], _STEP, nearly_normal)


def t_scales(nu: float, scores: Floats) -> Floats:
    """sqrt(nu / X), where X is the chi-square quantile with each normal score."""
    return interpolate(_t_scales(nu), _SCORES[0], _STEP, scores)
