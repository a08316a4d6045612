"""What a portfolio holds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nightvar._base.arrays import Bools, Floats
from nightvar._numerics import portable
from nightvar.data._inputs.protocol import KeyPart, Packed, Scope


@dataclass(frozen=True, eq=False)
class Members:
    names: tuple[str, ...]
    """Sorted, so that no result depends on the order in which they were given."""
    returns: Floats
    """Days x members."""
    weights: Floats
    """Days x members: those known at each day's close, and held over the period that follows."""
    exact: bool = False
    """Whether log returns are compounded member by member, and not just summed."""
    measures: tuple[Mapping[str, Floats], ...] = ()
    """Each member's, if a margin reads any."""
    as_earned: bool = False
    """Whether a univariate model sees each past day at that day's weights, and not at the origin's."""

    def days(self, kept: slice) -> "Members":
        measures = tuple({name: values[kept] for name, values in table.items()} for table in self.measures)
        return replace(self, returns=self.returns[kept], weights=self.weights[kept], measures=measures)

    @cached_property
    def _rebalanced(self) -> Bools:
        """The first day, and those whose weights differ from the day before."""
        return np.append(True, np.diff(self.weights, axis=0).any(axis=1))

    def changes(self, first: int, stop: int) -> list[int]:
        """The days after `first` and before `stop` that have new weights."""
        return [first + 1 + int(day) for day in np.flatnonzero(self._rebalanced[first + 1 : stop])]

    def revalued(self, days: slice, origin: int) -> Floats:
        """What the weights of the origin would have made of those days."""
        return self.portfolio_returns(self.returns[days], self.weights[origin])

    def is_flat(self, origin: int) -> bool:
        """Whether the past is revalued at weights that are all 0."""
        return not (self.as_earned or self.weights[origin].any())

    def breaks(self, scope: Scope) -> list[int]:
        return [] if scope.joint or self.as_earned else self.changes(scope.first, scope.stop)

    def sliced(self, scope: Scope) -> dict[str, Any]:
        if scope.joint:
            return {"members": self.days(scope.known)}
        # The window's first return was earned by the weights of the day before it.
        if self.as_earned or not self.changes(max(scope.start - 1, 0), scope.stop):
            return {}
        return {"returns": self.revalued(scope.known, scope.first)}

    def key_parts(self, scope: Scope) -> Iterator[KeyPart]:
        yield f"{self.names} {self.exact} {self.as_earned and not scope.joint}"
        yield self.returns[scope.with_outcomes]
        # Weights seldom change, so they are hashed only on the days when they do.
        rebalanced = self._rebalanced[scope.known].copy()
        rebalanced[0] = True
        yield rebalanced
        yield self.weights[scope.known][rebalanced]
        if scope.joint:
            yield from (table[name][scope.known] for table in self.measures for name in scope.measures)

    def pack(self) -> Packed:
        changes = self._rebalanced
        packed = Packed(
            {"members": self.names, "exact": self.exact},
            {"members": self.returns, "changes": changes, "weights": self.weights[changes]},
        )
        if not self.as_earned:
            # A record of the first release has no such entry, and its runs saw the returns as earned.
            packed.header["revalued"] = True
        for member, table in enumerate(self.measures):
            packed.arrays.update({f"member.{member}.{name}": values for name, values in table.items()})
        return packed

    @classmethod
    def unpack(cls, packed: Packed) -> "Members | None":
        header, arrays = packed
        if "members" not in header:
            return None
        names = tuple(header["members"])
        weights = arrays["weights"][np.cumsum(arrays["changes"]) - 1]
        # Writable copies, since numba would compile every kernel again for a read-only array.
        measures = tuple(
            {name: values.copy() for name, values in packed.group(f"member.{member}.").items()}
            for member in range(len(names))
        )
        return cls(names, arrays["members"], weights, header["exact"], measures, "revalued" not in header)

    def portfolio_returns(self, returns: Floats, weights: Floats) -> Floats:
        """Of real days, with the same bits on every processor. Minus infinity once all is lost."""
        if not self.exact:
            return _sum_over_members(weights * returns)
        return portable.log1p(np.maximum(_sum_over_members(weights * portable.expm1(returns)), -1.0))

    def gains(self, returns: Floats, weights: Floats) -> Floats:
        """What each member adds to the portfolio's value in simulated draws, which need NumPy's speed."""
        return weights * (np.expm1(returns) if self.exact else returns)

    def total(self, gains: Floats) -> Floats:
        """The portfolio's return from those `gains`."""
        summed = _sum_over_members(gains)
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(summed, -1.0)) if self.exact else summed


def _sum_over_members(gains: Floats) -> Floats:
    """One after another, so that the rounding does not depend on how the array lies in memory."""
    summed = gains[..., 0].copy()
    for member in range(1, gains.shape[-1]):
        summed += gains[..., member]
    return summed
