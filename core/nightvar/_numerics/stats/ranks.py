"""Ranks, the measures of dependence that need nothing else, and the empirical copula."""

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel

_TIE = 1e-11


def _rank_range(ordered: Floats, values: Floats) -> tuple[Ints, Ints]:
    return np.searchsorted(ordered, values, "left"), np.searchsorted(ordered, values, "right")


def rank_ranges(window: Floats, u: Floats) -> tuple[Ints, Ints]:
    """For each value of `u`, how many in its column of `window` are below it, and how many are not above."""
    below, not_above = zip(*map(_rank_range, np.sort(window.T), u.T), strict=True)
    return np.array(below).T, np.array(not_above).T


def mid_ranks(ordered: Floats, values: Floats) -> Floats:
    """The rank of each value in the sorted sample `ordered`, from 1. Ties share the mean of their ranks.

    A value that is not in the sample lies halfway between its neighbours.
    """
    below, not_above = _rank_range(ordered, values)
    return np.asarray((below + not_above + 1) / 2)


def ranked(u: Floats, days: int | None = None) -> Floats:
    """Each column's mid-ranks over their number plus one. Later days are placed among the first `days`."""
    window = u[:days]
    ranks: Floats = np.array(list(map(mid_ranks, np.sort(window.T), u.T)))
    return ranks.T / (len(window) + 1)


@kernel
def ranked_in_samples(values: Floats, starts: Ints, stops: Ints, points: Floats) -> Floats:
    """As `ranked`, for `points[i]` in `values[starts[i]:stops[i]]`. Values that differ by rounding tie.

    It counts, because sorting a sample for the sake of one point would take many times longer.
    """
    shares = np.empty(points.size)
    for i in range(points.size):
        sample, point = values[starts[i] : stops[i]], points[i]
        # Equal returns after equal volatilities are ties, although their residuals come by different routes.
        low, high = point - _TIE * abs(point), point + _TIE * abs(point)
        twice_the_rank = 1
        for t in range(sample.size):
            twice_the_rank += (sample[t] < low) + (sample[t] <= high)
        shares[i] = twice_the_rank / (2 * (sample.size + 1)) if point == point else np.nan
    return shares


def mean_correlation(u: Floats) -> float:
    """The mean of the correlations of all pairs of columns."""
    centred, size = u - u.mean(axis=0), u.shape[1]
    total = centred @ (centred * centred).sum(axis=0) ** -0.5
    return float((total @ total - size) / (size * (size - 1)))


def spearman(u: Floats) -> Floats:
    return np.asarray(np.corrcoef(ranked(u).T))


def kendall(u: Floats) -> Floats:
    """The matrix of tau-b, which allows for ties."""
    ranks = np.ascontiguousarray(rank_ranges(u, u)[0].T)
    balance = _concordance(ranks, np.argsort(ranks))
    return np.asarray(balance / np.sqrt(np.outer(np.diag(balance), np.diag(balance))))


@kernel
def _concordance(ranks: Ints, orders: Ints) -> Floats:
    """Concordant less discordant pairs of days, counted in a binary indexed tree."""
    size, days = ranks.shape
    balance = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            tree, equal, seen, total = np.zeros(days + 1, np.int64), np.zeros(days, np.int64), 0, 0
            for day in orders[i]:
                # A rank is the number of smaller values, so days that tie with this one stay out.
                while seen < ranks[i, day]:
                    node = ranks[j, orders[i, seen]] + 1
                    equal[node - 1] += 1
                    seen += 1
                    while node <= days:
                        tree[node] += 1
                        node += node & -node
                node, below = ranks[j, day], 0
                while node > 0:
                    below += tree[node]
                    node -= node & -node
                total += 2 * below + equal[ranks[j, day]] - seen
            balance[i, j] = balance[j, i] = total
    return balance


def count_below(sample: Floats, points: Floats) -> Floats:
    """For each point, how many rows of `sample` are nowhere above it."""
    return _count_below(np.array(sample.T, order="C"), np.array(points, order="C"))


@kernel
def _count_below(columns: Floats, points: Floats) -> Floats:
    counts, below = np.empty(len(points)), np.empty(columns.shape[1], np.bool_)
    for i in range(len(points)):
        below[:] = True
        for member in range(len(columns)):
            column, limit = columns[member], points[i, member]
            for row in range(below.size):
                below[row] &= column[row] <= limit
        counts[i] = below.sum()
    return counts


def empirical_draws(u: Floats, uniforms: Floats) -> Floats:
    """The first uniform picks a day. The others spread it over the cell that its ranks, or its ties, span."""
    below, not_above = rank_ranges(u, u)
    # Days in the order of their joint level, so that evenly spread uniforms cover the tails evenly.
    days = np.argsort(below.sum(axis=1), kind="stable")[(uniforms[:, 0] * len(u)).astype(np.int64)]
    return np.asarray((below[days] + uniforms[:, 1:] * (not_above - below)[days]) / len(u))
