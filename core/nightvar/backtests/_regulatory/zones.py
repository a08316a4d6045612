"""The chance of at most so many exceptions in so many days, which sets the traffic light."""

from functools import lru_cache

import numpy as np
from scipy.special import bdtr, ndtri

from nightvar._base.arrays import Floats, Ints
from nightvar._numerics.stats.streams import stream_key

YEAR = 250
ZONES = ("green", "amber", "red")

_ZONE_BOUNDS = np.array([0.95, 0.9999])
# 67,000 years, drawn in pieces to bound the memory.
_PIECES, _DAYS_IN_A_PIECE = 32, 2**19


def zones(tail: float, overlap: int, days: Ints, exceptions: Ints) -> tuple[Floats, Ints]:
    """The cumulative probability of each count, and its index in `ZONES`.

    `overlap` is the number of periods that share a day.
    """
    table = _binomial(tail) if overlap == 1 else _overlapping(tail, overlap)
    probability = table[days, exceptions]
    # In the first days even no exception at all has a cumulative probability above 95%.
    return probability, np.searchsorted(_ZONE_BOUNDS, probability, side="right") * (exceptions > 0)


@lru_cache(maxsize=16)
def _binomial(tail: float) -> Floats:
    """P(X <= k) in d days, at [d, k]."""
    days, counts = np.ogrid[: YEAR + 1, : YEAR + 1]
    return np.asarray(bdtr(np.minimum(counts, days), days, tail), dtype=np.float64)


@lru_cache(maxsize=16)
def _overlapping(tail: float, overlap: int) -> Floats:
    """The same for moving sums of independent normal days, from every stretch of one long simulation."""
    hits = _simulated_hits(tail, overlap)
    # reaching[k, d] sums, over all runs of k successive hits, the stretches of d days that hold the run.
    reaching = np.zeros((YEAR + 3, YEAR + 1))
    firsts = np.arange(hits.size - YEAR - 2)
    for count in range(1, YEAR + 3):
        spans = hits[firsts + count - 1] - hits[firsts]
        firsts = firsts[spans < YEAR]
        reaching[count, 1:] = np.bincount(spans[spans < YEAR], minlength=YEAR).cumsum().cumsum()
    # A stretch with k hits or more holds one more run of k than of k + 1. Any other holds neither.
    at_least = (reaching[1:-1] - reaching[2:]) / (_PIECES * _DAYS_IN_A_PIECE)
    return np.asarray(1 - at_least.T)


def _simulated_hits(tail: float, overlap: int) -> Ints:
    # Not the user's seed: the zones are a fixed table.
    rng = np.random.default_rng(stream_key(0, "zones"))
    threshold = -ndtri(tail) * np.sqrt(overlap)
    hits, moves = [], rng.standard_normal(overlap)
    for piece in range(_PIECES):
        moves = np.concatenate([moves[-overlap:], rng.standard_normal(_DAYS_IN_A_PIECE)])
        path = moves.cumsum()
        hits.append(piece * _DAYS_IN_A_PIECE + np.flatnonzero(path[overlap:] - path[:-overlap] > threshold))
    return np.concatenate(hits)


def zone_limits(tail: float, phases: int, days: int) -> list[int]:
    """The exceptions in so many days from which the light is amber, and from which it is red."""
    if not days:
        return []
    _, by_count = zones(tail, phases, np.full(days + 1, days), np.arange(days + 1))
    return [int(np.searchsorted(by_count, worse)) for worse in (1, 2)]
