"""Tests that a series cannot be predicted from its past, or from a forecast of it."""

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hac import bandwidth
from nightvar._numerics.stats.hypothesis_tests import LEAST, HypothesisResult, chi_square


def least_for(lags: int) -> int:
    return max(LEAST, 3 * lags)


def portmanteau(column: str, lags: int, fitted: int, values: Floats) -> HypothesisResult:
    from statsmodels.stats.diagnostic import acorr_ljungbox

    if lags <= fitted:
        raise InputError("the mean has as many coefficients as there are lags")
    return chi_square(acorr_ljungbox(values, [lags], boxpierce=True)[f"{column}_stat"].iloc[0], lags - fitted)


def mincer_zarnowitz(squares: Floats) -> HypothesisResult:
    """Test that squared residuals, regressed on their forecast variances, have intercept 0 and slope 1.

    `squares` has those two columns. The regression is weighted, as Patton and Sheppard (2009) advise.
    """
    from statsmodels.regression.linear_model import OLS

    observed, variance = squares.T
    lags = bandwidth(len(squares))
    regressors = np.column_stack([variance.mean() / variance, np.ones(variance.size)])
    regression = OLS(observed / variance, regressors).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    miss = regression.params - [0, 1]
    outcome = chi_square(miss @ np.linalg.solve(regression.cov_params(), miss), 2, lags)
    return outcome._replace(estimate=regression.params[1], std_error=regression.bse[1])
