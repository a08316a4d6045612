"""Families made from others: rotations and mixtures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nightvar._base.arrays import Floats
from nightvar.models._multivariate.copulas.families.family import CopulaFamily, CopulaParameter, Values


@dataclass(frozen=True, kw_only=True)
class RotatedFamily(CopulaFamily):
    """90 degrees turn the first of two members over, 270 the second, and 180 all the members."""

    base: CopulaFamily
    degrees: int

    @property
    def parameters(self) -> Sequence[CopulaParameter]:
        return self.base.parameters

    @property
    def width(self) -> int:
        return self.base.width

    def _turned(self, u: Floats) -> Floats:
        if self.degrees == 180:
            return 1 - u
        return np.array([1 - u[:, 0], u[:, 1]] if self.degrees == 90 else [u[:, 0], 1 - u[:, 1]]).T

    def _signed(self, measure: float) -> float:
        return measure if self.degrees == 180 else -measure

    def guess(self, tau: float) -> list[float]:
        return self.base.guess(self._signed(tau))

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        return self.base.likelihood(self._turned(u))

    def cdf(self, values: Values, u: Floats) -> Floats:
        if self.size > 2:
            return self.simulated_cdf(values, u)
        turned = self.base.cdf(values, self._turned(u))
        if self.degrees == 180:
            return np.asarray(u.sum(axis=1) - 1 + turned)
        return u[:, 1 if self.degrees == 90 else 0] - turned

    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        return self._turned(self.base.rosenblatt(values, self._turned(u)))

    def sample(self, values: Values, uniforms: Floats) -> Floats:
        return self._turned(self.base.sample(values, uniforms))

    def pair(self) -> CopulaFamily:
        return RotatedFamily(base=self.base.pair(), degrees=self.degrees)

    def transposed(self) -> CopulaFamily:
        return replace(self, degrees=360 - self.degrees)

    def tau(self, values: Values) -> float:
        return self._signed(self.base.tau(values))

    def rho(self, values: Values) -> float:
        return self._signed(self.base.rho(values))

    def tails(self, values: Values) -> tuple[float, float]:
        lower, upper = self.base.tails(values)
        return (upper, lower) if self.degrees == 180 else (0.0, 0.0)

    def opposite_tails(self, values: Values) -> tuple[float, float]:
        lower, upper = self.base.tails(values)
        return {90: (upper, lower), 180: (0.0, 0.0), 270: (lower, upper)}[self.degrees]

    def forcing(self, values: Values, u: Floats) -> Floats:
        return self.base.forcing(values, self._turned(u))


@dataclass(frozen=True, kw_only=True)
class MixtureFamily(CopulaFamily):
    """A mixture of two families of two members.

    The parameters are the first family's weight, the first family's parameters, and then the second's.
    """

    first: CopulaFamily
    second: CopulaFamily

    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        second = (replace(p, name=f"mix_{p.name.removeprefix('copula_')}") for p in self.second.parameters)
        return [CopulaParameter("weight", 0.01, 0.99), *self.first.parameters, *second]

    @property
    def width(self) -> int:
        return max(self.first.width, self.second.width) + 1

    def _split(self, values: Values) -> tuple[float, Values, Values]:
        end = 1 + len(self.first.parameters)
        return values[0], values[1:end], values[end:]

    def guess(self, tau: float) -> list[float]:
        return [0.5, *self.first.guess(tau), *self.second.guess(tau)]

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        first, second = self.first.likelihood(u), self.second.likelihood(u)

        def daily(values: Values) -> Floats:
            weight, first_values, second_values = self._split(values)
            return np.asarray(
                np.logaddexp(np.log(weight) + first(first_values), np.log1p(-weight) + second(second_values))
            )

        return daily

    def cdf(self, values: Values, u: Floats) -> Floats:
        weight, first_values, second_values = self._split(values)
        return weight * self.first.cdf(first_values, u) + (1 - weight) * self.second.cdf(second_values, u)

    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        weight, first_values, second_values = self._split(values)
        return weight * self.first.rosenblatt(first_values, u) + (1 - weight) * self.second.rosenblatt(
            second_values, u
        )

    def sample(self, values: Values, uniforms: Floats) -> Floats:
        weight, first_values, second_values = self._split(values)
        from_first = uniforms[:, -1] < weight
        drawn = np.empty((len(uniforms), 2), order="F")
        drawn[from_first] = self.first.sample(first_values, uniforms[from_first, : self.first.width])
        drawn[~from_first] = self.second.sample(second_values, uniforms[~from_first, : self.second.width])
        return drawn

    def transposed(self) -> CopulaFamily:
        return MixtureFamily(first=self.first.transposed(), second=self.second.transposed())

    def tails(self, values: Values) -> tuple[float, float]:
        weight, first_values, second_values = self._split(values)
        return _mixed(weight, self.first.tails(first_values), self.second.tails(second_values))

    def opposite_tails(self, values: Values) -> tuple[float, float]:
        weight, first_values, second_values = self._split(values)
        return _mixed(
            weight, self.first.opposite_tails(first_values), self.second.opposite_tails(second_values)
        )


def _mixed(weight: float, first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    return weight * first[0] + (1 - weight) * second[0], weight * first[1] + (1 - weight) * second[1]
