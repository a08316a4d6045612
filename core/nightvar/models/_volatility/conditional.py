"""The options that the whole GARCH family shares: a risk premium in the mean, and variance regressors."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import ZERO, Expr, Number, log, sqrt
from nightvar.models._base.kinds import Mean, Parameter, Symbols, Volatility
from nightvar.models._base.parametric import in_units_of_returns
from nightvar.models._mean.const import Const

_MOST_REGRESSORS = 5
_LARGEST_EFFECT = 10.0

Premium = Literal["volatility", "variance", "log_variance", "lagged_volatility"]


def lag_names(stem: str, lags: int) -> list[str]:
    return [stem] if lags == 1 else [f"{stem}{lag}" for lag in range(1, lags + 1)]


@dataclass(frozen=True)
class Conditional(Volatility, ABC):
    """A volatility with `in_mean` and `regressors`. Its `step` adds `self.regression(p)` to the intercept."""

    in_logs: ClassVar[bool] = False
    """Whether the recursion is in the log variance, which a regressor of either sign keeps positive."""

    in_mean: Premium | None = field(default=None, kw_only=True)
    regressors: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        names = self._measure_names()
        if len(names) > _MOST_REGRESSORS or len(set(names)) < len(names) or "" in names:
            raise InputError(f"regressors takes up to {_MOST_REGRESSORS} different names, joined by ';'.")

    @property
    def _uses_backcast(self) -> bool:
        return getattr(self, "init", None) == "backcast"

    @property
    def _has_risk_premium(self) -> bool:
        return self.in_mean is not None

    @property
    def _lags_risk_premium(self) -> bool:
        return self.in_mean == "lagged_volatility"

    def _check_mean(self, mean: Mean) -> None:
        if self.in_mean == "log_variance" and not isinstance(mean, Const):
            raise InputError(
                f"after {mean.name}, in_mean=log_variance would depend on the returns' unit. Use a mean with "
                "a level mu, such as const."
            )

    @abstractmethod
    def recursion_parameters(self) -> list[Parameter]:
        """Return the parameters other than the regressors' weights and the risk premium."""

    @abstractmethod
    def recursion_starts(self) -> list[dict[str, float]]: ...

    def reported_recursion(self, values: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
        return in_units_of_returns(self.recursion_parameters(), values, scale)

    def intercept_unit(self, values: Mapping[str, Floats], scale: Floats) -> Floats:
        """Return what converts the intercept, and so a regressor's weight, to the returns' unit."""
        return np.ones_like(scale) if self.in_logs else scale**2

    def least_window(self, level: float) -> int:
        return 100

    def _measure_names(self) -> list[str]:
        return [name.strip() for name in self.regressors.split(";")] if self.regressors else []

    def _effects(self) -> list[Parameter]:
        """Return the regressors' weights and the risk premium."""
        power = {"variance": -1, "log_variance": 1}.get(self.in_mean or "", 0)
        premium = Parameter("premium", -_LARGEST_EFFECT, _LARGEST_EFFECT, power)
        lower = -_LARGEST_EFFECT if self.in_logs else 0.0
        weights = [
            Parameter(f"weight[{name}]", lower, _LARGEST_EFFECT, regressor=name)
            for name in self._measure_names()
        ]
        return [*weights, premium] if self.in_mean else weights

    def parameters(self) -> list[Parameter]:
        return [*self.recursion_parameters(), *self._effects()]

    def starts(self) -> list[dict[str, float]]:
        return [
            start | {parameter.name: 0.0 for parameter in self._effects()}
            for start in self.recursion_starts()
        ]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        effects = in_units_of_returns(self._effects(), values, scale)
        for name in self._measure_names():
            effects[f"weight[{name}]"] *= self.intercept_unit(values, scale) / values[f"size[{name}]"]
        if self.in_mean == "log_variance":
            # Rescaling the returns adds a constant to the log variance, which mu has to absorb.
            effects["mu"] = centre + scale * values["mu"] - effects["premium"] * 2 * np.log(scale)
        return self.reported_recursion(values, scale) | effects

    def _risk_premium(self, p: Symbols, variance: Expr) -> Number:
        if self.in_mean is None:
            return 0.0
        if self.in_mean == "log_variance":
            return p["premium"] * log(variance)
        return p["premium"] * (variance if self.in_mean == "variance" else sqrt(variance))

    def regression(self, p: Symbols) -> Expr:
        return sum((p[f"weight[{name}]"] * p[f"value[{name}]"] for name in self._measure_names()), ZERO)
