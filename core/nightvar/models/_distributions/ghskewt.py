import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._base.jit import kernel
from nightvar._numerics.compiler.expressions import Expr, Number, as_expr, log, shared, sqrt
from nightvar.models._base.kinds import Constraint, Parameter, Symbols
from nightvar.models._distributions.bessel import log_bessel_ratio
from nightvar.models._distributions.normal_mixtures import Components, MixedNormals
from nightvar.models._distributions.student import Student
from nightvar.models._spec.registry import register

# The variance is finite only above 4.
_LEAST_NU, _MOST_NU = 4.1, 200.0
_MOST_ASYMMETRY = 0.9

# Falls in the log density of log V. The quadrature's nodes are even up to the first, and end at the second.
_RESOLVED, _NEGLIGIBLE = 12.0, 27.0


@register
@dataclass(frozen=True)
class GhSkewT(MixedNormals):
    """The generalised hyperbolic skew t; a negative asymmetry makes only the left tail a power law.

        z = asymmetry * sqrt(nu / 2 - 2) * (V - 1) + sqrt((1 - asymmetry**2) * V) * N

    z is the residual divided by its volatility. N is standard normal, and V is inverse gamma with mean 1 and
    shape nu / 2. The first term has the variance asymmetry**2, and the second the rest.

    Parameters
    ----------
    nu
        The degrees of freedom, from 4.1 to 200. By default they are estimated.
    asymmetry
        From -0.9 to 0.9. By default it is estimated.

    References
    ----------
    Aas and Haff (2006).

    Examples
    --------
    >>> nightvar.fit(panel["JPY"], "ghskewt(nu=6)").params[["nu", "asymmetry"]].round(2).to_dict()
    {'nu': 6.0, 'asymmetry': -0.25}
    """

    name = "ghskewt"
    source = "Aas and Haff (2006)"
    # These fill the columns. The ES tests have no table of this family.
    tail_parameters: ClassVar[Mapping[str, str]] = {"shape": "nu", "skew": "asymmetry"}

    nu: float | None = None
    asymmetry: float | None = None

    def __post_init__(self) -> None:
        if self.nu is not None and not _LEAST_NU <= self.nu <= _MOST_NU:
            raise InputError(f"ghskewt's nu must be from {_LEAST_NU} to {_MOST_NU:g}, not {self.nu:g}.")
        if not abs(self.asymmetry or 0) <= _MOST_ASYMMETRY:
            raise InputError(f"ghskewt's asymmetry must be from -{_MOST_ASYMMETRY} to {_MOST_ASYMMETRY}.")

    def least_window(self, level: float) -> int:
        return 50

    def parameters(self) -> list[Parameter]:
        free = [Parameter("asymmetry", -_MOST_ASYMMETRY, _MOST_ASYMMETRY)] * (self.asymmetry is None)
        return Student(self.nu).parameters() + free

    def constraints(self) -> list[Constraint]:
        bounds = [
            Constraint({"inverse_nu": 1.0}, 1 / _MOST_NU, "nu is at its upper bound"),
            Constraint({"inverse_nu": -1.0}, -1 / _LEAST_NU, "nu is at its lower bound"),
        ]
        return bounds if self.nu is None else []

    def starts(self) -> list[dict[str, float]]:
        return [{"inverse_nu": 1 / 6, "asymmetry": 0.0}]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        asymmetry = values["asymmetry"] if self.asymmetry is None else np.full_like(scale, self.asymmetry)
        return Student(self.nu)._reported_parameters(values, centre, scale) | {"asymmetry": asymmetry}

    def _mean_absolute_shock(self, p: Symbols) -> Number:
        return Student(self.nu)._mean_absolute_shock(p)

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        nu = 1 / p["inverse_nu"] if self.nu is None else as_expr(self.nu)
        asymmetry = p["asymmetry"] if self.asymmetry is None else as_expr(self.asymmetry)
        spread = sqrt(1 - asymmetry * asymmetry)
        # In units of the spread, it is a t of unit variance times a tilt and a Bessel term.
        tilt = shared(asymmetry * sqrt((nu - 4) / 2) / spread)
        x = shared(shared(residual / sqrt(variance)) * (1 / spread) + tilt)
        bessel = log_bessel_ratio((nu + 1) / 2, shared(tilt * tilt * (nu - 2 + x * x)))
        student = Student(self.nu).log_density(p, x, as_expr(1.0))
        return student + tilt * x + bessel - log(spread) - 0.5 * log(variance)

    def mixed(self, fitted: Mapping[str, Floats]) -> Components:
        return _quadrature(*(np.array(fitted[name], np.float64) for name in ("nu", "asymmetry")))


@kernel
def _grid(shape: float, tilt: float) -> tuple[float, float, float, int]:
    """In log V: the first node, the step, where the steps start to grow, and the number of nodes."""
    depth = _NEGLIGIBLE / shape
    first = -math.log(1 + depth + math.sqrt(2 * depth))
    bend = math.sqrt(2 * _RESOLVED / shape) + 2 / 3 * _RESOLVED / shape
    last = math.sqrt(2 * depth) + _NEGLIGIBLE / (shape - 1)
    # Fine enough for the density of V, and for the normal cdf, which turns ever more sharply as V grows.
    step = 1 / math.sqrt(2.2 * shape + 6 + tilt * tilt * math.exp(bend))
    count = (bend - first) / step + 3 * math.log(1 + (last - bend) / (3 * step)) + 2
    return first, step, bend, int(count) if count > 0 else 1


@kernel
def _quadrature(nu: Floats, asymmetry: Floats) -> Components:
    """The trapezoid rule over log V, whose error falls exponentially with the number of nodes."""
    edges = np.zeros(nu.size + 1, np.int64)
    tilts = np.empty(nu.size)
    for fit in range(nu.size):
        tilts[fit] = asymmetry[fit] * math.sqrt((nu[fit] - 4) / 2 / (1 - asymmetry[fit] ** 2))
        edges[fit + 1] = edges[fit] + _grid(nu[fit] / 2, tilts[fit])[3]
    weights, means, scales = np.empty(edges[-1]), np.empty(edges[-1]), np.empty(edges[-1])
    for fit in range(nu.size):
        shape, spread, total = nu[fit] / 2, math.sqrt(1 - asymmetry[fit] ** 2), 0.0
        first, step, bend, _ = _grid(shape, tilts[fit])
        for i in range(edges[fit], edges[fit + 1]):
            even = first + step * (i - edges[fit])
            growth = math.exp((even - bend) / (3 * step))
            log_v = even + 3 * step * growth
            v = math.exp(log_v)
            weights[i] = (1 + growth) * math.exp((shape - 1) * (1 - 1 / v) - shape * log_v)
            means[i], scales[i] = spread * tilts[fit] * (v - 1), spread * math.sqrt(v)
            total += weights[i]
        for i in range(edges[fit], edges[fit + 1]):
            weights[i] /= total
    return Components(weights, means, scales, edges)
