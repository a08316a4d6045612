"""Engle and Manganelli's (2004) dynamic quantile test: can anything known beforehand predict a hit?

The regression is done by sums over the hits alone, which is what makes simulating it affordable.
"""

import numpy as np

from nightvar.arrays import Floats, Ints
from nightvar.backtests.columns import Cells
from nightvar.backtests.histories import Histories, Positions, observed, simulated
from nightvar.backtests.pvalues import chi_square, monte_carlo
from nightvar.backtests.sample import Sample
from nightvar.jit import kernel

_LAGS = 4
# Variable j is the hit of j days ago, so variable 0 is the one to explain.
_SHIFTS = _LAGS + 1
_FEWEST_DAYS = 20
_COLLINEAR = 1e-9


@kernel
def _count_pairs(days: Positions, counts: Ints, n: int, out: Floats) -> None:
    """out[row, i, j], for i <= j, counts the regression's days with hits both i and j days before."""
    for row in range(counts.size):
        for late in range(counts[row]):
            day = days[row, late]
            early = late
            while early >= 0 and day - days[row, early] <= _LAGS:
                gap = day - days[row, early]
                for shift in range(_SHIFTS - gap):
                    if _LAGS <= day + shift < n:
                        out[row, shift, shift + gap] += 1
                early -= 1


def _pair_counts(histories: Histories) -> Floats:
    out = np.zeros((histories.counts.size, _SHIFTS, _SHIFTS))
    _count_pairs(histories.hits.days, histories.counts, histories.n, out)
    return out


@kernel
def _regress(
    days: Positions, counts: Ints, pairs: Floats, basis: Floats, tail: float, gram: Floats, out: Floats
) -> None:
    """Fill `out` with the statistic and the number of independent regressors. `gram` is scratch."""
    rows = basis.shape[1] - 2 * _LAGS
    for row in range(counts.size):
        # Take the constant, then each vector of the basis, out of the cross products of the hits.
        for i in range(_SHIFTS):
            for j in range(i, _SHIFTS):
                gram[i, j] = pairs[row, i, j] - pairs[row, i, i] * pairs[row, j, j] / rows
        total = gram[0, 0] + (pairs[row, 0, 0] - rows * tail) ** 2 / rows
        for vector in range(basis.shape[0]):
            s0, s1, s2, s3, s4 = 0.0, 0.0, 0.0, 0.0, 0.0
            for hit in range(counts[row]):
                day = np.uint32(days[row, hit])
                s0 += basis[vector, day]
                s1 += basis[vector, day + np.uint32(1)]
                s2 += basis[vector, day + np.uint32(2)]
                s3 += basis[vector, day + np.uint32(3)]
                s4 += basis[vector, day + np.uint32(4)]
            sums = (s0, s1, s2, s3, s4)
            for i in range(_SHIFTS):
                for j in range(i, _SHIFTS):
                    gram[i, j] -= sums[i] * sums[j]
        rank = 1 + basis.shape[0]
        for lag in range(_LAGS, 0, -1):
            if gram[lag, lag] > _COLLINEAR * (1 + pairs[row, lag, lag]):
                rank += 1
                for i in range(lag):
                    factor = gram[i, lag] / gram[lag, lag]
                    for j in range(i, lag):
                        gram[i, j] -= factor * gram[j, lag]
        out[0, row], out[1, row] = (total - gram[0, 0]) / (tail * (1 - tail)), rank


def _basis(*regressors: Floats) -> Floats:
    """Orthonormal vectors with mean 0 that span the regressors, with zeros for the days outside."""
    vectors: list[Floats] = []
    for values in regressors:
        scaled = values / (np.abs(values).max() or 1.0)
        rest = scaled - scaled.mean()
        for vector in vectors:
            rest = rest - np.sum(rest * vector) * vector
        length = np.sqrt(np.sum(rest * rest))
        if length > _COLLINEAR * np.sqrt(rest.size):
            vectors.append(rest / length)
    basis = np.zeros((len(vectors), regressors[0].size + 2 * _LAGS))
    for padded, vector in zip(basis, vectors, strict=True):
        padded[_LAGS:-_LAGS] = vector
    return basis


def _statistics(histories: Histories, basis: Floats) -> Floats:
    hits, out = histories.hits, np.empty((2, histories.counts.size))
    pairs = histories.shared(_pair_counts)
    _regress(hits.days, histories.counts, pairs, basis, hits.tail, np.empty((_SHIFTS, _SHIFTS)), out)
    return out


def dynamic_quantile(sample: Sample) -> Cells:
    """Hits on a constant, four lagged hits and the day's VaR; yesterday's VaR; or VaR and a squared return."""
    sample.need_days(_FEWEST_DAYS)
    today, yesterday = slice(_LAGS, None), slice(_LAGS - 1, -1)
    bases = {
        "dq": _basis(sample.var[today]),
        "dq_lagged": _basis(sample.var[yesterday]),
        "dq_squared": _basis(sample.var[today], sample.loss[yesterday] ** 2),
    }
    history = observed(sample.hit, sample.tail)
    stats = {name: _statistics(history, basis)[:, 0] for name, basis in bases.items()}
    cells: Cells = {"dq_p_exact": monte_carlo(_statistics(simulated(sample), bases["dq"])[0], stats["dq"][0])}
    for name, (stat, rank) in stats.items():
        cells.update(chi_square(name, stat, int(rank)))
    return cells
