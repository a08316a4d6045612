"""The Gaussian and t copulas."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.interpolated import normal_cdf, normal_scores, t_cdf, t_quantiles, t_scales
from nightvar._numerics.stats.student_t import log_gamma_ratio
from nightvar.models._multivariate.copulas.families.family import (
    CopulaFamily,
    CopulaParameter,
    Measure,
    Transform,
    Values,
    gauss_legendre,
)
from nightvar.models._multivariate.draws import inside

RHO = CopulaParameter(
    "rho",
    lower=-0.9999,
    upper=0.9999,
    search=Transform(np.arctanh, np.tanh),
    link=Transform(lambda rho: 2 * np.arctanh(rho), lambda x: np.tanh(x / 2)),
    signed=True,
)
# Not plain `nu`: a simulation names the margins' parameters and the copula's in one table.
NU = CopulaParameter("copula_nu", 2.01, 100.0, Transform(lambda nu: 1 / nu, lambda x: 1 / x))
USUAL_NU = 8.0


@dataclass(frozen=True)
class EllipticalFamily(CopulaFamily):
    """What the Gaussian and t copulas of any size share. nu, if there is one, is the last parameter."""

    student: bool = False

    @property
    def width(self) -> int:
        return self.size + self.student

    def nu(self, values: Values) -> float:
        return float(values[-1]) if self.student else math.inf

    def quantiles(self, nu: float, scores: Floats) -> Floats:
        return t_quantiles(nu, scores) if self.student else scores

    def log_generator(self, nu: float, distances: Floats, size: int) -> Floats:
        """The log density of `size` uncorrelated members at these squared distances.

        It leaves out the terms that cancel between the joint density and the marginal ones.
        """
        if not self.student:
            return -distances / 2
        return log_gamma_ratio(nu, size) - (nu + size) / 2 * np.log(1 + distances * (1 / nu))

    def independent(self, nu: float, whitened: Floats) -> Floats:
        """Rosenblatt's transform of quantiles that were solved by the correlation's Cholesky factor."""
        if not self.student:
            return np.asarray(special.ndtr(whitened))
        freedom = nu + np.arange(self.size)
        before = np.cumsum(whitened**2, axis=1) - whitened**2
        return np.asarray(special.stdtr(freedom, whitened * np.sqrt(freedom / (nu + before))))

    def correlate(self, nu: float, root: Floats, uniforms: Floats) -> Floats:
        scores = normal_scores(uniforms).T
        if not self.student:
            return normal_cdf(root @ scores).T
        return t_cdf(nu, root @ scores[1:] * t_scales(nu, scores[0])).T

    def inverted(self, measure: Measure, sample: Floats) -> Floats:
        """The correlations that give these rank correlations. For Spearman's, only if it is Gaussian."""
        return np.sin(np.pi / 2 * sample) if measure == "tau" else 2 * np.sin(np.pi / 6 * sample)

    def with_best_nu(self, correlations: list[float], u: Floats) -> list[float]:
        if not self.student:
            return correlations
        daily = self.likelihood(u)
        return [*correlations, best_nu(lambda nu: daily([*correlations, nu]), USUAL_NU)[0]]


