"""Histories of hits: the observed one, and simulated ones of a correct model.

Under a correct model hits are independent and each falls uniformly within the tail, whatever the series.
So one set of simulated histories serves every series, and a shorter series takes their first days.
Only the hits are stored, which makes a history of 2,500 days at 99% about 25 numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from nightvar.arrays import Bools, Floats, Ints
from nightvar.backtests.laws import slice_of
from nightvar.backtests.sample import Sample
from nightvar.backtests.streams import stream_key

Positions = NDArray[np.int32]
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Hits:
    """The hits of some histories, a row for each history.

    `days` count from 0. `depth` is the tail probability beyond the loss as a share of the whole tail.
    """

    tail: float
    days: Positions
    depth: Floats

    @cached_property
    def scores(self) -> Floats:
        """The standard normal quantile of each hit's probability."""
        return np.asarray(ndtri(self.tail * self.depth))

    @cached_property
    def slices(self) -> NDArray[np.int16]:
        return slice_of(self.depth)


@dataclass(frozen=True, eq=False)
class Histories:
    """The first `n` days of some histories: the first `counts[i]` hits of row i."""

    n: int
    hits: Hits
    counts: Ints
    _known: dict[object, Any] = field(default_factory=dict)

    def shared(self, statistic: Callable[["Histories"], Result]) -> Result:
        """A statistic of every history, computed once for all the tracks that ask."""
        if statistic not in self._known:
            self._known[statistic] = statistic(self)
        return cast(Result, self._known[statistic])


def observed(hit: Bools, tail: float, depth: Floats | None = None) -> Histories:
    """What happened, in the form of a simulated history, so that both go through the same code."""
    days = np.flatnonzero(hit).astype(np.int32)[None, :]
    depths = np.full(days.shape, np.nan) if depth is None else depth[hit][None, :]
    return Histories(hit.size, Hits(tail, days, depths), np.array([days.size]))


def simulated(sample: Sample) -> Histories:
    """Histories of a correct model, as long as the sample."""
    return _first_days(sample.n, sample.tail, int(sample.settings.seed), int(sample.settings.simulations))


@lru_cache(maxsize=24)
def _first_days(n: int, tail: float, seed: int, draws: int) -> Histories:
    hits = _draw(1 << max(n - 1, 1023).bit_length(), tail, seed, draws)
    return Histories(n, hits, np.count_nonzero(hits.days < n, axis=1))


@lru_cache(maxsize=24)
def _draw(days: int, tail: float, seed: int, draws: int) -> Hits:
    """Draws go hit by hit, so a longer history starts like a shorter one and a new day changes little."""
    waits, depths = (np.random.default_rng(stream_key(seed, part, tail)) for part in ("waits", "depths"))
    blocks = [np.full((1, draws), -1)]
    while blocks[-1][-1].min() < days:
        blocks.append(blocks[-1][-1] + waits.geometric(tail, (16, draws)).cumsum(axis=0))
    positions = np.minimum(np.concatenate(blocks[1:]), days)
    depth = 1 - depths.random(positions.shape)
    return Hits(tail, np.ascontiguousarray(positions.T, dtype=np.int32), np.ascontiguousarray(depth.T))
