"""How far a sample lies from a copula."""

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.ranks import count_below, rank_ranges, ranked
from nightvar.models._multivariate.copulas.families.family import CopulaFamily, Values
from nightvar.models._multivariate.draws import inside

_MOST_SIDE = 100


def rosenblatt_statistics(independent: Floats) -> tuple[float, float]:
    """The Kolmogorov and Anderson-Darling statistics of a Rosenblatt transform.

    They compare each day's sum of squared normal scores with the chi-square distribution.
    """
    days, size = independent.shape
    ordered = inside(np.sort(special.chdtr(size, (special.ndtri(inside(independent)) ** 2).sum(axis=1))))
    middles = (np.arange(days) + 0.5) / days
    return (
        float(np.abs(ordered - middles).max() + 0.5 / days),
        float(-days - 2 * middles @ (np.log(ordered) + np.log1p(-ordered[::-1]))),
    )


def empirical_copula(u: Floats, corner: float) -> tuple[Floats, Floats]:
    """Points in the cube from 0 to `corner`, and the empirical copula there.

    For two members they are the lattice of the ranks, thinned if it is large. For more, where a lattice is
    out of reach, they are the days' own ranks, shrunk into the cube.
    """
    days, size = u.shape
    ranks = rank_ranges(u, u)[1]
    if size > 2:
        points = corner * ranked(u)
        return points, count_below(ranks / days, points) / days
    reach = _ranks_within(corner, days)
    side = min(reach, _MOST_SIDE)
    lines = np.ceil((np.arange(side) + 0.5) * reach / side)
    first, second = np.searchsorted(lines, ranks.T)
    counts = np.bincount(first * (side + 1) + second, minlength=(side + 1) ** 2).reshape(side + 1, side + 1)
    points = np.array([np.repeat(lines, side), np.tile(lines, side)]).T / days
    return points, counts[:side, :side].cumsum(axis=0).cumsum(axis=1).ravel() / days


def _ranks_within(corner: float, days: int) -> int:
    return max(int(corner * days + 1e-9), 1)


def empirical_distance(family: CopulaFamily, values: Values, u: Floats, corner: float = 1.0) -> float:
    """The root of the sum of squared differences over the whole lattice, so it grows with the sample."""
    points, empirical = empirical_copula(u, corner)
    reach = _ranks_within(corner, len(u))
    return float(reach * np.sqrt(np.mean((empirical - family.cdf(values, points)) ** 2)))


def kendall_distance(family: CopulaFamily, values: Values, u: Floats) -> float:
    """The integrated squared difference between the fitted and the empirical distribution of C(U)."""
    below = rank_ranges(u, u)[0].astype(np.float64)
    observed = np.sort(count_below(below, below - 0.5)) / (len(u) - 1)
    fitted = np.sort(family.cdf(values, family.typical(values)))
    steps = np.sort(np.concatenate([observed, fitted]))
    observed_cdf, fitted_cdf = (
        np.searchsorted(sample, steps[:-1], "right") / sample.size for sample in (observed, fitted)
    )
    return float((observed_cdf - fitted_cdf) ** 2 @ np.diff(steps))
