"""covariance(dist=ghskewt) against the mixture that defines it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nightvar
from nightvar.models._multivariate.covariance.robust import Scatter
from nightvar.models._multivariate.covariance.skew_t import MultivariateSkewT
from support.series import ecb_returns

MEAN, NORMAL, DRIFT, NU = np.array([0.1, -0.2]), np.array([[1.0, 1.2], [1.2, 4.0]]), np.array([-0.6, 0.4]), 8
MODEL = "covariance(dist=ghskewt)"


def mixing(nu):
    return stats.invgamma(nu / 2, scale=nu / 2 - 1)


def sample(days, seed=0):
    random = np.random.default_rng(seed)
    v = mixing(NU).rvs((days, 1), random)
    return MEAN + DRIFT * (v - 1) + np.sqrt(v) * random.multivariate_normal([0, 0], NORMAL, days)


def skew_t_of(location, variances, rho, asymmetries, nu):
    deviations = np.sqrt(variances)
    covariance = np.array([[1, rho], [rho, 1]]) * np.outer(deviations, deviations)
    return MultivariateSkewT(Scatter(np.array(location), covariance), nu, asymmetries * deviations)


@pytest.mark.parametrize(("nu", "size"), [(4.5, 1), (8, 0), (200, 1), (200, 1e-4)])
def test_the_density_is_that_of_the_mixture(nu, size):
    points, drift, v = sample(5), size * DRIFT, np.exp(np.linspace(-4, 9, 4000))
    gaps = points[:, None] - MEAN - drift * (v[:, None] - 1)
    normal = stats.multivariate_normal(cov=NORMAL).pdf(gaps / np.sqrt(v[:, None])) / v
    skews = drift * mixing(nu).std()
    distribution = MultivariateSkewT(Scatter(MEAN, NORMAL + np.outer(skews, skews)), nu, skews)
    mixed = np.trapezoid(normal * mixing(nu).pdf(v) * v, np.log(v))
    with np.errstate(all="ignore"):
        assert distribution.loglik(points) == pytest.approx(np.log(mixed).sum(), abs=1e-7)


def test_the_parameters_and_the_var_are_recovered():
    returns = pd.DataFrame(sample(4000), pd.bdate_range("1990-01-01", periods=4000), ["A", "B"])
    fit, skews = nightvar.fit(returns, MODEL), DRIFT * mixing(NU).std()
    assert (fit.status, fit.estimated) == ("ok", 8)
    assert fit.params["nu"] == pytest.approx(NU, abs=1.2)
    np.testing.assert_allclose(
        fit.params.filter(like="asymmetry"), skews / np.sqrt(NORMAL.diagonal() + skews**2), atol=0.06
    )
    true = MultivariateSkewT(Scatter(MEAN, NORMAL + np.outer(skews, skews)), NU, skews)
    assert 0 < 2 * (fit.loglik - true.loglik(returns.to_numpy())) < stats.chi2.isf(0.001, 8)
    forecasts = nightvar.forecast(
        returns, MODEL, weights={"A": 1, "B": -0.3}, window=3999, levels=0.99, sides=["long", "short"]
    )
    total = sample(200_000, 1) @ [1, -0.3]
    np.testing.assert_allclose(forecasts["var"], np.quantile(total, [0.01, 0.99]) * [-1, 1], rtol=0.05)


def test_after_a_volatility_it_is_the_maximum_among_standardised_distributions():
    fit = nightvar.fit(ecb_returns(["GBP", "USD"], "2015-01-01", "2019-06-30"), f"garch+{MODEL}")
    residuals = np.column_stack([margin.in_sample().residual for margin in fit.margins.values()])
    best = fit.dependence.params[["rho[GBP,USD]", "asymmetry[GBP]", "asymmetry[USD]", "nu"]].to_numpy()

    def loglik(p):
        return skew_t_of([0.0, 0.0], np.ones(2), p[0], p[1:3], p[3]).loglik(residuals)

    assert len(fit.dependence.params) == 4
    assert fit.dependence.loglik == pytest.approx(loglik(best))
    assert all(loglik(best + move) < loglik(best) for move in 0.003 * np.vstack([np.eye(4), -np.eye(4)]))
