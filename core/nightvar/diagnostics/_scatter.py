"""The location and covariance of several series, classical or robust, and each day's distance from them."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.checks import chosen
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hypothesis_tests import LEAST, HypothesisResult, Row, attempt, obstacle
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._moments import kolmogorov
from nightvar.diagnostics._samples import AlignedSeries, each_scaled, together
from nightvar.models._multivariate.covariance.robust import (
    Scatter,
    classical,
    kendall,
    mcd,
    reweighted,
    stahel_donoho,
)

# Under the names of the part `covariance`, whose robust estimates are the reweighted ones.
_ESTIMATORS: dict[str, Callable[[Floats], Scatter | None]] = {
    "classical": classical,
    "mcd": partial(reweighted, start="mcd"),
    "stahel_donoho": partial(reweighted, start="stahel_donoho"),
    "kendall": kendall,
    "raw_mcd": mcd,
    "raw_stahel_donoho": stahel_donoho,
}
_DAYS_A_SERIES = 5
_MOST_SEARCHED = 50


def covariance(returns: pd.DataFrame, *, estimator: str = "classical") -> pd.DataFrame:
    """Estimate the location vector and the covariance matrix, classically or robustly.

    A robust covariance describes the calm days, so in a normal VaR it understates risk.

    Parameters
    ----------
    returns
        Dates by two or more series, which are read on the dates that they share.
    estimator
        ``"classical"``, with the divisor n - 1. ``"raw_mcd"``, the half of the days whose covariance has the
        least determinant, or ``"raw_stahel_donoho"``, which weights each day by its outlyingness. ``"mcd"``
        and ``"stahel_donoho"``, the classical estimate without the days outside the 97.5% ellipsoid of those.
        ``"kendall"``, from medians, MADs and sin(pi tau / 2). All are scaled to be right for normal data.

    Returns
    -------
    DataFrame
        A row for each cell of the matrix: ``first second covariance correlation``, and the `location` of
        the first. ``.pivot(index="first", columns="second", values="covariance")`` gives the matrix.

    Raises
    ------
    InputError
        If the series share too few dates, or all or most of their days lie in a hyperplane.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> cells = diagnostics.covariance(panel, estimator="kendall")
    >>> cells.pivot(index="first", columns="second", values="correlation").round(2)
    second   GBP   JPY   USD
    first
    GBP     1.00  0.05  0.26
    JPY     0.05  1.00  0.51
    USD     0.26  0.51  1.00
    """
    warn_of_levels(returns)
    shared, scatter = _estimate(returns, estimator)
    sizes = np.abs(shared.returns).max(axis=0)
    deviations = np.sqrt(np.diag(scatter.covariance))
    return pd.DataFrame(
        {
            "first": np.repeat(shared.names, sizes.size),
            "second": np.tile(shared.names, sizes.size),
            "location": np.repeat(scatter.location * sizes, sizes.size),
            "covariance": (scatter.covariance * np.outer(sizes, sizes)).ravel(),
            "correlation": (scatter.covariance / np.outer(deviations, deviations)).ravel(),
        }
    )


def mahalanobis(returns: pd.DataFrame, *, estimator: str = "classical") -> pd.DataFrame:
    """Give each day's distance from the centre of the series. `vecar_tests` tests it for joint normality.

    Parameters
    ----------
    returns
        Dates by two or more series, which are read on the dates that they share.
    estimator
        As in `covariance`. A robust one shows outliers that hide each other from the classical.

    Returns
    -------
    DataFrame
        `date`, the squared Mahalanobis `distance`, and the chi-square quantile `expected` at its rank.

    Raises
    ------
    InputError
        As `covariance` does.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.mahalanobis(panel).set_index("date").nlargest(2, "distance").round(1)
                distance  expected
    date
    2008-12-18      57.1      17.8
    2008-12-19      53.8      15.5
    """
    warn_of_levels(returns)
    shared, scatter = _estimate(returns, estimator)
    distances = scatter.distances(each_scaled(shared.returns))
    above = 1 - (np.argsort(np.argsort(distances)) + 0.5) / distances.size
    expected = special.chdtri(len(shared.names), above)
    return pd.DataFrame({"date": shared.dates, "distance": distances, "expected": expected})


def _estimate(returns: pd.DataFrame, estimator: str) -> tuple[AlignedSeries, Scatter]:
    """The series, and the scatter of their returns after `each_scaled`."""
    (estimator,) = chosen("estimator", [estimator], _ESTIMATORS)
    shared = together(returns)
    size = len(shared.names)
    searches = estimator not in ("classical", "kendall")
    if searches and size > _MOST_SEARCHED:
        raise InputError(f"The estimator {estimator} takes up to {_MOST_SEARCHED} series, not {size}.")
    if not (reason := obstacle(shared.returns, max(LEAST, _DAYS_A_SERIES * size * searches))):
        if scatter := _ESTIMATORS[estimator](each_scaled(shared.returns)):
            return shared, scatter
        reason = "the series are linearly dependent" + ", or most days are stale" * (estimator != "classical")
    raise InputError(f"There is no covariance of {shared.label}: {reason}.")


def joint_normality(values: Floats) -> Row:
    def compute(points: Floats) -> HypothesisResult:
        if (scatter := classical(unit := each_scaled(points))) is None:
            raise InputError("the series are linearly dependent")
        return kolmogorov(special.chdtr(points.shape[1], scatter.distances(unit)))

    return attempt("mahalanobis", "the distribution is jointly normal", values, compute)
