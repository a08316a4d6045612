"""The classical estimators of an ARMA with constant variance, for one sample."""

import math
import warnings
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import acovf

from nightvar._base.arrays import Floats
from nightvar._base.checks import as_list, bool_as_int, is_whole
from nightvar._base.errors import InputError, suggest
from nightvar._base.statuses import Status
from nightvar.data._inputs.series import histories
from nightvar.data._returns.levels import warn_of_levels
from nightvar.models._base.fit import Fit

Method = Literal["exact", "ols", "yule_walker"]

_LONGEST_LAG = 30


class _ArmaEstimates(NamedTuple):
    """Each holds the mean, the coefficients and the variance."""

    values: Floats
    errors: Floats
    robust_errors: Floats


def fit_arma(
    returns: "pd.Series[float]",
    ar: int | Iterable[int] = 1,
    ma: int | Iterable[int] = 0,
    *,
    method: Method = "exact",
) -> Fit:
    """Fit a Gaussian ARMA by exact likelihood, or an autoregression by least squares or Yule-Walker.

    `fit` maximises the conditional likelihood, as every backtest does. These are for comparison with it.

    Parameters
    ----------
    returns
        One series. Missing values are dropped.
    ar, ma
        An order, or the lags to keep, such as ``[1, 5]``.
    method
        ``"exact"``, ``"ols"`` or ``"yule_walker"``.

    Returns
    -------
    Fit
        With the parameters ``mu``, ``ar1`` and so on, and ``variance``. Whatever the method, ``loglik`` is
        the exact likelihood of all the days at the estimates, so the criteria compare across orders.

    Raises
    ------
    InputError
        If a setting cannot be used, or the series is too short or does not vary.

    Examples
    --------
    >>> fit = nightvar.fit_arma(returns, ar=[1, 5], method="ols")
    >>> fit.params[["ar1", "ar5"]].round(3).to_dict()
    {'ar1': 0.008, 'ar5': 0.05}
    """
    warn_of_levels(returns)
    ar, ma = _lags("ar", ar), _lags("ma", ma)
    if method not in get_args(Method):
        raise InputError(f"There is no method '{method}'. {suggest(str(method), get_args(Method))}")
    if ma and method != "exact":
        raise InputError(f"The method {method} fits no moving average. Use exact.")
    if not isinstance(returns, pd.Series):
        raise InputError(f"fit_arma takes one pandas Series, not {type(returns).__name__}.")
    values = next(histories(returns)).returns
    name = f"ARMA(ar={ar}, ma={ma}, {method})"
    if values.size < (least := 50 + 5 * max([0, *ar, *ma])):
        raise InputError(f"{name} needs at least {least} returns, and the series has {values.size}.")
    if not np.ptp(values):
        raise InputError("The returns do not vary.")

    centre, scale = values.mean(), values.std()
    standardised = (values - centre) / scale
    model = ARIMA(standardised, order=(ar or 0, 0, ma or 0), trend="c")
    status: Status = "ok"
    reason = ""
    if method == "exact":
        estimates, converged = _exact(model)
        if not converged:
            estimates = _ArmaEstimates(*np.full_like(estimates, math.nan))
            status, reason = "failed", "the fit did not converge"
    else:
        estimates = (_least_squares if method == "ols" else _yule_walker)(standardised, ar)
    if status == "ok" and not _is_stationary(ar, estimates.values[1 : 1 + len(ar)]):
        status, reason = "boundary", "the estimates are not stationary, and so have no likelihood"
    loglik = model.loglike(estimates.values) - values.size * math.log(scale) if status == "ok" else math.nan

    names = ["mu", *(f"ar{lag}" for lag in ar), *(f"ma{lag}" for lag in ma), "variance"]
    units = np.array([scale, *np.ones(len(names) - 2), scale**2])
    params, plain, robust = (pd.Series(standard * units, names) for standard in estimates)
    params["mu"] += centre
    return Fit(params, plain, robust, float(loglik), values.size, status, reason, len(names), model=name)


def _lags(name: str, given: Any) -> list[int]:
    if is_whole(bool_as_int(given), 0, _LONGEST_LAG):
        return list(range(1, int(given) + 1))
    lags = as_list(given)
    if not all(is_whole(bool_as_int(lag), 1, _LONGEST_LAG) for lag in lags):
        raise InputError(
            f"`{name}` is an order up to {_LONGEST_LAG}, or a list of lags from 1 to that, not {given!r}."
        )
    return sorted({int(lag) for lag in lags})


def _is_stationary(lags: list[int], coefficients: Floats) -> bool:
    polynomial = np.eye(1, max([0, *lags]) + 1)[0]
    polynomial[lags] = -coefficients
    return bool((np.abs(np.roots(polynomial)) < 1).all())


def _exact(model: ARIMA) -> tuple[_ArmaEstimates, bool]:
    with warnings.catch_warnings():
        # statsmodels warns of starting values that it replaces, and of failures that `converged` reports.
        warnings.simplefilter("ignore")
        result = model.fit(cov_type="approx", method_kwargs={"maxiter": 500})
        if not result.mle_retvals["converged"]:
            # Near the maximum the numerical gradient is noise and the line search gives up, so use a simplex.
            simplex = {"method": "nm", "maxiter": 5000}
            result = model.fit(result.params, cov_type="approx", method_kwargs=simplex)
        robust = np.sqrt(np.diag(result.cov_params_robust_approx))
        return _ArmaEstimates(result.params, result.bse, robust), bool(result.mle_retvals["converged"])


def _least_squares(values: Floats, lags: list[int]) -> _ArmaEstimates:
    """The robust errors are White's."""
    first = max([0, *lags])
    regressors = np.column_stack(
        [np.ones(values.size - first), *(values[first - lag : -lag] for lag in lags)]
    )
    result = OLS(values[first:], regressors).fit()
    ar_at_one = 1 - result.params[1:].sum()
    mean = result.params[0] / ar_at_one
    jacobian = np.eye(len(lags) + 1)
    jacobian[0] = np.append(1.0, np.full(len(lags), mean)) / ar_at_one
    plain, robust = (
        np.append(np.sqrt(np.diag(jacobian @ covariance @ jacobian.T)), math.nan)
        for covariance in (result.cov_params(), result.cov_HC0)
    )
    return _ArmaEstimates(np.array([mean, *result.params[1:], result.scale]), plain, robust)


def _yule_walker(values: Floats, lags: list[int]) -> _ArmaEstimates:
    """`values` must have a mean of zero."""
    covariances = acovf(values, nlag=max([0, *lags]), fft=False)
    inverse = np.linalg.inv(linalg.toeplitz(covariances)[np.ix_(lags, lags)])
    coefficients = inverse @ covariances[lags]
    variance = covariances[0] - coefficients @ covariances[lags]
    variance_factors = np.array([(1 - coefficients.sum()) ** -2, *np.diag(inverse), math.nan])
    errors = np.sqrt(variance * variance_factors / values.size)
    return _ArmaEstimates(np.array([0.0, *coefficients, variance]), errors, errors * math.nan)
