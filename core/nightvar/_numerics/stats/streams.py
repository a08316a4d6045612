"""Random streams that depend on the seed and the case, and on nothing else."""

import hashlib
from functools import lru_cache

import numpy as np

from nightvar._base.jit import kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


@lru_cache(maxsize=256, typed=True)
def stream_key(seed: int, *case: str | float) -> int:
    """A 63-bit key that is the same in every process, unlike `hash`."""
    text = "|".join(str(part) for part in (seed, *case))
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little") >> 1


@kernel
def draw_index(key: int, counter: int, size: int) -> int:
    """Draw number `counter` of the stream `key`, uniform on 0 to size - 1 (SplitMix64)."""
    z = np.uint64(key) + np.uint64(counter) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return int(np.int64(((z >> np.uint64(32)) * np.uint64(size)) >> np.uint64(32)))
