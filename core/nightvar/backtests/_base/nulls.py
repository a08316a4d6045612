"""The predictive laws that the ES tests can simulate.

A simulated hit is VaR + (ES - VaR) x, where the excess x has mean 1. The forecasts give the location and
the scale, and the law only the distribution of x. That is tabulated over thin slices of the tail, since a
quantile for every simulated hit would cost a hundred times more. A new family is one entry in `LAWS`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel, gammaincc, gammainccinv, ndtr, ndtri, owens_t, stdtrit

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.student_t import log_gamma_ratio

# Each slice holds 2% of what is left of the tail. The last one takes the remaining 1e-7.
_SLICE_WIDTH = 0.02
_SLICES = 800

#: The heavy-tailed stated null, which also stands in for a law that is not stored.
STATED_DF = 3.0

# A day takes the nearest tabulated skew. Half a step moves an excess by a fraction of a percent.
_SKEW_STEP = 0.04
_NEWTON_STEPS = 50
# A fit that ends on a bound may report it a rounding beyond.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Law:
    """A family of predictive laws, up to location and scale.

    Attributes
    ----------
    tail_moments
        For tail probabilities, a coordinate and a lean: the quantiles of the loss, and its integrals
        beyond them.
    coordinate
        A function of the stored shape in which the tail changes smoothly. None without a shape.
    grid
        The first and last coordinate of the table, and its number of points.
    lean, most_skew
        The same kind of function of the skew of the loss, and the bound of that skew.
    """

    tail_moments: Callable[[Floats, float, float], tuple[Floats, Floats]]
    coordinate: Callable[[Floats], Floats] | None = None
    grid: tuple[float, float, int] = (0.0, 1.0, 2)
    lean: Callable[[Floats], Floats] | None = None
    most_skew: float = 0.0


def _density(x: Floats) -> Floats:
    return np.asarray(np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi))


def _normal(probability: Floats, coordinate: float, lean: float) -> tuple[Floats, Floats]:
    quantile = -ndtri(probability)
    return quantile, _density(quantile)


def _student(probability: Floats, inverse_df: float, lean: float) -> tuple[Floats, Floats]:
    if inverse_df == 0:
        return _normal(probability, inverse_df, lean)
    df = 1 / inverse_df
    quantile = -np.asarray(stdtrit(df, probability), dtype=np.float64)
    density = np.exp(-(df + 1) / 2 * np.log1p(quantile**2 / df) + log_gamma_ratio(df)) / np.sqrt(np.pi * df)
    return quantile, density * (df + quantile**2) / (df - 1)


def _skewed_student(probability: Floats, inverse_df: float, log_width: float) -> tuple[Floats, Floats]:
    """Hansen's law is two half t's, whose widths add up to 2 and are twice their probabilities."""
    losing = math.exp(log_width)
    gaining, beyond_mode = 2 - losing, 2 * probability <= losing
    width = np.where(beyond_mode, losing, gaining)
    quantile, integral = _student(np.where(beyond_mode, probability, 1 - probability) / width, inverse_df, 0)
    mean = (losing**2 - gaining**2) * _student(np.array([0.5]), inverse_df, 0)[1]
    return np.where(beyond_mode, width, -width) * quantile, width**2 * integral + ~beyond_mode * mean


def _generalised_error(probability: Floats, inverse_nu: float, lean: float) -> tuple[Floats, Floats]:
    """The size of the loss to the power nu has a gamma law."""
    power = np.asarray(gammainccinv(inverse_nu, 2 * probability), dtype=np.float64)
    half_mean = math.gamma(2 * inverse_nu) / math.gamma(inverse_nu) / 2
    return power**inverse_nu, np.asarray(half_mean * gammaincc(2 * inverse_nu, power), dtype=np.float64)


def _skew_normal(probability: Floats, coordinate: float, lean: float) -> tuple[Floats, Floats]:
    slant, stretch = math.sinh(lean), math.cosh(lean)
    # The log of the tail probability is concave, so Newton's steps converge from this upper bound.
    x = -ndtri(probability / 2) / (stretch if slant < 0 else 1)
    for _ in range(_NEWTON_STEPS):
        beyond = ndtr(-x) + 2 * owens_t(x, slant)
        step = np.log(beyond / probability) * beyond / (2 * _density(x) * ndtr(slant * x))
        x = x + step
        if np.abs(step).max() < 1e-6:
            break
    mean = math.sqrt(2 / math.pi) * slant / stretch
    return x, 2 * _density(x) * ndtr(slant * x) + mean * ndtr(-stretch * x)


def _pareto(probability: Floats, xi: float, lean: float) -> tuple[Floats, Floats]:
    quantile = -np.log(probability) * exprel(-xi * np.log(probability))
    return quantile, probability * (1 + quantile) / (1 - xi)


# Beyond any VaR, the tail of an extreme-value model is generalised Pareto, for `gev` very nearly.
_PARETO = Law(_pareto, np.positive, (-0.99, 0.99, 100))

LAWS = {
    "gpd": _PARETO,
    "gev": _PARETO,
    "normal": Law(_normal),
    "t": Law(_student, np.reciprocal, (0.0, 0.5, 25)),
    "skewt": Law(_skewed_student, np.reciprocal, (0.0, 0.5, 25), np.log1p, 0.99),
    "ged": Law(_generalised_error, np.reciprocal, (0.05, 1.0, 39)),
    "skewnormal": Law(_skew_normal, lean=np.arcsinh, most_skew=10.0),
}


def slice_of(depth: Floats) -> NDArray[np.int16]:
    """The slice of the tail in which each hit falls."""
    return np.minimum(-np.log(depth) / _SLICE_WIDTH, _SLICES - 1).astype(np.int16)


def _excesses(law: Law, tail: float, coordinate: float, lean: float) -> Floats:
    edges = tail * np.exp(-_SLICE_WIDTH * np.arange(_SLICES))
    quantile, integral = law.tail_moments(edges, coordinate, lean)
    mean = np.diff(integral, append=0.0) / np.diff(edges, append=0.0)
    return np.asarray((mean - quantile[0]) / (integral[0] / tail - quantile[0]))


@lru_cache(maxsize=512)
def _table(name: str, tail: float, skew_step: int) -> Floats:
    """The mean excess in each slice (a row) for each point of the law's grid (a column)."""
    law, lean = LAWS[name], skew_step * _SKEW_STEP
    return np.column_stack([_excesses(law, tail, float(point), lean) for point in np.linspace(*law.grid)])


