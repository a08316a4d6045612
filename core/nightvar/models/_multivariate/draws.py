"""Quasi-random points, keyed by seed, model and date."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Floats, Ints
from nightvar.models._base.windows import Windows
from nightvar.models._prediction.paths import stream_key

_BITS = 32
_BLOCK_VALUES = 4_000_000
_LEAST_UNIFORM = 1e-10


def inside(u: Floats) -> Floats:
    """Clip uniforms away from 0 and 1, where quantiles and copula densities are infinite."""
    return np.clip(u, _LEAST_UNIFORM, 1 - _LEAST_UNIFORM)


@lru_cache(maxsize=4)
def _sobol_points(count: int, width: int) -> NDArray[np.uint32]:
    # Imported late: it takes longer than a small study.
    from scipy.stats import qmc

    points = qmc.Sobol(width, bits=_BITS, rng=0).random_base2((count - 1).bit_length())[:count]
    return np.asfortranarray((points * 2.0**_BITS).astype(np.uint32))


@dataclass(frozen=True)
class Draws:
    """The random numbers of one forecast."""

    count: int
    key: int

    @classmethod
    def at(cls, windows: Windows, model: str, origin: int) -> "Draws":
        day = int(windows.days[windows.known[origin] - 1])
        return cls(windows.request.paths, stream_key(windows.request.seed, model, day))

    def uniforms(self, width: int) -> Floats:
        """Draws x `width`, strictly inside the unit cube: Sobol's points under a random digital shift.

        The first columns are the most evenly spread, so they should drive what matters most.
        """
        shift = np.random.default_rng([self.key, 0]).integers(0, 2**_BITS, width, np.uint32)
        return np.asarray(((_sobol_points(self.count, width) ^ shift) + 0.5) * 2.0**-_BITS)

    def random(self) -> np.random.Generator:
        """A pseudo-random stream for what needs no even spread."""
        return np.random.default_rng([self.key, 1])

    def rows(self, pool: int, days: int) -> Ints:
        """Days x paths: the row of a pool of draws that each takes. Every day reorders the same rows."""
        random = np.random.default_rng([self.key, 2])
        rows = np.arange(pool) if pool == self.count else random.integers(0, pool, self.count)
        return np.array([rows, *(random.permutation(rows) for _ in range(1, days))])

    def blocks(self, pool: Floats, days: int) -> Iterator[Floats]:
        """The draws that `rows` picks, as days x paths x columns, in blocks of paths that fit in memory."""
        count = -(-self.count * days * pool.shape[1] // _BLOCK_VALUES)
        return (pool[rows] for rows in np.array_split(self.rows(len(pool), days), count, axis=1))
