"""A fit's forecasts day by day against closed forms, statsmodels and simulated paths."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.arima_process import arma2ar, arma2ma

import nightvar
from support import plain
from support.every_model import measures_of
from support.series import dated, simulate_gjr

RETURNS = simulate_gjr(1000, seed=4, gamma=0.08, alpha=0.04, nu=6)


def test_an_arma_garch_against_plain_code():
    truth = {"mu": 0.05, "ar1": 0.6, "ma1": 0.3, "omega": 0.1, "alpha": 0.1, "beta": 0.85}
    returns = plain.run("garch", truth, 1.0, shocks=np.random.default_rng(0).standard_normal(800))[0]
    fit = nightvar.fit(returns, "arma+garch(init=first)", side="short")
    found, params, days = fit.forecast(6, level=0.975), fit.params.to_dict(), fit.in_sample()

    def continued(shock):
        shocks = np.append(days.residual, np.full(6, shock))
        return np.array(plain.run("garch", params, days.volatility.iloc[0] ** 2, shocks=shocks))[:, -6:]

    means, variances = continued(0.0)[0], continued(1.0)[2]
    sides = [1, -params["ar1"]], [1, params["ma1"]]
    psi = arma2ma(*sides, 6)
    np.testing.assert_allclose(
        found[["mean", "volatility", "psi", "pi"]].T,
        [means, variances**0.5, psi, arma2ar(*sides, 6)],
        atol=1e-9,
    )
    last, total = found.loc[6], np.sqrt(np.cumsum(psi)[::-1] ** 2 @ variances)
    assert last.std_error == pytest.approx(np.sqrt(psi[::-1] ** 2 @ variances))
    assert (last["var"], last.es) == pytest.approx(means.sum() + total * np.array([1.959964, 2.337803]))


def test_a_longer_garch_replaces_each_square_by_its_expectation():
    fit = nightvar.fit(RETURNS, "garch(3,0)")
    squares = list((RETURNS.iloc[-3:] - fit.params.mu) ** 2)
    for _ in range(5):
        squares.append(fit.params.omega + np.dot(plain.lags(fit.params, "alpha"), squares[:-4:-1]))
    np.testing.assert_allclose(fit.forecast(5).volatility ** 2, squares[3:])


def test_the_simulated_variance_of_egarch_against_quadrature():
    fit = nightvar.fit(RETURNS, "egarch")
    (first, second), p = fit.forecast(2).volatility ** 2, fit.params
    growth = stats.norm.expect(
        lambda z: np.exp(p.alpha * (abs(z) - np.sqrt(2 / np.pi)) + p.gamma * z), lb=-12, ub=12
    )
    assert second == pytest.approx(np.exp(p.omega) * first**p.beta * growth, rel=0.005)


def test_the_first_day_is_the_rolling_forecast():
    first = nightvar.fit(RETURNS, "garch+historical").forecast(1).loc[1]
    rolling = nightvar.forecast(
        RETURNS, "garch+historical", window=999, expanding=True, levels=0.99, ahead=True
    )
    np.testing.assert_allclose(first[["var", "es"]], rolling[["var", "es"]].iloc[-1], rtol=1e-3)


@pytest.mark.parametrize("model", ["lmsv", "har"])
def test_a_volatility_that_is_forecast_apart_looks_as_far_ahead_as_it_is_asked(model):
    fit = nightvar.fit(RETURNS, model, measures=measures_of(RETURNS))
    longer = dated(np.append(RETURNS, np.ones(20)))
    settings = {"window": 1000, "horizon": 20, "refit_every": 99, "levels": 0.99}
    rolling = nightvar.forecast(longer, model, measures=measures_of(longer), **settings)
    found = [fit.forecast(20).total_volatility[20], fit.term_structure(20).volatility[20]]
    np.testing.assert_allclose(found, rolling.volatility[0], rtol=0.025)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("garch", {"horizon": 251}, "from 1 to 250"),
        ("garch", {"level": 99}, "Did you mean 0.99"),
        ("garch", {"seed": -1}, "seed`? must be"),
        ("garch(in_mean=volatility,init=first)", {}, "no closed form"),
    ],
)
def test_refusals(model, settings, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.fit(RETURNS, model).forecast(**settings)
