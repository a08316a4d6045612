"""Samples of standardised residuals, and the interface of a distribution that is estimated from them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.sides import Side
from nightvar._base.statuses import Statuses

SHOCKS = 8192
"""How many equally likely values stand for a continuous distribution in a simulation."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """Sample `i` is `values[starts[i]:stops[i]]`: one for each fit."""

    values: Floats
    starts: Ints
    stops: Ints
    days_on: Ints | None = None
    """For samples that roll through a series: how many days each ends after the first."""

    def sample(self, number: int) -> Floats:
        return self.values[self.starts[number] : self.stops[number]]

    def __iter__(self) -> Iterator[Floats]:
        return map(self.sample, range(self.starts.size))

    @classmethod
    def of_rows(cls, rows: Floats) -> Residuals:
        starts = np.arange(len(rows)) * rows.shape[1]
        return cls(rows.ravel(), starts, starts + rows.shape[1])


class FittedTail(ABC):
    @abstractmethod
    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        """VaR and ES of the residual, one for each sample."""

    @abstractmethod
    def cdf(self, z: Floats, sample: Ints) -> Floats:
        """The probability of a residual at or below `z[i]`, under the distribution of `sample[i]`."""

    @abstractmethod
    def shocks(self, sample: int) -> Floats:
        """Equally likely residuals, for a simulation to draw from."""

    def statuses(self, side: Side, level: float | None) -> Statuses | None:
        """Return the status of each sample's distribution, and of its VaR at `level` if one is given."""
        return None

    def parameters(self, sides: Iterable[Side]) -> dict[str, Floats]:
        return {}

    def shapes(self, side: Side) -> dict[str, Floats]:
        """The forecasts' `shape` and `skew`."""
        return {}
