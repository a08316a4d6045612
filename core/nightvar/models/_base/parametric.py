"""The parts that enter a likelihood: what they share, the mean and the distribution."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError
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
    """A number that the fit estimates.

    Parameters
    ----------
    name
        Its key in the equations' `p`, and in the fit's `params`.
    lower, upper
        Its bounds, for returns of unit variance.
    power
        Its unit is the returns' unit to this power: 1 for a mean and 2 for a variance.
    regressor
        In a volatility: the column of `measures` that the parameter multiplies. `step` finds the day's
        value in ``p["value[COLUMN]"]``, divided by the window's mean absolute value.

    Examples
    --------
    >>> from nightvar.models import Parameter
    >>> Parameter("omega", lower=1e-8, power=2)
    Parameter(name='omega', lower=1e-08, upper=inf, power=2, regressor=None)
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    power: int = 0
    regressor: str | None = None


@dataclass(frozen=True)
class Constraint:
    """A linear constraint on several parameters: ``sum(weight * parameter) >= floor``.

    Parameters
    ----------
    weights
        The weight of each parameter, by name.
    floor
        The least value of the weighted sum.
    when_binding
        The reason that goes with the status ``"boundary"`` where the fit ends on the constraint.

    Examples
    --------
    To keep alpha + beta at or below 0.999, negate both sides:

    >>> from nightvar.models import Constraint
    >>> Constraint({"alpha": -1, "beta": -1}, -0.999, "the persistence is 1")
    Constraint(weights={'alpha': -1, 'beta': -1}, floor=-0.999, when_binding='the persistence is 1')
    """

    weights: Mapping[str, float]
    floor: float
    when_binding: str


@dataclass(frozen=True)
class Parametric(Part):
    """A part that enters the likelihood."""

    _has_kink_at_zero: ClassVar[bool] = False
    """Whether the likelihood has a corner wherever a residual is zero, as an absolute value gives it."""

    def parameters(self) -> list[Parameter]:
        """Return what the fit estimates."""
        return []

    def constraints(self) -> list[Constraint]:
        """Return the constraints that join several parameters. Bounds are given with the parameters."""
        return []

    def starts(self) -> list[dict[str, float]]:
        """Return feasible starting points for returns of unit variance, one near each kind of optimum."""
        return [{}]

    def _measure_names(self) -> list[str]:
        for parameter in self.parameters():
            if parameter.regressor is not None:
                raise InputError(
                    f"Parameter '{parameter.name}' of {self.name} has a regressor, but {self.name} is a "
                    f"{self._slot}. Only a volatility takes regressors."
                )
        return []

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        """Convert the parameters of `(returns - centre) / scale` to those that users see."""
        return in_units_of_returns(self.parameters(), values, scale)


def in_units_of_returns(
    parameters: list[Parameter], values: Mapping[str, Floats], scale: Floats
) -> dict[str, Floats]:
    """Convert the values that were fitted to `returns / scale`."""
    return {parameter.name: values[parameter.name] * scale**parameter.power for parameter in parameters}


