"""The part that gives each day its variance."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from nightvar._base.arrays import Bools, Floats
from nightvar._numerics.compiler.expressions import Expr, Number
from nightvar.models._base.parametric import Distribution, Initial, Mean, Parametric, State, Symbols
from nightvar.models._base.windows import Windows

if TYPE_CHECKING:
    from nightvar.models._base.estimators import Tail

Expectation = Callable[[Callable[[Floats], Floats]], float]
"""Gives the mean of a function of the standardised residual, under the fitted distribution."""

Roughness = Literal["smooth", "corners", "jumps"]

MEAN_ABSOLUTE = "E|z|"
"""The key in `p` of the distribution's mean absolute value."""


@dataclass(frozen=True, eq=False)
class Signals:
    """Daily inputs of a variance recursion, which a volatility computes for each fit before the search."""

    values: Floats
    """Fits x signals x days, laid out as by `Windows.by_fit`. A day's value is known at its close."""
    failed: Bools
    reason: str
    estimates: dict[str, Floats] = field(default_factory=dict)
    """What was estimated on the way, one value for each fit. `_reported_parameters` gets these too."""
    ahead: Floats | None = None
    """Origins x signals: the values along a simulated path. By default, those of the origin."""
    on_bound: dict[str, Bools] = field(default_factory=dict)
    """For each reason for the status `boundary`, the fits that have it."""


