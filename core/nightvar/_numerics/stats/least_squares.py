"""Several regressions on the same regressors. A degenerate one raises InputError."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.criteria import penalty

Criterion = Literal["aic", "bic", "hqic"]

_SINGULAR = 1e-11
_DEPENDENT = "the members, or their lags, are linearly dependent"


@dataclass(frozen=True, eq=False)
class Regression:
    regressors: Floats
    inverse: Floats
    """The inverse of the regressors' cross-products."""
    coefficients: Floats
    """Regressors x equations."""
    residuals: Floats

    @property
    def covariance(self) -> Floats:
        """Of the residuals, divided by their degrees of freedom."""
        return self.residuals.T @ self.residuals / (len(self.residuals) - len(self.inverse))

    @property
    def loglik(self) -> float:
        days, size = self.residuals.shape
        log_determinant = np.linalg.slogdet(self.residuals.T @ self.residuals / days)[1]
        return float(-days / 2 * (size * (math.log(2 * math.pi) + 1) + log_determinant))

    def errors(self) -> Floats:
        return np.sqrt(np.outer(np.diag(self.inverse), np.diag(self.covariance)))

    def robust_errors(self) -> Floats:
        """White's standard errors, which hold under changing volatility."""
        return np.asarray(np.sqrt(((self.regressors @ self.inverse) ** 2).T @ self.residuals**2))


def inverse_root(products: Floats) -> Floats:
    """`R` with `R @ products @ R.T` the identity."""
    lengths = np.sqrt(np.diag(products))
    if not np.isfinite(products).all():
        raise InputError("the returns are too large to square")
    if not lengths.all():
        raise InputError(_DEPENDENT)
    try:
        root = np.linalg.cholesky(products / np.outer(lengths, lengths))
    except np.linalg.LinAlgError:
        raise InputError(_DEPENDENT) from None
    if (np.diag(root) ** 2 < _SINGULAR).any():
        raise InputError(_DEPENDENT)
    return np.asarray(np.linalg.inv(root) / lengths)


def regress(targets: Floats, regressors: Floats) -> Regression:
    """`targets` is days x equations. They are checked too, so the residuals' covariance has full rank."""
    days, count = regressors.shape
    if days < 2 * count + targets.shape[1]:
        raise InputError("the window is too short for so many members and lags")
    both = np.hstack([regressors, targets])
    products = both.T @ both
    root = inverse_root(products)[:count, :count]
    coefficients = root.T @ (root @ products[:count, count:])
    return Regression(regressors, root.T @ root, coefficients, targets - regressors @ coefficients)


def lagged(values: Floats, lags: int, first: int) -> Floats:
    """For the days from `first` on: every variable a day before, then two days before, and so on."""
    columns = [values[first - lag : len(values) - lag] for lag in range(1, lags + 1)]
    return np.hstack([values[first:, :0], *columns])


def select_lags(values: Floats, most: int, criterion: Criterion, others: Floats) -> int:
    """The best number of lags from 0 to `most`, all scored on the same days.

    `others` holds further regressors, for every day.
    """
    days, size = len(values) - most, values.shape[1]
    regressors = np.hstack([others[most:], lagged(values, most, most)])
    scores = [
        penalty(criterion, lags * size**2, days)
        - 2 * regress(values[most:], regressors[:, : others.shape[1] + lags * size]).loglik
        for lags in range(most + 1)
    ]
    return int(np.argmin(scores))
