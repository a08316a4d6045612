"""A univariate model of a portfolio sees the origin's weights applied to the members' past returns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nightvar
from nightvar.models._estimation import filtering
from support.every_model import every_model, is_joint, measures_of
from support.series import ecb_returns

WINDOW = 300
# The origins cross a new year, where chunks are cut.
RETURNS = ecb_returns(["GBP", "USD"], "2017-10-01", "2019-01-20")
DAYS = RETURNS.index
NUMBERS = ["var", "es", "mean", "volatility"]


def weights_on(positions, seed=0):
    values = np.random.default_rng(seed).uniform(-2, 2, (len(positions), 2))
    return pd.DataFrame(values, DAYS[positions], RETURNS.columns)


def roll(model, weights, returns=RETURNS, **changes):
    options = {"window": WINDOW, "levels": 0.975, "paths": 1000, "ahead": True} | changes
    return nightvar.forecast(returns, model, weights=weights, **options).set_index("origin")


def plain_loop(model, weights, *, refit_every=1, expanding=False, aggregation="linear", horizon=1):
    """Each origin alone: revalue the days since its fit's window began, and forecast that plain series."""
    held, rows, fitted = weights.reindex(DAYS).ffill().to_numpy(), [], 0
    for origin in range(WINDOW - 1, len(DAYS) - horizon):
        if (origin - WINDOW + 1) % refit_every == 0 or (held[origin] != held[origin - 1]).any():
            fitted = origin
        start = 0 if expanding else fitted + 1 - WINDOW
        moves = RETURNS[start : origin + 1 + horizon]
        series = np.log1p(np.expm1(moves) @ held[origin]) if aggregation == "exact" else moves @ held[origin]
        options = {"window": fitted + 1 - start, "refit_every": 1000, "horizon": horizon, "paths": 1000}
        rows.append(nightvar.forecast(series, model, levels=0.975, **options).tail(1))
    return pd.concat(rows).set_index("origin")


@pytest.mark.parametrize(
    ("model", "positions", "rolling"),
    [
        ("historical", range(len(DAYS)), {}),
        ("garch+t", range(len(DAYS)), {"aggregation": "exact"}),
        ("historical", [0, 150, 302, 303, 317], {"refit_every": 4}),
        ("garch+historical", [0, 150, 302, 303, 317], {"refit_every": 5, "expanding": True}),
        ("caviar", [0, 305], {"refit_every": 8}),
        ("riskmetrics", [0, 299, 310], {"horizon": 3}),
    ],
)
def test_against_a_plain_loop(model, positions, rolling):
    weights = weights_on(list(positions))
    ours, theirs = roll(model, weights, ahead=False, **rolling), plain_loop(model, weights, **rolling)
    columns = [*NUMBERS, "realized", "pit"]
    # A warm start ends within the optimiser's tolerance of a fresh one.
    rtol = 1e-3 if model == "garch+historical" else 1e-7
    pd.testing.assert_frame_equal(ours[columns], theirs[columns], rtol=rtol, atol=1e-12)


def test_historical_simulation_is_an_order_statistic_of_the_revalued_window():
    weights = weights_on(list(range(len(DAYS))))
    for origin, var in roll("historical", weights)["var"].items():
        losses = -RETURNS[:origin].to_numpy()[-WINDOW:] @ weights.loc[origin].to_numpy()
        assert var == pytest.approx(np.quantile(losses, 0.975, method="inverted_cdf"))


