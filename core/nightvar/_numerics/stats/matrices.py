"""Covariance and correlation matrices, whatever the variables' units."""

import numpy as np

from nightvar._base.arrays import Floats

SINGULAR = 1e-10
"""A correlation matrix with a smaller eigenvalue counts as singular."""

_LEAST_EIGENVALUE = 1e-3


def unit_diagonal(matrix: Floats) -> Floats:
    deviations = np.sqrt(matrix.diagonal())
    return np.asarray(matrix / (deviations[:, None] * deviations))


def is_singular(covariance: Floats) -> bool:
    if not (np.isfinite(covariance).all() and (covariance.diagonal() > 0).all()):
        return True
    return bool(np.linalg.eigvalsh(unit_diagonal(covariance))[0] < SINGULAR)


def repaired(correlations: Floats) -> Floats:
    """Raise the small eigenvalues of a matrix that is not positive definite, as pairwise estimates can be."""
    values, vectors = np.linalg.eigh(correlations)
    if values[0] >= SINGULAR:
        return correlations
    return unit_diagonal(vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T)


def principal_root(covariance: Floats) -> Floats:
    """A root whose first columns carry the most variance, as quasi-random points want. It may be singular."""
    # Of the correlations, so that the draws do not depend on any member's unit.
    values, vectors = np.linalg.eigh(unit_diagonal(covariance))
    vectors *= np.where(np.arange(1, len(values) + 1) ** 0.5 @ vectors < 0, -1.0, 1.0)
    root = (vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]
    return np.asarray(np.sqrt(covariance.diagonal())[:, None] * root)
