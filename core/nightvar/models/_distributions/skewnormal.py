from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import Expr, as_expr, log, sqrt
from nightvar._numerics.compiler.functions import log_normal_cdf
from nightvar._numerics.stats import distributions
from nightvar._numerics.stats.distributions import HALF_NORMAL_MEAN
from nightvar.models._base.kinds import Distribution, Parameter, Symbols
from nightvar.models._spec.registry import register

_MOST_SLANT = 10.0


@register
@dataclass(frozen=True)
class SkewNormal(Distribution):
    """Azzalini's skew-normal distribution; a negative slant gives the longer left tail.

        f(z) = 2 * b * phi(x) * Phi(slant * x),  x = a + b * z

    f is the density of z, the residual divided by its volatility. phi and Phi are the normal density and cdf.
    a and b give z mean 0 and variance 1.

    Parameters
    ----------
    slant
        From -10 to 10. By default it is estimated.

    References
    ----------
    Azzalini (1985).

    Examples
    --------
    >>> nightvar.fit(returns, "garch+skewnormal").params[["slant"]].round(2).to_dict()
    {'slant': -0.85}
    """

    name = "skewnormal"
    source = "Azzalini (1985)"
    tail_parameters: ClassVar[Mapping[str, str]] = {"skew": "slant"}

    slant: float | None = None

    def __post_init__(self) -> None:
        if abs(self.slant or 0) > _MOST_SLANT:
            raise InputError(f"skewnormal's slant must be from -{_MOST_SLANT:g} to {_MOST_SLANT:g}.")

    def least_window(self, level: float) -> int:
        return 50

    def parameters(self) -> list[Parameter]:
        return [Parameter("slant", -_MOST_SLANT, _MOST_SLANT)] if self.slant is None else []

    def starts(self) -> list[dict[str, float]]:
        # The likelihood is always flat at a slant of zero, so the optimiser never crosses it.
        return [{"slant": -1.0}, {"slant": 1.0}] if self.slant is None else [{}]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        return {"slant": values["slant"] if self.slant is None else np.full_like(scale, self.slant)}

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        slant = p["slant"] if self.slant is None else as_expr(self.slant)
        shift = HALF_NORMAL_MEAN * slant / sqrt(1 + slant * slant)
        stretch = sqrt(1 - shift * shift)
        x = stretch * (residual / sqrt(variance)) + shift
        return log(HALF_NORMAL_MEAN * stretch) - 0.5 * (log(variance) + x * x) + log_normal_cdf(slant * x)

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.skew_normal_cdf(z, fitted["slant"])

    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.skew_normal_quantile(probability, fitted["slant"])

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.skew_normal_partial_mean(z, fitted["slant"])
