"""Standard errors of a dependence's reported parameters, from the scores and the Hessian of its fit."""

from collections.abc import Callable

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.optimize.newton_step import ON_BOUND, Constraints

_STEP = 1e-7
_FLAT = 1e-12


def slopes(function: Callable[[Floats], Floats], point: Floats, step: float) -> Floats:
    """The Jacobian by central differences: the function's values x the point's coordinates."""
    moves = step * np.eye(point.size)
    return np.array([function(point + move) - function(point - move) for move in moves]).T / (2 * step)


def symmetric(upper: Floats, size: int) -> Floats:
    """The matrix with this upper triangle, row by row, which is how a kernel returns a Hessian."""
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = upper
    return matrix + np.triu(matrix, 1).T


def free_directions(region: Constraints, point: Floats) -> Floats:
    """Columns along which the point can move and keep to the constraints that bind."""
    binding = region.normals[region.normals @ point - region.floors <= ON_BOUND]
    if not len(binding):
        return np.eye(point.size)
    return np.asarray(np.linalg.svd(binding)[2][np.linalg.matrix_rank(binding) :].T)


def reported_errors(
    scores: Floats, hessian: Floats, directions: Floats, reported: Callable[[Floats], Floats], point: Floats
) -> list[Floats]:
    """Plain and robust errors of `reported(point)`. NaN for what cannot move along the `directions`."""
    jacobian = slopes(reported, point, _STEP)
    information = -directions.T @ hessian @ directions
    eigenvalues = np.linalg.eigvalsh(information) if np.isfinite(information).all() else np.zeros(0)
    if not (eigenvalues.size and eigenvalues[0] > _FLAT * abs(eigenvalues[-1])):
        return [np.full(len(jacobian), np.nan)] * 2
    influence = directions @ np.linalg.solve(information, (jacobian @ directions).T)
    variances = (jacobian.T * influence).sum(axis=0), ((scores @ influence) ** 2).sum(axis=0)
    least = 1e-20 * (jacobian**2).sum(axis=1)
    return [np.sqrt(np.where(variance > least, variance, np.nan)) for variance in variances]
