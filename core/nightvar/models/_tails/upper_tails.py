"""The upper tail of a day's loss, as each family gives it. Every array has an element for each sample."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats

BLOCK_TAIL = 0.1
"""The share of days that a law of block maxima is trusted to describe."""
REGULAR_XI = -0.5
"""From here down, the estimates are not asymptotically normal (Smith, 1985)."""


def growth(rate: Floats, xi: Floats) -> Floats:
    """(rate^-xi - 1) / xi, with its limit at xi = 0: the standardised level that is passed at that rate."""
    depth = -np.log(rate)
    return np.asarray(depth * special.exprel(xi * depth))


def rate_above(y: Floats, xi: Floats) -> Floats:
    """The inverse of `growth`: 0 above the support, and infinite below it."""
    u = np.maximum(xi * y, -1.0)
    return np.asarray(np.exp(-y * np.divide(np.log1p(u), u, np.ones_like(u), where=u != 0)))


@dataclass(frozen=True, eq=False)
class UpperTail(ABC):
    location: Floats
    scale: Floats
    xi: Floats

    def take(self, samples: Any) -> Self:
        return replace(self, **{each.name: getattr(self, each.name)[samples] for each in fields(self)})

    @property
    @abstractmethod
    def share(self) -> Floats:
        """The probability of the part that has a density, where the body takes over."""

    @property
    def reach(self) -> Floats:
        """The largest tail probability that has a VaR."""
        return self.share

    @property
    def shape(self) -> Floats:
        """One over the tail index. From 1 on, the mean is infinite."""
        return self.xi

    @property
    def endpoint(self) -> Floats:
        """The largest possible loss."""
        return np.where(self.xi < 0, self.location - self.scale / self.xi, math.inf)

    @abstractmethod
    def quantile(self, tail: Floats | float) -> Floats:
        """The loss that is passed with this probability."""

    @abstractmethod
    def shortfall(self, tail: float) -> Floats:
        """The mean of the quantiles beyond. Infinite for a shape of 1 or more."""

    @abstractmethod
    def survival(self, loss: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class ParetoTail(UpperTail):
    """Generalised Pareto excesses over `location`, which is passed on a share `rate` of the days."""

    rate: Floats
    tied: Floats
    """The share of days exactly at the threshold, which is then the VaR of further levels."""

    @property
    def share(self) -> Floats:
        return self.rate

    @property
    def reach(self) -> Floats:
        return self.rate + self.tied

    def quantile(self, tail: Floats | float) -> Floats:
        return self.location + self.scale * growth(self._depth(tail), self.xi)

    def _depth(self, tail: Floats | float) -> Floats:
        return np.where(self.tied > 0, np.minimum(tail / self.rate, 1.0), tail / self.rate)

    def shortfall(self, tail: float) -> Floats:
        depth = self._depth(tail)
        excess = self.scale * (1 + growth(depth, self.xi)) / (1 - self.xi)
        return np.where(self.xi >= 1, math.inf, self.location + excess * depth * self.rate / tail)

    def survival(self, loss: Floats) -> Floats:
        return self.rate * rate_above((loss - self.location) / self.scale, self.xi)


@dataclass(frozen=True, eq=False)
class ModifiedTail(ParetoTail):
    """The excesses over their scale, to the power `g`, are generalised Pareto (Mendes, 2015)."""

    g: Floats

    @property
    def shape(self) -> Floats:
        return self.xi / self.g

    @property
    def endpoint(self) -> Floats:
        return np.where(self.xi < 0, self.location + self.scale * np.abs(self.xi) ** (-1 / self.g), math.inf)

    def quantile(self, tail: Floats | float) -> Floats:
        return self.location + self.scale * np.maximum(growth(self._depth(tail), self.xi), 0) ** (1 / self.g)

    def shortfall(self, tail: float) -> Floats:
        depth = np.minimum(self._depth(tail), 1.0)
        return (
            self.location + self.scale * modified_tail_mean(depth, self.xi, self.g) * depth * self.rate / tail
        )

    def survival(self, loss: Floats) -> Floats:
        return self.rate * rate_above(np.maximum((loss - self.location) / self.scale, 0) ** self.g, self.xi)


def modified_tail_mean(tail: Floats | float, xi: Floats | float, g: Floats | float) -> Floats:
    """The mean of the top share `tail` of a modified GPD of scale 1, as an incomplete beta function."""
    power, size = 1 + 1 / g, np.maximum(np.abs(xi), 1e-8)
    first = 1 / size - (xi > 0) / g
    with np.errstate(all="ignore"):
        whole = np.exp(special.betaln(first, power) - power * np.log(size))
        limit = special.gamma(power) * special.gammaincc(power, -np.log(tail))
        integral = np.where(size > 1e-8, whole * special.betainc(first, power, tail**size), limit)
    return np.where(xi >= g, math.inf, integral / tail)


@dataclass(frozen=True, eq=False)
class MaximumTail(UpperTail):
    """The day whose maximum over `days` independent copies has this generalised extreme-value law."""

    days: Floats
    """The block's length times the extremal index."""

    @property
    def share(self) -> Floats:
        return np.full_like(self.xi, BLOCK_TAIL)

    def quantile(self, tail: Floats | float) -> Floats:
        return self.location + self.scale * growth(-self.days * np.log1p(-tail), self.xi)

    def shortfall(self, tail: float) -> Floats:
        # The incomplete gamma function, term by term, so that nothing cancels at xi = 0.
        depth = -math.log1p(-tail)
        level, mean = growth(self.days * depth, self.xi), np.zeros_like(self.xi)
        for n in range(1, 13):
            mean -= (-depth) ** n / math.factorial(n) * (n * level + 1) / (n - self.xi)
        return np.where(self.xi >= 1, math.inf, self.location + self.scale * mean / tail)

    def survival(self, loss: Floats) -> Floats:
        return np.asarray(-np.expm1(-rate_above((loss - self.location) / self.scale, self.xi) / self.days))
