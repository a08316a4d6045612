"""Filling keeps to each series' own calendar, and changes what models see but not what they are judged on."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nightvar
from nightvar.backtests._base.series import Past
from nightvar.data._inputs.portfolios import portfolio_histories
from nightvar.data._inputs.protocol import Scope
from nightvar.data._inputs.series import History, histories
from nightvar.data._unscored import unscored_days

METHODS = ["carry", "kalman", "smoother"]
SUNDAY_TO_THURSDAY = "Sun Mon Tue Wed Thu"
WINDOW = 60


def week(mask="Mon Tue Wed Thu Fri", start="2021-01-01", end="2021-12-31"):
    return pd.bdate_range(start, end, freq="C", weekmask=mask)


def walk(days, seed=0, name="A"):
    return pd.Series(
        100 * np.exp(np.random.default_rng(seed).normal(0, 0.01, len(days)).cumsum()), days, name=name
    )


def with_holidays(days, seed, share=0.06):
    """Single days, and a closure of two weeks with one day of trading in its middle."""
    closed = np.random.default_rng(seed).random(len(days)) < share
    closed[150:160] = True
    closed[[*range(20), 155, -1]] = False
    return days[~closed]


def read(prices, fill=None, **options):
    return nightvar.read_returns(prices, kind="prices", fill=fill, **options)


def filled_days(days):
    return pd.DatetimeIndex(unscored_days(read(walk(days), "carry")).get("A", [])).strftime("%F").tolist()


def market(seed):
    """A Monday-to-Friday series, a Sunday-to-Thursday one and one that trades daily."""
    calendars = {"A": week(), "B": week(SUNDAY_TO_THURSDAY), "C": week("1111111")}
    columns = [
        walk(with_holidays(days, 3 * seed + i), 3 * seed + i, name)
        for i, (name, days) in enumerate(calendars.items())
    ]
    return pd.concat(columns, axis=1, sort=True)


def forecast(returns, **options):
    return nightvar.forecast(returns, "normal", window=WINDOW, levels=0.99, **options)


@pytest.mark.parametrize("fill", METHODS)
def test_other_columns_change_nothing(fill):
    for seed in range(3):
        prices = market(seed)
        together = read(prices, fill)
        for name in prices:
            alone = read(prices[name].dropna(), fill)
            pd.testing.assert_series_equal(together[name].dropna(), alone[name], check_exact=True)
            np.testing.assert_array_equal(unscored_days(together)[name], unscored_days(alone)[name])


@pytest.mark.parametrize(
    "mask", ["1111100", SUNDAY_TO_THURSDAY, "Sat Sun Mon Tue Wed", "1111110", "1111111", "Mon Wed Fri"]
)
def test_the_holidays_of_any_week_are_filled_and_nothing_else(mask):
    days = week(mask, end="2022-12-31")
    for seed in range(5):
        traded = with_holidays(days, seed)
        assert filled_days(traded) == days.difference(traded).strftime("%F").tolist()


def test_a_rare_working_saturday_is_kept_and_adds_no_others():
    saturdays = pd.to_datetime(["2021-01-09", "2021-02-20", "2021-05-08", "2021-05-15"])
    holidays = ["2021-02-22", "2021-02-23", "2021-05-10"]
    days = week().union(saturdays).drop(holidays)
    assert filled_days(days) == holidays
    assert saturdays.isin(read(walk(days), "carry").index).all()


def test_a_week_that_changes_is_followed():
    # Dubai's. On the first Sunday, the dates so far cannot tell a new week from a holiday.
    days = week(SUNDAY_TO_THURSDAY).union(week(start="2022-01-03", end="2022-12-30"))
    holidays = ["2021-07-18", "2022-05-06", "2022-07-11"]
    assert filled_days(days.drop(holidays)) == sorted([*holidays, "2022-01-02"])
    # A day that is given up with no other in its place takes four weeks to be noticed.
    days = week("1111110").union(week(start="2022-01-03", end="2022-12-30"))
    assert filled_days(days) == ["2022-01-01", "2022-01-08", "2022-01-15"]


def test_a_series_that_seldom_trades_is_filled_on_weekdays():
    days = week(end="2024-12-31")
    traded = days[np.random.default_rng(0).random(len(days)) < 0.35]
    filled = pd.to_datetime(filled_days(traded))
    lacking = np.diff(days.get_indexer(traded)) - 1
    # Longer runs are closures.
    assert filled.isin(days).all() and len(filled) > 0.9 * lacking[lacking <= 10].sum()


@pytest.mark.parametrize("frequency", ["W-FRI", "W-MON", "2W-WED", "ME", "BME", "MS", "BMS", "QE", "YE"])
def test_slower_data_gets_the_periods_that_it_lacks(frequency):
    days = pd.date_range("1980-01-01", periods=44, freq=frequency)
    assert filled_days(days.delete([25, 33])) == days[[25, 33]].strftime("%F").tolist()
    beside_daily = pd.concat(
        [walk(days), walk(pd.date_range(days[-3], days[-1]), name="B")], axis=1, sort=True
    )
    assert "A" not in unscored_days(read(beside_daily, "carry"))


def test_a_weekly_price_that_a_holiday_moved_leaves_no_gap():
    days = pd.date_range("2021-01-01", periods=40, freq="W-FRI")
    shifts = np.zeros(40, int)
    shifts[[13, 22, 30]] = -1, 3, -1
    assert filled_days((days + pd.to_timedelta(shifts, "D")).delete(31)) == [f"{days[31]:%F}"]


def test_later_dates_do_not_change_which_days_are_filled():
    days = with_holidays(week(SUNDAY_TO_THURSDAY).union(week(start="2022-01-03", end="2022-06-30")), 0)
    whole = filled_days(days)
    for stop in range(25, len(days), 9):
        assert filled_days(days[:stop]) == [day for day in whole if day < f"{days[stop - 1]:%F}"]


@pytest.mark.parametrize("fill", METHODS)
@pytest.mark.parametrize("weights", [{"A": 1.0}, {"A": 0.5, "B": -0.3, "C": 0.8}])
def test_the_outcomes_are_all_the_moves_between_real_prices(fill, weights):
    for seed, horizon in product(range(2), (1, 2, 5)):
        prices = market(seed)[list(weights)]
        levels = np.log(prices.dropna()) @ pd.Series(weights)
        table = forecast(read(prices, fill), horizon=horizon, weights=weights if len(weights) > 1 else None)
        expected = levels.diff(horizon)[table["date"].iloc[0] :]
        assert table["date"].tolist() == expected.index.tolist()
        assert len(table) >= len(levels) - WINDOW - horizon - 1
        np.testing.assert_allclose(table["realized"], expected, rtol=0, atol=1e-13)
        # The model was given the window that ends on the origin, and the pit is of the whole move.
        pit = stats.norm.cdf(table["realized"], table["mean"], table["volatility"])
        np.testing.assert_allclose(table["pit"], pit, atol=1e-12)


@pytest.mark.parametrize("fill", METHODS)
@pytest.mark.parametrize("weights", [None, {"A": 0.5, "B": 0.5}])
@pytest.mark.parametrize("horizon", [1, 3])
def test_a_crash_is_a_hit_that_no_model_saw_coming(fill, weights, horizon):
    prices = pd.concat([walk(week()), walk(week(), 1, "B")], axis=1)
    prices.loc["2021-06-08":"2021-06-09", "A"] = prices.loc["2021-06-11":"2021-07-02", "A"] = np.nan
    prices = prices if weights else prices[["A"]]
    calm = forecast(read(prices, fill), horizon=horizon, weights=weights)
    # One falls between two closures, and the other while the first is shut.
    for name, day in (("A", "2021-06-10"), ("B", "2021-06-08"))[: prices.shape[1]]:
        crashed = prices.copy()
        crashed.loc[day:, name] *= 0.6
        table = forecast(read(crashed, fill), horizon=horizon, weights=weights)
        struck = table["realized"] < -0.2
        assert struck.sum() == horizon and table["hit"][struck].all()
        assert table["date"][struck].iloc[0] == pd.Timestamp("2021-06-10")
        np.testing.assert_array_equal(table["var"][struck], calm["var"][struck])


@pytest.mark.parametrize("fill", METHODS)
@pytest.mark.parametrize("option", ["simple_returns", "differences"])
def test_other_returns_add_up_to_the_move_too(fill, option):
    prices = market(0)["A"].dropna()
    table = forecast(read(prices, fill, **{option: True}))
    moves = prices.diff() if option == "differences" else prices.pct_change()
    np.testing.assert_allclose(table["realized"], moves[table["date"].iloc[0] :], rtol=0, atol=1e-12)


@pytest.mark.parametrize("weights", [None, {"A": 0.5, "B": 0.5}])
def test_a_sample_that_is_cut_in_a_gap_does_not_see_its_end(weights):
    prices = pd.concat(
        [walk(week().drop(["2021-06-08", "2021-06-09"])), walk(week(), 1, "B")], axis=1, sort=True
    )
    returns = read(prices if weights else prices["A"], "smoother")
    table = forecast(returns, end="2021-06-09", ahead=True, weights=weights)
    assert table["origin"].iloc[-1] == pd.Timestamp("2021-06-07")


def test_a_portfolio_is_not_scored_on_weights_that_came_after_the_origin():
    prices = pd.concat([walk(week().drop("2021-06-08")), walk(week(), 1, "B")], axis=1, sort=True)
    weights = pd.DataFrame({"A": 1.0, "B": 1.0}, pd.to_datetime(["2021-06-08"]))
    assert forecast(read(prices, "carry"), weights=weights)["origin"].iloc[0] == pd.Timestamp("2021-06-09")


@pytest.mark.parametrize("fill", METHODS)
def test_the_stress_history_has_the_whole_moves(fill):
    prices, weights = market(0), {"A": 0.5, "B": 0.5}
    for prepare in (histories, lambda returns: portfolio_histories(returns, weights)):
        filled, plain = (Past.of(next(prepare(read(prices, method)))) for method in (fill, None))
        np.testing.assert_array_equal(filled.dates, plain.dates)
        np.testing.assert_allclose(filled.returns, plain.returns, rtol=0, atol=1e-13)
        np.testing.assert_allclose(filled.revalued(), plain.revalued(), rtol=0, atol=1e-13)
    returns = read(prices["A"], fill)
    table = forecast(returns)
    pd.testing.assert_frame_equal(nightvar.backtest(table, returns=returns), nightvar.backtest(table))


def test_filled_returns_keep_their_meaning_in_parquet(tmp_path):
    # The smoother draws a flat line across a gap over which nothing moved, and so gives that away.
    prices = walk(week()).mask(week() < "2021-09-01", 100.0).drop("2021-06-08")
    returns = read(prices, "smoother", differences=True)
    returns.to_parquet(tmp_path / "a.parquet")
    for source in (tmp_path / "a.parquet", [tmp_path / "a.parquet"] * 2):
        table = forecast(nightvar.read_returns(source, kind="pnl")).set_index("date")
        assert table.loc["2021-06-09", "origin"] == pd.Timestamp("2021-06-07")


def test_a_chunk_key_covers_an_outcome_beyond_a_gap():
    prices = walk(week().drop(["2021-06-08", "2021-06-09"]))

    def key(prices):
        history = next(histories(read(prices, "kalman")))
        stop = int(np.searchsorted(history.dates, np.datetime64("2021-06-08")))
        parts = history.key_parts(Scope(0, WINDOW, stop, 1, (), False, False))
        return [np.asarray(part).tobytes() for part in parts]

    assert key(prices) != key(prices.where(prices.index < "2021-06-10", prices / 2))
    assert key(prices) == key(prices.where(prices.index < "2021-06-11", prices / 2))


def test_a_record_without_the_filled_days_is_scored_as_it_was_written():
    history = next(histories(read(walk(week().drop("2021-06-08")), "smoother")))
    origins = np.arange(WINDOW - 1, history.returns.size - 1)
    again = History.unpack(history.pack())
    np.testing.assert_array_equal(again.outcomes(origins, 2), history.outcomes(origins, 2))
    np.testing.assert_array_equal(again.scored_periods(WINDOW, 2), history.scored_periods(WINDOW, 2))

    packed = replace(history, filling=None).pack()
    assert set(packed.arrays) == {"dates", "returns", "scored"}
    old = History.unpack(packed)
    np.testing.assert_array_equal(old.scored_periods(WINDOW, 1), history.scored[WINDOW:])
    np.testing.assert_array_equal(old.outcomes(origins, 1), history.returns[WINDOW:])


@pytest.mark.parametrize("fill", ["carry", "kalman", "smoother"])
def test_a_closure_does_not_drain_the_volatility_before_the_reopening(fill):
    days = pd.bdate_range("2020-01-01", periods=400)
    moves = np.random.default_rng(0).standard_normal(400) * 0.01
    moves[349] = -0.4
    prices = pd.Series(100 * np.exp(moves.cumsum()), days, name="x").drop(days[350:367])
    plain, filled = (
        nightvar.forecast(nightvar.read_returns(prices.to_frame(), fill=how), "riskmetrics", window=250)
        for how in (None, fill)
    )
    assert filled["var"].tolist() == plain["var"].tolist()
