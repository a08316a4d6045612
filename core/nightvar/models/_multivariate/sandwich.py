"""Standard errors of what a dependence reports, from the scores and the Hessian of its search."""

from collections.abc import Callable

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.optimize.newton_step import ON_BOUND, Constraints

_STEP = 1e-7
_FLAT = 1e-12


def slopes(function: Callable[[Floats], Floats], point: Floats, step: float) -> Floats:
    """The function's values x the point's coordinates."""
    moves = step * np.eye(point.size)
    return np.array([function(point + move) - function(point - move) for move in moves]).T / (2 * step)


def free_directions(region: Constraints, point: Floats) -> Floats:
    """Columns along which the point can move and keep to the constraints that bind."""
    binding = region.normals[region.normals @ point - region.floors <= ON_BOUND]
    if not len(binding):
        return np.eye(point.size)
    return np.asarray(np.linalg.svd(binding)[2][np.linalg.matrix_rank(binding) :].T)


def reported_errors(
    scores: Floats, hessian: Floats, directions: Floats, reported: Callable[[Floats], Floats], point: Floats
) -> list[Floats]:
    """Plain and robust. NaN for whatever cannot move along the `directions`."""
    jacobian, information = slopes(reported, point, _STEP), -directions.T @ hessian @ directions
    curvatures = np.linalg.eigvalsh(information) if np.isfinite(information).all() else np.zeros(0)
    if not (curvatures.size and curvatures[0] > _FLAT * abs(curvatures[-1])):
        return [np.full(len(jacobian), np.nan)] * 2
    influence = directions @ np.linalg.solve(information, (jacobian @ directions).T)
    variances = (jacobian.T * influence).sum(axis=0), ((scores @ influence) ** 2).sum(axis=0)
    return [np.sqrt(np.where(each > 1e-20 * (jacobian**2).sum(axis=1), each, np.nan)) for each in variances]
