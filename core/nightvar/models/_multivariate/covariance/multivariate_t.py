"""Maximum likelihood for the multivariate t. A distance is a squared Mahalanobis distance."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.matrices import is_singular
from nightvar._numerics.stats.student_t import log_peak
from nightvar.models._distributions.student import LEAST_NU, MOST_NU
from nightvar.models._multivariate.covariance.robust import Scatter

_MOST_STEPS = 200


class StudentFit(NamedTuple):
    scatter: Scatter
    """It holds the covariance, which is the scale matrix times `nu / (nu - 2)`."""
    nu: float


def log_density(distances: Floats, size: int, nu: float | None) -> Floats:
    """The log density under the identity covariance. It is normal if `nu` is None."""
    if nu is None:
        return -(size * math.log(2 * math.pi) + distances) / 2
    return np.asarray(log_peak(nu, size) - (nu + size) / 2 * np.log1p(distances / (nu - 2)))


def fit_student(points: Floats, start: Scatter, nu: float | None, free: Floats) -> StudentFit | None:
    """Alternates an EM step with `fit_radius`. A location moves where `free` is 1. None if it collapses."""
    scatter = start
    for _ in range(_MOST_STEPS):
        distances = scatter.distances(points)
        if (radius := _radius(distances, len(free), nu)) is None:
            return None
        factor, fitted_nu = radius
        weights = 1 / (fitted_nu - 2 + distances / factor)
        weights /= weights.sum()
        location = free * (weights @ points)
        centred = points - location
        covariance = centred.T * weights @ centred * (fitted_nu / (fitted_nu - 2))
        if is_singular(covariance):
            return None
        deviations = np.sqrt(np.diag(covariance))
        moved = np.abs(covariance - scatter.covariance) / np.outer(deviations, deviations)
        settled = max(moved.max(), np.abs((location - scatter.location) / deviations).max()) < 1e-9
        scatter = Scatter(location, covariance)
        if settled:
            return StudentFit(scatter, fitted_nu)
    return None


def fit_radius(points: Floats, shape: Scatter, nu: float | None) -> StudentFit | None:
    """The best multiple of a given covariance, and the best `nu`."""
    if (radius := _radius(shape.distances(points), points.shape[1], nu)) is None:
        return None
    return StudentFit(Scatter(shape.location, shape.covariance * radius[0]), radius[1])


def fit_nu(distances: Floats, size: int) -> float:
    """The best `nu` for a covariance that is held fixed."""
    # Imported late: it takes longer than a small study.
    from scipy.optimize import brentq

    def slope(inverse: float) -> float:
        nu = 1 / inverse
        ratios = distances / (nu - 2)
        through_scale = ((nu + size) * np.mean(ratios / (1 + ratios)) - size) / (nu - 2)
        return float(nu**2 * (_slope_in_nu(ratios, size, nu) + through_scale))

    if slope(1 / MOST_NU) >= 0:
        return MOST_NU
    return LEAST_NU if slope(1 / LEAST_NU) <= 0 else 1 / brentq(slope, 1 / MOST_NU, 1 / LEAST_NU)


def _slope_in_nu(ratios: Floats, size: int, nu: float) -> float:
    return float(special.digamma((nu + size) / 2) - special.digamma(nu / 2) - np.log1p(ratios).mean())


def _radius(distances: Floats, size: int, nu: float | None) -> tuple[float, float] | None:
    """The best factor for the covariance, and the best `nu`. None if there is no maximum.

    Given `b = factor * (nu - 2)`, a first-order condition gives `nu` outright, so one root finds both.
    """
    from scipy.optimize import brentq

    least, most = (LEAST_NU, MOST_NU) if nu is None else (nu, nu)

    def implied(ratios: Floats) -> float:
        return max(size * ratios.size / float((ratios / (1 + ratios)).sum()) - size, 1e-12)

    def slope(log_b: float) -> float:
        ratios = distances * math.exp(-log_b)
        implied_nu = implied(ratios)
        # Clipping moves the root to a bound on nu that binds.
        inside = min(implied_nu * _slope_in_nu(ratios, size, implied_nu), math.log(most / implied_nu))
        return max(inside, math.log(least / implied_nu))

    if not (middle := float(np.median(distances)) / size) > 0:
        return None
    low, high = math.log(middle) - 6, math.log(distances.mean() / size) + 8
    if not slope(low) > 0 > slope(high):
        return None
    b = math.exp(brentq(slope, low, high))
    implied_nu = implied(distances / b)
    implied_nu = next((bound for bound in (least, most) if abs(implied_nu / bound - 1) < 1e-8), implied_nu)
    return b / (implied_nu - 2), implied_nu
