import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar.data._inputs.series import histories
from nightvar.models._estimation import filtering
from nightvar.rolling._chunks import chunk_key, recipe, spans
from nightvar.rolling._design import make_design
from support.series import dated, ecb_prices, ecb_returns

RETURNS = ecb_returns(["USD", "GBP"], "2018-06-01", "2021-06-30")


def test_rows_line_up_with_the_returns():
    usd = RETURNS["USD"]
    forecasts = nightvar.forecast(
        usd, "garch+t", window=250, levels=0.95, sides=["short", "long"], ahead=True
    )
    assert " ".join(forecasts.columns) == (
        "series model window level horizon side origin date realized var es hit status reason "
        "mean volatility pit law shape skew"
    )
    for side, sign in (("long", -1), ("short", 1)):
        rows = forecasts[forecasts.side == side]
        past, tomorrow = rows[:-1], rows.iloc[-1]
        assert list(rows.origin) == list(usd.index[249:])
        assert list(past.date) == list(usd.index[250:])
        assert list(past.realized) == list(usd[250:])
        assert list(past.hit) == list(sign * past.realized > past["var"])
        assert tomorrow[["date", "realized", "hit", "pit"]].isna().all()
        assert tomorrow["var"] > 0


def test_each_series_keeps_its_own_calendar():
    holed = RETURNS.copy()
    holed.iloc[::7, 1] = np.nan
    together = nightvar.forecast(holed[::-1], "riskmetrics", window=250)
    alone = nightvar.forecast(holed["GBP"].dropna(), "riskmetrics", window=250)
    pd.testing.assert_frame_equal(together[together.series == "GBP"].reset_index(drop=True), alone)


def test_a_model_is_the_same_alone_or_among_others_that_share_its_fit():
    models = ["garch+historical", "garch", "historical(window=300)"]
    together = nightvar.forecast(RETURNS["USD"], models, window=250)
    alone = pd.concat(
        [nightvar.forecast(RETURNS["USD"], model, window=250) for model in models], ignore_index=True
    )
    pd.testing.assert_frame_equal(together, alone, check_exact=True)
    assert together.groupby("model").window.first().to_dict() == {
        "garch+historical": 250,
        "garch+normal": 250,
        "historical(window=300)": 300,
    }


def test_labels_dates_and_undated_series():
    labelled = nightvar.forecast(
        RETURNS, {"Desk model": "ewma"}, window=100, start="2020-01-01", end="2020-12-31"
    )
    assert set(labelled.model) == {"Desk model"}
    assert (labelled.date.min(), labelled.date.max()) == (
        RETURNS.loc["2020"].index[100],
        pd.Timestamp("2020-12-31"),
    )
    undated = nightvar.forecast(pd.Series(RETURNS["USD"].to_numpy()), "historical", window=250, levels=0.99)
    assert list(undated.date) == list(range(250, len(RETURNS)))
    assert nightvar.backtest(undated).n.tolist() == [len(RETURNS) - 250]


def test_a_short_series_is_left_out_with_a_warning():
    returns = RETURNS.assign(NEW=RETURNS["USD"][-30:])
    with pytest.warns(UserWarning, match="'NEW' has 30 returns"):
        assert set(nightvar.forecast(returns, "historical", window=250).series) == {"USD", "GBP"}


def test_a_filled_day_is_fitted_but_gets_no_forecast():
    prices = ecb_prices(["USD", "GBP"], "2019-01-01", "2020-12-31")
    prices.loc["2020-06-10", "USD"] = np.nan
    returns = nightvar.read_returns(prices, kind="prices", fill="carry")
    dates = (
        nightvar.forecast(returns, "historical", window=250, levels=0.99).groupby("series").date.apply(set)
    )
    assert pd.Timestamp("2020-06-10") in dates["GBP"] - dates["USD"]


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize("weights", [None, {"USD": 0.5, "GBP": 0.5}])
def test_no_forecast_sees_a_later_price_through_the_smoother(horizon, weights):
    prices = ecb_prices(["USD", "GBP"], "2019-01-01", "2020-06-30")
    prices.loc["2020-06-09":"2020-06-10", "USD"] = np.nan

    def var(table):
        returns = nightvar.read_returns(table, kind="prices", fill="smoother")
        options = {"levels": 0.99, "horizon": horizon, "refit_every": 2, "weights": weights}
        forecasts = nightvar.forecast(returns, "garch", window=300, **options)
        return forecasts.set_index(["origin", "series"])["var"]

    before = var(prices)
    for day in pd.bdate_range("2020-06-05", "2020-06-12"):
        shocked = var(prices.mul(np.where(prices.index > day, 1.1, 1), axis=0))
        known = before.index.get_level_values("origin") <= day
        pd.testing.assert_series_equal(shocked[known], before[known], check_exact=True)
        assert not np.allclose(shocked[~known], before[~known])


