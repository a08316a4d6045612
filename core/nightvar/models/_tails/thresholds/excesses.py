"""Peaks over a threshold (Davison and Smith, 1990)."""

from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.levels import tail_share
from nightvar._numerics.stats.order_statistics import largest
from nightvar.models._base.residuals import Residuals
from nightvar.models._tails import l_moments
from nightvar.models._tails.clusters import cluster_peaks, count_above
from nightvar.models._tails.likelihood import (
    COEFFICIENTS,
    SCALE,
    XI,
    LikelihoodForm,
    TailOptima,
    distinct,
    maximise,
)

LEAST_EXCESSES = 10

# Equal price moves give returns that differ by a rounding, and those are ties too.
_TIE = 1e-11


@dataclass(frozen=True, eq=False)
class Excesses:
    thresholds: Floats
    table: Floats
    """A row for each sample, in descending order and then NaN."""
    tied: Ints
    """How many of the values that the tail should hold are equal to the threshold."""

    @property
    def counts(self) -> Ints:
        return np.asarray((self.table > 0).sum(axis=1))

    def peaks(self, samples: Residuals, sign: float, run: int) -> "Excesses":
        """The largest of each cluster."""
        floors = self.thresholds + _TIE * np.abs(self.thresholds)
        most = self.table.shape[1]
        peaks = cluster_peaks(samples.values, samples.starts, samples.stops, sign, floors, run, most)
        return Excesses(self.thresholds, _above(-np.sort(-peaks, axis=1), self.thresholds), 0 * self.tied)


def tail_sizes(samples: Residuals, share: float) -> Ints:
    """The number of values in each sample's tail, rounded up so that the level 1 - share lies inside."""
    exact = tail_share(round(1 - share, 9))
    return -(-(samples.stops - samples.starts) * exact.numerator // exact.denominator)


def excesses_by_share(samples: Residuals, sign: float, share: float) -> Excesses:
    sizes = tail_sizes(samples, share)
    top = largest(samples.values, samples.starts, samples.stops, sign, int(sizes.max()) + 1)
    thresholds = top[np.arange(sizes.size), sizes]
    table = _above(top, thresholds)
    return Excesses(thresholds, table, sizes - (table > 0).sum(axis=1))


def excesses_by_value(samples: Residuals, sign: float, threshold: float) -> Excesses:
    counts = count_above(samples.values, samples.starts, samples.stops, sign, threshold)
    top = largest(samples.values, samples.starts, samples.stops, sign, int(counts.max()) + 1)
    thresholds = np.full(counts.size, threshold)
    return Excesses(thresholds, _above(top, thresholds), np.zeros_like(counts))


def _above(top: Floats, thresholds: Floats) -> Floats:
    return np.where(
        top > (thresholds + _TIE * np.abs(thresholds))[:, None], top - thresholds[:, None], np.nan
    )


def hill_curve(descending: Floats) -> Floats:
    """Hill's estimates from the 1, 2, 3 and so on largest values of each row."""
    logs = np.log(descending / descending[:, :1])
    return np.asarray(np.cumsum(logs[:, :-1], axis=1) / np.arange(1, logs.shape[1]) - logs[:, 1:])


def maximise_pareto(table: Floats, xi: float | None) -> TailOptima:
    """Rows that equal the one before are not fitted again."""
    new, position = distinct(table)
    scale, shape = l_moments.of_excesses(table[new], None)
    start = np.zeros((new.size, COEFFICIENTS))
    start[:, XI] = np.clip(shape, -0.5, 0.9) if xi is None else xi
    mean = scale / (1 - shape)
    # The support must hold the largest excess.
    start[:, SCALE] = np.log(
        np.maximum(mean * np.maximum(1 - start[:, XI], 0.1), -1.1 * start[:, XI] * table[new, 0])
    )
    form = LikelihoodForm(np.array([SCALE, XI] if xi is None else [SCALE]), in_blocks=False)
    optima = maximise(np.ascontiguousarray(table[:, None]), new, np.ones((new.size, 1)), start, form)
    optima.coefficients[np.isnan(optima.loglik)] = np.nan
    return TailOptima(*(column[position] for column in optima))
