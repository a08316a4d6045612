"""Tests on the number of hits and on pairs of days, with their exact finite-sample p-values."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import bdtrc, gammaln, xlogy

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar.backtests._base.cells import Cells
from nightvar.backtests._base.pvalues import chi_square, exact, two_sided_normal
from nightvar.backtests._base.sample import Sample

# Outcomes less likely than exp(-46) = 1e-20 are left out of the enumeration of Markov counts.
_NEGLIGIBLE = -46.0


def kupiec_ratio(hits: Floats | float, n: Floats | float, tail: float) -> Floats:
    """Kupiec's (1995) likelihood ratio for `hits` in `n` days."""
    quiet = n - hits
    ratio = xlogy(hits, hits / (n * tail)) + xlogy(quiet, quiet / (n * (1 - tail)))
    return np.asarray(np.maximum(2 * ratio, 0.0))


@lru_cache(maxsize=8)
def _count_tables(size: int) -> Floats:
    """ln k! and k ln k for every k below `size`, a power of two, so that most lengths share them."""
    counts = np.arange(float(size))
    return np.array([gammaln(counts + 1), xlogy(counts, counts)])


@lru_cache(maxsize=64)
def count_distribution(n: int, tail: float) -> tuple[Floats, Floats, Floats]:
    """ln k!, the binomial probability and Kupiec's ratio, for each count k from 0 to n."""
    counts = np.arange(n + 1.0)
    log_factorial = _count_tables(1 << n.bit_length())[0, : n + 1]
    log_choose = log_factorial[n] - log_factorial - log_factorial[::-1]
    probability = np.exp(log_choose + counts * math.log(tail) + (n - counts) * math.log1p(-tail))
    return log_factorial, probability, kupiec_ratio(counts, n, tail)


def binomial(sample: Sample) -> Cells:
    """The z score of the number of hits."""
    n, tail = sample.n, sample.tail
    surplus = sample.hits - n * tail
    distance = np.abs(np.arange(n + 1.0) - n * tail)
    return {
        **two_sided_normal("binomial", surplus / math.sqrt(n * tail * (1 - tail))),
        "binomial_p_exact": exact(distance, count_distribution(n, tail)[1], abs(surplus)),
        "binomial_p_upper": float(bdtrc(sample.hits - 1, n, tail)),
    }


def kupiec(sample: Sample) -> Cells:
    """Kupiec's (1995) proportion of failures."""
    _, probability, ratios = count_distribution(sample.n, sample.tail)
    stat = ratios[sample.hits]
    return {**chi_square("kupiec", stat, 1), "kupiec_p_exact": exact(ratios, probability, stat)}


@kernel
def _markov_ratio(x_log_x: Floats, n: int, hits: int, runs: int, first: int, last: int) -> float:
    """The independence ratio of `hits` hits in `runs` runs; `first` and `last` are the end days' hits."""
    n11, n01, n10 = hits - runs, runs - first, runs - last
    n00 = n - 1 - n11 - n01 - n10
    cells = x_log_x[n00] + x_log_x[n01] + x_log_x[n10] + x_log_x[n11]
    margins = x_log_x[n00 + n01] + x_log_x[n10 + n11] + x_log_x[n00 + n10] + x_log_x[n01 + n11]
    return float(2 * (cells - margins + x_log_x[n - 1]))


@kernel
def _enumerate_runs(tail: float, counts: Ints, log_factorial: Floats, x_log_x: Floats, out: Floats) -> int:
    """Fill the columns of `out` with (probability, hits, independence ratio), and return how many."""
    n = log_factorial.size - 1
    log_hit, log_quiet = math.log(tail), math.log1p(-tail)
    filled = 0
    for hits in counts:
        quiet = n - hits
        log_history = hits * log_hit + quiet * log_quiet
        start = filled
        for runs in range(min(hits, quiet + 1), 0, -1):
            before = filled
            # Splitting k days into r runs can be done in C(k - 1, r - 1) ways.
            ways = log_factorial[hits - 1] - log_factorial[runs - 1] - log_factorial[hits - runs]
            # Reversing time keeps the ratio, so a hit on the first day only stands for its mirror too.
            for ends in range(3):
                lulls = runs + 1 - ends
                if lulls < 1 or lulls > quiet:
                    continue
                log_p = log_history + ways + log_factorial[quiet - 1]
                log_p -= log_factorial[lulls - 1] + log_factorial[quiet - lulls]
                if log_p > _NEGLIGIBLE:
                    out[0, filled] = math.exp(log_p) * (2 if ends == 1 else 1)
                    out[1, filled] = hits
                    out[2, filled] = _markov_ratio(x_log_x, n, hits, runs, (ends + 1) // 2, ends // 2)
                    filled += 1
            # The probabilities have one peak, so once they have been large enough they stay too small.
            if start < before == filled:
                break
    return filled


@lru_cache(maxsize=32)
def _markov_distribution(n: int, tail: float) -> tuple[Floats, Floats, Floats, Floats]:
    """k ln k, then the probability, independence ratio and joint ratio of every outcome that matters."""
    log_factorial, by_count, kupiec_ratios = count_distribution(n, tail)
    x_log_x = _count_tables(1 << n.bit_length())[1]
    counts = 1 + np.flatnonzero(by_count[1:n] > math.exp(_NEGLIGIBLE))
    out = np.empty((3, 3 * int(counts.sum()) + 2))
    filled = _enumerate_runs(tail, counts, log_factorial, x_log_x, out)
    out[:, filled : filled + 2] = [[by_count[0], by_count[n]], [0, n], [0, 0]]
    probability, hits, ratios = out[:, : filled + 2].copy()
    return x_log_x, probability, ratios, ratios + kupiec_ratios[hits.astype(np.int64)]


def christoffersen(sample: Sample) -> Cells:
    """Christoffersen's (1998) independence and conditional coverage."""
    sample.need_days(2)
    n, hit = sample.n, sample.hit
    x_log_x, probability, independence_ratios, joint_ratios = _markov_distribution(n, sample.tail)
    runs = sample.hits - int(np.count_nonzero(hit[1:] & hit[:-1]))
    independence = _markov_ratio(x_log_x, n, sample.hits, runs, int(hit[0]), int(hit[-1]))
    if sample.hits in (0, n):
        independence = 0.0
    joint = independence + count_distribution(n, sample.tail)[2][sample.hits]
    return {
        **chi_square("independence", independence, 1),
        "independence_p_exact": exact(independence_ratios, probability, independence),
        **chi_square("cc", joint, 2),
        "cc_p_exact": exact(joint_ratios, probability, joint),
    }


def hit_ratio(sample: Sample) -> Cells:
    return {"hit_ratio": sample.hits / (sample.n * sample.tail)}


def excess(sample: Sample) -> Cells:
    """How far the hits went beyond VaR."""
    sample.need_hits(1)
    beyond = (sample.loss - sample.var)[sample.hit]
    return {"excess_mean": float(beyond.mean()), "excess_max": float(beyond.max())}
