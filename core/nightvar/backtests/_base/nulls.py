"""The predictive distributions that the ES tests can simulate.

A simulated hit is VaR + (ES - VaR) x, where the excess x has mean 1. The forecasts give the location and
the scale, and the distribution only the shape of x. That is tabulated over thin slices of the tail, since a
quantile for every simulated hit would cost a hundred times more.

The quantiles and partial means are those that made the forecasts. A built-in family is tabulated on a fixed
grid, which all series share. A plug-in's range is unknown, so its grid is taken from the series' own days.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from nightvar._base.arrays import Floats
from nightvar._base.plug_ins import PlugInDistribution, find_distribution
from nightvar._numerics.stats import distributions

# Each slice holds 2% of what is left of the tail. The last one takes the remaining 1e-7.
_SLICE_WIDTH = 0.02
_SLICES = 800

#: The heavy-tailed stated null, which also stands in for a distribution that cannot be simulated.
STATED_DF = 3.0

# A day takes the nearest tabulated skew. Half a step moves an excess by a fraction of a percent.
_SKEW_STEP = 0.04
# A fit that ends on a bound may report it a rounding beyond.
_ROUNDING = 1e-9
# The grid of Student's t ends at 2 degrees of freedom, where no scale gives it unit variance.
_LEAST_DF = 2 + 1e-13
# A plug-in is tabulated at so many shapes, and so many skews.
_MOST_KNOTS = 17

LowerTail = tuple[Floats, Floats]
"""Quantiles, and the partial means below them, of the profit: the return for a long position."""


@dataclass(frozen=True)
class NullFamily:
    """How a built-in family is tabulated, up to location and scale.

    Attributes
    ----------
    lower_tail
        Takes tail probabilities, a shape coordinate and a skew coordinate.
    shape_coordinate
        A function of the stored shape in which the tail changes smoothly. None without a shape.
    grid
        The first and last shape coordinate of the table, and its number of points.
    skew_coordinate, most_skew
        The same kind of function of the skew of the loss, and the bound of that skew.
    """

    lower_tail: Callable[[Floats, float, float], LowerTail]
    shape_coordinate: Callable[[Floats], Floats] | None = None
    grid: tuple[float, float, int] = (0.0, 1.0, 2)
    skew_coordinate: Callable[[Floats], Floats] | None = None
    most_skew: float = 0.0


def _df(inverse_df: float) -> float:
    return max(1 / inverse_df, _LEAST_DF) if inverse_df else math.inf


def _normal(probability: Floats, _shape: float, _skew: float) -> LowerTail:
    return _student(probability, 0.0, 0.0)


def _student(probability: Floats, inverse_df: float, _skew: float) -> LowerTail:
    quantile = distributions.student_quantile(probability, _df(inverse_df))
    return quantile, distributions.student_partial_mean(quantile, _df(inverse_df))


def _skewed_student(probability: Floats, inverse_df: float, log_left_width: float) -> LowerTail:
    df, asymmetry = _df(inverse_df), -math.expm1(log_left_width)
    quantile = distributions.skewed_student_quantile(probability, df, asymmetry)
    return quantile, distributions.skewed_student_partial_mean(quantile, df, asymmetry, cdf=probability)


def _generalised_error(probability: Floats, inverse_nu: float, _skew: float) -> LowerTail:
    quantile = distributions.ged_quantile(probability, 1 / inverse_nu)
    return quantile, distributions.ged_partial_mean(quantile, 1 / inverse_nu)


def _skew_normal(probability: Floats, _shape: float, arcsinh_loss_slant: float) -> LowerTail:
    slant = -math.sinh(arcsinh_loss_slant)
    quantile = distributions.skew_normal_quantile(probability, slant)
    return quantile, distributions.skew_normal_partial_mean(quantile, slant, cdf=probability)


def _pareto(probability: Floats, xi: float, _skew: float) -> LowerTail:
    loss = -np.log(probability) * exprel(-xi * np.log(probability))
    return -loss, -probability * (1 + loss) / (1 - xi)


# Beyond any VaR, the tail of an extreme-value model is generalised Pareto, for `gev` very nearly.
_PARETO = NullFamily(_pareto, np.positive, (-0.99, 0.99, 100))

_BUILT_IN = {
    "gpd": _PARETO,
    "gev": _PARETO,
    "normal": NullFamily(_normal),
    "t": NullFamily(_student, np.reciprocal, (0.0, 0.5, 25)),
    "skewt": NullFamily(_skewed_student, np.reciprocal, (0.0, 0.5, 25), np.log1p, 0.99),
    "ged": NullFamily(_generalised_error, np.reciprocal, (0.05, 1.0, 39)),
    "skewnormal": NullFamily(_skew_normal, skew_coordinate=np.arcsinh, most_skew=10.0),
}


def _plug_in(name: str) -> PlugInDistribution | None:
    # Historical simulation and simulated horizons are common, and need not pay for importing the plug-ins.
    return None if name in ("empirical", "simulated") else find_distribution(name)


def slice_of(depth: Floats) -> NDArray[np.int16]:
    """Return the slice of the tail in which each hit falls."""
    return np.minimum(-np.log(depth) / _SLICE_WIDTH, _SLICES - 1).astype(np.int16)


def _slice_edges(tail: float) -> Floats:
    return np.asarray(tail * np.exp(-_SLICE_WIDTH * np.arange(_SLICES)))


def _mean_excesses(tail: float, lower_tails: list[LowerTail]) -> Floats:
    """Return the mean excess in each slice (a row) of each tail (a column), given at the slices' edges."""
    quantiles, partial_means = np.array(lower_tails).transpose(1, 2, 0)
    widths = np.diff(_slice_edges(tail), append=0.0)
    means = np.diff(partial_means, axis=0, append=0.0) / widths[:, None]
    return np.ascontiguousarray((means - quantiles[0]) / (partial_means[0] / tail - quantiles[0]))