@dataclass(frozen=True)
class Mean(Parametric, ABC):
    """The base class of a conditional mean, which must be linear in past returns and residuals.

    A subclass defines `mean`, and `initial` and `step` if it remembers earlier days.

    Examples
    --------
    A mean that is a multiple of a moving average of the returns:

    >>> from dataclasses import dataclass
    >>> from nightvar.models import Mean, Parameter, register
    >>> @register
    ... @dataclass(frozen=True)
    ... class Momentum(Mean):
    ...     name = "momentum"
    ...     decay: float = 0.9
    ...
    ...     def parameters(self):
    ...         return [Parameter("slope", -1, 1)]
    ...
    ...     def starts(self):
    ...         return [{"slope": 0.0}]
    ...
    ...     def initial(self, p):
    ...         return (0.0,)
    ...
    ...     def step(self, p, state, value, residual):
    ...         return (self.decay * state[0] + (1 - self.decay) * value,)
    ...
    ...     def mean(self, p, state):
    ...         return p["slope"] * state[0]
    >>> print(f"{nightvar.fit(returns, 'momentum(decay=0.8)').params['slope']:.2f}")
    0.04
    """

    _slot: ClassVar[str] = "mean"
    _has_free_level: ClassVar[bool] = True
    """Whether the window's mean can be taken out before fitting."""

    def initial(self, p: Symbols) -> Initial:
        """Return the first day's state."""
        return ()

    @abstractmethod
    def mean(self, p: Symbols, state: tuple[Expr, ...]) -> Number:
        """Return the day's mean."""

    def step(self, p: Symbols, state: tuple[Expr, ...], value: Expr, residual: Expr) -> State:
        """Return tomorrow's state, given today's return and residual."""
        return ()

    def _submodels(self) -> list[list[str]]:
        """Return the models to select from, each as the parameters that it holds at zero."""
        return [[]]

    def _submodel_penalty(self, estimated: int, days: Ints) -> Floats:
        """Return what `estimated` parameters cost in log-likelihood, for windows of these lengths."""
        return np.zeros(days.size)

    def _known_mean_square(self, p: Symbols) -> Number | None:
        """Return the mean squared residual of a standardised window, if that needs no pass over the data."""
        return None


@dataclass(frozen=True)
class Distribution(Parametric, ABC):
    """The base class of a distribution of the standardised return, which has mean 0 and variance 1.

    A subclass defines `log_density` on symbols, and `cdf`, `quantile` and `partial_mean` on arrays.
    `fitted` maps each parameter's name to an array with one value for each fit.

    Attributes
    ----------
    tail_parameters
        Which parameter fills the forecasts' column ``shape``, and which ``skew``, as in ``{"shape": "nu"}``.
        With it, the ES tests simulate from this distribution. Give ``{}`` if there are no parameters.

    Examples
    --------
    The logistic distribution:

    >>> from dataclasses import dataclass
    >>> from nightvar.models import Distribution, exp, log, register, sqrt
    >>> WIDTH = 3**0.5 / np.pi
    >>> @register
    ... @dataclass(frozen=True)
    ... class Logistic(Distribution):
    ...     name = "logistic"
    ...     tail_parameters = {}
    ...
    ...     def log_density(self, p, residual, variance):
    ...         width = WIDTH * sqrt(variance)
    ...         return -log(width) - 2 * log(exp(residual / width / 2) + exp(-residual / width / 2))
    ...
    ...     def cdf(self, z, fitted):
    ...         return 1 / (1 + np.exp(-z / WIDTH))
    ...
    ...     def quantile(self, probability, fitted):
    ...         return WIDTH * np.log(probability / (1 - probability))
    ...
    ...     def partial_mean(self, z, fitted):
    ...         return z * self.cdf(z, fitted) - WIDTH * np.logaddexp(0, z / WIDTH)
    >>> forecasts = nightvar.forecast(returns, "ewma+logistic", levels=0.975, refit_every=250)
    >>> print(nightvar.backtest(forecasts)["es_null"].item())
    logistic
    """

    _slot: ClassVar[str] = "distribution"
    tail_parameters: ClassVar[Mapping[str, str] | None] = None

    @abstractmethod
    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        """Return the log density of a residual that has this variance."""

    @abstractmethod
    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        """Return P(Z <= z)."""

    @abstractmethod
    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats:
        """Return the z with P(Z <= z) = `probability`."""

    @abstractmethod
    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        """Return E[Z; Z <= z]."""

    def _second_step(self) -> Tail | None:
        """Return an estimator for the residuals of a Gaussian fit, or None to be fitted jointly."""
        return None

    def _mean_absolute_shock(self, p: Symbols) -> Number:
        """Return E|Z|, which centres the shocks of EGARCH. A skewed distribution ignores its skew here."""
        return math.sqrt(2 / math.pi)
