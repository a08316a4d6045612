"""The multivariate generalised hyperbolic skew t: mean + drift (V - 1) + sqrt(V) x a correlated normal.

V is inverse gamma with shape nu / 2 and mean 1. Any weighted sum is distributed as the part `ghskewt`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Bools, Floats
from nightvar._numerics.stats.matrices import is_singular, principal_root
from nightvar.models._multivariate.covariance.multivariate_t import log_density
from nightvar.models._multivariate.covariance.robust import Scatter
from nightvar.models._multivariate.draws import Draws
from nightvar.models._multivariate.elliptical import mixing_variances

# The variance is finite only above 4.
NU_RANGE = (4.1, 200.0)

_MOST_TILT = 2.0
_LEAST_PIVOT = 1e-3
_STEP = 1e-5
_LEVEL_SLOPE = 1e-4


class MultivariateSkewT(NamedTuple):
    scatter: Scatter
    """The mean and the whole covariance."""
    nu: float
    skews: Floats
    """The drift times V's standard deviation, so that its square is the drift's part of the variance."""

    @property
    def _normal_part(self) -> Floats:
        return self.scatter.covariance - np.outer(self.skews, self.skews)

    def loglik(self, points: Floats) -> float:
        root = np.linalg.cholesky(self._normal_part)
        white = np.linalg.solve(root, (points - self.scatter.location).T).T
        daily = _log_density(white, np.linalg.solve(root, self.skews), self.nu)
        return float(daily.sum() - len(points) * np.log(root.diagonal()).sum())

    def draw(self, draws: Draws) -> Floats:
        uniforms = draws.uniforms(1 + self.skews.size)
        mixing = mixing_variances(self.nu, uniforms[:, :1])
        normals = special.ndtri(uniforms[:, 1:]) @ principal_root(self._normal_part).T
        drift = self.skews * _per_deviation(self.nu)
        return np.asarray(self.scatter.location + drift * (mixing - 1) + np.sqrt(mixing) * normals)


def _per_deviation(nu: float) -> float:
    """One over V's standard deviation."""
    return math.sqrt((nu - 4) / 2)


def _log_bessel_ratio(order: float, squares: Floats) -> Floats:
    """The log of y^order K_order(y) over its limit at zero. Where K overflows, the series is exact enough."""
    y = np.sqrt(squares)
    exact = np.log(2 * special.kve(order, y)) - y + order * np.log(y / 2) - math.lgamma(order)
    first = squares / (4 * (order - 1))
    return np.where(np.isfinite(exact), exact, first * first / (2 * (order - 2)) - first)


def _log_density(white: Floats, tilt: Floats, nu: float) -> Floats:
    """Each day's log density, where the mean is zero and the normal part has the identity covariance."""
    drift = tilt * _per_deviation(nu)
    shifted = white + drift
    distances = (shifted * shifted).sum(axis=1)
    bessel = _log_bessel_ratio((nu + tilt.size) / 2, (drift @ drift) * (nu - 2 + distances))
    return np.asarray(log_density(distances, tilt.size, nu) + shifted @ drift + bessel)


def _gradient(white: Floats, tilt: Floats, nu: float) -> tuple[Floats, Floats]:
    """The gradient of `_log_density`: in each day's point, and on average in the tilt."""
    drift, order = tilt * _per_deviation(nu), (nu + tilt.size) / 2
    shifted = white + drift
    spread = nu - 2 + (shifted * shifted).sum(axis=1, keepdims=True)
    lower, current = (
        _log_bessel_ratio(bessel_order, (drift @ drift) * spread) for bessel_order in (order - 1, order)
    )
    fall = np.exp(lower - current) / (2 * (order - 1))
    in_point = drift - (2 * order / spread + fall * (drift @ drift)) * shifted
    return in_point, (in_point + shifted - fall * spread * drift).mean(axis=0) * _per_deviation(nu)