@dataclass(frozen=True)
class EllipticalPair(EllipticalFamily):
    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        return [RHO, NU][: 1 + self.student]

    def guess(self, tau: float) -> list[float]:
        return [math.sin(math.pi / 2 * tau), USUAL_NU][: 1 + self.student]

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        scores = normal_scores(u).T

        @lru_cache(maxsize=4)
        def margins(nu: float) -> tuple[Floats, Floats, Floats]:
            x = self.quantiles(nu, scores)
            squares = x * x
            marginal = self.log_generator(nu, squares, 1)
            return squares[0] + squares[1], x[0] * x[1], marginal[0] + marginal[1]

        def daily(values: Values) -> Floats:
            rho, nu = values[0], self.nu(values)
            squares, products, marginal = margins(nu)
            rest = 1 - rho * rho
            joint = self.log_generator(nu, (squares - 2 * rho * products) * (1 / rest), 2)
            return np.asarray(joint - marginal - np.log(rest) / 2)

        return daily

    def cdf(self, values: Values, u: Floats) -> Floats:
        """Integrates the derivative in rho from the nearer perfect dependence (Plackett's identity)."""
        rho = values[0]
        nu = self.nu(values)
        u = inside(u)
        x, y = self.quantiles(nu, normal_scores(u)).T
        sign = math.copysign(1.0, rho)
        reach = math.acos(abs(rho))
        gap = (x - sign * y) ** 2
        product = sign * x * y
        area = np.zeros(len(u))
        for node, weight in zip(*_graded(), strict=True):
            distances = gap / math.sin(reach * node) ** 2 + product / math.cos(reach * node / 2) ** 2
            area += weight * ((1 + distances / nu) ** (-nu / 2) if self.student else np.exp(-distances / 2))
        perfect = u.min(axis=1) if sign > 0 else np.maximum(u.sum(axis=1) - 1, 0.0)
        return np.asarray(np.maximum(perfect - sign * reach / (2 * math.pi) * area, 0.0))

    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        rho, nu = values[0], self.nu(values)
        x, y = self.quantiles(nu, normal_scores(u)).T
        return self.independent(nu, np.column_stack([x, (y - rho * x) / np.sqrt(1 - rho * rho)]))

    def inverse_rosenblatt(self, values: Values, independent: Floats) -> Floats:
        rho = values[0]
        nu = self.nu(values)
        first, second = normal_scores(independent).T
        x = self.quantiles(nu, first)
        innovation = self.quantiles(nu + 1, second) * np.sqrt(1 - rho * rho)
        y = rho * x + (innovation * np.sqrt((nu + x * x) / (nu + 1)) if self.student else innovation)
        return np.column_stack([independent[:, 0], inside(t_cdf(nu, y) if self.student else normal_cdf(y))])

    def sample(self, values: Values, uniforms: Floats) -> Floats:
        common, opposed = math.sqrt((1 + values[0]) / 2), math.sqrt((1 - values[0]) / 2)
        return self.correlate(self.nu(values), np.array([[common, opposed], [common, -opposed]]), uniforms)

    def tau(self, values: Values) -> float:
        return 2 / math.pi * math.asin(values[0])

    def tails(self, values: Values) -> tuple[float, float]:
        if not self.student:
            return 0.0, 0.0
        rho, nu = values
        both = 2 * float(special.stdtr(nu + 1, -math.sqrt((nu + 1) * (1 - rho) / (1 + rho))))
        return both, both

    def opposite_tails(self, values: Values) -> tuple[float, float]:
        return self.tails([-values[0], *values[1:]])

    def invert(self, measure: Measure, sample: Floats, u: Floats) -> list[float]:
        rho = float(np.clip(self.inverted(measure, sample)[0, 1], RHO.lower, RHO.upper))
        return self.with_best_nu([rho], u)

    def forcing(self, values: Values, u: Floats) -> Floats:
        x = self.quantiles(self.nu(values), normal_scores(u))
        return x[:, 0] * x[:, 1]


def best_nu(daily: Callable[[float], Floats], start: float) -> tuple[float, float]:
    """The nu that maximises the sum of the `daily` log densities, and that sum."""
    family = EllipticalPair(student=True)
    (_, nu), loglik = family.maximise_objective(lambda values: daily(values[1]).sum(), [0.0, start], free=[1])
    return nu, loglik


@cache
def _graded() -> tuple[Floats, Floats]:
    """Nodes and weights, dense near zero, where the integrand is steep for points near the diagonal."""
    nodes, weights = gauss_legendre(9)
    edges = np.append(0.0, 4.0 ** np.arange(-7, 1))
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
