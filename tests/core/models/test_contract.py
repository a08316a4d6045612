"""What every registered part promises. That `--jobs` changes nothing is checked in tests/platform."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nightvar
from nightvar.models._spec.model import parse_model
from support.every_model import as_portfolio, every_model, measures_of
from support.series import dated, ecb_returns

# Their daily refits would take longer than those of all other models together.
DEAR = ("fiegarch+historical", "msgarch+normal", "bekk")

WINDOW = 300
RETURNS = ecb_returns(["CHF"], "2013-09-02", "2015-03-31")["CHF"]
NUMBERS = ["var", "es", "mean", "volatility"]
ROLLING = [{}, {"expanding": True, "refit_every": 7, "horizon": 3, "paths": 1000}]


class SeldomRefitted(str):
    """A model's name, to be rolled with a fit on every eighth day."""


pytestmark = pytest.mark.parametrize(
    "model",
    [
        *(SeldomRefitted(name) if name in DEAR else name for name in every_model()),
        *(pytest.param(name, marks=pytest.mark.exhaustive, id=f"{name}-daily") for name in DEAR),
    ],
)


def roll(returns, model, **rolling):
    if isinstance(model, SeldomRefitted):
        rolling = {"refit_every": 8} | rolling
    settings = {"window": WINDOW, "sides": ["long", "short"], "ahead": True, "measures": measures_of(returns)}
    if parse_model(model).joint:
        members, weights = as_portfolio(returns)
        return nightvar.forecast(
            members, model, weights={returns.name: weights}, **settings | {"paths": 2000} | rolling
        )
    return nightvar.forecast(returns, model, **settings | rolling)


def up_to(forecasts, origin):
    known_then = ["level", "side", "origin", "status", "reason", *NUMBERS]
    return forecasts.loc[forecasts.origin <= origin, known_then].reset_index(drop=True)


@pytest.mark.parametrize("rolling", ROLLING, ids=str)
def test_later_data_leaves_earlier_forecasts_unchanged(model, rolling):
    whole = roll(RETURNS, model, **rolling)
    # Within the first batch of windows, on a year's last day, and on the eve of the franc's jump.
    for origin in pd.to_datetime(["2014-11-12", "2014-12-31", "2015-01-14"]):
        changed = RETURNS.where(RETURNS.index <= origin, RETURNS * -30 + 0.01)
        for other in (RETURNS[:origin], changed):
            theirs = up_to(roll(other, model, **rolling), origin)
            # Periods that are still open when the data ends have no row.
            ours = up_to(whole, origin)[lambda rows, kept=theirs.origin: rows.origin.isin(kept)]
            assert theirs.origin.max() == origin
            pd.testing.assert_frame_equal(theirs, ours.reset_index(drop=True), check_exact=True)


def test_the_origin_does_count(model):
    shocked = RETURNS.copy()
    shocked.iloc[320] = -0.05
    before, after = (roll(each[:321], model, levels=0.99).query("date.isna()") for each in (RETURNS, shocked))
    assert (after.es.to_numpy() != before.es.to_numpy()).any()


@pytest.mark.parametrize("factor", [100.0, 1e-5])
def test_scaling_the_input_scales_the_output(model, factor):
    plain, scaled = roll(RETURNS, model), roll(RETURNS * factor, model)
    np.testing.assert_allclose(scaled[NUMBERS] / factor, plain[NUMBERS], rtol=1e-6, atol=1e-11)
    np.testing.assert_allclose(scaled.pit, plain.pit, atol=1e-7)
    assert scaled.status.equals(plain.status)


