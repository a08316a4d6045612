"""Location and covariance that outliers cannot carry away. `points` is always rows x variables.

The searches draw row numbers from a fixed seed, so that they are repeatable and affine equivariant.
An estimator returns None where the points, or the bulk of them, lie in a hyperplane.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._numerics.stats import ranks
from nightvar._numerics.stats.matrices import SINGULAR, is_singular, repaired
from nightvar._numerics.stats.robust import MAD_TO_DEVIATION

Start = Literal["mcd", "stahel_donoho"]

_KEPT_SHARE = 0.975
_SUBSETS, _FINALISTS, _FIRST_ROWS = 500, 10, 300


class Scatter(NamedTuple):
    location: Floats
    covariance: Floats

    def whitened(self, points: Floats) -> Floats:
        return np.asarray((points - self.location) @ np.linalg.inv(np.linalg.cholesky(self.covariance)).T)

    def distances(self, points: Floats) -> Floats:
        """Each row's squared Mahalanobis distance."""
        return np.asarray((self.whitened(points) ** 2).sum(axis=1))


def classical(points: Floats) -> Scatter | None:
    if len(points) <= points.shape[1] or not np.ptp(points, axis=0).all():
        return None
    covariance = np.atleast_2d(np.cov(points.T))
    return None if is_singular(covariance) else Scatter(points.mean(axis=0), covariance)


def mcd(points: Floats) -> Scatter | None:
    """Minimum covariance determinant, by the search of Rousseeuw and Van Driessen (1999)."""
    if (whole := classical(points)) is None:
        return None
    rows, size = points.shape
    white = whole.whitened(points)
    random = np.random.default_rng(0)
    half = (rows + size + 1) // 2
    few = white[random.permutation(rows)[: max(_FIRST_ROWS, 10 * size)]]
    chosen = np.zeros((_SUBSETS, len(few)), np.bool_)
    np.put_along_axis(chosen, _subsets(random, len(few), size + 1), True, axis=1)
    search = _Concentration(few)
    for _ in range(3):
        chosen = search.nearest(*search.moments(chosen))
    means, covariances = search.moments(chosen)
    best = np.argsort(np.linalg.slogdet(covariances)[1].round(9), kind="stable")[:_FINALISTS]
    means = means[best]
    covariances = covariances[best]
    search = _Concentration(white)
    logs = np.full(best.size, np.inf)
    for _ in range(200):
        chosen = search.nearest(means, covariances)
        means, covariances = search.moments(chosen)
        before = logs
        logs = np.linalg.slogdet(covariances)[1]
        if (logs > before - 1e-12).all():
            break
    return _trimmed(points[chosen[np.argmin(logs.round(9))]], half / rows)


class _Concentration:
    """Concentration steps on many subsets at once, each a row of flags.

    Moments and distances are both linear in the products of the variables, so a step is a matrix product.
    """

    def __init__(self, white: Floats) -> None:
        self.white = white
        self.half = (sum(white.shape) + 1) // 2
        self.left, self.right = np.triu_indices(white.shape[1])
        self.products = white[:, self.left] * white[:, self.right]

    def moments(self, chosen: Bools) -> tuple[Floats, Floats]:
        weights = chosen / chosen.sum(axis=1, keepdims=True)
        size = self.white.shape[1]
        means = weights @ self.white
        squares = np.empty((len(chosen), size, size))
        squares[:, self.left, self.right] = squares[:, self.right, self.left] = weights @ self.products
        # The ridge lets a subset of tied rows take its next step.
        return means, squares - means[:, :, None] * means[:, None] + SINGULAR * np.eye(size)

    def nearest(self, means: Floats, covariances: Floats) -> Bools:
        inverses = np.linalg.inv(covariances)
        quadratic = inverses[:, self.left, self.right] * np.where(self.left == self.right, 1.0, 2.0)
        distances = quadratic @ self.products.T - 2 * (inverses @ means[:, :, None])[..., 0] @ self.white.T
        chosen = np.zeros(distances.shape, np.bool_)
        np.put_along_axis(chosen, np.argpartition(distances, self.half - 1)[:, : self.half], True, axis=1)
        return chosen


