"""Realized measures against plain loops, and intraday files in the forms that people have."""

import math

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar import InputError, realized_measures


def minutes(days=3, seed=0, count=61):
    stamps = (
        pd.bdate_range("2021-03-15", periods=days).to_numpy()[:, None]
        + pd.to_timedelta(750 + np.arange(count), "min").to_numpy()
    )
    moves = 1e-3 * np.random.default_rng(seed).standard_normal((stamps.size, 2))
    return pd.DataFrame(
        (100 * np.exp(moves.cumsum(axis=0))).round(4), pd.Index(stamps.ravel(), name="time"), ["A", "B"]
    )


PRICES = minutes()


def plain(logs, step):
    r = np.abs(np.diff(logs[::step]))
    count, rv = len(r), sum(r**2)
    bv = math.pi / 2 * sum(r[j] * r[j - 1] for j in range(1, count))
    tq = 1.7435 * count * sum((r[j] * r[j - 1] * r[j - 2]) ** (4 / 3) for j in range(2, count))
    z = math.sqrt(count) * (1 - bv / rv) / math.sqrt((math.pi**2 / 4 + math.pi - 5) * max(1, tq / bv**2))
    ranges = sum(np.ptp(logs[j * step : (j + 1) * step + 1]) ** 2 for j in range(count))
    return [rv, bv, max(rv - bv, 0), z, ranges / (4 * math.log(2))]


@pytest.mark.parametrize(("interval", "step"), [("5min", 5), ("120s", 2), ("tick", 1)])
def test_against_plain_loops(interval, step):
    table = realized_measures(PRICES, interval=interval)
    assert list(table.columns[6:]) == ["B", "B_rv", "B_bv", "B_jump", "B_jump_z", "B_range"]
    for day, prices in PRICES.B.groupby(PRICES.index.normalize()):
        expected = [prices.iloc[-1], *plain(np.log(prices.to_numpy()), step)]
        np.testing.assert_allclose(table.loc[day].iloc[6:], expected, rtol=2e-5)


def test_the_average_of_shifted_grids():
    logs = np.log(PRICES.A.to_numpy()[:61])
    expected = np.mean([plain(logs[shift:], 5)[:2] for shift in range(5)], axis=0)
    np.testing.assert_allclose(realized_measures(PRICES, grids=5).iloc[0, 1:3], expected, rtol=1e-12)


def test_uneven_trades_are_sampled_by_their_last_price():
    trades = PRICES.A[:59].iloc[[0, 1, 7, 8, 22, 23, 25, 41, 58]]
    sampled = [*trades.asof(PRICES.index[:60:5]), trades.iloc[-1]]
    assert realized_measures(trades).A_rv.iloc[0] == pytest.approx(sum(np.diff(np.log(sampled)) ** 2))


def test_interpolated_and_volume_weighted_prices():
    trades = (
        PRICES[["A"]][:61].iloc[[0, 1, 7, 8, 22, 23, 25, 41, 60]].assign(volume=[3, 1, 2, 5, 0, 4, 1, 0, 2])
    )
    logs = np.log(trades.A).reindex(PRICES.index[:61]).interpolate()[::5]
    assert realized_measures(trades, price="linear").A_rv.iloc[0] == pytest.approx(sum(np.diff(logs) ** 2))
    sums = trades.assign(A=trades.A * trades.volume).resample("5min", closed="right").sum()
    logs = np.log(sums.A / sums.volume).ffill()
    assert realized_measures(trades, price="vwap").A_rv.iloc[0] == pytest.approx(sum(np.diff(logs) ** 2))
    for source in (PRICES, PRICES.assign(volume=1), trades.assign(volume=-trades.volume)):
        with pytest.raises(InputError, match=r"needs a volume .* 'A' lacks on 2021-03-15"):
            realized_measures(source, price="vwap")


def test_staggered_products():
    r = np.abs(np.diff(np.log(PRICES.A.to_numpy()[:61:2])))
    bv = math.pi / 2 * 30 / 28 * sum(r[j] * r[j - 2] for j in range(2, 30))
    tq = 1.7435 * 30 * 30 / 26 * sum((r[j] * r[j - 2] * r[j - 4]) ** (4 / 3) for j in range(4, 30))
    z = math.sqrt(30) * (1 - bv / sum(r**2)) / math.sqrt((math.pi**2 / 4 + math.pi - 5) * max(1, tq / bv**2))
    found = realized_measures(PRICES, interval="2min", staggered=True).iloc[0]
    np.testing.assert_allclose(found[["A_bv", "A_jump_z"]], [bv, z], rtol=2e-5)


