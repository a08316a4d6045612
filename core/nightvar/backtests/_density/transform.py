"""Tests on the probability transform, which is uniform and independent under a correct model."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import kolmogorov, ndtri

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.stats.inner_product import inner
from nightvar.backtests._base.cells import Cells, NotComputable
from nightvar.backtests._base.histories import Histories, observed
from nightvar.backtests._base.pvalues import chi_square, monte_carlo, two_sided_normal
from nightvar.backtests._base.sample import Sample
from nightvar.backtests._base.vectors import same_at_every_level

_FEWEST_DAYS = 20
_VIOLATION_LAGS = 5
_ROUNDING = 2.0**-53
# Only under these is a probability of exactly 0 or 1 known to come from rounding.
_UNBOUNDED = ("normal", "t", "skewt", "ged", "skewnormal")
_EXTREME_VALUE = ("gpd", "gev")


# Several tests in a row ask for the same sample.
@lru_cache(maxsize=1)
def _tail_probability(sample: Sample) -> Floats:
    """The forecast probability of a loss beyond the realized one, strictly between 0 and 1."""
    sample.need_days(_FEWEST_DAYS)
    forecasts = sample.forecasts
    pit = sample.take(forecasts.pit)
    probability = pit if forecasts.side == "long" else 1 - pit
    # An empirical distribution gives half an observation to a loss beyond its window's largest.
    record = min(0.5 / (forecasts.window or sample.n), sample.tail / 2)
    if forecasts.law in _EXTREME_VALUE:
        # With a negative shape the tail ends, at a point that is known no better than that largest loss.
        ends = True if forecasts.shape is None else ~(sample.take(forecasts.shape) >= 0)
        probability = np.maximum(probability, np.where(ends, record, _ROUNDING))
        return np.where(probability < 1, probability, 1 - record)
    margin = np.minimum(pit, 1 - pit)
    if margin.min() >= _ROUNDING:
        return probability
    edge = min(_ROUNDING if forecasts.law in _UNBOUNDED else record, margin[margin > 0].min(initial=1.0))
    return np.clip(probability, edge, 1 - max(edge, _ROUNDING))


@lru_cache(maxsize=1)
def _tail_history(sample: Sample) -> Histories:
    probability = _tail_probability(sample)
    return observed(probability < sample.tail, sample.tail, probability / sample.tail)


def uniformity(sample: Sample) -> Cells:
    """The Kolmogorov-Smirnov distance from the uniform distribution."""
    sample.need_days(_FEWEST_DAYS)
    return _kolmogorov_smirnov(sample.take(sample.forecasts.pit))


@same_at_every_level
def _kolmogorov_smirnov(pit: Floats) -> Cells:
    n = pit.size
    above = np.sort(pit) - np.arange(n) / n
    distance = max(above.max(), 1 / n - above.min())
    # Vrbik's (2018) shift makes the limiting distribution good for small samples.
    scaled = math.sqrt(n) * distance
    scaled += 1 / (6 * math.sqrt(n)) + (scaled - 1) / (4 * n)
    return {"uniformity_stat": distance, "uniformity_p": kolmogorov(scaled)}


def berkowitz(sample: Sample) -> Cells:
    """Berkowitz's (2001) AR(1) test of the normal scores, and Jarque-Bera for what that cannot see."""
    return _normal_scores(_tail_probability(sample))


@same_at_every_level
def _normal_scores(probability: Floats) -> Cells:
    scores = ndtri(probability)
    n, centred = scores.size, scores - scores.mean()
    squares = centred * centred
    if np.ptp(scores) == 0:
        raise NotComputable("the probability transform is constant")
    slope = inner(centred[1:], centred[:-1]) / np.sum(squares[:-1])
    residual = np.sum((centred[1:] - slope * centred[:-1]) ** 2)
    variance = (residual + squares[0]) / (n - 1)
    ratio = inner(scores[1:], scores[1:]) - residual / variance - (n - 1) * np.log(variance)
    second = squares.mean()
    skewness, kurtosis = inner(squares, centred) / n / second**1.5, inner(squares, squares) / n / second**2
    return {
        **chi_square("berkowitz", ratio, 3),
        **chi_square("jarque_bera", n / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4), 2),
    }


