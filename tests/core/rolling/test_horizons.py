import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nightvar
from support import plain
from support.series import dated, ecb_returns, simulate_gjr

RETURNS = ecb_returns(["USD"], "2018-06-01", "2020-03-20")["USD"]


def tomorrow(returns, model, horizon=10, **settings):
    """From a fit on all the returns. The forecast before it is there only because a study needs one."""
    longer = pd.concat([returns[:horizon], returns], ignore_index=True)
    rolling = {
        "window": len(returns),
        "refit_every": horizon,
        "horizon": horizon,
        "levels": 0.99,
        "ahead": True,
    }
    return nightvar.forecast(longer, model, **rolling | settings).iloc[-1]


def test_rows_cover_the_sum_of_the_next_days():
    forecasts = nightvar.forecast(
        RETURNS, "garch", window=400, horizon=5, levels=0.99, paths=1000, ahead=True
    )
    past = forecasts[:-1]
    assert list(past.origin) == list(RETURNS.index[399:-5])
    assert list(past.date) == list(RETURNS.index[404:])
    np.testing.assert_allclose(past.realized, RETURNS.rolling(5).sum()[404:], atol=1e-15)
    assert (forecasts.origin.iloc[-1], set(forecasts.horizon), set(forecasts.law)) == (
        RETURNS.index[-1],
        {5},
        {"simulated"},
    )


def test_a_gaussian_autoregression_is_in_closed_form():
    truth = {"mu": 0.1, "ar1": 0.5, "omega": 1.0}
    returns = dated(plain.run("garch", truth, 1.0, shocks=np.random.default_rng(0).standard_normal(500))[0])
    mu, phi, variance = nightvar.fit(returns, "ar").params
    mean = 10 * mu + (returns.iloc[-1] - mu) * sum(phi**day for day in range(1, 11))
    deviation = math.sqrt(variance * sum(((1 - phi**day) / (1 - phi)) ** 2 for day in range(1, 11)))
    forecast = tomorrow(returns, "ar")
    assert forecast.law == "normal"
    assert (forecast["var"], forecast.es) == pytest.approx(
        deviation * np.array([2.326348, 2.665214]) - mean, rel=1e-4
    )


def test_simulated_garch_paths_against_numpy():
    params = nightvar.fit(RETURNS, "gjr+t").params
    forecast = tomorrow(RETURNS, "gjr+t", paths=100_000)
    shocks = stats.t(params["nu"], scale=math.sqrt(1 - 2 / params["nu"])).rvs((10, 1_000_000), random_state=1)
    variance, total = tomorrow(RETURNS, "gjr+t", horizon=1).volatility ** 2, 0.0
    for shock in shocks:
        residual = np.sqrt(variance) * shock
        total += params["mu"] + residual
        variance = (
            params["omega"]
            + (params["alpha"] + params["gamma"] * (residual < 0)) * residual**2
            + params["beta"] * variance
        )
    quantile = np.quantile(total, 0.01)
    assert forecast.volatility == pytest.approx(total.std(), rel=0.01)
    assert (forecast["var"], forecast.es) == pytest.approx(
        (-quantile, -total[total < quantile].mean()), rel=0.025
    )


def test_paths_carry_lagged_and_long_memory_states():
    truth = {"mu": 0.0, "ar1": 0.2, "sar1": 0.6, "omega": 0.08, "phi": 0.2, "d": 0.45, "beta": 0.5}
    returns = plain.run("figarch", truth, 1.0, shocks=np.random.default_rng(6).standard_normal(1200))[0]
    model = "sarima+figarch(init=first)"
    params = nightvar.fit(returns, model).params.to_dict()
    first = np.mean((returns - plain.run("figarch", params, 1.0, returns=returns)[1]) ** 2)
    _, means, variances = plain.run("figarch", params, first, returns=returns)
    history = (returns - means) / np.sqrt(variances)
    # With no shock the path is the mean, and with unit shocks each variance is its expectation.
    expected = plain.run("figarch", params, first, shocks=np.append(history, np.zeros(12)))[0][-12:]
    variances = plain.run("figarch", params, first, shocks=np.append(history, np.ones(12)))[2][-12:]
    impulse = plain.run("garch", params | {"mu": 0.0, "omega": 1.0}, 1.0, shocks=np.eye(12)[0])[0]
    deviation = math.sqrt(np.cumsum(impulse)[::-1] ** 2 @ variances)
    forecast = tomorrow(dated(returns), model, horizon=12, paths=100_000)
    assert forecast["mean"] == pytest.approx(expected.sum(), abs=4 * deviation / math.sqrt(100_000))
    assert forecast.volatility == pytest.approx(deviation, rel=0.01)


