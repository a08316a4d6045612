"""How extremes cluster in time. The extremal index is one over the mean size of a cluster."""

from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.stats.order_statistics import largest
from nightvar.models._base.residuals import Residuals

Estimator = Literal["ratio", "log", "runs", "intervals", "log_as_printed"]

_PERCENT_ABOVE = (5, 4, 3)


def extremal_index(samples: Residuals, sign: float, estimator: Estimator, span: int) -> Floats:
    """The mean of the estimates above each sample's 95%, 96% and 97% quantiles."""
    sizes, rows = samples.stops - samples.starts, np.arange(samples.starts.size)
    top = largest(samples.values, samples.starts, samples.stops, sign, int(sizes.max()) * 5 // 100 + 1)
    estimates = [
        extremal_index_above(samples, sign, top[rows, sizes * percent // 100], estimator, span)
        for percent in _PERCENT_ABOVE
    ]
    return np.asarray(np.mean(estimates, axis=0))


def extremal_index_above(
    samples: Residuals, sign: float, thresholds: Floats, estimator: Estimator, span: int
) -> Floats:
    """`span` is the length of a block, or of the calm run that ends a cluster. NaN without exceedances."""
    blocks = (samples.stops - samples.starts) // span
    starts = samples.starts if estimator in ("runs", "intervals") else samples.stops - blocks * span
    above, blocks_above, clusters, gaps, squares = _count(
        samples.values, starts, samples.stops, sign, thresholds, span
    ).T
    if estimator == "runs":
        return np.asarray(clusters / above)
    if estimator == "intervals":
        # Ferro and Segers (2003). The second form is unbiased, but needs a gap of over two days.
        pairs = above - 1
        beyond_two = squares - 3 * gaps + 2 * pairs
        estimate = 2 * np.where(beyond_two > 0, (gaps - pairs) ** 2 / beyond_two, gaps**2 / squares) / pairs
        return np.asarray(np.minimum(estimate, 1.0))
    ratio = blocks_above / above
    if estimator == "ratio":
        return np.asarray(ratio)
    logs = np.log1p(-blocks_above / blocks) / np.log1p(-above / (blocks * span))
    estimate = logs / (span if estimator == "log" else blocks)
    return np.asarray(np.minimum(np.where(blocks_above < blocks, estimate, ratio), 1.0))


@kernel
def _count(values: Floats, starts: Ints, stops: Ints, sign: float, thresholds: Floats, span: int) -> Floats:
    """Exceedances, blocks with one, clusters, and the sums of the gaps between them and of their squares."""
    counts = np.zeros((starts.size, 5))
    for i in range(starts.size):
        sample, last = values[starts[i] : stops[i]], -1
        for t in range(sample.size):
            if sign * sample[t] > thresholds[i]:
                counts[i, 0] += 1
                counts[i, 1] += last < 0 or t // span != last // span
                counts[i, 2] += last < 0 or t - last > span
                if last >= 0:
                    counts[i, 3] += t - last
                    counts[i, 4] += (t - last) ** 2
                last = t
    return counts


@kernel
def cluster_peaks(
    values: Floats, starts: Ints, stops: Ints, sign: float, thresholds: Floats, run: int, most: int
) -> Floats:
    """The largest value of each cluster, and then NaN. A cluster ends after `run` calm days."""
    peaks = np.full((starts.size, most), np.nan)
    for i in range(starts.size):
        sample, last, cluster = values[starts[i] : stops[i]], -1, -1
        for t in range(sample.size):
            if sign * sample[t] > thresholds[i]:
                if last < 0 or t - last > run:
                    cluster += 1
                if not sign * sample[t] <= peaks[i, cluster]:
                    peaks[i, cluster] = sign * sample[t]
                last = t
    return peaks


@kernel
def count_above(values: Floats, starts: Ints, stops: Ints, sign: float, threshold: float) -> Ints:
    counts = np.zeros(starts.size, np.int64)
    for i in range(starts.size):
        for value in values[starts[i] : stops[i]]:
            counts[i] += sign * value > threshold
    return counts