@dataclass(frozen=True)
class Volatility(Parametric, ABC):
    """The base class of a conditional variance.

    A subclass defines `initial` and `step`, and `variance` unless that is the first element of its state.
    `shock_persistence` is optional.

    Examples
    --------
    A GARCH in the volatility and the absolute residual (Taylor, 1986):

    >>> from dataclasses import dataclass
    >>> from nightvar.models import Parameter, Volatility, absolute, register, sqrt
    >>> @register
    ... @dataclass(frozen=True)
    ... class AbsoluteGarch(Volatility):
    ...     name = "avgarch"
    ...
    ...     def parameters(self):
    ...         omega = Parameter("omega", lower=1e-8, power=1)
    ...         return [omega, Parameter("alpha", 0, 1), Parameter("beta", 0, 1)]
    ...
    ...     def starts(self):
    ...         return [{"omega": 0.02, "alpha": 0.1, "beta": 0.9}]
    ...
    ...     def initial(self, p, mean_square):
    ...         return (sqrt(mean_square),)
    ...
    ...     def step(self, p, state, residual):
    ...         return (p["omega"] + p["alpha"] * absolute(residual) + p["beta"] * state[0],)
    ...
    ...     def variance(self, p, state):
    ...         return state[0] * state[0]
    ...
    ...     def shock_persistence(self, fitted, expect):
    ...         return fitted["alpha"] * expect(np.abs) + fitted["beta"]
    >>> print(f"{nightvar.fit(panel['JPY'], 'zero+avgarch').persistence:.3f}")
    0.994
    """

    _slot: ClassVar[str] = "volatility"

    @abstractmethod
    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """Return the first day's state, given the window's mean squared residual."""

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        """Return the day's variance."""
        return state[0]

    @abstractmethod
    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        """Return tomorrow's state, given today's residual. Today's regressors are in `p`."""

    def shock_persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        """Return the share of a shock that is left a day later, or NaN if its decay is not geometric.

        `fitted` holds the estimates. ``expect(f)`` is the mean of f(Z) under the fitted distribution.
        """
        return math.nan

    @property
    def _count_estimated_apart(self) -> int:
        """How many parameters `_compute_signals` estimates. The information criteria count them."""
        return 0

    @property
    def _unscored_days(self) -> int:
        """How many of a window's first days are left out of the likelihood."""
        return 0

    @property
    def _roughness(self) -> Roughness:
        """What the likelihood has wherever a residual crosses a bound that moves with the parameters."""
        return "smooth"

    @property
    def _uses_backcast(self) -> bool:
        """Whether the means that `initial` gets are weighted towards the window's first days."""
        return False

    @property
    def _has_risk_premium(self) -> bool:
        return False

    @property
    def _lags_risk_premium(self) -> bool:
        """Whether `_risk_premium` gets the variance of the day before."""
        return False

    def _risk_premium(self, p: Symbols, variance: Expr) -> Number:
        """Return what the variance adds to the mean."""
        return 0.0

    def _check_mean(self, mean: Mean) -> None:
        """Raise InputError if the part makes no sense after this mean."""

    def _check_estimable(self) -> None:
        """Raise InputError if the part can only generate data."""

    def _adapted_to(self, distribution: Distribution) -> Volatility:
        """Return a copy without the options that are invalid for `distribution`."""
        return self

    def _objective_for(self, distribution: Distribution) -> Distribution:
        """Return the distribution whose `log_density` the fit maximises. A robust fit replaces the normal."""
        return distribution

    def _forecast_distribution(self, distribution: Distribution) -> Distribution:
        """Return the distribution to forecast with. An uncertain variance widens the fitted one."""
        return distribution

    def _residuals_for_tail(self, residuals: Floats) -> Floats:
        """Return the standardised residuals that a tail is estimated from."""
        return residuals

    def _default_tail(self) -> Tail | None:
        """Return the tail that replaces the normal if a model names neither a distribution nor a tail."""
        return None

    def _start_up_terms(self, p: Symbols, residual: Expr) -> list[Expr]:
        """Return the terms whose window means `initial` gets as `start_up`."""
        return []

    def _measure_names(self) -> list[str]:
        return list(dict.fromkeys(weight.regressor for weight in self.parameters() if weight.regressor))

    def _signal_names(self) -> list[str]:
        """Return the keys in `p` under which `step` finds the day's signals."""
        return [f"value[{name}]" for name in self._measure_names()]

    def _compute_signals(self, windows: Windows, centres: Floats, scales: Floats) -> Signals | None:
        """Return the signals, free of units. Each fit standardises the returns by its centre and scale.

        By default they are the regressors, each divided by its mean absolute value in the window.
        """
        if not (names := self._measure_names()):
            return None
        # A weight is kept from being negative to keep the variance positive, which a negative value undoes.
        unsigned = {weight.regressor for weight in self.parameters() if weight.lower >= 0}
        unsigned_rows = [row for row, name in enumerate(names) if name in unsigned]
        values = np.stack([windows.by_fit(windows.measures[name]) for name in names], axis=1)
        # Window by window, so that the rounding depends neither on later days nor on the length of a row.
        lengths = windows.stops - windows.starts
        in_windows = [values[fit, :, :length] for fit, length in enumerate(lengths)]
        sizes = np.array([np.abs(window).mean(axis=1) for window in in_windows])
        negative = np.array([(window[unsigned_rows] < 0).any() for window in in_windows])
        failed = negative | ~(sizes > 0).all(axis=1)
        reason = f"a regressor is missing{', negative' if unsigned_rows else ''} or always zero in the window"
        estimates = {f"size[{name}]": size for name, size in zip(names, sizes.T, strict=True)}
        return Signals(values / sizes[:, :, None], failed, reason, estimates)

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        reported = super()._reported_parameters(values, centre, scale)
        for weight in self.parameters():
            if weight.regressor:
                reported[weight.name] = reported[weight.name] / values[f"size[{weight.regressor}]"]
        return reported

    def _errors_estimated_apart(self, windows: Windows) -> tuple[dict[str, float], dict[str, float]]:
        """Return the plain and robust standard errors of what `_compute_signals` estimates, for one fit."""
        return {}, {}

    def _implied_moments(
        self, fitted: Mapping[str, float], expect: Sequence[Expectation]
    ) -> dict[str, float]:
        """Return the fit's `diagnostics`: stationarity and moments. `expect` has one entry a regime."""
        return {}

    def _intercept_and_decay(self, fitted: Mapping[str, float]) -> tuple[float, float] | None:
        """omega and beta, if h[t] is omega + beta * h[t-1] plus a multiple of the last squared residual.

        The term structure then has a closed form. Otherwise it is simulated.
        """
        return None
