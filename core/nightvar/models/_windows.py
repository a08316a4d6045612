"""What a model is given, and what it must give back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, cast

import numpy as np

from nightvar._arrays import Bools, Codes, Floats, Ints
from nightvar.models._members import Members

Side = Literal["long", "short"]
Status = Literal["ok", "boundary", "stale", "failed"]
STATUSES: tuple[Status, ...] = ("ok", "boundary", "stale", "failed")


def loss_sign(side: Side) -> float:
    """What turns a return into this side's loss."""
    return -1.0 if side == "long" else 1.0


def median_level(level: float) -> float:
    """The median of the losses beyond the VaR is the VaR at this level."""
    return round((1 + level) / 2, 10)


@dataclass(frozen=True)
class Outlook:
    """What is to be forecast: the sum of the next `horizon` returns, at these levels and sides."""

    cases: tuple[tuple[float, Side], ...] = ((0.99, "long"),)
    horizon: int = 1
    paths: int = 0
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Windows:
    """Consecutive forecast origins on one series. The last origin is the last of `returns`.

    Fit `i` uses `returns[starts[i]:stops[i]]`, and serves the origins from its last day to the next fit.
    """

    returns: Floats
    starts: Ints
    stops: Ints
    outlook: Outlook
    days: Ints
    """A number for each return's date, which keys its random draws."""
    measures: Mapping[str, Floats]
    """Further series, such as a realized variance. Each value is known at the close of its return's day."""
    shared: dict[object, object] = field(default_factory=dict)
    """Work that several models can use, such as a volatility fit, under a key that names it."""
    members: Members | None = None
    """Of a portfolio, on the same days."""

    @classmethod
    def rolling(
        cls,
        returns: Floats,
        first_length: int,
        refit_every: int = 1,
        expanding: bool = False,
        *,
        outlook: Outlook | None = None,
        days: Ints | None = None,
        measures: Mapping[str, Floats] | None = None,
        members: Members | None = None,
    ) -> "Windows":
        stops = np.arange(first_length, returns.size + 1, refit_every, dtype=np.int64)
        starts = np.zeros_like(stops) if expanding else stops - first_length
        days = np.arange(returns.size) if days is None else days
        # Writable copies, since numba would compile every kernel again for a read-only array.
        copies = {name: np.array(values, np.float64) for name, values in (measures or {}).items()}
        return cls(
            np.array(returns, np.float64), starts, stops, outlook or Outlook(), days, copies, {}, members
        )

    def unshared(self) -> "Windows":
        """For whatever `shared` holds. A cycle would keep a chunk's arrays until the next full collection."""
        found = copy(self)
        object.__setattr__(found, "shared", {})
        return found

    def of_members(self) -> list["Windows"]:
        """Each member's. Portfolios that are given one `shared` get the same ones, with the fits in them."""
        assert self.members
        if Members not in self.shared:
            measures = self.members.measures or (dict[str, Floats](),) * len(self.members.names)
            self.shared[Members] = [
                replace(self, returns=returns.copy(), measures=own, shared={}, members=None)
                for returns, own in zip(self.members.returns.T, measures, strict=True)
            ]
        return cast(list[Windows], self.shared[Members])

    @cached_property
    def served_to(self) -> Ints:
        """Fit `i` filters `returns[starts[i]:served_to[i]]`, which ends on the last origin that it serves."""
        return np.append(self.stops[1:] - 1, self.returns.size)

    @cached_property
    def known(self) -> Ints:
        """For each origin, how many of `returns` are known."""
        return np.arange(self.stops[0], self.returns.size + 1)

    def by_fit(self, values: Floats) -> Floats:
        """A row for each fit, with the values of the days that it filters, and then NaN."""
        positions = self.starts[:, None] + np.arange((self.served_to - self.starts).max())
        return np.where(
            positions < self.served_to[:, None], values[np.minimum(positions, values.size - 1)], np.nan
        )

    @cached_property
    def fit_of_origin(self) -> Ints:
        return np.repeat(np.arange(self.stops.size), self.served_to - self.stops + 1)


@dataclass
class Notes:
    """A status and a reason for each forecast, as an index into the distinct pairs."""

    codes: Codes
    pairs: list[tuple[Status, str]] = field(default_factory=lambda: [("ok", "")])

    @classmethod
    def all_ok(cls, shape: int | tuple[int, ...]) -> "Notes":
        return cls(np.zeros(shape, np.uint8))

    @classmethod
    def merge(cls, several: Sequence["Notes"], combine: Callable[[list[Codes]], Codes]) -> "Notes":
        """Number the pairs alike, and then stack or join the codes."""
        if all(each.pairs == several[0].pairs for each in several):
            return cls(combine([each.codes for each in several]), list(several[0].pairs))
        pairs = {
            pair: code for code, pair in enumerate(dict.fromkeys(p for each in several for p in each.pairs))
        }
        # Over many years, a large portfolio's failures can have more reasons than a byte can number.
        kind = np.min_scalar_type(len(pairs))
        codes = [np.array([pairs[pair] for pair in notes.pairs], kind)[notes.codes] for notes in several]
        return cls(combine(codes), list(pairs))

    def severity(self) -> Codes:
        """Each forecast's position in STATUSES."""
        return np.array([STATUSES.index(status) for status, _ in self.pairs], np.uint8).take(self.codes)

    def failed(self) -> Bools:
        return np.asarray(self.severity() == STATUSES.index("failed"))

    def mark(self, where: Bools, status: Status, reason: str) -> None:
        """Note `status` wherever the forecast does not already have one as grave."""
        if where.any() and (graver := where & (self.severity() < STATUSES.index(status))).any():
            if (status, reason) not in self.pairs:
                self.pairs.append((status, reason))
            self.codes[graver] = self.pairs.index((status, reason))

    def take(self, positions: Ints) -> "Notes":
        return Notes(self.codes[positions], list(self.pairs))

    def copy(self) -> "Notes":
        return Notes(self.codes.copy(), list(self.pairs))

    def overlaid(self, other: "Notes") -> "Notes":
        """The graver of the two notes on each forecast, or else this one's."""
        both = self.copy()
        for code, (status, reason) in enumerate(other.pairs):
            both.mark(other.codes == code, status, reason)
        return both


@dataclass
class Prediction(ABC):
    """A model's view of the return over the horizon, with one element for each origin.

    Nothing here presumes a location and a scale, or even a whole distribution: a mixture solves for its
    quantile in `risk`, and a model of one quantile gives NaN for what it does not have.
    """

    mean: Floats
    volatility: Floats
    parameters: dict[str, Floats]
    notes: Notes
    law: str | None
    """The family of the standardised return, for tests that simulate from it."""
    columns: dict[str, Floats]
    """Further columns of the forecasts, such as that law's `shape` and `skew`."""

    @abstractmethod
    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        """VaR and ES, as positive losses."""

    def notes_at(self, level: float, side: Side) -> Notes:
        return self.notes

    def columns_at(self, level: float, side: Side) -> dict[str, Floats]:
        """Those that differ between the cases. A contribution has a row for each member."""
        return {}

    def median_shortfall(self, level: float, side: Side) -> Floats:
        return self.risk(median_level(level), side)[0]

    def outcomes(self, origin: int) -> Floats | None:
        """Equally likely returns, where it has a whole law."""
        return None

    @abstractmethod
    def pit(self, realized: Floats) -> Floats:
        """The probability of a return at or below `realized`."""