@pytest.mark.parametrize("model", [model for model in every_model() if not is_joint(model)])
def test_every_model_follows_a_tenfold_position_at_once(model):
    returns = RETURNS[: WINDOW + 2]
    options = {"returns": returns, "refit_every": 5, "measures": measures_of(returns.USD)}
    before = pd.DataFrame([[1.0, 2.0], [2.0, 1.0]], DAYS[[0, WINDOW + 1]], returns.columns)
    small, large = (roll(model, before.mul([1, factor], axis=0), **options) for factor in (1, 10))
    assert small["var"].notna().all()
    np.testing.assert_allclose(large["var"] / small["var"], [1, 1, 10], rtol=1e-6)


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), horizon=st.sampled_from([1, 2]), expanding=st.booleans())
def test_each_origins_var_is_proportional_to_its_weights(seed, horizon, expanding):
    weights = weights_on([0, 301, 302, 320], seed)
    factors = pd.Series(10 ** np.random.default_rng(seed).uniform(-3, 6, 4), weights.index)
    options = {"horizon": horizon, "expanding": expanding, "refit_every": 3}
    plain, scaled = (roll("gjr+t", table, **options) for table in (weights, weights.mul(factors, axis=0)))
    unscaled = scaled[NUMBERS].div(factors.reindex(scaled.index, method="ffill"), axis=0)
    np.testing.assert_allclose(unscaled, plain[NUMBERS], rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("aggregation", ["linear", "exact"])
def test_weights_that_no_origin_changes_give_the_bits_of_constant_weights(aggregation):
    weights, models = weights_on([0, 200]), ["historical", "garch+t"]
    constant = roll(models, weights.iloc[1], aggregation=aggregation)
    pd.testing.assert_frame_equal(roll(models, weights, aggregation=aggregation), constant, check_exact=True)
    earned = roll(models, weights.iloc[1], aggregation=aggregation, as_earned=True)
    pd.testing.assert_frame_equal(earned, constant, check_exact=True)


def test_later_weights_change_no_earlier_forecast():
    weights = weights_on([0, 303, 311])
    whole, early = (roll("garch+t", table, refit_every=2)[: DAYS[310]] for table in (weights, weights[:2]))
    pd.testing.assert_frame_equal(whole, early, check_exact=True)


def test_as_earned_is_the_series_of_past_returns():
    weights = weights_on([0, 150, 310])
    earned = (RETURNS * weights.reindex(DAYS).ffill().shift().bfill()).sum(axis=1)
    ours, theirs = roll("garch+t", weights, as_earned=True), roll("garch+t", None, earned)
    pd.testing.assert_frame_equal(ours[[*NUMBERS, "pit"]], theirs[[*NUMBERS, "pit"]], check_exact=True)
    fit = nightvar.fit(RETURNS, "garch", weights=weights, as_earned=True)
    pd.testing.assert_series_equal(fit.params, nightvar.fit(earned, "garch").params)


def test_a_fit_is_of_the_past_at_the_last_weights():
    weights = weights_on([0, len(DAYS) - 1])
    fit = nightvar.fit(RETURNS, "garch(window=250)", weights=weights)
    alone = nightvar.fit((RETURNS @ weights.iloc[1])[-250:], "garch")
    pd.testing.assert_series_equal(fit.params, alone.params)
    with pytest.raises(nightvar.InputError, match="holds nothing on its last day"):
        nightvar.fit(RETURNS, "garch", weights=weights.mul([1, 0], axis=0))


def test_stale_parameters_never_outlive_their_weights(monkeypatch):
    maximise = filtering.maximise

    def losing_the_first_and_third(*arguments):
        points, loglik = maximise(*arguments)
        loglik[0:3:2] = -np.inf
        return points, loglik

    monkeypatch.setattr(filtering, "maximise", losing_the_first_and_third)
    forecasts = roll("garch", weights_on([0, 305]))
    assert list(forecasts.status[DAYS[[305, 307]]]) == ["failed", "stale"]


def test_a_portfolio_that_holds_nothing_has_no_risk():
    weights = weights_on([0, 305, 310, 325]).mul([1, 0, 1, 0], axis=0)
    for model in ("historical", "garch+t", "covariance"):
        forecasts = roll(model, weights, median_shortfall=True)
        assert list(forecasts.index) == [*DAYS[299:305], *DAYS[310:325], DAYS[-1]]
        assert list(forecasts[["var", "es", "ms"]].iloc[-1]) == [0, 0, 0]
        assert forecasts.status.iloc[-1] == "boundary" and (forecasts["var"][:-1] > 0).all()


def test_a_past_day_that_would_ruin_the_new_position_is_named():
    returns = RETURNS.copy()
    returns.iloc[10, 0] = -0.5
    weights = pd.DataFrame([[1.0, 0.0], [3.0, 0.0]], DAYS[[0, 305]], returns.columns)
    options = {"returns": returns, "aggregation": "exact", "refit_every": 4}
    forecasts = roll("garch+t", weights, **options)
    failed = forecasts[forecasts.status == "failed"]
    assert list(failed.index) == list(DAYS[305:310])
    assert failed.reason.str.contains("loses the portfolio's whole value").all()
    with pytest.raises(nightvar.InputError, match=f"loses all its value at {DAYS[10].date()}"):
        nightvar.fit(returns, "garch", weights=weights, aggregation="exact")
