"""Engle and Manganelli's (2004) dynamic quantile test: can anything known beforehand predict a hit?

The regression is done by sums over the hits alone, which is what makes simulating it affordable.
"""

import math

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.stats.inner_product import inner
from nightvar.backtests._base.cells import Cells
from nightvar.backtests._base.histories import Histories
from nightvar.backtests._base.pvalues import chi_square, monte_carlo
from nightvar.backtests._base.sample import Sample

_LAGS = 4
# Variable j is the hit of j days ago, so variable 0 is the one to explain.
_SHIFTS = _LAGS + 1
_FEWEST_DAYS = 20
_COLLINEAR = 1e-9


@kernel
def _count_pairs(days: Ints, spans: Ints, n: int, out: Floats) -> None:
    """out[row, i, j], for i <= j, counts the regression's days with hits both i and j days before."""
    for row in range(spans.shape[0]):
        begin, end, origin = spans[row, 0], spans[row, 1], spans[row, 2]
        # Bit j of `recent` is the hit of j days ago. Away from the ends a pair counts for every shift.
        recent, previous, c0, c1, c2, c3, c4 = 0, 0, 0, 0, 0, 0, 0
        for hit in range(begin, end):
            day = days[hit] - origin
            recent = (recent << min(day - previous, _SHIFTS)) | 1
            previous = day
            if _LAGS <= day < n - _LAGS:
                c0 += 1
                c1 += recent >> 1 & 1
                c2 += recent >> 2 & 1
                c3 += recent >> 3 & 1
                c4 += recent >> 4 & 1
                continue
            for shift in range(_SHIFTS):
                if _LAGS <= day + shift < n:
                    for gap in range(_SHIFTS - shift):
                        out[row, shift, shift + gap] += recent >> gap & 1
        inner = (c0, c1, c2, c3, c4)
        for shift in range(_SHIFTS):
            for gap in range(_SHIFTS - shift):
                out[row, shift, shift + gap] += inner[gap]


def _pair_counts(histories: Histories) -> Floats:
    out = np.zeros((histories.size, _SHIFTS, _SHIFTS))
    _count_pairs(histories.record.days, histories.spans, histories.n, out)
    return out


@kernel
def _regress(
    days: Ints, spans: Ints, pairs: Floats, basis: Floats, tail: float, gram: Floats, out: Floats
) -> None:
    """Fill `out` with the statistic and the number of independent regressors. `gram` is scratch."""
    rows = basis.shape[1] - 2 * _LAGS
    for row in range(spans.shape[0]):
        begin, end, origin = spans[row, 0], spans[row, 1], spans[row, 2]
        # Take the constant, then each vector of the basis, out of the cross products of the hits.
        for i in range(_SHIFTS):
            for j in range(i, _SHIFTS):
                gram[i, j] = pairs[row, i, j] - pairs[row, i, i] * pairs[row, j, j] / rows
        total = gram[0, 0] + (pairs[row, 0, 0] - rows * tail) ** 2 / rows
        for vector in range(basis.shape[0]):
            s0, s1, s2, s3, s4 = 0.0, 0.0, 0.0, 0.0, 0.0
            for hit in range(begin, end):
                day = np.uint32(days[np.uint64(hit)] - origin)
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


@kernel
def _orthonormalise(basis: Floats) -> int:
    """Turn the first rows into centred orthonormal vectors that span all of them, and return how many."""
    days, kept = range(_LAGS, basis.shape[1] - _LAGS), 0
    for row in range(basis.shape[0]):
        total, before = 0.0, inner(basis[row], basis[row])
        for day in days:
            total += basis[row, day]
        for day in days:
            basis[kept, day] = basis[row, day] - total / len(days)
        for earlier in range(kept):
            share = inner(basis[kept], basis[earlier])
            for day in days:
                basis[kept, day] -= share * basis[earlier, day]
        after = inner(basis[kept], basis[kept])
        if after > _COLLINEAR**2 * before:
            scale = 1 / math.sqrt(after)
            for day in days:
                basis[kept, day] *= scale
            kept += 1
    return kept


def _basis(*regressors: Floats) -> Floats:
    """The span of the regressors, with zeros for the days before and after the regression."""
    basis = np.zeros((len(regressors), regressors[0].size + 2 * _LAGS))
    for padded, values in zip(basis, regressors, strict=True):
        padded[_LAGS:-_LAGS] = values
    return basis[: _orthonormalise(basis)]


def _statistics(histories: Histories, basis: Floats) -> Floats:
    record, out = histories.record, np.empty((2, histories.size))
    pairs = histories.shared(_pair_counts)
    _regress(record.days, histories.spans, pairs, basis, record.tail, np.empty((_SHIFTS, _SHIFTS)), out)
    return out


def dynamic_quantile(sample: Sample) -> Cells:
    """Hits on a constant, four lagged hits and the day's VaR, with two variants from the literature."""
    sample.need_days(_FEWEST_DAYS)
    today, yesterday = slice(_LAGS, None), slice(_LAGS - 1, -1)
    bases = {
        "dq": _basis(sample.var[today]),
        "dq_lagged": _basis(sample.var[yesterday]),
        "dq_squared": _basis(sample.var[today], sample.loss[yesterday] ** 2),
    }
    stats = {name: _statistics(sample.history, basis)[:, 0] for name, basis in bases.items()}
    cells: Cells = {"dq_p_exact": monte_carlo(_statistics(sample.null, bases["dq"])[0], stats["dq"][0])}
    for name, (stat, rank) in stats.items():
        cells.update(chi_square(name, stat, int(rank)))
    return cells
