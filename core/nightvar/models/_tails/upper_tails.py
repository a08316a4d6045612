"""The upper tail of a day's loss, as each family gives it. Every array has an element for each sample."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats

BLOCK_TAIL = 0.1
"""The share of days that a distribution of block maxima is trusted to describe."""
REGULAR_XI = -0.5
"""From here down, the estimates are not asymptotically normal (Smith, 1985)."""


def growth(rate: Floats, xi: Floats) -> Floats:
    """(rate^-xi - 1) / xi, with its limit at xi = 0: the standardised level that is passed at that rate."""
    gumbel_level = -np.log(rate)
    return np.asarray(gumbel_level * special.exprel(xi * gumbel_level))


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
        return replace(self, **{field.name: getattr(self, field.name)[samples] for field in fields(self)})

    @property
    @abstractmethod
    def share(self) -> Floats:
        """The probability of the part that has a density, where the body takes over."""

    @property
    def reach(self) -> Floats:
        """The largest tail probability that has a VaR in this tail."""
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
    """The share of days exactly at the threshold. For the levels that they span, the VaR is the threshold."""

    @property
    def share(self) -> Floats:
        return self.rate

    @property
    def reach(self) -> Floats:
        return self.rate + self.tied

    def quantile(self, tail: Floats | float) -> Floats:
        return self.location + self.scale * growth(self._conditional(tail), self.xi)

    def _conditional(self, tail: Floats | float) -> Floats:
        """A day's tail probability, given that the loss passes the threshold."""
        return np.where(self.tied > 0, np.minimum(tail / self.rate, 1.0), tail / self.rate)

    def shortfall(self, tail: float) -> Floats:
        conditional = self._conditional(tail)
        excess = self.scale * (1 + growth(conditional, self.xi)) / (1 - self.xi)
        return np.where(self.xi >= 1, math.inf, self.location + excess * conditional * self.rate / tail)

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
        return self.location + self.scale * np.maximum(growth(self._conditional(tail), self.xi), 0) ** (
            1 / self.g
        )

    def shortfall(self, tail: float) -> Floats:
        conditional = np.minimum(self._conditional(tail), 1.0)
        return (
            self.location
            + self.scale * modified_tail_mean(conditional, self.xi, self.g) * conditional * self.rate / tail
        )

    def survival(self, loss: Floats) -> Floats:
        return self.rate * rate_above(np.maximum((loss - self.location) / self.scale, 0) ** self.g, self.xi)


def modified_tail_mean(tail: Floats | float, xi: Floats | float, g: Floats | float) -> Floats:
    """The mean of the top share `tail` of a modified GPD of scale 1, as an incomplete beta function."""
    power = 1 + 1 / g
    size = np.maximum(np.abs(xi), 1e-8)
    first = 1 / size - (xi > 0) / g
    with np.errstate(all="ignore"):
        whole = np.exp(special.betaln(first, power) - power * np.log(size))
        limit = special.gamma(power) * special.gammaincc(power, -np.log(tail))
        integral = np.where(size > 1e-8, whole * special.betainc(first, power, tail**size), limit)
    return np.where(xi >= g, math.inf, integral / tail)


@dataclass(frozen=True, eq=False)
class MaximumTail(UpperTail):
    """A day's loss, such that the maximum of `days` independent ones is generalised extreme-value."""

    days: Floats
    """The block's length times the extremal index."""

    @property
    def share(self) -> Floats:
        return np.full_like(self.xi, BLOCK_TAIL)

    def quantile(self, tail: Floats | float) -> Floats:
        return self.location + self.scale * growth(-self.days * np.log1p(-tail), self.xi)

    def shortfall(self, tail: float) -> Floats:
        # The incomplete gamma function, term by term, so that nothing cancels at xi = 0.
        daily_rate = -math.log1p(-tail)
        level = growth(self.days * daily_rate, self.xi)
        mean = np.zeros_like(self.xi)
        for n in range(1, 13):
            mean -= (-daily_rate) ** n / math.factorial(n) * (n * level + 1) / (n - self.xi)
        return np.where(self.xi >= 1, math.inf, self.location + self.scale * mean / tail)

    def survival(self, loss: Floats) -> Floats:
        return np.asarray(-np.expm1(-rate_above((loss - self.location) / self.scale, self.xi) / self.days))