def test_historical_simulation_sums_independent_draws():
    coin = dated([1.0, -1.0] * 100)
    forecast = tomorrow(coin, "historical", levels=0.9, paths=100_000)
    # Of ten tosses, P(at most 2 heads) = 0.055 and P(at most 3) = 0.172.
    assert forecast["var"] == pytest.approx(4)
    assert forecast.es == pytest.approx(4 + (6 + 10 * 4 + 45 * 2) / 1024 / 0.1, rel=0.01)


@pytest.mark.exhaustive
def test_the_true_models_ten_day_var_is_hit_at_the_right_rate():
    returns = simulate_gjr(45_000, seed=9, alpha=0.1, nu=6)
    forecasts = nightvar.forecast(
        returns, "garch+t", window=5000, refit_every=500, horizon=10, levels=[0.99, 0.95], paths=2000
    )
    for level, rows in forecasts.groupby("level"):
        periods = rows[::10]
        assert stats.binomtest(int(periods.hit.sum()), len(periods), 1 - level).pvalue > 0.01
    assert stats.kstest(periods.pit, "uniform").pvalue > 0.01


def test_draws_depend_on_the_seed_and_the_date_and_not_on_the_company():
    def var(returns, models, seed):
        forecasts = nightvar.forecast(
            returns, models, window=300, horizon=3, levels=0.99, paths=1000, seed=seed
        )
        return forecasts[forecasts.model == "historical"].set_index("origin")["var"]

    alone = var(RETURNS, "historical", 1)
    later = var(RETURNS[20:], ["normal", "t", "historical"], 1)
    np.testing.assert_array_equal(later, alone[later.index])
    assert (var(RETURNS, "historical", 2) != alone).mean() > 0.9


def test_the_square_root_rule_only_on_request():
    one_day = tomorrow(RETURNS, "riskmetrics", horizon=1)
    scaled = tomorrow(RETURNS, "riskmetrics", square_root=True)
    assert (scaled["var"], scaled.es) == pytest.approx((one_day["var"] * 10**0.5, one_day.es * 10**0.5))
    # The sum has the same variance, and heavier tails than the normal.
    simulated = tomorrow(RETURNS, "riskmetrics", paths=100_000)
    assert simulated.volatility == pytest.approx(scaled.volatility, rel=0.01)
    assert simulated.es > 1.04 * scaled.es


@pytest.mark.parametrize("model", ["garch+t", "historical"])
def test_median_shortfall_is_the_var_at_half_the_tail(model):
    with_ms = nightvar.forecast(RETURNS, model, window=400, levels=0.95, median_shortfall=True)
    deeper = nightvar.forecast(RETURNS, model, window=400, levels=0.975)
    np.testing.assert_array_equal(with_ms.ms, deeper["var"])
    assert (with_ms["var"] < with_ms.ms).all()
    assert "ms" not in deeper


def test_median_shortfall_changes_no_var_of_a_quantile_model():
    without, with_ms = (
        nightvar.forecast(RETURNS, "caviar", window=400, levels=[0.95, 0.96], median_shortfall=asked)
        for asked in (False, True)
    )
    pd.testing.assert_frame_equal(with_ms.drop(columns="ms"), without, check_exact=True)
    assert (with_ms.ms >= with_ms["var"]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"square_root": True}, "`horizon` above 1"),
        ({"horizon": 5, "paths": 500}, "Give more `paths`"),
        ({"seed": -1}, "seed"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.forecast(RETURNS, "garch", window=300, **settings)
