"""Amounts on log returns are not money: the user is told, and the cure works."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import nightvar
from support.series import ecb_prices

PRICES = ecb_prices(["USD", "ZAR"], "2017-01-01", "2019-12-31")
AMOUNTS = {"ZAR": -1e6, "USD": 2e5}


def roll(returns, weights=AMOUNTS, **settings):
    return nightvar.forecast(returns, "historical", weights=weights, window=250, levels=0.99, **settings)


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_warning_has_the_size_of_the_error(horizon):
    with pytest.warns(UserWarning, match="not money.*`simple_returns=True`") as caught:
        roll(nightvar.read_returns(PRICES)[:"2019-06-30"], horizon=horizon, sides=["long", "short"])
    growth = (PRICES / PRICES.shift(horizon))[:"2019-06-30"].dropna()
    in_logs, in_money = (-(moves * AMOUNTS).sum(axis=1) for moves in (np.log(growth), growth - 1))
    (warning,) = caught
    figures = f"counts as {in_logs.quantile(0.99):,.0f} and is {in_money.quantile(0.99):,.0f} in money"
    assert figures in str(warning.message) and warning.filename == __file__


def test_a_fit_warns_too():
    with pytest.warns(UserWarning, match="not money"):
        nightvar.fit(nightvar.read_returns(PRICES), "normal", weights=AMOUNTS)


@pytest.mark.filterwarnings("error::UserWarning")
def test_simple_returns_give_money():
    pnl = (PRICES.diff() / PRICES.shift() * AMOUNTS).sum(axis=1)[1:]
    for returns in (
        nightvar.read_returns(PRICES, simple_returns=True),
        np.expm1(nightvar.read_returns(PRICES)),
    ):
        forecasts = roll(returns)
        np.testing.assert_allclose(forecasts.realized, pnl[250:], atol=1e-6)
        np.testing.assert_allclose(forecasts["var"], (-pnl).rolling(250).quantile(0.99, "higher")[249:-1])


def test_shares_and_differences_get_no_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        roll(nightvar.read_returns(PRICES), {"ZAR": 60, "USD": 40})
        roll(nightvar.read_returns(PRICES, differences=True))
    assert not caught


def test_a_file_gets_the_mark_as_plain_text(tmp_path):
    returns = nightvar.read_returns(PRICES)
    returns.to_parquet(tmp_path / "returns.parquet")
    assert pd.read_parquet(tmp_path / "returns.parquet").attrs == returns.attrs
    assert b"_Mark" not in pickle.dumps(returns)
