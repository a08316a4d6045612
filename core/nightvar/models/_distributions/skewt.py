from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import Expr, as_expr, is_negative, log, sqrt
from nightvar._numerics.stats import distributions
from nightvar.models._base.kinds import Parameter, Symbols
from nightvar.models._distributions.student import Student
from nightvar.models._spec.registry import register

_MOST_ASYMMETRY = 0.99


@register
@dataclass(frozen=True)
class SkewT(Student):
    """Hansen's skewed t; a negative asymmetry gives the longer left tail.

        f(z) = b * g(x / (1 + sign(x) * asymmetry)),  x = a + b * z

    f is the density of z, the residual divided by its volatility, and g is the density of `t`.
    a and b give z mean 0 and variance 1.

    Parameters
    ----------
    nu
        The degrees of freedom, from 2.05 to 500. By default they are estimated.
    asymmetry
        From -0.99 to 0.99. By default it is estimated.

    References
    ----------
    Hansen (1994).

    Examples
    --------
    >>> nightvar.fit(panel["JPY"], "garch+skewt(nu=8)").params[["nu", "asymmetry"]].round(2).to_dict()
    {'nu': 8.0, 'asymmetry': -0.29}
    """

    name = "skewt"
    source = "Hansen (1994)"
    tail_parameters: ClassVar[Mapping[str, str]] = {"shape": "nu", "skew": "asymmetry"}

    asymmetry: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.asymmetry or 0) > _MOST_ASYMMETRY:
            raise InputError(f"skewt's asymmetry must be from -{_MOST_ASYMMETRY} to {_MOST_ASYMMETRY}.")

    def least_window(self, level: float) -> int:
        return 50

    def parameters(self) -> list[Parameter]:
        free = [Parameter("asymmetry", -_MOST_ASYMMETRY, _MOST_ASYMMETRY)] * (self.asymmetry is None)
        return super().parameters() + free

    def starts(self) -> list[dict[str, float]]:
        return [start | {"asymmetry": 0.0} for start in super().starts()]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        asymmetry = values["asymmetry"] if self.asymmetry is None else np.full_like(scale, self.asymmetry)
        return super()._reported_parameters(values, centre, scale) | {"asymmetry": asymmetry}

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        nu = self._nu(p)
        asymmetry = p["asymmetry"] if self.asymmetry is None else as_expr(self.asymmetry)
        shift = 2 * asymmetry * self._mean_absolute_shock(p)
        stretch = sqrt(1 + 3 * asymmetry * asymmetry - shift * shift)
        centred = stretch * (residual / sqrt(variance)) + shift
        left, right = (1 / ((nu - 2) * width * width) for width in (1 - asymmetry, 1 + asymmetry))
        spread = 1 + (right + is_negative(centred) * (left - right)) * (centred * centred)
        return self._log_peak(p) + log(stretch) - 0.5 * log(variance) - (nu + 1) / 2 * log(spread)

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.skewed_student_cdf(z, fitted["nu"], fitted["asymmetry"])

    def quantile(self, probability: float | Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.skewed_student_quantile(probability, fitted["nu"], fitted["asymmetry"])

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return distributions.skewed_student_partial_mean(z, fitted["nu"], fitted["asymmetry"])
