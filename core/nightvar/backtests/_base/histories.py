"""Histories of hits: the observed one, and simulated ones of a correct model.

Under a correct model hits are independent and each falls uniformly within the tail, whatever the series.
So one very long simulated record serves every series and length, a history being a stretch of it. Only the
hits are stored, which makes 2,500 days at 99% about 25 numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.stats.streams import stream_key
from nightvar.backtests._base.nulls import slice_of

Result = TypeVar("Result")

# Were all series to share one set of histories, its sampling error would be a bias common to them all:
# with 999 histories, a 5% test could reject 7% of correct models. So series are spread over several sets.
_PANELS = 8
_SHORTEST_RECORD = 2**19


@dataclass(frozen=True, eq=False)
class Record:
    """The day of each hit, and its depth: the probability of a larger loss, as a share of the tail."""

    tail: float
    days: Ints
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
    """Stretches of `n` days. A row of `spans` holds the first hit, the one after the last, and day 0."""

    n: int
    record: Record
    spans: Ints
    _known: dict[object, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.spans)

    @cached_property
    def counts(self) -> Ints:
        return self.spans[:, 1] - self.spans[:, 0]

    def shared(self, statistic: Callable[["Histories"], Result]) -> Result:
        """A statistic of every history, computed once for all who ask."""
        if statistic not in self._known:
            self._known[statistic] = statistic(self)
        return cast(Result, self._known[statistic])


def observed(hit: Bools, tail: float, depth: Floats | None = None) -> Histories:
    """What happened, in the form of a simulated history, so that both go through the same code."""
    days = np.flatnonzero(hit)
    record = Record(tail, days, np.full(days.size, np.nan) if depth is None else depth[hit])
    return Histories(hit.size, record, np.array([[0, days.size, 0]]))


def panel_of(realized: Floats) -> int:
    """A set of histories chosen by a series' first days, so that its name, units and sign do not matter."""
    size = np.abs(realized[:64])
    return stream_key(0, (size[1:] > size[:-1]).tobytes().hex()) % _PANELS


@lru_cache(maxsize=12 * _PANELS)
def simulated(n: int, tail: float, seed: int, draws: int, panel: int) -> Histories:
    """Independent histories of a correct model."""
    # Rounded up, so that on most nights the histories only gain a day and the p-values do not jitter.
    stride = -(-n // 64) * 64
    record = _draw(
        max(_SHORTEST_RECORD, 1 << math.ceil(math.log2(1.1 * draws * stride * tail + 1))), tail, seed
    )
    origin = stride * np.arange(draws) + (record.days[-1] - stride * draws) // _PANELS * panel
    spans = np.empty((draws, 3), dtype=np.int64)
    _find_spans(record.days, int(np.searchsorted(record.days, origin[0])), origin, n, spans)
    return Histories(n, record, spans)


def fresh(n: int, tail: float, key: int, draws: int) -> Histories:
    """Histories from a record of their own, which is used once and not kept."""
    expected = draws * n * tail
    record = _record(math.ceil(expected + 10 * math.sqrt(expected)) + 10, tail, key)
    spans = np.empty((draws, 3), dtype=np.int64)
    _find_spans(record.days, 0, n * np.arange(draws), n, spans)
    return Histories(n, record, spans)


@kernel
def _find_spans(days: Ints, hit: int, origins: Ints, n: int, spans: Ints) -> None:
    """One walk from the first `hit` on: bisection would miss the cache at most of its steps."""
    for row in range(origins.size):
        for end in range(2):
            day = origins[row] + end * n
            while hit < days.size and days[np.uint64(hit)] < day:
                hit += 1
            spans[row, end] = hit
        spans[row, 2] = origins[row]


@lru_cache(maxsize=12)
def _draw(hits: int, tail: float, seed: int) -> Record:
    return _record(hits, tail, stream_key(seed, "hits", tail))


def _record(hits: int, tail: float, key: int) -> Record:
    rng = np.random.default_rng(key)
    return Record(tail, np.cumsum(rng.geometric(tail, hits)) - 1, 1 - rng.random(hits))
