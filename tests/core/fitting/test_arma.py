"""The classical ARMA estimators against statsmodels' other routes to them, and a dense likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, signal, stats
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.stattools import levinson_durbin

import nightvar
from support.series import ECB_FILE

RETURNS = pd.Series(
    0.002 + 0.01 * signal.lfilter([1, 0.4], [1, -0.5], np.random.default_rng(0).standard_normal(200))
)


def test_least_squares_with_a_lag_left_out():
    ours, theirs = nightvar.fit_arma(RETURNS, [1, 3], method="ols"), AutoReg(RETURNS, [1, 3]).fit()
    intercept, *slopes = theirs.params
    assert list(ours.params.index) == ["mu", "ar1", "ar3", "variance"]
    np.testing.assert_allclose(
        ours.params, [intercept / (1 - sum(slopes)), *slopes, theirs.sigma2 * 197 / 194]
    )
    np.testing.assert_allclose(ours.std_errors[1:3], theirs.bse[1:] * np.sqrt(197 / 194))


def test_yule_walker():
    ours = nightvar.fit_arma(RETURNS, 2, method="yule_walker")
    variance, slopes, *_ = levinson_durbin(RETURNS, 2)
    np.testing.assert_allclose(ours.params, [RETURNS.mean(), *slopes, variance])
    assert ours.std_errors.ar2 == pytest.approx(np.sqrt((1 - slopes[1] ** 2) / 200))


def test_the_exact_likelihood_is_that_of_the_whole_covariance_matrix_and_at_its_top():
    def dense(mu, ar, ma, variance):
        factor = linalg.cholesky(linalg.toeplitz(arma_acovf([1, -ar], [1, ma], 200, variance)), lower=True)
        shocks = linalg.solve_triangular(factor, RETURNS - mu, lower=True)
        return stats.norm.logpdf(shocks).sum() - np.log(np.diag(factor)).sum()

    fit = nightvar.fit_arma(RETURNS, 1, 1)
    assert fit.loglik == pytest.approx(dense(*fit.params))
    moves = np.diag(0.1 * fit.std_errors)
    assert all(dense(*fit.params + move) < fit.loglik for move in (*moves, *-moves))
    assert fit.aicc == pytest.approx(fit.aic + 2 * 4 * 5 / (200 - 4 - 1))


def test_single_lags_of_a_real_series():
    returns = nightvar.read_returns(ECB_FILE).GBP[-1000:]
    fewer, fit = (nightvar.fit_arma(returns, [1, 5], ma) for ma in (0, [2]))
    # The likelihood ratio is about the square of the added coefficient's z.
    assert 2 * (fit.loglik - fewer.loglik) == pytest.approx(
        (fit.params.ma2 / fit.std_errors.ma2) ** 2, rel=0.05
    )


def test_an_explosive_estimate_has_no_likelihood():
    fit = nightvar.fit_arma(RETURNS + 1.03 ** np.arange(200), method="ols")
    assert fit.status == "boundary" and fit.params.ar1 > 1 and np.isnan(fit.aic)


@pytest.mark.parametrize(
    ("returns", "settings", "message"),
    [
        (RETURNS, {"ar": [0]}, "a list of lags from 1"),
        (RETURNS, {"ma": 1, "method": "ols"}, "no moving average"),
        (RETURNS, {"method": "yulewalker"}, "Did you mean 'yule_walker'"),
        (RETURNS[:54], {}, "at least 55 returns"),
        (RETURNS * 0, {}, "do not vary"),
        (RETURNS.to_frame(), {}, "one pandas Series"),
    ],
)
def test_refusals(returns, settings, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.fit_arma(returns, **settings)
