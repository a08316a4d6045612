"""Fitted distributions with a density and a mean of zero: one distribution, or a mixture of regimes."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.sides import Side, loss_sign
from nightvar.models._base.kinds import Distribution
from nightvar.models._base.residuals import SHOCKS, FittedTail

SCORES = special.ndtri((np.arange(SHOCKS) + 0.5) / SHOCKS)
"""The normal quantiles at the middles of equally likely slices."""

NODES = np.linspace(SCORES[0], SCORES[-1], 97)
"""Where a quantile function is computed, to be interpolated at the scores."""

_REACH, _CELLS = 17.0, 20_000


class Continuous(FittedTail):
    @abstractmethod
    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Probabilities x samples."""

    @abstractmethod
    def partial_mean(self, z: Floats) -> Floats: ...

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        (quantile,) = self.quantiles([1 - level if side == "long" else level])
        # The mean is zero, so the partial mean above a point is minus the one below it.
        return loss_sign(side) * quantile, -self.partial_mean(quantile) / (1 - level)

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        lowest, highest = (self.risk(1 - 1 / SHOCKS, side)[1] for side in ("long", "short"))
        return self.quantiles(special.ndtr(NODES).tolist()).T, -lowest, highest

    def shocks(self, sample: int) -> Floats:
        """The middles of the slices, by interpolation, and the means of the two outermost."""
        quantiles, lowest, highest = self._table
        values = np.interp(SCORES, NODES, quantiles[sample])
        values[0], values[-1] = lowest[sample], highest[sample]
        return np.asarray(values)


@dataclass
class FittedDistribution(Continuous):
    distribution: Distribution
    fitted: Mapping[str, Floats]
    samples: int

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        quantiles = np.empty((len(probabilities), self.samples))
        for row, probability in enumerate(probabilities):
            quantiles[row] = self.distribution.quantile(probability, self.fitted)
        return quantiles

    def partial_mean(self, z: Floats) -> Floats:
        return self.distribution.partial_mean(z, self.fitted)

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        return self.distribution.cdf(z, {name: values[sample] for name, values in self.fitted.items()})

    def expectation(self, function: Callable[[Floats], Floats]) -> float:
        """Return E[function(Z)] for the only sample. The cells widen outwards, to cover a heavy tail."""
        edges = 1e-3 * np.sinh(np.linspace(-_REACH, _REACH, _CELLS + 1))
        mass = np.diff(self.distribution.cdf(edges, self.fitted))
        return float(mass @ function((edges[1:] + edges[:-1]) / 2))


@dataclass
class RegimeMixture(Continuous):
    """Regime `k` has its own distribution, and in each sample the probability and the scale in column `k`."""

    regimes: Sequence[FittedDistribution]
    probabilities: Floats
    scales: Floats

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        terms = (
            self.probabilities[sample, k] * regime.cdf(z / self.scales[sample, k], sample)
            for k, regime in enumerate(self.regimes)
        )
        return np.asarray(sum(terms))

    def partial_means(self, z: Floats) -> Floats:
        """Each regime's part of the partial mean: samples x regimes."""
        by_regime = np.column_stack(
            [regime.partial_mean(z / self.scales[:, k]) for k, regime in enumerate(self.regimes)]
        )
        return self.probabilities * self.scales * by_regime

    def partial_mean(self, z: Floats) -> Floats:
        return np.asarray(self.partial_means(z).sum(axis=1))

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Solve for each quantile, which lies between the lowest and the highest of the regimes'."""
        by_regime = np.array(
            [regime.quantiles(probabilities) * self.scales[:, k] for k, regime in enumerate(self.regimes)]
        )
        quantiles, highest = by_regime.min(axis=0), by_regime.max(axis=0)
        rows, samples = np.nonzero(highest - quantiles > 1e-12 * np.abs(quantiles))
        if rows.size:
            # Imported here, since the import takes longer than a small study.
            from scipy.optimize.elementwise import find_root

            def excess(z: Floats, score: Floats, sample: Floats) -> Floats:
                return np.asarray(special.ndtri(self.cdf(z, sample.astype(np.int64))) - score)

            low, high = quantiles[rows, samples], highest[rows, samples]
            margin = 1e-6 * (high - low) + 1e-10 * np.abs(low)
            scores = special.ndtri(probabilities)[rows]
            quantiles[rows, samples] = find_root(
                excess, (low - margin, high + margin), args=(scores, samples)
            ).x
        return np.asarray(quantiles)
