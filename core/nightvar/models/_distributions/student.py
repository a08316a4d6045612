from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import Expr, Number, as_expr, exp, log
from nightvar._numerics.stats import distributions
from nightvar._numerics.stats.student_t import log_peak
from nightvar.models._base.kinds import Constraint, Distribution, Parameter, Symbols
from nightvar.models._spec.registry import register

LEAST_NU, MOST_NU = 2.05, 500.0


@register
@dataclass(frozen=True)
class Student(Distribution):
    """Student's t with unit variance; nu is estimated unless it is given.

        f(z) = c * (1 + z**2 / (nu - 2))**(-(nu + 1) / 2)

    f is the density of z, the residual divided by its volatility. The constant c makes it integrate to 1.

    Parameters
    ----------
    nu
        The degrees of freedom, from 2.05 to 500.

    References
    ----------
    Bollerslev (1987).

    Examples
    --------
    >>> nightvar.fit(returns, "garch+t").params[["nu"]].round(1).to_dict()
    {'nu': 9.5}
    """

    name = "t"
    source = "Bollerslev (1987)"
    tail_parameters: ClassVar[Mapping[str, str]] = {"shape": "nu"}

    nu: float | None = None

    def __post_init__(self) -> None:
        if self.nu is not None and not LEAST_NU <= self.nu <= MOST_NU:
            raise InputError(f"{self.name}'s nu must be from {LEAST_NU} to {MOST_NU:g}, not {self.nu:g}.")

    def least_window(self, level: float) -> int:
        return 30

    def parameters(self) -> list[Parameter]:
        # The likelihood is nearly quadratic in 1/nu, and flat in nu.
        return [Parameter("inverse_nu")] if self.nu is None else []

    def constraints(self) -> list[Constraint]:
        bounds = [
            Constraint({"inverse_nu": 1.0}, 1 / MOST_NU, "nu is at its upper bound"),
            Constraint({"inverse_nu": -1.0}, -1 / LEAST_NU, "nu is at its lower bound"),
        ]
        return bounds if self.nu is None else []

    def starts(self) -> list[dict[str, float]]:
        return [{"inverse_nu": 1 / 6}]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        return {"nu": 1 / values["inverse_nu"] if self.nu is None else np.full_like(scale, self.nu)}

    def _nu(self, p: Symbols) -> Expr:
        return 1 / p["inverse_nu"] if self.nu is None else as_expr(self.nu)

    def _log_peak(self, p: Symbols) -> Expr:
        return log_peak(self._nu(p))

    def _mean_absolute_shock(self, p: Symbols) -> Number:
        return 2 * exp(self._log_peak(p)) * (self._nu(p) - 2) / (self._nu(p) - 1)

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        nu = self._nu(p)
        # Written with two logs of sums, since their derivatives are much shorter than those of a ratio.
        widened = variance + residual * residual * (1 / (nu - 2))
        return self._log_peak(p) + nu / 2 * log(variance) - (nu + 1) / 2 * log(widened)

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.student_cdf(z, fitted["nu"])

    def quantile(self, probability: float | Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.student_quantile(probability, fitted["nu"])

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.student_partial_mean(z, fitted["nu"])
