"""The stressed VaR searches the series' whole history."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import nightvar
from nightvar import InputError

STRESS = ["stressed_var", "stressed_es", "stress_start", "stress_end"]
SETTINGS = {"levels": 0.99, "window": 500}


@pytest.fixture(scope="module")
def returns():
    """The worst year lies in the first window."""
    values = 0.01 * np.random.default_rng(0).standard_normal((1200, 2))
    values[50:300] *= 3
    return pd.DataFrame(values, pd.bdate_range("2008", periods=1200), ["a", "b"])


def worst_var(returns):
    """The third largest loss of any 250 days."""
    years = np.lib.stride_tricks.sliding_window_view(-returns.dropna().to_numpy(), 250)
    return np.sort(years)[:, -3].max()


def test_it_does_not_depend_on_the_models_or_their_windows(returns):
    alone = nightvar.backtest(nightvar.forecast(returns, "historical", **SETTINGS))
    assert alone["stressed_var"].tolist() == [worst_var(returns[name]) for name in returns]
    apart = [nightvar.forecast(returns, model, **SETTINGS) for model in ("historical", "normal(window=100)")]
    together = nightvar.backtest(pd.concat(apart)).drop_duplicates(["series", *STRESS], ignore_index=True)
    pd.testing.assert_frame_equal(together[STRESS], alone[STRESS])


def test_a_stress_period_may_lie_in_the_first_window(returns):
    forecasts = nightvar.forecast(returns["a"], "historical", **SETTINGS)
    row = nightvar.backtest(forecasts, stress_period="2008-01-01:2008-12-31").iloc[0]
    assert row["stressed_var"] == np.sort(-returns["a"]["2008"])[-3]


def test_a_table_that_is_cut_short_sees_no_later_day(returns):
    backwards = pd.Series(returns["a"].to_numpy()[::-1], returns.index)
    forecasts = nightvar.forecast(backwards, "historical", **SETTINGS)
    row = nightvar.backtest(forecasts[forecasts["date"] < "2011"]).iloc[0]
    assert row["stressed_var"] == worst_var(backwards[:"2010"]) < worst_var(backwards)


@pytest.mark.parametrize("route", ["csv", "parquet", "pickle", "percent"])
def test_a_table_that_has_lost_its_history_says_so_and_takes_it_back(returns, tmp_path, route):
    forecasts, unit = nightvar.forecast(returns, "historical", **SETTINGS), 1
    if route == "csv":
        forecasts.to_csv(tmp_path / "f.csv")
        forecasts = pd.read_csv(tmp_path / "f.csv")
    elif route == "parquet":
        forecasts.to_parquet(tmp_path / "f.parquet")
        forecasts = pd.read_parquet(tmp_path / "f.parquet")
    elif route == "pickle":
        assert b"_Attachment" not in pickle.dumps(forecasts)
        forecasts = pickle.loads(pickle.dumps(forecasts))
    else:
        unit = 100
        forecasts[["realized", "var", "es"]] *= unit
    row = nightvar.backtest(forecasts).iloc[0]
    assert row["stressed_var"] == approx(unit * worst_var(returns["a"][500:]))
    assert "first window is not known without `returns`" in row["reasons"]
    row = nightvar.backtest(forecasts, returns=unit * returns).iloc[0]
    assert row["stressed_var"] == approx(unit * worst_var(returns["a"]))
    assert "first window" not in row["reasons"]


def test_other_returns_than_those_forecast_are_refused(returns):
    forecasts = nightvar.forecast(returns, "historical", **SETTINGS)
    with pytest.raises(InputError, match=r"differ for 'a' on 2009-12-01"):
        nightvar.backtest(forecasts, returns=100 * returns)
    with pytest.raises(InputError, match="no series 'b'"):
        nightvar.backtest(forecasts, returns=returns[["a"]])


def test_a_portfolio_is_stressed_at_the_weights_that_its_capital_is_for(returns):
    weights = pd.DataFrame({"a": [0.5, 8.0, 1], "b": [0.5, 2.0, 1]}, returns.index[[0, 1000, -1]])
    row = nightvar.backtest(nightvar.forecast(returns, "historical", weights=weights, **SETTINGS)).iloc[0]
    assert row["stressed_var"] == approx(worst_var(8 * returns["a"] + 2 * returns["b"]))


def test_the_turkish_stocks(reference_data):
    returns = nightvar.read_returns(reference_data / "data/turkey_stocks.csv").iloc[:, :4]
    verdicts = nightvar.backtest(nightvar.forecast(returns, "historical", levels=0.99))
    assert verdicts["stressed_var"].tolist() == [worst_var(returns[name]) for name in verdicts["series"]]
