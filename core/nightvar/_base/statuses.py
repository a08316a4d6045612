"""Every forecast has a status and a reason."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from nightvar._base.arrays import Bools, Codes, Ints

Status = Literal["ok", "boundary", "stale", "implausible", "failed"]
STATUSES: tuple[Status, ...] = ("ok", "boundary", "stale", "implausible", "failed")

NO_LOSS = "the VaR is no loss"


@dataclass
class Statuses:
    """A status and a reason for each forecast, as an index into the distinct pairs."""

    codes: Codes
    pairs: list[tuple[Status, str]] = field(default_factory=lambda: [("ok", "")])

    @classmethod
    def all_ok(cls, shape: int | tuple[int, ...]) -> "Statuses":
        return cls(np.zeros(shape, np.uint8))

    @classmethod
    def merge(cls, several: Sequence["Statuses"], combine: Callable[[list[Codes]], Codes]) -> "Statuses":
        """Number the pairs alike, and then stack or join the codes."""
        if all(statuses.pairs == several[0].pairs for statuses in several):
            return cls(combine([statuses.codes for statuses in several]), list(several[0].pairs))
        distinct = dict.fromkeys(pair for statuses in several for pair in statuses.pairs)
        pairs = {pair: code for code, pair in enumerate(distinct)}
        # Over many years, a large portfolio's failures can have more reasons than a byte can number.
        kind = np.min_scalar_type(len(pairs))
        codes = [
            np.array([pairs[pair] for pair in statuses.pairs], kind)[statuses.codes] for statuses in several
        ]
        return cls(combine(codes), list(pairs))

    def severity(self) -> Codes:
        """Each forecast's position in STATUSES."""
        return np.array([STATUSES.index(status) for status, _ in self.pairs], np.uint8).take(self.codes)

    def having(self, status: Status) -> Bools:
        return np.asarray(self.severity() == STATUSES.index(status))

    def failed(self) -> Bools:
        return self.having("failed")

    def mark(self, where: Bools, status: Status, reason: str) -> None:
        """Set `status` wherever the forecast does not already have one as grave."""
        if where.any() and (graver := where & (self.severity() < STATUSES.index(status))).any():
            if (status, reason) not in self.pairs:
                self.pairs.append((status, reason))
            self.codes[graver] = self.pairs.index((status, reason))

    def take(self, positions: Ints) -> "Statuses":
        return Statuses(self.codes[positions], list(self.pairs))

    def copy(self) -> "Statuses":
        return Statuses(self.codes.copy(), list(self.pairs))

    def overlaid(self, other: "Statuses") -> "Statuses":
        """The graver of the two statuses on each forecast, or else this one's."""
        both = self.copy()
        for code, (status, reason) in enumerate(other.pairs):
            both.mark(other.codes == code, status, reason)
        return both
