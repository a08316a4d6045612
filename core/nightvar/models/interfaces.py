"""The kinds of part that a model is made of.

A part is a frozen dataclass: its fields are its options and its docstring's first line describes it.
Parametric parts state their equations once, on symbols and for standardised returns. The compiler derives
the likelihood kernel, its derivatives and the filter from them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from nightvar.arrays import Bools, Floats, Ints
from nightvar.errors import InputError
from nightvar.models.compiler.expressions import Expr, Number
from nightvar.models.compiler.program import Lagged
from nightvar.models.windows import Notes, Prediction, Side, Windows

if TYPE_CHECKING:
    from nightvar.models.fit import Fit
    from nightvar.models.joint.laws import Joint
    from nightvar.models.joint.margins import Margins

Symbols = Mapping[str, Expr]
State = tuple[Number, ...]
Initial = tuple[Number | Lagged, ...]
Expectation = Callable[[Callable[[Floats], Floats]], float]
"""The mean of a function of the standardised residual, under the fitted law."""

Roughness = Literal["smooth", "corners", "jumps"]

SHOCKS = 8192
"""How many equally likely values stand for a continuous law in a simulation."""

MEAN_ABSOLUTE = "E|z|"
"""Beside the parameters, a volatility part finds the mean absolute value of the law under this name."""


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

    def least_level(self) -> float:
        """The lowest confidence level that it describes."""
        return 0.0

    def check_members(self, count: int) -> None:
        """Raise InputError if it cannot take a portfolio of so many."""

    def measures(self) -> list[str]:
        """The further series that it reads from `Windows.measures`."""
        return []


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

    def submodels(self, days: Ints) -> list[tuple[list[str], Floats]]:
        """The models to choose from: what each holds at zero, and its penalty in log-likelihood."""
        return [([], np.zeros(days.size))]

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


@dataclass(frozen=True, eq=False)
class Signals:
    """What a volatility part works out for itself, fit by fit, to feed its recursion."""

    values: Floats
    """Fits x signals x days, laid out as by `Windows.by_fit`. A day's value is known at its close."""
    failed: Bools
    reason: str
    estimates: dict[str, Floats] = field(default_factory=dict)
    """One for each fit. `report` finds them among its values."""
    ahead: Floats | None = None
    """Origins x signals: what each is held at along a simulated path. By default, the origin's value."""
    on_bound: dict[str, Bools] = field(default_factory=dict)
    """For each reason for the status `boundary`, the fits that have it."""


@dataclass(frozen=True)
class Volatility(Parametric, ABC):
    slot: ClassVar[str] = "volatility"

    @property
    def estimated_apart(self) -> int:
        """How many parameters `signals` estimates, for the information criteria."""
        return 0

    @property
    def unscored_days(self) -> int:
        """How many of a window's first days are left out of the likelihood."""
        return 0

    @property
    def roughness(self) -> Roughness:
        """What the likelihood has wherever a residual crosses a bound that moves with the parameters."""
        return "smooth"

    def check_estimable(self) -> None:
        """Raise InputError if it can only generate data."""

    def under(self, distribution: Distribution) -> Volatility:
        """Itself, with any option that this law rules out turned off."""
        return self

    def objective(self, distribution: Distribution) -> Distribution:
        """What is maximised, if that is not the law's own likelihood."""
        return distribution

    def for_the_tail(self, residuals: Floats) -> Floats:
        """The standardised residuals as a tail should see them."""
        return residuals

    def default_tail(self) -> Tail | None:
        """What follows where neither a distribution nor a tail is named, in place of the normal law."""
        return None

    def start_up(self, p: Symbols, residual: Expr) -> list[Expr]:
        """Terms besides the squared residual whose window means `initial` needs."""
        return []

    @abstractmethod
    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """The first day's state, given the window's mean squared residual."""

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return state[0]

    @abstractmethod
    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        """Tomorrow's state, given today's residual. Today's signals are in `p`."""

    def premium(self, p: Symbols, variance: Expr) -> Number:
        """What the variance adds to the mean."""
        return 0.0

    def signal_names(self) -> list[str]:
        return []

    def signals(self, windows: Windows, centres: Floats, scales: Floats) -> Signals | None:
        """Free of units, for returns that each fit standardises by its centre and scale."""
        return None

    def errors_apart(self, windows: Windows) -> tuple[dict[str, float], dict[str, float]]:
        """Plain and robust standard errors of what `signals` estimates, for the one fit in `windows`."""
        return {}, {}

    def forecast_law(self, distribution: Distribution) -> Distribution:
        """The law of the standardised return, where doubt about the variance widens the fitted one."""
        return distribution

    def persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        """The share of a shock that is left a day later. NaN where decay is not geometric."""
        return math.nan

    def diagnostics(self, fitted: Mapping[str, float], expect: Sequence[Expectation]) -> dict[str, float]:
        """Stationarity and the moments that the parameters imply. `expect` has an entry for each regime."""
        return {}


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


