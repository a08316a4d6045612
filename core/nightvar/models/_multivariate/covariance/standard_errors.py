"""Standard errors of a multivariate normal or t distribution that was fitted by maximum likelihood."""

import math
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.matrices import unit_diagonal
from nightvar.models._multivariate.covariance.multivariate_t import log_density
from nightvar.models._multivariate.covariance.robust import Scatter

_STEP = 1e-3


class EllipticalErrors(NamedTuple):
    locations: Floats
    variances: Floats
    correlations: Floats
    nu: float


def standard_errors(
    points: Floats, scatter: Scatter, nu: float | None, *, free_nu: bool, free_scale: bool
) -> tuple[EllipticalErrors, EllipticalErrors]:
    """Plain errors from the information, and robust ones from the spread of each day's influence.

    Under an elliptical distribution three blocks are orthogonal: the location, the matrix's shape, and its
    scale together with `nu`.
    """
    days, size = points.shape
    distances = scatter.distances(points)
    variances = np.diag(scatter.covariance)
    rho = unit_diagonal(scatter.covariance)
    z = (points - scatter.location) / np.sqrt(variances)
    inflation = 1.0 if nu is None else (nu + size + 2) / (nu + size)
    scale_ratio = 1.0 if nu is None else (nu - 2) / nu
    weights = np.ones(days) if nu is None else (nu + size) / (nu - 2 + distances)
    inverse, influences = _radial(distances, size, nu, free_nu, free_scale)
    plain = EllipticalErrors(
        locations=np.sqrt(variances * scale_ratio * inflation / days),
        variances=variances * math.sqrt(inverse[0, 0] + 2 * (1 - 1 / size) * inflation / days),
        correlations=(1 - rho**2) * math.sqrt(inflation / days),
        nu=nu * math.sqrt(inverse[1, 1]) if nu and free_nu else math.nan,
    )
    day_weights = inflation * weights[:, None] / days
    on_variances = influences[:, :1] + day_weights * (z**2 - distances[:, None] / size)
    on_rho = (day_weights * (z[:, [i]] * z - rho[i] / 2 * (z[:, [i]] ** 2 + z**2)) for i in range(size))
    sandwich = EllipticalErrors(
        locations=np.sqrt(variances) * scale_ratio * np.linalg.norm(day_weights * z, axis=0),
        variances=variances * np.linalg.norm(on_variances, axis=0),
        correlations=np.array([np.linalg.norm(row, axis=0) for row in on_rho]),
        nu=nu * float(np.linalg.norm(influences[:, 1])) if nu and free_nu else math.nan,
    )
    return plain, sandwich


def _radial(
    distances: Floats, size: int, nu: float | None, free_nu: bool, free_scale: bool
) -> tuple[Floats, Floats]:
    """For the logs of the overall variance and of `nu`: the inverse information, and each day's influence."""

    def densities(move: Floats) -> Floats:
        moved = log_density(distances * math.exp(-move[0]), size, nu and nu * math.exp(move[1]))
        return np.asarray(moved - size / 2 * move[0])

    def scores(at: Floats) -> Floats:
        return np.column_stack([densities(at + step) - densities(at - step) for step in steps]) / (2 * _STEP)

    steps = _STEP * np.eye(2)
    free = np.array([free_scale or not free_nu, free_nu])
    information = np.array([(scores(-step) - scores(step)).sum(axis=0) for step in steps]) / (2 * _STEP)
    inverse = np.linalg.pinv(information * np.outer(free, free))
    if (np.diag(inverse) < 0).any():
        inverse *= np.nan
    return inverse, scores(np.zeros(2)) @ inverse