def stahel_donoho(points: Floats) -> Scatter | None:
    """Weights each row by its greatest outlyingness, across hyperplanes through random rows."""
    if (whole := classical(points)) is None:
        return None
    rows, size = points.shape
    white = whole.whitened(points)
    corners = white[_subsets(np.random.default_rng(0), rows, size)]
    # The rows span a hyperplane `a'x = 1`, unless they are tied or in line with the mean.
    spanning = np.linalg.svd(corners, compute_uv=False)[:, -1] > 1e-7
    directions = np.linalg.solve(corners[spanning], np.ones((size, 1)))[..., 0]
    projections = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ white.T
    deviations = np.abs(projections - _medians(projections))
    spreads = MAD_TO_DEVIATION * _medians(deviations)
    if not (spread := spreads[:, 0] > 1e-7).any():
        return None
    outlyingness = (deviations[spread] / spreads[spread]).max(axis=0)
    bound = special.chdtri(size, 0.05)
    weights = bound / np.maximum(outlyingness**2, bound)
    location = weights @ points / weights.sum()
    shape = (points - location).T * weights @ (points - location)
    if is_singular(shape):
        return None
    # The weights shrink the matrix. Matching the median distance makes it right for normal data.
    factor = np.median(Scatter(location, shape).distances(points)) / special.chdtri(size, 0.5)
    return Scatter(location, shape * factor) if factor > 0 else None


def outlier_free(points: Floats, start: Start) -> Bools:
    """The rows within the 97.5% normal ellipsoid of a robust fit. All of them, where there is no such fit."""
    kept = _kept(points, start)
    return np.ones(len(points), np.bool_) if kept is None else kept


def reweighted(points: Floats, start: Start) -> Scatter | None:
    """The classical estimate from the rows that `outlier_free` keeps."""
    kept = _kept(points, start)
    return None if kept is None else _trimmed(points[kept], _KEPT_SHARE)


def kendall(points: Floats) -> Scatter | None:
    """Medians, scaled median absolute deviations and sin(pi tau / 2). Not affine equivariant."""
    location = np.median(points, axis=0)
    spreads = MAD_TO_DEVIATION * np.median(np.abs(points - location), axis=0)
    if not spreads.all() or classical(points) is None:
        return None
    return Scatter(location, repaired(np.sin(np.pi / 2 * ranks.kendall(points))) * np.outer(spreads, spreads))


def _kept(points: Floats, start: Start) -> Bools | None:
    first = {"mcd": mcd, "stahel_donoho": stahel_donoho}[start](points)
    if first is None:
        return None
    return np.asarray(first.distances(points) <= special.chdtri(points.shape[1], 1 - _KEPT_SHARE))


def _trimmed(central: Floats, share: float) -> Scatter | None:
    """The moments of the central `share` of the rows, scaled to be consistent for normal data."""
    if (moments := classical(central)) is None:
        return None
    size = central.shape[1]
    factor = share / special.chdtr(size + 2, special.chdtri(size, 1 - share))
    return Scatter(moments.location, moments.covariance * factor)


def _subsets(random: np.random.Generator, rows: int, size: int) -> Ints:
    """Floyd's sampling without replacement, for every subset at once."""
    chosen = np.empty((_SUBSETS, size), np.int64)
    for place, last in enumerate(range(rows - size, rows)):
        drawn = random.integers(0, last + 1, _SUBSETS)
        chosen[:, place] = np.where((chosen[:, :place] == drawn[:, None]).any(axis=1), last, drawn)
    return chosen


def _medians(rows: Floats) -> Floats:
    # Sorting is vectorised, and several times faster than np.median's selection.
    ordered = np.sort(rows, axis=1)
    count = rows.shape[1]
    return np.asarray((ordered[:, [(count - 1) // 2]] + ordered[:, [count // 2]]) / 2)
