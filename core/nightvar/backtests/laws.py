"""The predictive laws that the ES tests can simulate.

A simulated hit is VaR + (ES - VaR) x, where the excess x has mean 1. The forecasts give the location and
the scale, and the law only the distribution of x. That is tabulated over thin slices of the tail, since a
quantile for every simulated hit would cost a hundred times more. A new family is one entry in `LAWS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, ndtri, stdtrit

from nightvar.arrays import Floats

# Each slice holds 2% of what is left of the tail. The last one takes the remaining 1e-7.
_SLICE_WIDTH = 0.02
_SLICES = 800

#: The heavy-tailed stated null, which also stands in for a law that is not stored.
STATED_DF = 3.0


@dataclass(frozen=True)
class Law:
    """A family of predictive laws, up to location and scale.

    Attributes
    ----------
    tail_moments
        For tail probabilities, a coordinate and a side: the quantiles of the loss, and its integrals
        beyond them.
    coordinate
        A function of the stored shape in which the tail changes smoothly. None without a shape.
    grid
        The first and last coordinate of the table, and its number of points.
    """

    tail_moments: Callable[[Floats, float, str], tuple[Floats, Floats]]
    coordinate: Callable[[Floats], Floats] | None = None
    grid: tuple[float, float, int] = (0.0, 1.0, 2)


def _normal(probability: Floats, coordinate: float, side: str) -> tuple[Floats, Floats]:
    quantile = -ndtri(probability)
    return quantile, np.exp(-(quantile**2) / 2) / np.sqrt(2 * np.pi)


def _student(probability: Floats, inverse_df: float, side: str) -> tuple[Floats, Floats]:
    if inverse_df == 0:
        return _normal(probability, inverse_df, side)
    df = 1 / inverse_df
    quantile = -np.asarray(stdtrit(df, probability), dtype=np.float64)
    density = np.exp(-(df + 1) / 2 * np.log1p(quantile**2 / df) - betaln(0.5, df / 2)) / np.sqrt(df)
    return quantile, density * (df + quantile**2) / (df - 1)


LAWS = {
    "normal": Law(_normal),
    "t": Law(_student, lambda df: 1 / df, (0.0, 0.5, 25)),
}


def slice_of(depth: Floats) -> NDArray[np.int16]:
    """The slice of the tail in which each hit falls."""
    return np.minimum(-np.log(depth) / _SLICE_WIDTH, _SLICES - 1).astype(np.int16)


def _excesses(law: Law, tail: float, coordinate: float, side: str) -> Floats:
    edges = tail * np.exp(-_SLICE_WIDTH * np.arange(_SLICES))
    quantile, integral = law.tail_moments(edges, coordinate, side)
    mean = np.diff(integral, append=0.0) / np.diff(edges, append=0.0)
    return np.asarray((mean - quantile[0]) / (integral[0] / tail - quantile[0]))


@lru_cache(maxsize=64)
def excess_table(name: str, tail: float, side: str) -> Floats:
    """The mean excess in each slice (a row) for each point of the law's grid (a column)."""
    law = LAWS[name]
    return np.column_stack([_excesses(law, tail, float(point), side) for point in np.linspace(*law.grid)])


@lru_cache(maxsize=16)
def stated_excesses(tail: float) -> Floats:
    """The same for the two stated nulls: the normal, and Student's t with `STATED_DF`."""
    return np.column_stack([_excesses(LAWS["t"], tail, point, "long") for point in (0.0, 1 / STATED_DF)])


def table_position(name: str, shape: Floats) -> Floats | None:
    """Where each day lies between the columns of the law's table. None if it cannot be simulated."""
    law = LAWS.get(name)
    if law is None:
        return None
    if law.coordinate is None:
        return np.zeros(shape.size)
    first, last, points = law.grid
    share = (law.coordinate(shape) - first) / (last - first)
    if not np.all((share >= 0) & (share <= 1)):
        return None
    return np.minimum(share, 1 - 1e-12) * (points - 1)


STATED_POSITION = cast(Floats, table_position("t", np.array([STATED_DF])))
