"""Which days of a series rest on a filled price, and so where the periods between real prices lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar.data._inputs.protocol import Packed


@dataclass(frozen=True, eq=False)
class FilledDays:
    """Models are fitted to every day. Outcomes run from one real price to another, as if none were filled."""

    filled: Bools
    """The day's price, or that of a portfolio's member, is not real."""
    moved: Bools
    """The filled days that show more than the last real prices, and so a part of the next outcome."""

    @classmethod
    def of(cls, filled: Bools, estimated: Bools, returns: Floats) -> "FilledDays | None":
        """None if no day is filled. `returns` may have a column for each member."""
        if not filled.any():
            return None
        changed = (returns != 0).reshape(len(returns), -1).any(axis=1)
        return cls(filled, filled & (estimated | changed))

    @cached_property
    def real(self) -> Ints:
        return np.flatnonzero(~self.filled)

    @cached_property
    def origins(self) -> Ints:
        """For each real day, the last day before it that shows nothing of its move. -1 if there is none."""
        previous = np.append(-1, self.real)[:-1]
        moves = np.append(0, np.cumsum(self.moved))
        return np.where(moves[self.real] > moves[previous + 1], previous, self.real - 1)

    def next_real(self, origins: Ints) -> Ints:
        """The positions in `real` of the first real day after each origin."""
        return np.searchsorted(self.real, origins, side="right")

    def whole_moves(self, returns: Floats) -> Floats:
        """For each real day, the return since the real day before it."""
        if not self.real.size:
            return returns[:0]
        return np.add.reduceat(returns[: self.real[-1] + 1], np.append(0, self.real[:-1] + 1))

    def pack(self) -> Packed:
        return Packed({}, {"filled": self.filled, "moved": self.moved})

    @classmethod
    def unpack(cls, packed: Packed) -> "FilledDays | None":
        return cls(packed.arrays["filled"], packed.arrays["moved"]) if "filled" in packed.arrays else None


def up_to_last_known(estimated: Bools) -> slice:
    """All but the estimated days at the end. The smoother took them from a price that lies beyond it."""
    return slice(np.flatnonzero(~estimated).max(initial=-1) + 1)
