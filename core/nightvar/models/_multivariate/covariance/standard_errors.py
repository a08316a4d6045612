"""Standard errors of a multivariate normal or t law that was fitted by maximum likelihood."""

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
    """From the information, and from the spread of each day's influence.

    Under an elliptical law the location, the matrix's shape, and its scale together with `nu` are orthogonal.
    """
    (days, size), distances = points.shape, scatter.distances(points)
    variances = np.diag(scatter.covariance)
    rho = unit_diagonal(scatter.covariance)
    z = (points - scatter.location) / np.sqrt(variances)
    loss = 1.0 if nu is None else (nu + size + 2) / (nu + size)
    narrowing = 1.0 if nu is None else (nu - 2) / nu
    weights = np.ones(days) if nu is None else (nu + size) / (nu - 2 + distances)
    inverse, influences = _radial(distances, size, nu, free_nu, free_scale)
    plain = EllipticalErrors(
        np.sqrt(variances * narrowing * loss / days),
        variances * math.sqrt(inverse[0, 0] + 2 * (1 - 1 / size) * loss / days),
        (1 - rho**2) * math.sqrt(loss / days),
        nu * math.sqrt(inverse[1, 1]) if nu and free_nu else math.nan,
    )
    pull = loss * weights[:, None] / days
    on_variances = influences[:, :1] + pull * (z**2 - distances[:, None] / size)
    on_rho = (pull * (z[:, [i]] * z - rho[i] / 2 * (z[:, [i]] ** 2 + z**2)) for i in range(size))
    sandwich = EllipticalErrors(
        np.sqrt(variances) * narrowing * np.linalg.norm(pull * z, axis=0),
        variances * np.linalg.norm(on_variances, axis=0),
        np.array([np.linalg.norm(each, axis=0) for each in on_rho]),
        nu * float(np.linalg.norm(influences[:, 1])) if nu and free_nu else math.nan,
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

    steps, free = _STEP * np.eye(2), np.array([free_scale or not free_nu, free_nu])
    information = np.array([(scores(-step) - scores(step)).sum(axis=0) for step in steps]) / (2 * _STEP)
    inverse = np.linalg.pinv(information * np.outer(free, free))
    if (np.diag(inverse) < 0).any():
        inverse *= np.nan
    return inverse, scores(np.zeros(2)) @ inverse
