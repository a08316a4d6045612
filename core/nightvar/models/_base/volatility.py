"""The part that gives each day its variance."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

from nightvar._base.arrays import Bools, Floats
from nightvar._numerics.compiler.expressions import Expr, Number
from nightvar.models._base.parametric import Distribution, Initial, Mean, Parametric, State, Symbols
from nightvar.models._base.windows import Windows

if TYPE_CHECKING:
    from nightvar.models._base.estimators import Tail

Expectation = Callable[[Callable[[Floats], Floats]], float]
"""The mean of a function of the standardised residual, under the fitted law."""

Roughness = Literal["smooth", "corners", "jumps"]

MEAN_ABSOLUTE = "E|z|"
"""Beside the parameters, a volatility part finds the mean absolute value of the law under this name."""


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

    @property
    def backcasts(self) -> bool:
        """Whether the means that `initial` gets are weighted towards the window's first days."""
        return False

    @property
    def has_premium(self) -> bool:
        return False

    @property
    def lags_premium(self) -> bool:
        """Whether `premium` gets the variance of the day before."""
        return False

    def check_mean(self, mean: Mean) -> None:
        """Raise InputError if it makes no sense after this mean."""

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

    def _intercept_and_decay(self, fitted: Mapping[str, float]) -> tuple[float, float] | None:
        """omega and beta, if h[t] is omega + beta * h[t-1] plus a multiple of the last squared residual.

        The term structure then has a closed form. Otherwise it is simulated.
        """
        return None
