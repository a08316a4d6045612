import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import Expr, Number, as_expr, exp, log
from nightvar._numerics.compiler.functions import log_gamma, power
from nightvar._numerics.stats import distributions
from nightvar.models._base.kinds import Distribution, Parameter, Symbols
from nightvar.models._spec.registry import register

# Below 1 the likelihood has a spike at every observation.
_LEAST_NU, _MOST_NU = 1.0, 20.0


@register
@dataclass(frozen=True)
class Ged(Distribution):
    """The generalised error distribution: Laplace at nu = 1 and normal at nu = 2.

        f(z) = nu / (2 * w * Gamma(1 / nu)) * exp(-abs(z / w)**nu),  w**2 = Gamma(1 / nu) / Gamma(3 / nu)

    f is the density of z, the residual divided by its volatility.

    Parameters
    ----------
    nu
        The shape, from 1 to 20. By default it is estimated.

    References
    ----------
    Nelson (1991).

    Examples
    --------
    >>> nightvar.fit(returns, "garch+ged").params[["nu"]].round(1).to_dict()
    {'nu': 1.5}
    """

    name = "ged"
    source = "Nelson (1991)"
    tail_parameters: ClassVar[Mapping[str, str]] = {"shape": "nu"}
    _has_kink_at_zero = True

    nu: float | None = None

    def __post_init__(self) -> None:
        if self.nu is not None and not _LEAST_NU <= self.nu <= _MOST_NU:
            raise InputError(f"ged's nu must be from {_LEAST_NU:g} to {_MOST_NU:g}, not {self.nu:g}.")

    def least_window(self, level: float) -> int:
        return 30

    def parameters(self) -> list[Parameter]:
        return [Parameter("nu", _LEAST_NU, _MOST_NU)] if self.nu is None else []

    def starts(self) -> list[dict[str, float]]:
        return [{"nu": 1.5}]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        return {"nu": values["nu"] if self.nu is None else np.full_like(scale, self.nu)}

    def _nu(self, p: Symbols) -> Expr:
        return p["nu"] if self.nu is None else as_expr(self.nu)

    def _mean_absolute_shock(self, p: Symbols) -> Number:
        nu = self._nu(p)
        return exp(log_gamma(2 / nu) - 0.5 * (log_gamma(1 / nu) + log_gamma(3 / nu)))

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        nu = self._nu(p)
        log_precision = log_gamma(3 / nu) - log_gamma(1 / nu)
        peak = log(nu) - math.log(2) - log_gamma(1 / nu) + 0.5 * log_precision
        return (
            peak - 0.5 * log(variance) - power(exp(log_precision) * (residual * residual / variance), nu / 2)
        )

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.ged_cdf(z, fitted["nu"])

    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.ged_quantile(probability, fitted["nu"])

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.ged_partial_mean(z, fitted["nu"])