@lru_cache(maxsize=16)
def stated_excesses(tail: float) -> Floats:
    """The same for the two stated nulls: the normal, and Student's t with `STATED_DF`."""
    return np.column_stack([_excesses(LAWS["t"], tail, point, 0.0) for point in (0.0, 1 / STATED_DF)])


class Excesses(NamedTuple):
    """A table of mean excesses, and where each day lies between its columns."""

    table: Floats
    position: Floats


def excesses_of(name: str, tail: float, shape: Floats, loss_skew: Floats) -> Excesses | None:
    """None if the law is unknown, or if a day lacks a parameter of it or has one out of range."""
    law = LAWS.get(name)
    if law is None:
        return None
    first, last, points = law.grid
    position = np.zeros(1)
    if law.coordinate is not None:
        share = (law.coordinate(shape) - first) / (last - first)
        if not np.all((share >= -_ROUNDING) & (share <= 1 + _ROUNDING)):
            return None
        position = np.clip(share, 0, 1 - 1e-12) * (points - 1)
    if law.lean is None:
        return Excesses(_table(name, tail, 0), position)
    if not np.all(np.abs(loss_skew) <= law.most_skew + _ROUNDING):
        return None
    # Only the skews that occur are tabulated, side by side.
    steps, block = np.unique(np.rint(law.lean(loss_skew) / _SKEW_STEP), return_inverse=True)
    return Excesses(np.hstack([_table(name, tail, int(step)) for step in steps]), position + points * block)


def assumed_excesses(tail: float) -> Excesses:
    """What stands in for a law that cannot be simulated."""
    return cast(Excesses, excesses_of("t", tail, np.array([STATED_DF]), np.zeros(1)))
