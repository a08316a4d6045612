"""A copula with its parameters settled, as a fit offers it to users."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.ranks import count_below, empirical_draws, kendall, rank_ranges, spearman
from nightvar.models._multivariate.copulas.families.family import CopulaFamily, Values

_NO_DENSITY = "The empirical copula has no density and no conditional distribution."


class PairMeasures(NamedTuple):
    """The tail dependence is named by its corner, the first member's side first."""

    kendall: float
    spearman: float
    lower: float = math.nan
    upper: float = math.nan
    lower_upper: float = math.nan
    upper_lower: float = math.nan


class CopulaDistribution(ABC):
    """What `CopulaFunctions` needs of a fitted copula or vine."""

    @property
    @abstractmethod
    def order(self) -> list[int]:
        """The members, in the order in which Rosenblatt's transform takes them."""

    @property
    def width(self) -> int:
        """How many uniforms a draw takes."""
        return len(self.order)

    @abstractmethod
    def cdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def pdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def rosenblatt(self, u: Floats) -> Floats: ...

    @abstractmethod
    def inverse_rosenblatt(self, independent: Floats) -> Floats: ...

    @abstractmethod
    def sample(self, uniforms: Floats) -> Floats:
        """From draws x `width` independent uniforms."""

    @abstractmethod
    def measures(self, first: int, second: int) -> PairMeasures: ...


@dataclass(frozen=True, eq=False)
class ParametricCopula(CopulaDistribution):
    family: CopulaFamily
    values: Values

    @property
    def order(self) -> list[int]:
        return list(range(self.family.size))

    @property
    def width(self) -> int:
        return self.family.width

    def cdf(self, u: Floats) -> Floats:
        return self.family.cdf(self.values, u)

    def pdf(self, u: Floats) -> Floats:
        return np.exp(self.family.likelihood(u)(self.values))

    def rosenblatt(self, u: Floats) -> Floats:
        return self.family.rosenblatt(self.values, u)

    def inverse_rosenblatt(self, independent: Floats) -> Floats:
        return self.family.inverse_rosenblatt(self.values, independent)

    def sample(self, uniforms: Floats) -> Floats:
        return self.family.sample(self.values, uniforms)

    def measures(self, first: int, second: int) -> PairMeasures:
        pair = self.family.pair()
        values = self.family.pair_values(self.values, first, second)
        tails = (*pair.tails(values), *pair.opposite_tails(values))
        return PairMeasures(pair.tau(values), pair.rho(values), *tails)


@dataclass(frozen=True, eq=False)
class EmpiricalCopula(CopulaDistribution):
    """The copula of the ranks of the sample `u`."""

    u: Floats

    @property
    def order(self) -> list[int]:
        return list(range(self.u.shape[1]))

    @property
    def width(self) -> int:
        return 1 + len(self.order)

    def cdf(self, u: Floats) -> Floats:
        # The tolerance lets a point such as 0.3 reach the rank 3 of 10, whatever the rounding.
        return count_below(rank_ranges(self.u, self.u)[1] / len(self.u), u + 1e-9) / len(self.u)

    def pdf(self, u: Floats) -> Floats:
        raise InputError(_NO_DENSITY)

    def rosenblatt(self, u: Floats) -> Floats:
        raise InputError(_NO_DENSITY)

    def inverse_rosenblatt(self, independent: Floats) -> Floats:
        raise InputError(_NO_DENSITY)

    def sample(self, uniforms: Floats) -> Floats:
        return empirical_draws(self.u, uniforms)

    @cached_property
    def _matrices(self) -> Floats:
        return np.array([kendall(self.u), spearman(self.u)])

    def measures(self, first: int, second: int) -> PairMeasures:
        return PairMeasures(*self._matrices[:, first, second].tolist())
