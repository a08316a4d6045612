"""What a model is given, and what it must give back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from nightvar.arrays import Bools, Codes, Floats, Ints

Side = Literal["long", "short"]
Status = Literal["ok", "boundary", "stale", "failed"]
STATUSES: tuple[Status, ...] = ("ok", "boundary", "stale", "failed")


@dataclass(frozen=True, eq=False)
class Windows:
    """Consecutive forecast origins on one series. The last origin is the last of `returns`.

    Fit `i` uses `returns[starts[i]:stops[i]]`, and serves the origins from its last day to the next fit.
    """

    returns: Floats
    starts: Ints
    stops: Ints
    shared: dict[object, object] = field(default_factory=dict)
    """Work that several models can use, such as a volatility fit, under a key that names it."""

    @classmethod
    def rolling(
        cls, returns: Floats, first_length: int, refit_every: int = 1, expanding: bool = False
    ) -> "Windows":
        stops = np.arange(first_length, returns.size + 1, refit_every, dtype=np.int64)
        starts = np.zeros_like(stops) if expanding else stops - first_length
        # A writable copy, since numba would compile every kernel again for a read-only array.
        return cls(np.array(returns, dtype=np.float64), starts, stops)

    @cached_property
    def fit_of_origin(self) -> Ints:
        served = np.diff(self.stops, append=self.returns.size + 1)
        return np.repeat(np.arange(self.stops.size), served)


@dataclass
class Notes:
    """A status and a reason for each forecast, as an index into the distinct pairs."""

    codes: Codes
    pairs: list[tuple[Status, str]] = field(default_factory=lambda: [("ok", "")])

    @classmethod
    def all_ok(cls, shape: int | tuple[int, ...]) -> "Notes":
        return cls(np.zeros(shape, np.uint8))

    def severity(self) -> Codes:
        """Each forecast's position in STATUSES."""
        return np.array([STATUSES.index(status) for status, _ in self.pairs], np.uint8)[self.codes]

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


@dataclass
class Prediction(ABC):
    """A model's view of the next return, with one array element for each origin.

    Nothing here presumes a location and a scale, or even a whole distribution: a mixture solves for its
    quantile in `risk`, and a model of one quantile gives NaN for what it does not have.
    """

    mean: Floats
    volatility: Floats
    parameters: dict[str, Floats]
    notes: Notes
    law: str
    """The family of the standardised return, for tests that simulate from it."""
    shape: Floats | None

    @abstractmethod
    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        """VaR and ES, as positive losses."""

    @abstractmethod
    def pit(self, realized: Floats) -> Floats:
        """The probability of a return at or below `realized`."""