@dataclass(frozen=True)
class Tail(Part, ABC):
    """A law estimated from the standardised residuals, or from the returns where nothing precedes it."""

    slot: ClassVar[str] = "tail"
    law: ClassVar[str]

    @property
    def memoryless(self) -> bool:
        """Whether a sample's law is the same whichever others are estimated with it, and is cheap to hold."""
        return False

    @abstractmethod
    def estimate(self, residuals: Residuals) -> FittedTail: ...

    def fit(self, sample: Floats, side: Side) -> Fit | None:
        """With standard errors. None for a law without parameters."""
        return None


class FittedTail(ABC):
    @abstractmethod
    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        """VaR and ES of the residual, one for each sample."""

    @abstractmethod
    def cdf(self, z: Floats, sample: Ints) -> Floats:
        """The probability of a residual at or below `z[i]`, under the law of `sample[i]`."""

    @abstractmethod
    def shocks(self, sample: int) -> Floats:
        """Equally likely residuals, for a simulation to draw from."""

    def notes(self, side: Side, level: float | None) -> Notes | None:
        """On each sample's law, and on its VaR at `level` if that is read from it."""
        return None

    def parameters(self, sides: Iterable[Side]) -> dict[str, Floats]:
        return {}

    def shapes(self, side: Side) -> dict[str, Floats]:
        """The forecasts' `shape` and `skew`."""
        return {}


@dataclass(frozen=True)
class Dependence(Part, ABC):
    """How the residuals of a portfolio's members move together. What precedes it describes each member."""

    slot: ClassVar[str] = "dependence"
    own_law: ClassVar[bool] = False
    """Whether it gives the residuals' whole law, so that the margins only standardise them."""

    @property
    def regime_count(self) -> int:
        """How many hidden regimes it has. 0 without switching."""
        return 0

    def check_margin(self, volatility: Volatility | None, distribution: Distribution | None) -> None:
        """Raise InputError if it makes no sense after these. None stands for what a margin lacks."""

    @abstractmethod
    def estimate(self, margins: Margins) -> Joint: ...

    @abstractmethod
    def fit(self, margins: Margins) -> Fit:
        """For one usable fit. The likelihood is the copula's, or with `own_law` that of the residuals."""

    def generate(
        self, parameters: Mapping[str, float], members: int, days: int, random: np.random.Generator
    ) -> tuple[Floats, Ints | None]:
        """Days x members of residuals, or without `own_law` of uniforms, and any regimes, numbered from 1."""
        raise InputError(f"{self.name} cannot generate data.")


@dataclass(frozen=True)
class WholeModel(Part, ABC):
    """A model that combines with no other part, and forecasts in any way it likes."""

    slot: ClassVar[str] = "whole model"
    joint: ClassVar[bool] = False
    """Whether it reads `Windows.members`, and so needs a portfolio."""

    @abstractmethod
    def predict(self, windows: Windows) -> Prediction: ...

    @abstractmethod
    def fit(self, windows: Windows) -> Fit: ...


SLOTS = tuple(kind.slot for kind in (Mean, Volatility, Distribution, Tail, Dependence, WholeModel))