def test_the_overnight_move_is_no_jump():
    added = realized_measures(PRICES.A, overnight=True) - realized_measures(PRICES.A)
    square = math.log(PRICES.A.iloc[61] / PRICES.A.iloc[60]) ** 2
    np.testing.assert_allclose(added.iloc[1], [0, square, square, 0, 0, square])
    assert np.isnan(added.A_rv.iloc[0])


def test_the_jump_test_has_its_size_and_finds_a_jump():
    prices = minutes(600, count=391)["A"]
    prices.iloc[200:] *= 1.03
    table = realized_measures(prices, interval="1min")
    assert table.A_jump_z.iloc[0] > 6
    assert table.A_jump.iloc[0] == pytest.approx(0.03**2, rel=0.2)
    assert 0.03 < (table.A_jump_z[1:] > 1.645).mean() < 0.09
    np.testing.assert_allclose(table[["A_rv", "A_bv"]][1:].mean(), 390e-6, rtol=0.015)


def test_hours():
    pd.testing.assert_frame_equal(
        realized_measures(PRICES, hours="12:40-13:10"),
        realized_measures(PRICES.between_time("12:40", "13:10")),
    )
    overnight = PRICES.shift(-13, freq="h")
    pd.testing.assert_frame_equal(
        realized_measures(overnight, hours="17:00-17:00"), realized_measures(PRICES)
    )


def stamped(stamps):
    return PRICES.set_axis(pd.Index(stamps, name="time")).reset_index()


SINCE_1970 = (PRICES.index - pd.Timestamp(0)).total_seconds().astype(int)
FORMS = {
    "newest first": PRICES[::-1].reset_index(),
    "twelve hours": stamped(PRICES.index.strftime("%m/%d/%Y %I:%M %p")),
    "zoned": stamped(PRICES.index.strftime("%Y-%m-%dT%H:%M:%S.000-04:00")),
    "compact": stamped(PRICES.index.strftime("%Y%m%d%H%M%S")),
    "unix": stamped(SINCE_1970),
    "milliseconds": stamped(SINCE_1970 * 1000),
    "excel": stamped(np.round(SINCE_1970 / 86400 + 25569, 6)),
    "time apart": stamped(PRICES.index.strftime("%H:%M")).assign(date=PRICES.index.date),
    "long": PRICES.reset_index().melt("time", var_name="stock", value_name="price"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, tmp_path):
    FORMS[form].to_csv(tmp_path / "prices.csv", index=False)
    pd.testing.assert_frame_equal(realized_measures(tmp_path / "prices.csv"), realized_measures(PRICES))


def test_a_workbook_and_a_file_a_day(tmp_path):
    PRICES.to_excel(tmp_path / "prices.xlsx")
    (tmp_path / "days").mkdir()
    for day, prices in PRICES.groupby(PRICES.index.day):
        prices.to_csv(tmp_path / f"days/{day}.csv")
    for source in ("prices.xlsx", "days"):
        pd.testing.assert_frame_equal(realized_measures(tmp_path / source), realized_measures(PRICES))


def test_the_range_takes_the_highs_and_lows_of_bars():
    close = PRICES.A * 0 + 100
    bars = pd.DataFrame({"open": close, "high": close + 1, "low": close - 1, "close": close})
    table = realized_measures(bars)
    assert list(table.iloc[0, :3]) == [100, 0, 0]
    assert table.iloc[0, 5] == pytest.approx(12 * math.log(101 / 99) ** 2 / (4 * math.log(2)))


def test_a_thin_day_keeps_its_close():
    table = realized_measures(PRICES[:-55])
    assert table.A.iloc[-1] == PRICES.A.iloc[-56]
    assert table.A_rv.isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("prices", "settings", "message"),
    [
        (PRICES.resample("D").last(), {}, "no times of day"),
        (PRICES.replace(PRICES.A.iloc[4], 0), {}, "row 5: 'A' is 0, which is no price"),
        (PRICES, {"interval": "5"}, "`interval` is a time"),
        (PRICES, {"interval": "2h"}, "No day has prices in 3 intervals"),
        (PRICES, {"hours": "9-16"}, "`hours` takes"),
        (PRICES, {"hours": "01:00-02:00"}, "within `hours`"),
        (PRICES, {"grids": 0}, "`grids` must be"),
        (PRICES, {"series": ["C"]}, "no series 'C'"),
        (PRICES.rename(columns={"B": "A_rv"}), {}, "name of another's measure"),
    ],
)
def test_bad_input(prices, settings, message):
    with pytest.raises(InputError, match=message):
        realized_measures(prices, **settings)


def test_the_table_reads_back_as_its_closes():
    assert list(nightvar.read_returns(realized_measures(minutes(30)), kind="prices")) == ["A", "B"]
