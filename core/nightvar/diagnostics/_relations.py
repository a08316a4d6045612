"""What ties cointegrated series together, and the random walks that they share."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from nightvar._base.arrays import Floats
from nightvar._base.checks import count
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hypothesis_tests import obstacle
from nightvar._numerics.stats.least_squares import regress
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._cointegration import prepared
from nightvar.diagnostics._samples import AlignedSeries
from nightvar.models._multivariate.systems.johansen import Deterministic, johansen
from nightvar.models._multivariate.systems.threshold_cointegration import engle_granger


@contextmanager
def _estimating(returns: pd.DataFrame, lags: int, deterministic: Deterministic) -> Iterator[AlignedSeries]:
    shared, least = prepared(returns, lags, deterministic)
    try:
        if not (reason := obstacle(shared.levels, least)):
            yield shared
            return
    except (InputError, np.linalg.LinAlgError) as error:
        reason = str(error)
    raise InputError(f"No relation between {shared.label} can be estimated: {reason}.")


def cointegrating_vectors(
    returns: pd.DataFrame, *, lags: int = 1, deterministic: Deterministic = "restricted_constant"
) -> pd.DataFrame:
    """Estimate the likeliest long-run relation. It means something only if `cointegration_tests` finds one.

    Parameters
    ----------
    returns
        Dates by two or more series, which are read on the dates that they share.
    lags
        Of the changes. Dynamic OLS takes as many leads.
    deterministic
        Johansen's case, as in `cointegration_tests`. The other two have a constant.

    Returns
    -------
    DataFrame
        The weight of each `series` by `ols`, by dynamic OLS (`dols`) and by `johansen`. The first has 1.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.cointegrating_vectors(panel[["USD", "JPY"]]).round(2)
      series   ols  dols  johansen
    0    USD  1.00  1.00      1.00
    1    JPY -0.28 -0.28      0.12
    """
    warn_of_levels(returns)
    with _estimating(returns, lags, deterministic) as shared:
        levels, size = shared.levels, len(shared.names)
        # Stock and Watson (1993): the regressors' changes, with as many leads as lags.
        changes, days = shared.returns[:, 1:], len(shared.returns) - 2 * lags
        around = [changes[shift : shift + days] for shift in range(2 * lags + 1)]
        middle = levels[lags + 1 :][:days]
        dynamic = regress(middle[:, :1], np.hstack([middle[:, 1:], np.ones((days, 1)), *around]))
        columns = {
            "ols": engle_granger(levels).vector,
            "dols": np.append(1.0, -dynamic.coefficients[: size - 1, 0]),
            "johansen": johansen(levels, lags, deterministic).relations(1)[:size, 0],
        }
    return pd.DataFrame({"series": shared.names} | columns)


def long_run_impact(
    returns: pd.DataFrame,
    *,
    rank: int = 1,
    lags: int = 1,
    deterministic: Deterministic = "restricted_constant",
) -> pd.DataFrame:
    """Estimate how much of each series' shock stays in each series' level for ever (Johansen, 1995).

    Parameters
    ----------
    returns
        Dates by two or more series, which are read on the dates that they share.
    rank
        The number of relations, below the number of series. The difference is the number of common trends.
    lags, deterministic
        As in `cointegration_tests`. The model ``vecm(p)`` has p - 1 lags.

    Returns
    -------
    DataFrame
        The `impact` on the level of `series` of a unit `shock` to the series named there. These are the cells
        of the matrix C of Granger's representation.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.long_run_impact(panel[["USD", "JPY"]]).round(2)
      series shock  impact
    0    USD   USD    0.08
    1    USD   JPY   -0.11
    2    JPY   USD   -0.66
    3    JPY   JPY    0.93
    """
    warn_of_levels(returns)
    shared, impact, _ = _granger_representation(returns, rank, lags, deterministic)
    size = len(shared.names)
    labels = {"series": np.repeat(shared.names, size), "shock": np.tile(shared.names, size)}
    return pd.DataFrame(labels | {"impact": impact.ravel()})


def common_trends(
    returns: pd.DataFrame,
    *,
    rank: int = 1,
    lags: int = 1,
    deterministic: Deterministic = "restricted_constant",
) -> pd.DataFrame:
    """Give the part of each series' level that the random walks common to all of them make up.

    Parameters
    ----------
    returns, rank, lags, deterministic
        As in `long_run_impact`.

    Returns
    -------
    DataFrame
        ``series date``, the `level`, which is the running sum of the returns, and its stochastic `trend`: the
        long-run impact of all shocks so far. The two differ by stationary and deterministic terms.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> trends = diagnostics.common_trends(panel[["USD", "JPY"]])
    >>> trends.groupby("series")[["level", "trend"]].last().round(2)
            level  trend
    series
    JPY     -0.04  -0.18
    USD      0.20   0.02
    """
    warn_of_levels(returns)
    shared, impact, shocks = _granger_representation(returns, rank, lags, deterministic)
    return pd.DataFrame(
        {
            "series": np.repeat(shared.names, len(shocks)),
            "date": np.tile(shared.dates[lags:], len(shared.names)),
            "level": shared.levels[lags + 1 :].T.ravel(),
            "trend": (impact @ np.cumsum(shocks, axis=0).T).ravel(),
        }
    )


def _granger_representation(
    returns: pd.DataFrame, rank: int, lags: int, deterministic: Deterministic
) -> tuple[AlignedSeries, Floats, Floats]:
    """The series, the long-run impact matrix and the error-correction model's shocks."""
    rank = count("rank", rank, 0)
    with _estimating(returns, lags, deterministic) as shared:
        if rank >= (size := len(shared.names)):
            raise InputError(f"the rank must be below {size}, the number of series, to leave a common trend")
        test = johansen(shared.levels, lags, deterministic)
        relations = test.vectors[:, :rank]
        regression = regress(test.changes, np.hstack([test.levels @ relations, test.short_run]))
        slopes = regression.coefficients[len(regression.coefficients) - lags * size :].reshape(
            lags, size, size
        )
        # The orthogonal complements of the loadings alpha and of the relations beta.
        alpha_perp = null_space(regression.coefficients[:rank])
        beta_perp = null_space(relations[:size].T)
        gamma = np.eye(size) - slopes.sum(axis=0).T
        impact = beta_perp @ np.linalg.solve(alpha_perp.T @ gamma @ beta_perp, alpha_perp.T)
    return shared, impact, regression.residuals