@kernel
def _fit_censored(scores: Floats, spans: Ints, n: int, cut: float, out: Floats) -> None:
    """Maximise the censored normal likelihood over a = (mean - cut) / sd and b = 1 / sd: it is concave."""
    for row in range(spans.shape[0]):
        hits = spans[row, 1] - spans[row, 0]
        quiet = n - hits
        s1, s2 = 0.0, 0.0
        for hit in range(spans[row, 0], spans[row, 1]):
            s1 += scores[hit] - cut
            s2 += (scores[hit] - cut) ** 2
        a, b, step_a, step_b, null, best = -cut, 1.0, 0.0, 0.0, 0.0, 0.0
        for iteration in range(200):
            above = math.erfc(-a / math.sqrt(2)) / 2
            loglik = hits * math.log(b) - (b * b * s2 - 2 * a * b * s1 + hits * a * a) / 2
            loglik += quiet * math.log(above) if quiet else 0.0
            if iteration == 0:
                null = loglik
            elif not loglik >= best - 1e-9:
                step_a, step_b = step_a / 2, step_b / 2
                a, b = a - step_a, b - step_b
                continue
            # Without hits the likelihood rises to 1 as the mean moves away from the tail.
            best = loglik if hits else 0.0
            if hits == 0:
                break
            hazard = math.exp(-a * a / 2) / math.sqrt(2 * math.pi) / above if quiet else 0.0
            slope_a, slope_b = b * s1 - hits * a + quiet * hazard, hits / b - b * s2 + a * s1
            curve_a, curve_b = hits + quiet * hazard * (a + hazard), hits / (b * b) + s2
            determinant = curve_a * curve_b - s1 * s1
            step_a = (curve_b * slope_a + s1 * slope_b) / determinant
            step_b = (curve_a * slope_b + s1 * slope_a) / determinant
            if step_a * slope_a + step_b * slope_b < 1e-10:
                break
            a, b = a + step_a, b + step_b
        out[row] = 2 * (best - null)


def _censored_ratios(histories: Histories) -> Floats:
    out = np.empty(histories.size)
    _fit_censored(
        histories.record.scores, histories.spans, histories.n, float(ndtri(histories.record.tail)), out
    )
    return out


def berkowitz_tail(sample: Sample) -> Cells:
    """Berkowitz's (2001) test of the normal scores, censored at VaR."""
    history = _tail_history(sample)
    if history.counts[0] == sample.n and np.ptp(history.record.depth) == 0:
        raise NotComputable("the probability transform is constant")
    stat = _censored_ratios(history)[0]
    return {
        **chi_square("berkowitz_tail", stat, 2),
        "berkowitz_tail_p_exact": monte_carlo(sample.null.shared(_censored_ratios), stat),
    }


@kernel
def _violation_sums(days: Ints, depth: Floats, spans: Ints, n: int, out: Floats) -> None:
    """out[0, j, row] sums H_t H_(t-j). out[1, j, row] sums H_t + H_(t-j) over the same pairs of days."""
    for row in range(spans.shape[0]):
        begin, end, origin = spans[row, 0], spans[row, 1], spans[row, 2]
        total, squares = 0.0, 0.0
        for late in range(begin, end):
            day, violation = days[late] - origin, 1 - depth[late]
            total += violation
            squares += violation * violation
            early = late - 1
            while early >= begin and days[late] - days[early] <= _VIOLATION_LAGS:
                out[0, days[late] - days[early], row] += violation * (1 - depth[early])
                early -= 1
            if day < _VIOLATION_LAGS or day >= n - _VIOLATION_LAGS:
                for lag in range(_VIOLATION_LAGS + 1):
                    out[1, lag, row] -= violation * (int(day < lag) + int(day >= n - lag))
        out[0, 0, row] = squares
        for lag in range(_VIOLATION_LAGS + 1):
            out[1, lag, row] += 2 * total


def _violation_statistics(histories: Histories) -> tuple[Floats, Floats]:
    """The z score of the mean cumulative violation, and the Box-Pierce statistic of its correlations."""
    n, record = histories.n, histories.record
    sums = np.zeros((2, _VIOLATION_LAGS + 1, histories.size))
    _violation_sums(record.days, record.depth, histories.spans, n, sums)
    centre = record.tail / 2
    covariances = (sums[0] - centre * sums[1]) / (n - np.arange(_VIOLATION_LAGS + 1))[:, None] + centre**2
    score = (sums[1, 0] / (2 * n) - centre) * math.sqrt(n / (record.tail * (1 / 3 - record.tail / 4)))
    # Without a violation every correlation is 1 by construction, which says nothing about clustering.
    portmanteau = n * np.sum((covariances[1:] / covariances[0]) ** 2, axis=0)
    return score, np.where(histories.counts > 0, portmanteau, np.nan)


def cumulative_violations(sample: Sample) -> Cells:
    """Du and Escanciano's (2017) unconditional test."""
    score = _tail_history(sample).shared(_violation_statistics)[0][0]
    null = sample.null.shared(_violation_statistics)[0]
    return {**two_sided_normal("de_uc", score), "de_uc_p_exact": monte_carlo(np.abs(null), abs(score))}


def clustered_violations(sample: Sample) -> Cells:
    """Du and Escanciano's (2017) conditional test."""
    history = _tail_history(sample)
    if history.counts[0] == 0:
        raise NotComputable("no hits")
    stat = history.shared(_violation_statistics)[1][0]
    null = sample.null.shared(_violation_statistics)[1]
    return {**chi_square("de_cc", stat, _VIOLATION_LAGS), "de_cc_p_exact": monte_carlo(null, stat)}
