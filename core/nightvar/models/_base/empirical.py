"""The empirical distribution of samples: of returns, of residuals or of simulated paths."""

from dataclasses import dataclass, field

from nightvar._base.arrays import Floats, Ints
from nightvar._base.levels import tail_share
from nightvar._base.sides import Side, loss_sign
from nightvar._numerics.stats.order_statistics import largest, quantile_and_tail_mean
from nightvar._numerics.stats.ranks import ranked_in_samples
from nightvar.models._base.residuals import FittedTail, Residuals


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
        return ranked_in_samples(
            self.residuals.values, self.residuals.starts[sample], self.residuals.stops[sample], z
        )
