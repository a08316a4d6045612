import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import Expr, as_expr, log, sqrt
from nightvar._numerics.compiler.functions import log_normal_cdf
from nightvar.models._base.kinds import Distribution, Parameter, Symbols
from nightvar.models._spec.registry import register

_MOST_SLANT = 10.0
_HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)


@register
@dataclass(frozen=True)
class SkewNormal(Distribution):
    """Azzalini's skew-normal law; a negative slant gives the longer left tail."""

    name = "skewnormal"
    source = "Azzalini (1985)"
    skew = "slant"

    slant: float | None = None

    def __post_init__(self) -> None:
        if abs(self.slant or 0) > _MOST_SLANT:
            raise InputError(f"skewnormal's slant must be from -{_MOST_SLANT:g} to {_MOST_SLANT:g}.")

    def least_window(self, level: float) -> int:
        return 50

    def parameters(self) -> list[Parameter]:
        return [Parameter("slant", -_MOST_SLANT, _MOST_SLANT)] if self.slant is None else []

    def starts(self) -> list[dict[str, float]]:
        # The likelihood is always flat at a slant of zero, so no climb crosses it.
        return [{"slant": -1.0}, {"slant": 1.0}] if self.slant is None else [{}]

    def report(self, values: Mapping[str, Floats], centre: Floats, scale: Floats) -> dict[str, Floats]:
        return {"slant": values["slant"] if self.slant is None else np.full_like(scale, self.slant)}

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        slant = p["slant"] if self.slant is None else as_expr(self.slant)
        shift = _HALF_NORMAL_MEAN * slant / sqrt(1 + slant * slant)
        stretch = sqrt(1 - shift * shift)
        x = stretch * (residual / sqrt(variance)) + shift
        return log(_HALF_NORMAL_MEAN * stretch) - 0.5 * (log(variance) + x * x) + log_normal_cdf(slant * x)

    @staticmethod
    def _moments(slant: Floats) -> tuple[Floats, Floats]:
        shift = _HALF_NORMAL_MEAN * slant / np.hypot(1, slant)
        return shift, np.sqrt(1 - shift**2)

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        shift, stretch = self._moments(fitted["slant"])
        x = stretch * z + shift
        return np.asarray(np.clip(special.ndtr(x) - 2 * special.owens_t(x, fitted["slant"]), 0.0, 1.0))

    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats:
        from scipy.stats import skewnorm  # slow to import, and no other part needs it

        shift, stretch = self._moments(fitted["slant"])
        return np.asarray((skewnorm.ppf(probability, fitted["slant"]) - shift) / stretch)

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        slant = fitted["slant"]
        shift, stretch = self._moments(slant)
        x = stretch * z + shift
        density = _HALF_NORMAL_MEAN * np.exp(-x * x / 2) * special.ndtr(slant * x)
        return np.asarray(
            (shift * (special.ndtr(x * np.hypot(1, slant)) - self.cdf(z, fitted)) - density) / stretch
        )
