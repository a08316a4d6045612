"""The means and the GARCH family against plain loops, simulated truths and statsmodels."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.arima_process import arma2ma, arma_acf

import nightvar
from nightvar.models._volatility.switching.moments import moments_of_squares
from support import plain
from support.series import dated, simulate_gjr

GARCH = {"omega": 0.1, "alpha": 0.1, "beta": 0.85}
TRUTHS = [
    ("ar(2)+garch(init=first)", "garch", {"ar1": 0.4, "ar2": -0.25, **GARCH}),
    ("arma+garch(init=first)", "garch", {"ar1": 0.6, "ma1": 0.3, **GARCH}),
    ("sarima(1,0,0,1,0,1)+garch(init=first)", "garch", {"ar1": 0.3, "sar1": 0.5, "sma1": 0.3, **GARCH}),
    ("arfima(1,0)+garch(init=first)", "garch", {"ar1": -0.3, "mean_d": 0.2, **GARCH}),
    ("arch(2,first)", "garch", {"omega": 1.0, "alpha1": 0.3, "alpha2": 0.2}),
    ("garch(in_mean=volatility,init=first)", "garch", {**GARCH, "premium": 0.5}),
    ("igarch(first)", "garch", {"omega": 0.02, "alpha": 0.1, "beta": 0.9}),
    ("ewma(fit)", "ewma", {"decay": 0.97}),
    ("egarch(init=first)+t", "egarch", {"omega": 0.03, "alpha": 0.2, "gamma": -0.1, "beta": 0.95, "nu": 6.0}),
    (
        "aparch(init=first)",
        "aparch",
        {"omega": 0.05, "alpha": 0.12, "gamma": 0.4, "beta": 0.87, "delta": 1.4},
    ),
    ("aparch(delta=1,init=first)", "aparch", {"omega": 0.05, "alpha": 0.12, "gamma": 0.4, "beta": 0.87}),
    ("figarch(init=first)", "figarch", {"omega": 0.08, "phi": 0.2, "d": 0.45, "beta": 0.5}),
    ("fiegarch", "fiegarch", {"omega": 0.5, "alpha": 0.25, "gamma": -0.12, "beta": 0.4, "d": 0.35}),
]


@pytest.mark.parametrize(("model", "kind", "truth"), TRUTHS, ids=[each[0] for each in TRUTHS])
def test_parameters_are_recovered_and_the_likelihood_is_the_plain_one(model, kind, truth):
    truth, random = {"mu": 0.05} | truth, np.random.default_rng(11)
    law = stats.t(6, scale=math.sqrt(4 / 6)) if "nu" in truth else stats.norm()
    returns, _, _ = plain.run(kind, truth, math.exp(0.5), shocks=law.rvs(5000, random_state=random))
    fit = nightvar.fit(returns, model)
    assert fit.status == "ok"
    assert set(fit.params.index) == set(truth)
    assert ((fit.params - pd.Series(truth)).abs() < 3.5 * fit.std_errors).all(), fit

    params = fit.params.to_dict()
    _, means, _ = plain.run(kind, params | {"premium": 0.0}, 1.0, returns=returns)
    power = params.get("delta", 1.0) if kind == "aparch" else 2.0
    first = np.mean(np.abs(returns - means) ** power) ** (2 / power)
    _, means, variances = plain.run(
        kind, params, math.exp(params["omega"]) if kind == "fiegarch" else first, returns=returns
    )
    law = stats.t(params["nu"], scale=math.sqrt(1 - 2 / params["nu"])) if "nu" in truth else law
    expected = np.sum(law.logpdf((returns - means) / np.sqrt(variances)) - np.log(variances) / 2)
    # The long-memory weights come from a quadrature.
    assert fit.loglik == pytest.approx(expected, abs=1e-3 if "fi" in model else 1e-6)


def backcast(residuals):
    return 0.3 * 0.7 ** np.arange(residuals.size) @ residuals**2


def test_the_backcast_and_a_premium_for_yesterdays_volatility():
    returns = simulate_gjr(500, seed=2).to_numpy() / 100
    fit = nightvar.fit(returns, "zero+garch(init=backcast,in_mean=lagged_volatility)")
    (omega, alpha, beta, premium), loglik = fit.params, 0.0
    variance = square = backcast(returns)
    for value in returns:
        residual, variance = value - premium * math.sqrt(variance), omega + alpha * square + beta * variance
        loglik, square = loglik + stats.norm.logpdf(residual, scale=math.sqrt(variance)), residual**2
    assert fit.loglik == pytest.approx(loglik, abs=1e-7)


def test_a_longer_egarch_and_a_premium_for_the_log_variance():
    def run(p, before, shocks=None, returns=None):
        logs, z, values = [before] * 2, [], []
        for day in range(2000):
            news = (
                p[f"alpha{lag}"] * (abs(z[-lag]) - math.sqrt(2 / math.pi)) + p[f"gamma{lag}"] * z[-lag]
                for lag in (1, 2)[:day]
            )
            logs.append(p["omega"] + sum(news) + p["beta1"] * logs[-1] + p["beta2"] * logs[-2])
            mean, volatility = p["mu"] + p["premium"] * logs[-1], math.exp(logs[-1] / 2)
            values.append(mean + volatility * shocks[day] if returns is None else returns[day])
            z.append((values[-1] - mean) / volatility)
        return np.array(values), stats.norm.logpdf(z).sum() - sum(logs[2:]) / 2

    truth = {"mu": 0.02, "omega": -0.9, "alpha1": 0.3, "gamma1": -0.2, "alpha2": 0.2, "gamma2": 0.1}
    truth |= {"beta1": 0.4, "beta2": 0.5, "premium": 0.002}
    returns, _ = run(truth, -9.0, np.random.default_rng(0).standard_normal(2000))
    fit = nightvar.fit(returns, "egarch(2,2,in_mean=log_variance)")
    assert ((fit.params - pd.Series(truth)).abs() < 3.5 * fit.std_errors).all(), fit
    # The recursion starts from the residuals about the mean that a variance like the window's gives.
    level = fit.params.mu + fit.params.premium * math.log(returns.var())
    _, loglik = run(fit.params.to_dict(), math.log(np.mean((returns - level) ** 2)), returns=returns)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)


def test_the_moments_of_a_longer_garch_are_those_of_its_squares_as_an_arma():
    found = moments_of_squares([0.05, 0.1], [0.7], stats.norm.expect)
    ar, ma = [1, -0.75, -0.1], [1, -0.7]
    spread = (arma2ma(ar, ma, 500)[1:] ** 2).sum()
    expected = [6 * spread / (1 - 2 * spread), *arma_acf(ar, ma, 6)[[1, 2, 5]]]
    np.testing.assert_allclose(list(found.values()), expected)


@pytest.mark.parametrize(
    ("model", "kind", "truth"), [("garch", "garch", GARCH), ("egarch", "egarch", TRUTHS[8][2])]
)
def test_a_regressor_acts_on_the_next_day(model, kind, truth):
    random, truth = np.random.default_rng(3), {"mu": 0.0} | {k: v for k, v in truth.items() if k != "nu"}
    news = dated(50.0 * (random.random(5000) < 0.05), "News")
    returns, _, _ = plain.run(
        kind, truth, 2.0, shocks=random.standard_normal(5000), regression=0.02 * news.to_numpy()
    )
    name = f"{model}(regressors=News)"
    fit = nightvar.fit(dated(returns), name, measures=news.to_frame())
    assert abs(fit.params["weight[News]"] - 0.02) < 3 * fit.std_errors["weight[News]"] < 0.01

    def tomorrow(last_news):
        measures = news.where(news.index < news.index[-1], last_news).to_frame()
        return nightvar.forecast(
            dated(returns), name, window=4999, levels=0.99, ahead=True, measures=measures
        )

    quiet, loud, unknown = tomorrow(0.0), tomorrow(50.0), tomorrow(np.nan)
    assert quiet["var"][0] == loud["var"][0]
    assert loud["var"][1] > 1.1 * quiet["var"][1]
    assert list(unknown.status) == ["ok", "failed"]
    assert "regressor is missing" in unknown.reason[1]
    with pytest.raises(nightvar.InputError, match="Did you mean 'News'"):
        nightvar.fit(dated(returns), f"{model}(regressors=news)", measures=news.to_frame())


def test_criteria_persistence_and_half_life():
    fit = nightvar.fit(simulate_gjr(2000, seed=1, gamma=0.08, alpha=0.04, nu=6), "gjr+t")
    assert (fit.aic, fit.bic) == pytest.approx((12 - 2 * fit.loglik, 6 * math.log(2000) - 2 * fit.loglik))
    assert fit.hqic == pytest.approx(12 * math.log(math.log(2000)) - 2 * fit.loglik)
    assert fit.persistence == pytest.approx(
        fit.params["alpha"] + fit.params["gamma"] / 2 + fit.params["beta"]
    )
    assert fit.persistence**fit.half_life == pytest.approx(0.5)