class _SkewTLikelihood:
    """The likelihood in the optimiser's coordinates, which are relative to the sample's moments.

    A point is the location, the tilt (the whitened skews), a triangular factor and 1 / nu.
    """

    def __init__(self, points: Floats, moments: Floats, free_location: Bools, free_variance: Bools) -> None:
        self.points = points
        self.free_location = free_location
        self.free_variance = free_variance
        self.size = len(moments)
        self.start = np.linalg.cholesky(moments)
        self.cells = np.tril_indices(self.size)

    def unpack(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The location, the tilt, the normal part's root, and what each row of that was multiplied by."""
        location, tilt, cells = np.split(point[:-1], [self.size, 2 * self.size])
        factor = np.zeros((self.size, self.size))
        factor[self.cells] = cells
        root = self.start @ factor
        units = np.where(self.free_variance, 1.0, ((root * root).sum(axis=1) + (root @ tilt) ** 2) ** -0.5)
        return np.where(self.free_location, self.start @ location, 0.0), tilt, units[:, None] * root, units

    def loss(self, point: Floats) -> tuple[float, Floats]:
        """Minus the mean log density, and its gradient."""
        location, tilt, root, units = self.unpack(point)
        inverse_nu = point[-1]
        inverse = np.linalg.inv(root)
        white = (self.points - location) @ inverse.T
        in_point, in_tilt = _gradient(white, tilt, 1 / inverse_nu)
        in_root = -inverse.T @ (in_point.T @ white / len(white) + np.eye(self.size))
        # Where the variance is held at 1, a row keeps its length.
        pull, skews = ~self.free_variance * (in_root * root).sum(axis=1), root @ tilt
        in_root = units[:, None] * (in_root - pull[:, None] * (root + np.outer(skews, tilt)))
        below, here, above = (
            _log_density(white, tilt, 1 / (inverse_nu + move)).mean() for move in (-_STEP, 0.0, _STEP)
        )
        gradient = [
            -self.start.T @ (self.free_location * (in_point.mean(axis=0) @ inverse)),
            in_tilt - (pull * skews) @ root,
            (self.start.T @ in_root)[self.cells],
            [(above - below) / (2 * _STEP)],
        ]
        return float(np.log(root.diagonal()).sum() - here), -np.concatenate(gradient)


def fit_skew_t(
    points: Floats, nu: float | None, free_location: Bools, free_variance: Bools
) -> tuple[MultivariateSkewT, bool] | None:
    """The maximum-likelihood fit, and whether its asymmetry is on a bound. None if the search fails.

    A mean that is not free is 0, and a variance that is not free is 1.
    """
    # Imported late: it takes longer than a small study.
    from scipy.optimize import minimize

    likelihood = _SkewTLikelihood(points, points.T @ points / len(points), free_location, free_variance)
    size = likelihood.size
    identity = np.eye(likelihood.size)[likelihood.cells]
    least, most = (nu, nu) if nu else NU_RANGE
    bounds = [(-math.inf, math.inf)] * size + [(-_MOST_TILT, _MOST_TILT)] * size
    bounds += [(_LEAST_PIVOT if on_diagonal else -math.inf, math.inf) for on_diagonal in identity] + [
        (1 / most, 1 / least)
    ]
    start = np.concatenate([np.zeros(2 * size), identity, [1 / (nu or 6.0)]])
    optimum = minimize(likelihood.loss, start, method="L-BFGS-B", jac=True, bounds=bounds, tol=1e-12)
    projected_gradient = np.clip(optimum.x - optimum.jac, *np.transpose(bounds)) - optimum.x
    if not np.abs(projected_gradient).max() < _LEVEL_SLOPE:
        return None
    location, tilt, root, units = likelihood.unpack(optimum.x)
    collapsed = root.diagonal() < 2 * _LEAST_PIVOT * units * likelihood.start.diagonal()
    if collapsed.any() or is_singular(root @ root.T):
        return None
    fitted = next((end for end in (least, most) if optimum.x[-1] == 1 / end), 1 / optimum.x[-1])
    skews = root @ tilt
    distribution = MultivariateSkewT(Scatter(location, root @ root.T + np.outer(skews, skews)), fitted, skews)
    return distribution, bool((np.abs(tilt) == _MOST_TILT).any())
