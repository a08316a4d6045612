"""What a portfolio holds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from nightvar._base.arrays import Floats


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

    def days(self, kept: slice) -> "Members":
        measures = tuple({name: values[kept] for name, values in own.items()} for own in self.measures)
        return replace(self, returns=self.returns[kept], weights=self.weights[kept], measures=measures)

    def gains(self, returns: Floats, weights: Floats) -> Floats:
        """What each member adds to the portfolio's value."""
        return weights * (np.expm1(returns) if self.exact else returns)

    def total(self, gains: Floats) -> Floats:
        """The portfolio's return. Under exact aggregation, it is minus infinity once all is lost."""
        summed = gains[..., 0].copy()
        for member in range(1, len(self.names)):
            summed += gains[..., member]
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(summed, -1.0)) if self.exact else summed
