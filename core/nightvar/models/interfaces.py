"""The kinds of part that a model is made of.

A part is a frozen dataclass: its fields are its options and its docstring's first line describes it.
Parametric parts state their equations once, on symbols and for standardised returns. The compiler derives
the likelihood kernel, its derivatives and the filter from them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from nightvar.arrays import Floats, Ints
from nightvar.models.compiler.expressions import Expr, Number
from nightvar.models.windows import Prediction, Side, Windows

if TYPE_CHECKING:
    from nightvar.models.estimation.inference import Fit

Symbols = Mapping[str, Expr]
State = tuple[Number, ...]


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
class Part:
    name: ClassVar[str]
    slot: ClassVar[str]
    source: ClassVar[str] = ""
    orders: ClassVar[tuple[str, ...]] = ()
    """The leading options, which are spelled without their names, as in `garch(2,1)`."""

    def least_window(self, level: float) -> int:
        """The fewest returns that give a usable forecast at this confidence level."""
        return 10


@dataclass(frozen=True)
class Parametric(Part):
    """A part that enters the likelihood."""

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
    slot: ClassVar[str] = "mean"
    centred: ClassVar[bool] = True
    """Whether the part has a free level, so that the window's mean can be taken out before fitting."""

    def initial(self, p: Symbols) -> State:
        return ()

    @abstractmethod
    def mean(self, p: Symbols, state: tuple[Expr, ...]) -> Number: ...

    def step(self, p: Symbols, state: tuple[Expr, ...], value: Expr, residual: Expr) -> State:
        """Tomorrow's state, given today's return and residual."""
        return ()


@dataclass(frozen=True)
class Volatility(Parametric, ABC):
    slot: ClassVar[str] = "volatility"

    @abstractmethod
    def initial(self, p: Symbols, mean_square: Expr) -> State:
        """The first day's state, given the window's mean squared residual."""

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return state[0]

    @abstractmethod
    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        """Tomorrow's state, given today's residual."""


@dataclass(frozen=True)
class Distribution(Parametric, ABC):
    """A law with mean 0 and variance 1. `fitted` holds the parameters as `report` gives them."""

    slot: ClassVar[str] = "distribution"
    shape: ClassVar[str | None] = None
    """The reported parameter that fills the forecasts' `shape` column."""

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


@dataclass(frozen=True, eq=False)
class Residuals:
    """Sample `i` is `values[starts[i]:stops[i]]`: one for each fit."""

    values: Floats
    starts: Ints
    stops: Ints


@dataclass(frozen=True)
class Tail(Part, ABC):
    """A law estimated from the standardised residuals, or from the returns where nothing precedes it."""

    slot: ClassVar[str] = "tail"
    law: ClassVar[str]

    @abstractmethod
    def estimate(self, residuals: Residuals) -> FittedTail: ...


class FittedTail(ABC):
    @abstractmethod
    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        """VaR and ES of the residual, one for each sample."""

    @abstractmethod
    def cdf(self, z: Floats, sample: Ints) -> Floats:
        """The probability of a residual at or below `z[i]`, under the law of `sample[i]`."""


@dataclass(frozen=True)
class WholeModel(Part, ABC):
    """A model that combines with no other part, and forecasts in any way it likes."""

    slot: ClassVar[str] = "whole model"

    @abstractmethod
    def predict(self, windows: Windows) -> Prediction: ...

    @abstractmethod
    def fit(self, returns: Floats) -> Fit: ...


SLOTS = tuple(kind.slot for kind in (Mean, Volatility, Distribution, Tail, WholeModel))
