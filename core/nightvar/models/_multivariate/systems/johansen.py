"""Johansen's reduced-rank regression. `levels` is days x series, and `lags` counts lagged differences."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.least_squares import inverse_root, lagged, regress

Deterministic = Literal["none", "restricted_constant", "constant", "restricted_trend", "trend"]

TERMS: dict[Deterministic, tuple[list[int], list[int]]] = {
    "none": ([], []),
    "restricted_constant": ([0], []),
    "constant": ([], [0]),
    "restricted_trend": ([1], [0]),
    "trend": ([], [0, 1]),
}
"""The powers of time inside the relations, and outside them."""

MOST_TESTED = 12
"""The number of series up to which the p-values have been checked against tables."""

# Doornik's (1998) response surfaces for the limiting distributions' means and variances, a row for each case.
# With n common trends, the columns multiply n^2, n, sqrt(n), 1, [n = 1] and [n = 2].
_TRACE = (
    [
        [2, -1.00, 0, 0.07, 0.07, 0],
        [2, 2.01, 0, 0, 0.06, 0.05],
        [2, 1.05, 0, -1.55, -0.50, -0.23],
        [2, 4.05, 0, 0.50, -0.23, -0.07],
        [2, 2.85, 1.35, -5.10, -0.10, -0.06],
    ],
    [
        [3, -0.33, 0, -0.55, 0, 0],
        [3, 3.60, 0, 0.75, -0.40, -0.30],
        [3, 1.80, 0, 0, -2.80, -1.10],
        [3, 5.70, 0, 3.20, -1.30, -0.50],
        [3, 4.00, 0, 0.80, -5.80, -2.66],
    ],
)


def trace_p_values(statistics: Floats, trends: Floats, deterministic: Deterministic) -> Floats:
    """Asymptotic p-values, from the gamma distribution with the same two moments."""
    terms = np.array([trends**2, trends, np.sqrt(trends), np.ones_like(trends), trends == 1, trends == 2])
    mean, variance = (surface[get_args(Deterministic).index(deterministic)] @ terms for surface in _TRACE)
    return np.asarray(special.gammaincc(mean**2 / variance, statistics * mean / variance))


@dataclass(frozen=True, eq=False)
class Johansen:
    """Element `r` of a statistic tests the null of rank `r`."""

    deterministic: Deterministic
    changes: Floats
    levels: Floats
    """The levels on the day before each change, and then any restricted term."""
    short_run: Floats
    """The free deterministic terms, and then the lagged changes."""
    eigenvalues: Floats
    vectors: Floats
    level_products: Floats
    """The cross products of `levels`, once `short_run` is partialled out."""

    @property
    def max_eigenvalue(self) -> Floats:
        return -len(self.changes) * np.log1p(-self.eigenvalues)

    @property
    def trace(self) -> Floats:
        return np.cumsum(self.max_eigenvalue[::-1])[::-1]

    @property
    def p_values(self) -> Floats:
        """The p-values of the trace statistics."""
        return trace_p_values(self.trace, np.arange(self.eigenvalues.size, 0.0, -1), self.deterministic)

    def rank(self, significance: float) -> int:
        """The first rank that the trace test does not reject."""
        return int(np.argmax(np.append(self.p_values >= significance, True)))

    def relations(self, rank: int) -> Floats:
        """The cointegrating vectors as columns, scaled so that the first rows are the identity."""
        vectors = self.vectors[:, :rank]
        return np.vstack([np.eye(rank), np.linalg.solve(vectors[:rank].T, vectors[rank:].T).T])

    def relation_errors(self, loadings: Floats, covariance: Floats) -> Floats:
        """Their standard errors. NaN for the rows that the scaling fixes."""
        rank = loadings.shape[1]
        rows = inverse_root(self.level_products[rank:, rank:])
        columns = inverse_root(loadings.T @ np.linalg.solve(covariance, loadings))
        errors = np.outer(np.linalg.norm(rows, axis=0), np.linalg.norm(columns, axis=0))
        return np.vstack([np.full((rank, rank), np.nan), errors])


def johansen(levels: Floats, lags: int, deterministic: Deterministic) -> Johansen:
    """Time is the row number of the level that a change leads to."""
    differences = np.diff(levels, axis=0)
    size = levels.shape[1]
    time = np.arange(lags + 1.0, len(levels))[:, None]
    inside, outside = TERMS[deterministic]
    changes = differences[lags:]
    before = np.hstack([levels[lags:-1], time**inside])
    short_run = np.hstack([time**outside, lagged(differences, lags, lags)])
    residuals = regress(np.hstack([changes, before]), short_run).residuals
    products = residuals.T @ residuals
    left = inverse_root(products[:size, :size])
    right = inverse_root(products[size:, size:])
    # The singular values are the canonical correlations of the changes with the levels.
    vectors, correlations, _ = np.linalg.svd(right @ products[size:, :size] @ left.T, full_matrices=False)
    return Johansen(
        deterministic=deterministic,
        changes=changes,
        levels=before,
        short_run=short_run,
        eigenvalues=correlations**2,
        vectors=right.T @ vectors,
        level_products=products[size:, size:],
    )
