"""The parts that enter a likelihood: what they share, the mean and the distribution."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._numerics.compiler.expressions import Expr, Number
from nightvar._numerics.compiler.program import Lagged
from nightvar.models._base.part import Part

if TYPE_CHECKING:
    from nightvar.models._base.estimators import Tail

Symbols = Mapping[str, Expr]
State = tuple[Number, ...]
Initial = tuple[Number | Lagged, ...]


@dataclass(frozen=True)
class Parameter:
    name: str
    lower: float = -math.inf
    upper: float = math.inf
    power: int = 0
    """The parameter's unit is the returns' unit to this power."""


@dataclass(frozen=True)
class Constraint:
    """`sum(weight * parameter) >= floor`."""

    weights: Mapping[str, float]
    floor: float
    when_binding: str
    """The reason given with the status `boundary`."""


@dataclass(frozen=True)
class Parametric(Part):
    """A part that enters the likelihood."""

    kinked: ClassVar[bool] = False
    """Whether the likelihood has a corner wherever a residual is zero, as an absolute value gives it."""

    def parameters(self) -> list[Parameter]:
        return []

    def constraints(self) -> list[Constraint]:
        """Those that join several parameters. Bounds are given with the parameters."""
        return []

    def starts(self) -> list[dict[str, float]]:
        """Feasible starting points for data of unit variance, one near each kind of optimum."""
        return [{}]

    def report(self, values: Mapping[str, Floats], centre: Floats, scale: Floats) -> dict[str, Floats]:
        """The parameters as users know them, given those of `(returns - centre) / scale`."""
        return {each.name: values[each.name] * scale**each.power for each in self.parameters()}


@dataclass(frozen=True)
class Mean(Parametric, ABC):
    """It must be linear in past returns and residuals."""

    slot: ClassVar[str] = "mean"
    centred: ClassVar[bool] = True
    """Whether the part has a free level, so that the window's mean can be taken out before fitting."""

    def submodels(self) -> list[list[str]]:
        """The models to choose from, by what each holds at zero."""
        return [[]]

    def penalty(self, estimated: int, days: Ints) -> Floats:
        """What so many parameters cost a submodel in log-likelihood."""
        return np.zeros(days.size)

    def mean_square(self, p: Symbols) -> Number | None:
        """Of the residuals of a standardised window, where that needs no pass over it."""
        return None

    def initial(self, p: Symbols) -> Initial:
        return ()

    @abstractmethod
    def mean(self, p: Symbols, state: tuple[Expr, ...]) -> Number: ...

    def step(self, p: Symbols, state: tuple[Expr, ...], value: Expr, residual: Expr) -> State:
        """Tomorrow's state, given today's return and residual."""
        return ()


@dataclass(frozen=True)
class Distribution(Parametric, ABC):
    """A law with mean 0 and variance 1. `fitted` holds the parameters as `report` gives them."""

    slot: ClassVar[str] = "distribution"
    shape: ClassVar[str | None] = None
    """The reported parameter that fills the forecasts' `shape` column."""
    skew: ClassVar[str | None] = None

    def second_step(self) -> Tail | None:
        """What estimates the law from the residuals of a Gaussian fit, if it is not fitted jointly."""
        return None

    def mean_absolute(self, p: Symbols) -> Number:
        """E|z|, to centre the shocks of a log-variance model. A skewed law gives its symmetric one's."""
        return math.sqrt(2 / math.pi)

    @abstractmethod
    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        """The log density of a residual that has this variance."""

    @abstractmethod
    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats: ...

    @abstractmethod
    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats: ...

    @abstractmethod
    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        """E[Z; Z <= z]."""
