"""Tests on the waits between hits."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import chdtrc, chdtri

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar.backtests._base.cells import Cells
from nightvar.backtests._base.histories import Histories
from nightvar.backtests._base.pvalues import chi_square, exact, monte_carlo
from nightvar.backtests._base.sample import Sample
from nightvar.backtests._var.coverage import count_distribution, kupiec_ratio

_FEWEST_HITS_FOR_WEIBULL = 3
_LARGEST_SHAPE = 10.0
# Up to this exponent, `_small_exp` is good to 1e-13.
_SMALL = 4.0
_TAYLOR = tuple(1 / math.factorial(order) for order in range(10, -1, -1))


def _wait_ratios(n: int, tail: float) -> Floats:
    """Kupiec's ratio for a wait of 1 to n days, which is his ratio for one hit in that many days."""
    return _ratio_table(1 << n.bit_length(), tail)[:n]


@lru_cache(maxsize=32)
def _ratio_table(days: int, tail: float) -> Floats:
    return kupiec_ratio(1.0, np.arange(1.0, days + 1), tail)


def first_failure(sample: Sample) -> Cells:
    """Kupiec's (1995) time until first failure."""
    sample.need_hits(1)
    first = int(sample.hit.argmax())
    ratios = _wait_ratios(sample.n, sample.tail)
    probability = np.exp(np.arange(sample.n) * math.log1p(-sample.tail))
    return {
        "first_hit": first + 1,
        **chi_square("tuff", ratios[first], 1),
        "tuff_p_exact": exact(ratios, probability / probability.sum(), ratios[first]),
    }


@kernel
def _pool_waits(days: Ints, spans: Ints, ratios: Floats, out: Floats) -> None:
    for row in range(spans.shape[0]):
        begin, end, origin = spans[row, 0], spans[row, 1], spans[row, 2]
        previous, largest, total = origin - 1, 0.0, 0.0
        for hit in range(begin, end):
            ratio = ratios[days[hit] - previous - 1]
            previous = days[hit]
            total += ratio
            if ratio > largest:
                largest = ratio
        if end > begin:
            out[0, row], out[1, row] = largest, total


def _wait_statistics(histories: Histories) -> Floats:
    """The largest ratio of any wait, their sum, and the sum with the ratio of the count added."""
    n, tail = histories.n, histories.record.tail
    out = np.full((3, histories.size), np.nan)
    _pool_waits(histories.record.days, histories.spans, _wait_ratios(n, tail), out)
    out[2] = out[1] + count_distribution(n, tail)[2][histories.counts]
    return out


def between_failures(sample: Sample) -> Cells:
    """Kupiec's (1995) test of each wait, and Haas's (2001) sums of them."""
    sample.need_hits(1)
    stats = _wait_statistics(sample.history)[:, 0]
    null = sample.null.shared(_wait_statistics)
    days = sample.history.record.days
    waits = days - np.concatenate([[-1], days[:-1]])
    rejected = _wait_ratios(sample.n, sample.tail)[waits - 1] >= chdtri(1, sample.settings.significance)
    cells: Cells = {
        "waits_rejected": int(np.count_nonzero(rejected)),
        "wait_stat": stats[0],
        # Sidak's correction: among many waits some are odd by chance.
        "wait_p": -np.expm1(sample.hits * np.log1p(-chdtrc(1, stats[0]))),
        **chi_square("tbfi", stats[1], sample.hits),
        **chi_square("tbf", stats[2], sample.hits + 1),
    }
    for name, draws, stat in zip(("wait", "tbfi", "tbf"), null, stats, strict=True):
        cells[f"{name}_p_exact"] = monte_carlo(draws, stat)
    return cells


@kernel
def _small_exp(x: float) -> float:
    """Plain arithmetic, which the compiler can vectorise where it cannot a call of exp."""
    value = 0.0
    for coefficient in _TAYLOR:
        value = value * (x / 16) + coefficient
    return (((value**2) ** 2) ** 2) ** 2


@kernel
def _fit_weibull(days: Ints, spans: Ints, logs: Floats, scratch: Floats, out: Floats) -> None:
    """Halley steps on the profile likelihood of the shape, which is concave. `logs[d]` is ln d."""
    n = logs.size - 1
    spells, log_spells, powers = scratch[0], scratch[1], scratch[2]
    for row in range(spans.shape[0]):
        begin, end, origin = spans[row, 0], spans[row, 1], spans[row, 2]
        gaps = end - begin - 1
        if gaps + 1 < _FEWEST_HITS_FOR_WEIBULL:
            continue
        log_sum = 0.0
        for gap in range(gaps):
            wait = days[np.uint64(begin + gap + 1)] - days[np.uint64(begin + gap)]
            spells[gap], log_spells[gap] = wait, logs[np.uint64(wait)]
            log_sum += logs[np.uint64(wait)]
        size = gaps
        before = days[begin] - origin + 1 if days[begin] > origin else 0
        for censored in (before, origin + n - 1 - days[end - 1]):
            if censored:
                spells[size], log_spells[size] = censored, logs[censored]
                size += 1

        shape, memoryless, loglik = 1.0, 0.0, 0.0
        for iteration in range(100):
            if abs(shape - 1) * logs[n] > _SMALL:
                for spell in range(size):
                    powers[spell] = math.exp(shape * log_spells[spell])
            elif iteration:
                for spell in range(size):
                    powers[spell] = spells[spell] * _small_exp((shape - 1) * log_spells[spell])
            s0, s1, s2, s3 = 0.0, 0.0, 0.0, 0.0
            for spell in range(size):
                log, power = log_spells[spell], powers[spell] if iteration else spells[spell]
                s0 += power
                s1 += power * log
                s2 += power * log * log
                s3 += power * log * log * log
            loglik = gaps * math.log(shape / s0) + (shape - 1) * log_sum
            if iteration == 0:
                memoryless = loglik
            m1, m2, m3 = s1 / s0, s2 / s0, s3 / s0
            slope = gaps * (1 / shape - m1) + log_sum
            curve = gaps * (1 / shape**2 + m2 - m1**2)
            twist = gaps * (2 / shape**3 - m3 + 3 * m1 * m2 - 2 * m1**3)
            step = slope / max(curve - slope * twist / (2 * curve), curve / 2)
            if shape == _LARGEST_SHAPE and step > 0:
                break
            # This near the top the cubic is good to 1e-7, and saves a pass.
            if step * slope < 1e-3 and shape + step < _LARGEST_SHAPE:
                shape += step
                loglik += step * (slope - step * (curve / 2 - step * twist / 6))
                break
            shape = shape + step if step > -shape / 2 else shape / 2
            if shape > _LARGEST_SHAPE:
                shape = _LARGEST_SHAPE
        out[0, row], out[1, row] = 2 * (loglik - memoryless), shape


def _weibull_statistics(histories: Histories) -> Floats:
    """The likelihood ratio and the shape."""
    out = np.full((2, histories.size), np.nan)
    logs = np.log(np.maximum(np.arange(histories.n + 1.0), 1))
    _fit_weibull(histories.record.days, histories.spans, logs, np.empty((3, histories.n + 1)), out)
    return out


def duration(sample: Sample) -> Cells:
    """Christoffersen and Pelletier's (2004) test of Weibull against memoryless waits."""
    sample.need_hits(_FEWEST_HITS_FOR_WEIBULL)
    stat, shape = _weibull_statistics(sample.history)[:, 0]
    return {
        **chi_square("duration", stat, 1),
        "duration_p_exact": monte_carlo(sample.null.shared(_weibull_statistics)[0], stat),
        "duration_shape": shape,
    }