@lru_cache(maxsize=512)
def _table(name: str, tail: float, skew_step: int) -> Floats:
    """Return the mean excesses, with a column for each point of the family's grid."""
    family, edges, skew = _BUILT_IN[name], _slice_edges(tail), skew_step * _SKEW_STEP
    shapes = np.linspace(*family.grid).tolist()
    return _mean_excesses(tail, [family.lower_tail(edges, shape, skew) for shape in shapes])


@lru_cache(maxsize=16)
def stated_excesses(tail: float) -> Floats:
    """Return the mean excesses of the two stated nulls: the normal, and Student's t with `STATED_DF`."""
    edges = _slice_edges(tail)
    return _mean_excesses(tail, [_student(edges, inverse_df, 0.0) for inverse_df in (0.0, 1 / STATED_DF)])


class ExcessTable(NamedTuple):
    """Mean excesses, slices x columns, and where each day lies between the columns."""

    table: Floats
    position: Floats


def excesses_of(
    name: str, tail: float, shape: Floats, loss_skew: Floats, side: str = "long"
) -> ExcessTable | None:
    """Return None if the family is unknown, or if a day lacks a parameter of it or has one out of range.

    `loss_skew` is the stored skew, negated for a long position. That mirrors a built-in family. A plug-in
    need not have a mirror image, so it is read on the position's own `side`.
    """
    if name in _BUILT_IN:
        return _built_in_excesses(name, tail, shape, loss_skew)
    if distribution := _plug_in(name):
        columns = {"shape": shape, "skew": -loss_skew if side == "long" else loss_skew}
        return _plug_in_excesses(distribution, tail, columns, side)
    return None


def assumed_excesses(tail: float) -> ExcessTable:
    """Return what stands in for a distribution that cannot be simulated."""
    return cast(ExcessTable, excesses_of("t", tail, np.array([STATED_DF]), np.zeros(1)))


def _built_in_excesses(name: str, tail: float, shape: Floats, loss_skew: Floats) -> ExcessTable | None:
    family = _BUILT_IN[name]
    first, last, points = family.grid
    position = np.zeros(1)
    if family.shape_coordinate is not None:
        share = (family.shape_coordinate(shape) - first) / (last - first)
        if not np.all((share >= -_ROUNDING) & (share <= 1 + _ROUNDING)):
            return None
        position = np.clip(share, 0, 1 - 1e-12) * (points - 1)
    if family.skew_coordinate is None:
        return ExcessTable(_table(name, tail, 0), position)
    if not np.all(np.abs(loss_skew) <= family.most_skew + _ROUNDING):
        return None
    # Only the skews that occur are tabulated, side by side.
    steps, block = np.unique(np.rint(family.skew_coordinate(loss_skew) / _SKEW_STEP), return_inverse=True)
    table = np.hstack([_table(name, tail, int(step)) for step in steps])
    return ExcessTable(table, position + points * block)


def _plug_in_excesses(
    distribution: PlugInDistribution, tail: float, columns: dict[str, Floats], side: str
) -> ExcessTable | None:
    """As for a built-in family, a day lies between two tabulated shapes and takes the nearest skew."""
    column_of = {name: column for column, name in (distribution.tail_parameters or {}).items()}
    daily = {"shape": np.zeros(1), "skew": np.zeros(1)}
    for parameter in distribution.parameters():
        if parameter.name not in column_of:
            return None
        values = daily[column_of[parameter.name]] = columns[column_of[parameter.name]]
        in_range = (values >= parameter.lower - _ROUNDING) & (values <= parameter.upper + _ROUNDING)
        if not np.all(in_range & np.isfinite(values)):
            return None

    shapes, shape_position = _knots(daily["shape"])
    skews, skew_position = _knots(daily["skew"])
    # The simulation also reads the column after a day's own, so the last shape comes twice.
    shapes = np.append(shapes, shapes[-1])
    grid = {"shape": np.tile(shapes, skews.size), "skew": np.repeat(skews, shapes.size)}
    fitted = {parameter.name: grid[column_of[parameter.name]] for parameter in distribution.parameters()}
    with np.errstate(all="ignore"):
        table = _mean_excesses(tail, _plug_in_tails(distribution, fitted, grid["shape"].size, tail, side))
    if not np.isfinite(table).all():
        return None
    return ExcessTable(table, shape_position + shapes.size * np.rint(skew_position))


def _knots(daily: Floats) -> tuple[Floats, Floats]:
    """Return the values to tabulate, which are dense where the days are, and each day's place among them."""
    knots = np.unique(daily)
    if knots.size > _MOST_KNOTS:
        knots = np.quantile(knots, np.linspace(0, 1, _MOST_KNOTS))
    return knots, np.interp(daily, knots, np.arange(knots.size))


def _plug_in_tails(
    distribution: PlugInDistribution, fitted: dict[str, Floats], count: int, tail: float, side: str
) -> list[LowerTail]:
    """Return the tail for each of the `count` sets of parameters in `fitted`."""
    quantiles, partial_means = np.empty((2, _SLICES, count))
    for row, edge in enumerate(_slice_edges(tail).tolist()):
        quantiles[row] = distribution.quantile(edge if side == "long" else 1 - edge, fitted)
        # The mean is zero, so this is also the partial mean of a short position's profit.
        partial_means[row] = distribution.partial_mean(quantiles[row], fitted)
    profits = quantiles if side == "long" else -quantiles
    return list(zip(profits.T, partial_means.T, strict=True))
