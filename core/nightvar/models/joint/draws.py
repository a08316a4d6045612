"""Quasi-random points, keyed by seed, model and date."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nightvar.arrays import Floats
from nightvar.models.paths import stream_key
from nightvar.models.windows import Windows

_BITS = 32


@lru_cache(maxsize=4)
def _net(count: int, width: int) -> NDArray[np.uint32]:
    # Imported late: it takes longer than a small study.
    from scipy.stats import qmc

    points = qmc.Sobol(width, bits=_BITS, rng=0).random_base2((count - 1).bit_length())[:count]
    return np.asfortranarray((points * 2.0**_BITS).astype(np.uint32))


@dataclass(frozen=True)
class Draws:
    count: int
    key: int

    @classmethod
    def at(cls, windows: Windows, model: str, origin: int) -> "Draws":
        day = int(windows.days[windows.known[origin] - 1])
        return cls(windows.outlook.paths, stream_key(windows.outlook.seed, model, day))

    def uniforms(self, width: int) -> Floats:
        """Draws x `width`, strictly inside the unit cube: Sobol's points under a random digital shift.

        The first columns are the most evenly spread, so they should drive what matters most.
        """
        shift = np.random.default_rng([self.key, 0]).integers(0, 2**_BITS, width, np.uint32)
        return np.asarray(((_net(self.count, width) ^ shift) + 0.5) * 2.0**-_BITS)

    def random(self) -> np.random.Generator:
        """For whatever else is drawn."""
        return np.random.default_rng([self.key, 1])
