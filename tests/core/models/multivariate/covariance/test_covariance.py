import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import nightvar
from support.series import ecb_returns

MEAN, SCALE = np.array([0.1, -0.2]), np.array([[1.0, 1.2], [1.2, 4.0]])
WEIGHTS = {"A": 0.7, "B": 0.3}
ROBUST = ["mcd", "stahel_donoho", "kendall"]


def sample(days, nu=np.inf, seed=0):
    values = stats.multivariate_t(MEAN, SCALE, nu, seed=seed).rvs(days)
    return pd.DataFrame(values, pd.bdate_range("1990-01-01", periods=days), ["A", "B"])


def tomorrow(returns, model, **settings):
    settings = {"window": len(returns) - 1, "weights": WEIGHTS, "levels": 0.99, "ahead": True} | settings
    return nightvar.forecast(returns, model, **settings).iloc[-1]


def test_the_classical_normal_is_the_normal_distribution_of_the_sum():
    returns = sample(300)
    total = returns.to_numpy()[1:] @ [0.7, 0.3]
    assert tomorrow(returns, "covariance")["var"] == pytest.approx(
        -stats.norm(*stats.norm.fit(total)).ppf(0.01)
    )
    fit = nightvar.fit(returns, "covariance")
    normal = stats.multivariate_normal(returns.mean(), returns.cov(ddof=0))
    assert fit.loglik == pytest.approx(normal.logpdf(returns).sum())
    assert fit.params["rho[A,B]"] == pytest.approx(returns.corr().iloc[0, 1])


def test_t_agrees_with_a_general_optimiser_and_its_hessian():
    from statsmodels.tools.numdiff import approx_hess

    returns = sample(3000, nu=6)
    names = ["mu[A]", "mu[B]", "variance[A]", "variance[B]", "rho[A,B]", "nu"]

    def loss(p):
        cross = p[4] * np.sqrt(p[2] * p[3])
        shape = np.array([[p[2], cross], [cross, p[3]]]) * (1 - 2 / p[5])
        return -stats.multivariate_t(p[:2], shape, p[5]).logpdf(returns.to_numpy()).sum()

    bounds = [(-1, 1), (-1, 1), (0.5, 9), (0.5, 9), (0, 0.9), (3, 20)]
    best = optimize.minimize(loss, [0, 0, 1.5, 6, 0.6, 6], bounds=bounds, tol=1e-13)
    fit = nightvar.fit(returns, "covariance(dist=t)")
    assert (fit.loglik, fit.estimated) == (pytest.approx(-best.fun, abs=1e-4), 6)
    np.testing.assert_allclose(fit.params[names], best.x, rtol=1e-3)
    errors = np.sqrt(np.diag(np.linalg.inv(approx_hess(best.x, loss))))
    np.testing.assert_allclose(fit.std_errors[names], errors, rtol=0.05)
    np.testing.assert_allclose(fit.robust_std_errors[names], errors, rtol=0.1)


@pytest.mark.parametrize("estimator", ["ml", *ROBUST])
@pytest.mark.parametrize("nu", ["", ",nu=4"])
def test_t_recovers_the_true_var(estimator, nu):
    weights = np.array([0.7, 0.3])
    true = -stats.t(4, MEAN @ weights, np.sqrt(weights @ SCALE @ weights)).ppf(0.01)
    forecast = tomorrow(sample(8000, nu=4), f"covariance(dist=t,estimator={estimator}{nu})")
    assert (forecast["var"], forecast["shape"]) == (pytest.approx(true, rel=0.05), pytest.approx(4, rel=0.1))


@pytest.mark.parametrize("estimator", ROBUST)
def test_outliers_move_neither_the_location_nor_the_covariance(estimator):
    clean, model = sample(3000), f"covariance(estimator={estimator})"
    dirty = clean.copy()
    dirty.iloc[::100] = [-300.0, 100.0]
    truth = tomorrow(clean, "covariance")
    assert tomorrow(dirty, "covariance")["var"] > 5 * truth["var"]
    for settings in ({}, {"horizon": 4}):
        expected, forecast = (
            tomorrow(clean, "covariance", window=2990, refit_every=10, **settings),
            tomorrow(dirty, model, window=2990, refit_every=10, **settings),
        )
        assert forecast["var"] == pytest.approx(expected["var"], rel=0.05)
    params = nightvar.fit(dirty, model).params[["mu[A]", "mu[B]", "rho[A,B]"]]
    np.testing.assert_allclose(params, [*MEAN, 0.6], atol=0.1)


def test_a_zero_mean_stays_zero():
    assert tomorrow(sample(300), "zero+covariance(dist=t,estimator=mcd)")["mean"] == 0


@pytest.mark.parametrize("options", ["", "(estimator=mcd)", "(dist=t)"])
def test_after_a_volatility_only_the_correlation_is_estimated(options):
    returns = ecb_returns(["GBP", "USD"], "2018-01-01", "2020-06-30")
    forecast = tomorrow(returns, f"garch+covariance{options}", weights={"GBP": 1.0, "USD": 1.0})
    a, b = (tomorrow(returns[name], "garch", weights=None).volatility for name in returns)
    rho = nightvar.fit(returns[1:], f"garch+covariance{options}").params["rho[GBP,USD]"]
    assert forecast.volatility == pytest.approx(np.sqrt(a * a + b * b + 2 * rho * a * b), rel=1e-5)


@pytest.mark.parametrize("options", ["dist=t", "dist=ghskewt", *(f"estimator={name}" for name in ROBUST)])
def test_units_do_not_matter_and_twins_fail(options):
    returns, model = sample(200, nu=5), f"covariance({options})"
    assert tomorrow(returns * 1e-4, model).es == pytest.approx(tomorrow(returns, model).es * 1e-4, rel=1e-6)
    twins = returns.assign(B=2 * returns.A)
    assert tomorrow(twins, model).status == nightvar.fit(twins, model).status == "failed"
    assert tomorrow(twins, "covariance").status == "boundary"


@pytest.mark.parametrize(
    "model", ["covariance(nu=5)", "covariance(dist=t,nu=2)", "covariance(dist=ghskewt,nu=4)"]
)
def test_bad_options_are_refused(model):
    with pytest.raises(nightvar.InputError, match="covariance's nu"):
        nightvar.fit(sample(100), model)
