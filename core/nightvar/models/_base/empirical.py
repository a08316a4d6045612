"""The empirical law of samples: of returns, of residuals or of simulated paths."""

from dataclasses import dataclass, field

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._base.levels import tail_share
from nightvar._base.sides import Side, loss_sign
from nightvar._numerics.stats.order_statistics import largest, quantile_and_tail_mean
from nightvar.models._base.residuals import FittedTail, Residuals

_TIE = 1e-11


@dataclass
class Empirical(FittedTail):
    residuals: Residuals
    worst: dict[Side, Floats] = field(default_factory=dict)
    """Each sample's largest losses in descending order, kept for the next level."""

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        values, starts, stops = self.residuals.values, self.residuals.starts, self.residuals.stops
        share = tail_share(level)
        beyond = (stops - starts) * share.numerator // share.denominator
        depth = int(beyond.max()) + 1
        if side not in self.worst or self.worst[side].shape[1] < depth:
            self.worst[side] = largest(values, starts, stops, loss_sign(side), depth)
        return quantile_and_tail_mean(self.worst[side], beyond, (stops - starts) * float(share))

    def shocks(self, sample: int) -> Floats:
        return self.residuals.sample(sample)

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        return _mid_ranks(
            self.residuals.values, self.residuals.starts[sample], self.residuals.stops[sample], z
        )


@kernel
def _mid_ranks(values: Floats, starts: Ints, stops: Ints, z: Floats) -> Floats:
    """The middle of the probability that `z` would hold as one more observation: never 0 or 1."""
    ranks = np.empty(z.size)
    for i in range(z.size):
        sample, point, halves = values[starts[i] : stops[i]], z[i], 1
        # Equal returns after equal volatilities are ties, although their residuals come by different routes.
        low, high = point - _TIE * abs(point), point + _TIE * abs(point)
        for t in range(sample.size):
            halves += (sample[t] < low) + (sample[t] <= high)
        ranks[i] = halves / (2 * (sample.size + 1)) if point == point else np.nan
    return ranks
