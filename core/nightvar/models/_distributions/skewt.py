from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import Expr, as_expr, is_negative, log, sqrt
from nightvar.models._base.kinds import Parameter, Symbols
from nightvar.models._distributions.student import Student
from nightvar.models._spec.registry import register

_MOST_ASYMMETRY = 0.99


@register
@dataclass(frozen=True)
class SkewT(Student):
    """Hansen's skewed t; a negative asymmetry gives the longer left tail."""

    name = "skewt"
    source = "Hansen (1994)"
    skew = "asymmetry"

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

    def report(self, values: Mapping[str, Floats], centre: Floats, scale: Floats) -> dict[str, Floats]:
        asymmetry = values["asymmetry"] if self.asymmetry is None else np.full_like(scale, self.asymmetry)
        return super().report(values, centre, scale) | {"asymmetry": asymmetry}

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        nu, asymmetry = self._nu(p), p["asymmetry"] if self.asymmetry is None else as_expr(self.asymmetry)
        shift = 2 * asymmetry * self.mean_absolute(p)
        stretch = sqrt(1 + 3 * asymmetry * asymmetry - shift * shift)
        centred = stretch * (residual / sqrt(variance)) + shift
        left, right = (1 / ((nu - 2) * width * width) for width in (1 - asymmetry, 1 + asymmetry))
        spread = 1 + (right + is_negative(centred) * (left - right)) * (centred * centred)
        return self._log_peak(p) + log(stretch) - 0.5 * log(variance) - (nu + 1) / 2 * log(spread)

    def _moments(self, fitted: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The mean and standard deviation of two half t's, of widths 1 - asymmetry and 1 + asymmetry."""
        asymmetry = fitted["asymmetry"]
        shift = -4 * asymmetry * super().partial_mean(np.zeros(1), fitted)
        return shift, np.sqrt(1 + 3 * asymmetry**2 - shift**2)

    def _on_its_half(self, z: Floats, fitted: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        shift, stretch = self._moments(fitted)
        width = 1 + np.sign(stretch * z + shift) * fitted["asymmetry"]
        return (stretch * z + shift) / width, width

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        t, width = self._on_its_half(z, fitted)
        beyond = width * super().cdf(-np.abs(t), fitted)
        return np.where(t == 0, (1 - fitted["asymmetry"]) / 2, np.where(t < 0, beyond, 1 - beyond))

    def quantile(self, probability: float | Floats, fitted: Mapping[str, Floats]) -> Floats:
        shift, stretch = self._moments(fitted)
        side = np.where(probability < (1 - fitted["asymmetry"]) / 2, -1.0, 1.0)
        width = 1 + side * fitted["asymmetry"]
        beyond = np.where(side < 0, probability, 1 - probability) / width
        return np.asarray((-side * width * super().quantile(beyond, fitted) - shift) / stretch)

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        (shift, stretch), (t, width) = self._moments(fitted), self._on_its_half(z, fitted)
        width = np.where(t == 0, 1 - fitted["asymmetry"], width)
        # On the right it is minus the mean above, since the whole mean is zero.
        offset = np.where(t > 0, -shift, shift) * width * super().cdf(-np.abs(t), fitted)
        return np.asarray((width**2 * super().partial_mean(t, fitted) - offset) / stretch)
