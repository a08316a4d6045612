"""The empirical law of samples: of returns, of residuals or of simulated paths."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

import numpy as np

from nightvar._arrays import Floats, Ints
from nightvar._jit import kernel
from nightvar.models._residuals import FittedTail, Residuals
from nightvar.models._windows import Side, loss_sign

_TIE = 1e-11
_RANKED = 2


@lru_cache(maxsize=256)
def tail_share(level: float) -> Fraction:
    """Exactly as written: in floats, 100 x (1 - 0.95) is not 5, and the rank would be off by one."""
    return 1 - Fraction(repr(float(level))).limit_denominator(10**9)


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
        return _var_and_es(self.worst[side], beyond, (stops - starts) * float(share))

    def shocks(self, sample: int) -> Floats:
        return self.residuals.sample(sample)

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        return _mid_ranks(
            self.residuals.values, self.residuals.starts[sample], self.residuals.stops[sample], z
        )


@kernel
def largest(values: Floats, starts: Ints, stops: Ints, sign: float, depth: int) -> Floats:
    """The `depth` largest of `sign * values` in each sample, in descending order."""
    found = np.full((starts.size, depth), -np.inf)
    longest = 0
    for i in range(starts.size):
        longest = max(longest, stops[i] - starts[i])
    candidates = np.empty(longest + 1)
    threshold = -np.inf
    for i in range(starts.size):
        sample, top = values[starts[i] : stops[i]], found[i]
        if i and starts[i - 1] <= starts[i] <= stops[i - 1] <= stops[i] and starts[i] - starts[i - 1] < depth:
            # A window that has only lost values from below its cut keeps its largest.
            kept = True
            for t in range(starts[i - 1], starts[i]):
                kept &= sign * values[t] < found[i - 1, depth - 1]
            if kept:
                for place in range(depth):
                    top[place] = found[i - 1, place]
                for t in range(stops[i - 1], stops[i]):
                    _insert(top, depth - 1, sign * values[t])
                continue
        # Neighbouring samples are alike, so little beyond the previous one's cut needs sorting.
        while True:
            count = 0
            for t in range(sample.size):
                candidates[count] = sign * sample[t]
                count += candidates[count] >= threshold
            if count >= depth or not threshold > -np.inf:
                break
            threshold = -np.inf
        if count <= _RANKED * depth:
            _place_by_rank(candidates[:count], top)
        else:
            for c in range(count):
                _insert(top, min(c, depth - 1), candidates[c])
        threshold = top[depth - 1] - 0.05 * abs(top[depth - 1])
    return found


@kernel
def _insert(top: Floats, place: int, value: float) -> None:
    if value > top[place]:
        while place > 0 and top[place - 1] < value:
            top[place] = top[place - 1]
            place -= 1
        top[place] = value


@kernel
def _place_by_rank(candidates: Floats, top: Floats) -> None:
    """Counting the larger ones takes more comparisons than sorting, but they vectorise and never branch."""
    for value in candidates:
        rank = 0
        for c in range(candidates.size):
            rank += candidates[c] > value
        # Equal values have one rank, and fill the places after it.
        while rank < top.size and top[rank] == value:
            rank += 1
        if rank < top.size:
            top[rank] = value


@kernel
def _var_and_es(worst: Floats, beyond: Ints, tail_size: Floats) -> tuple[Floats, Floats]:
    """ES is the mean of the quantile function over the tail, so the loss at the VaR counts in part."""
    var, es = np.empty(beyond.size), np.empty(beyond.size)
    for i in range(beyond.size):
        var[i], excess = worst[i, beyond[i]], 0.0
        for rank in range(beyond[i]):
            excess += worst[i, rank] - var[i]
        es[i] = var[i] + excess / tail_size[i]
    return var, es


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