def test_es_is_at_least_var_and_var_rises_with_the_level(model):
    forecasts = roll(RETURNS, model, levels=[0.9, 0.95, 0.975, 0.99])
    failed = forecasts.status == "failed"
    # Among a few dozen extremes, the franc's jump gives a tail without a mean.
    meanless = (forecasts.origin >= "2015-01-15") & forecasts.reason.str.contains("shape is 1 or more")
    assert (~failed | meanless).sum() > 0.99 * 8 * (len(RETURNS) - WINDOW)
    forecasts = forecasts[~failed]
    assert (forecasts.es >= forecasts["var"]).all()
    by_level = forecasts.pivot(index=["side", "origin"], columns="level", values="var").dropna()
    assert (np.diff(by_level, axis=1) >= 0).all()
    assert (by_level[0.99] > by_level[0.9]).all()


def test_hits_are_the_days_with_the_most_extreme_pit(model):
    forecasts = roll(RETURNS, model, levels=0.95).dropna(subset="hit")
    beyond = np.where(forecasts.side == "long", forecasts.pit, 1 - forecasts.pit)
    hit = forecasts.hit.to_numpy(bool)
    assert hit.any()
    if forecasts.law.isna().all():
        # A model of single quantiles has no law, and must not make up a probability.
        assert forecasts.pit.isna().all()
        return
    # An empirical law moves in steps of one observation.
    assert beyond[hit].max() < 0.05 + 1 / WINDOW
    assert beyond[~hit].min() > 0.05 - 1 / WINDOW


@pytest.mark.parametrize("value", [0.0, 0.01, -3.0])
def test_a_constant_series_fails_with_a_reason(model, value):
    forecasts = roll(dated(np.full(320, value)), model)
    assert set(forecasts.status) == {"failed"}
    assert forecasts.reason.str.contains("do not vary").all()
    assert forecasts[[*NUMBERS, "pit", "hit"]].isna().all().all()


def test_a_short_series_is_refused(model):
    with pytest.raises(nightvar.InputError, match=f"'CHF' has 120 returns, and a window of {WINDOW}"):
        roll(RETURNS[:120], model)
    with pytest.raises(nightvar.InputError, match="needs a window from"):
        nightvar.forecast(RETURNS, model, window=5)


def assert_sane(returns, model):
    forecasts = roll(returns, model, levels=[0.99, 0.95])
    assert len(forecasts) == 4 * (len(returns) - WINDOW + 1)
    assert forecasts.reason.notna().equals(forecasts.status != "ok")
    assert forecasts["var"].isna().equals(forecasts.status == "failed")
    ok = forecasts[forecasts.status == "ok"]
    if parse_model(model).joint:
        members, weights = as_portfolio(returns)
        returns = (members * weights).sum(axis=1)
    moves = returns.abs().rolling(WINDOW)
    assert (ok["var"] > 0).all()
    assert (ok.es >= ok["var"]).all()
    assert (ok.es.to_numpy() <= 20 * moves.max()[ok.origin].to_numpy()).all()
    least_move = returns.abs().replace(0, np.nan).rolling(WINDOW, min_periods=1).min()
    assert (ok.es.to_numpy() >= least_move[ok.origin].to_numpy() / 10).all()
    return forecasts


def test_prices_that_go_stale_and_come_back(model):
    returns = ecb_returns(["USD"], "2013-03-01", "2015-11-01")["USD"]
    returns.iloc[320:660] = 0.0
    forecasts = assert_sane(returns, model)
    assert set(forecasts.status[forecasts.origin == returns.index[650]]) == {"failed"}
    ok = forecasts[forecasts.status == "ok"]
    assert (ok["var"] > returns[:320].std() / 100).all()


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10_000),
    zeros=st.sampled_from([0.0, 0.3, 0.7, 0.99]),
    outliers=st.integers(0, 12),
    size=st.sampled_from([20.0, 1e3, 1e8, 1e200]),
)
def test_zeros_and_outliers_never_give_an_absurd_ok(model, seed, zeros, outliers, size):
    random = np.random.default_rng(seed)
    values = random.standard_t(3, WINDOW + 30) * (random.random(WINDOW + 30) >= zeros)
    values[random.integers(0, values.size, outliers)] = size * random.choice([-1, 1], outliers)
    assert_sane(dated(values), model)
