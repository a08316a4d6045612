"""Vector autoregressions: what foretells what, and whether one describes the series."""

from functools import partial

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.checks import count
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hypothesis_tests import HypothesisResult, Row, attempt, chi_square
from nightvar._numerics.stats.least_squares import Regression, lagged, regress
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._moments import jarque_bera
from nightvar.diagnostics._outcomes import labelled, table_of
from nightvar.diagnostics._samples import pairs, together
from nightvar.diagnostics._scatter import joint_normality
from nightvar.diagnostics._serial import NO_ARCH, UNCORRELATED, arch

_RESIDUAL_LAGS = (1, 2, 5)
_ARCH_LAGS = 5


def granger_tests(returns: pd.DataFrame, *, lags: int = 2) -> pd.DataFrame:
    """Test whether one series foretells another, for each pair and both ways.

    Like any test that presumes constant variance, it rejects too often where volatility clusters.

    Parameters
    ----------
    returns
        Dates by two or more series. Each pair is read on the dates that the two share.
    lags
        Of both series.

    Returns
    -------
    DataFrame
        The test ``granger``: Wald's, that the lags of the `cause` add nothing to those of the `series`.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.granger_tests(panel[["USD", "JPY"]])[["cause", "series", "p_value"]].round(2)
      cause series  p_value
    0   USD    JPY     0.77
    1   JPY    USD     0.04
    """
    warn_of_levels(returns)
    lags = count("lags", lags)
    groups, causes = [], []
    for pair in pairs(returns):
        for effect, cause in ((1, 0), (0, 1)):
            null = f"{pair.names[cause]} does not foretell {pair.names[effect]}"
            row = attempt("granger", null, pair.returns, partial(_granger, lags, effect, cause))
            groups.append(labelled(pair.names[effect], "returns", [row]))
            causes.append(pair.names[cause])
    table = table_of(groups)
    table.insert(1, "cause", causes)
    return table


def _autoregression(values: Floats, lags: int, first: int) -> Regression:
    rows = max(len(values) - first, 0)
    if rows <= lags:
        raise InputError("there are too few days for so many lags")
    return regress(values[first:], np.hstack([np.ones((rows, 1)), lagged(values, lags, first)]))


def _granger(lags: int, effect: int, cause: int, values: Floats) -> HypothesisResult:
    regression = _autoregression(values, lags, lags)
    of_cause = slice(1 + cause, None, 2)
    slopes = regression.coefficients[of_cause, effect]
    wald = (
        slopes
        @ np.linalg.solve(regression.inverse[of_cause, of_cause], slopes)
        / regression.covariance[effect, effect]
    )
    return chi_square(wald, lags, lags)


def vecar_tests(returns: pd.DataFrame, *, lags: int = 1) -> pd.DataFrame:
    """Test the series for joint normality, and check their vector autoregression.

    Parameters
    ----------
    returns
        Dates by two or more series, which are read on the dates that they share.
    lags
        The order of the autoregression.

    Returns
    -------
    DataFrame
        The tests ``mahalanobis`` (of the returns, and of the residuals), ``lag_order`` (the likelihood ratio
        against one more lag) and ``autocorrelation_lm``, and for each equation ``arch_lm`` and
        ``jarque_bera``.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.vecar_tests(panel)[["test", "of", "rejected"]].head(3)
                     test         of  rejected
    0         mahalanobis    returns      True
    1           lag_order    returns     False
    2  autocorrelation_lm  residuals     False
    """
    warn_of_levels(returns)
    lags = count("lags", lags, 0)
    shared = together(returns)
    order = attempt("lag_order", "one more lag adds nothing", shared.returns, partial(_one_more_lag, lags))
    rows = labelled(shared.label, "returns", [joint_normality(shared.returns), order])
    if order["reason"]:
        return table_of([rows])
    return table_of([rows, system_rows(shared.names, _autoregression(shared.returns, lags, lags))])


def _log_determinant(residuals: Floats) -> float:
    return float(np.linalg.slogdet(residuals.T @ residuals)[1])


def _one_more_lag(lags: int, values: Floats) -> HypothesisResult:
    fewer, more = (_autoregression(values, order, lags + 1).residuals for order in (lags, lags + 1))
    ratio = len(more) * (_log_determinant(fewer) - _log_determinant(more))
    return chi_square(ratio, values.shape[1] ** 2, lags)


def system_rows(names: list[str], regression: Regression) -> list[Row]:
    joint = [
        attempt(
            "autocorrelation_lm", UNCORRELATED, regression.residuals, partial(_residual_lag, regression, lag)
        )
        for lag in _RESIDUAL_LAGS
    ]
    rows = labelled(", ".join(names), "residuals", [*joint, joint_normality(regression.residuals)])
    for name, residuals in zip(
        names, (regression.residuals / regression.residuals.std(axis=0)).T, strict=True
    ):
        arch_row = attempt("arch_lm", NO_ARCH, residuals, partial(arch, _ARCH_LAGS))
        rows += labelled(
            name,
            "residuals",
            [arch_row, attempt("jarque_bera", "the distribution is normal", residuals, jarque_bera)],
        )
    return rows


def _residual_lag(regression: Regression, lag: int, residuals: Floats) -> HypothesisResult:
    """Johansen (1995). Residuals before the sample count as zero."""
    days, size = residuals.shape
    earlier = np.pad(residuals, ((lag, 0), (0, 0)))[:-lag]
    wider = regress(residuals, np.hstack([regression.regressors, earlier]))
    factor = days - wider.regressors.shape[1] - 0.5
    return chi_square(
        factor * (_log_determinant(residuals) - _log_determinant(wider.residuals)), size**2, lag
    )