def test_a_fit_that_fails_uses_the_last_good_parameters(monkeypatch):
    returns = RETURNS["USD"]["2019-01-01":"2020-06-30"]
    every_tenth = nightvar.forecast(returns, "garch", window=300, levels=0.99, refit_every=10)
    maximise = filtering.maximise

    def losing_some_windows(*arguments, **keywords):
        points, loglik = maximise(*arguments, **keywords)
        loglik[[0, 11, 12]] = -np.inf
        return points, loglik

    monkeypatch.setattr(filtering, "maximise", losing_some_windows)
    daily = nightvar.forecast(returns, "garch", window=300, levels=0.99)
    assert list(daily.status[[0, 11, 12]]) == ["failed", "stale", "stale"]
    assert list(daily["mean"][[11, 12]]) == [daily["mean"][10]] * 2
    np.testing.assert_allclose(daily["var"][[11, 12]], every_tenth["var"][[11, 12]], rtol=1e-3)


def keys(returns, model="garch", **changes):
    settings = {
        "window": 250,
        "levels": 0.99,
        "sides": "long",
        "expanding": False,
        "refit_every": 1,
        "horizon": 1,
    }
    design = make_design(model, **settings | changes)
    (history,), (spec,) = histories(returns), design.specs
    how = recipe(spec, design)
    return [chunk_key(history, span, spec, design, how) for span in spans(history, spec)]


@pytest.mark.parametrize(
    "change",
    [
        {"model": "garch+t"},
        {"model": "garch(init=first)"},
        {"window": 251},
        {"levels": 0.95},
        {"sides": "short"},
        {"expanding": True},
        {"refit_every": 2},
        {"horizon": 2},
        {"horizon": 2, "square_root": True},
        {"median_shortfall": True},
    ],
    ids=str,
)
def test_every_setting_that_changes_a_number_changes_every_key(change):
    assert not set(keys(RETURNS["USD"])) & set(keys(RETURNS["USD"], **change))


def test_keys_ignore_names_and_labels():
    assert keys(RETURNS["USD"].rename("other"), {"mine": "GARCH(1,1)"}) == keys(RETURNS["USD"])


@pytest.mark.parametrize(
    ("returns", "settings", "message"),
    [
        (RETURNS, {"levels": 99}, "Did you mean 0.99"),
        (RETURNS, {"levels": [0.01]}, "Did you mean 0.99"),
        (RETURNS, {"levels": []}, "from 1 to 20 levels"),
        (RETURNS, {"levels": 0.999}, "historical at level 0.999 needs a window from 1000"),
        (RETURNS, {"sides": "shrot"}, "Did you mean 'short'"),
        (RETURNS, {"refit_every": 0}, "`refit_every` must be"),
        (RETURNS, {"horizon": 251}, "`horizon` must be a whole number from 1 to 250"),
        (RETURNS, {"models": ["garch", "garch+normal"]}, "'garch\\+normal' again"),
        (RETURNS, {"start": "03/04/2020"}, "`start` must be a date"),
        (RETURNS, {"start": "2021-01-01", "end": "2020-01-01"}, "is after `end`"),
        (RETURNS.to_numpy(), {}, "Series or DataFrame"),
        (RETURNS.assign(note="x"), {}, "'note' holds"),
        (pd.concat([RETURNS, RETURNS[:1]]), {}, "more than one row for 2018-06-04"),
        (dated([0.1, np.inf, 0.2]), {}, "infinite return at 2001-01-02"),
        (RETURNS.set_axis(RETURNS.index.astype(str)), {}, "indexed by dates"),
    ],
)
def test_bad_input_is_named(returns, settings, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.forecast(returns, **{"models": "historical", "window": 250} | settings)
