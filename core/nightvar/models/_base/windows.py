"""What a model is given: the estimation windows and the forecast request."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.sides import Side
from nightvar.data._inputs.members import Members


@dataclass(frozen=True)
class ForecastRequest:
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
    request: ForecastRequest
    days: Ints
    """A number for each return's date, which keys its random draws."""
    measures: Mapping[str, Floats]
    """Further series, such as a realized variance. Each value is known at the close of its return's day."""
    shared: dict[object, object] = field(default_factory=dict)
    """Work that several models can use, such as a volatility fit, under a key that names it."""
    members: Members | None = None
    """A portfolio's members, on the same days."""
    inputs: Mapping[str, object] = field(default_factory=dict)
    """What any further kind of input gives the model, by the name that the input chose."""

    @classmethod
    def rolling(
        cls,
        returns: Floats,
        first_length: int,
        refit_every: int = 1,
        expanding: bool = False,
        *,
        request: ForecastRequest | None = None,
        days: Ints | None = None,
        measures: Mapping[str, Floats] | None = None,
        members: Members | None = None,
        **inputs: object,
    ) -> "Windows":
        stops = np.arange(first_length, returns.size + 1, refit_every, dtype=np.int64)
        starts = np.zeros_like(stops) if expanding else stops - first_length
        days = np.arange(returns.size) if days is None else days
        # Writable copies, since numba would compile every kernel again for a read-only array.
        copies = {name: np.array(values, np.float64) for name, values in (measures or {}).items()}
        return cls(
            np.array(returns, np.float64),
            starts,
            stops,
            request or ForecastRequest(),
            days,
            copies,
            {},
            members,
            inputs,
        )

    def unshared(self) -> "Windows":
        """Return a copy with an empty `shared`, for the objects that `shared` itself holds.

        A reference cycle would keep a chunk's arrays until the next full garbage collection.
        """
        without_shared = copy(self)
        object.__setattr__(without_shared, "shared", {})
        return without_shared

    def of_members(self) -> list["Windows"]:
        """Return each member's windows. Portfolios with one `shared` get the same ones, and so share fits."""
        assert self.members
        if Members not in self.shared:
            measures = self.members.measures or (dict[str, Floats](),) * len(self.members.names)
            self.shared[Members] = [
                replace(self, returns=returns.copy(), measures=of_member, shared={}, members=None)
                for returns, of_member in zip(self.members.returns.T, measures, strict=True)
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
