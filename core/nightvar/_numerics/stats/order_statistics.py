"""The largest values of many samples, and their quantiles and tail means."""

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel

_RANKED = 2


@kernel
def largest(values: Floats, starts: Ints, stops: Ints, sign: float, depth: int) -> Floats:
    """The `depth` largest of `sign * values` in each sample, in descending order."""
    tops = np.full((starts.size, depth), -np.inf)
    longest = 0
    for i in range(starts.size):
        longest = max(longest, stops[i] - starts[i])
    candidates = np.empty(longest + 1)
    threshold = -np.inf
    for i in range(starts.size):
        sample, top = values[starts[i] : stops[i]], tops[i]
        if i and starts[i - 1] <= starts[i] <= stops[i - 1] <= stops[i] and starts[i] - starts[i - 1] < depth:
            # If none of the days that left the window was among its largest, only the new days can enter.
            kept = True
            for t in range(starts[i - 1], starts[i]):
                kept &= sign * values[t] < tops[i - 1, depth - 1]
            if kept:
                for place in range(depth):
                    top[place] = tops[i - 1, place]
                for t in range(stops[i - 1], stops[i]):
                    _insert(top, depth - 1, sign * values[t])
                continue
        # Neighbouring samples are alike, so only values near or above the last one's largest need sorting.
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
    return tops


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
def quantile_and_tail_mean(worst: Floats, beyond: Ints, tail_size: Floats) -> tuple[Floats, Floats]:
    """ES is the mean of the quantile function over the tail, so the loss at the VaR counts in part."""
    var, es = np.empty(beyond.size), np.empty(beyond.size)
    for i in range(beyond.size):
        var[i], excess = worst[i, beyond[i]], 0.0
        for rank in range(beyond[i]):
            excess += worst[i, rank] - var[i]
        es[i] = var[i] + excess / tail_size[i]
    return var, es
