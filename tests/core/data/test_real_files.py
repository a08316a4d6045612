"""Vendors' exports and real panels, against values read with the standard library or pandas."""

import csv
import math
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar.data._returns.dataset import load
from nightvar.data._returns.kind import plainly_levels

ISO = "%Y-%m-%d"
# File: header lines, separator, date format, and the column of each series.
EXPORTS = {
    "yahoo_classic_ibovespa": (1, ",", ISO, {"yahoo_classic_ibovespa": 5}),
    "yfinance_multiheader_eurusd": (3, ",", ISO, {"EURUSD=X": 1}),
    "investing_nikkei225": (1, ",", "%m/%d/%Y", {"investing_nikkei225": 1}),
    "brazil_semicolon_usdbrl": (1, ";", "%d/%m/%Y", {"dolar": 1}),
    "fred_dexusuk": (1, ",", ISO, {"DEXUSUK": 1}),
    "bloomberg_fields_pltr": (1, ",", "%m/%d/%y", {"bloomberg_fields_pltr": 4}),
}


def rows_of(path, separator=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, delimiter=separator))


def assert_log_returns(returns, prices):
    days = sorted(prices)
    assert list(returns.dropna().index) == days[1:]
    wanted = [math.log(prices[day] / prices[before]) for before, day in pairwise(days)]
    np.testing.assert_allclose(returns.dropna(), wanted, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", EXPORTS)
def test_export_of_one_asset(reference_data, name):
    top, separator, pattern, columns = EXPORTS[name]
    path = reference_data / "data" / "exports" / f"{name}.csv"
    returns = load(path).returns
    assert list(returns) == list(columns)
    for series, column in columns.items():
        prices = {
            datetime.strptime(row[0], pattern): float(row[column].replace(",", "." * (separator == ";")))
            for row in rows_of(path, separator)[top:]
            if row[column] not in ("null", ".")
        }
        assert_log_returns(returns[series], prices)


def test_ecb_export(reference_data):
    path = reference_data / "data" / "exports" / "ecb_eurofxref_hist.csv"
    header, *rows = rows_of(path)
    dataset = load(path)
    skipped = [each.series for each in dataset.findings if each.kind == "skipped"]
    for column, name in enumerate(header[1:-1], 1):
        prices = {datetime.strptime(row[0], ISO): float(row[column]) for row in rows if row[column] != "N/A"}
        if prices:
            assert_log_returns(dataset.returns[name], prices)
        assert (name in skipped) == (not prices) == (name not in dataset.returns)


def test_long_export(reference_data):
    path = reference_data / "data" / "exports" / "long_format_stocks.csv"
    rows = rows_of(path)[1:]
    returns = load(path).returns
    assert set(returns) == {row[2] for row in rows}
    for name in returns:
        assert_log_returns(
            returns[name], {datetime.strptime(r[1], ISO): float(r[3]) for r in rows if r[2] == name}
        )


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "prices") for name in ("ecb_eur_rates", "us_stocks_20", "ftse100_stocks")),
        *((name, "prices") for name in ("emerging_indices", "fed_h10_fx")),
        *((name, "returns") for name in ("dow30_log_returns", "nikkei_returns", "smi_returns")),
    ],
)
def test_clean_file_is_read_whole(reference_data, name, kind):
    path = reference_data / "data" / f"{name}.csv"
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    dataset = load(path)
    assert dataset.kind == kind
    assert list(dataset.returns) == list(table)
    for series in table:
        wanted = table[series].dropna()
        if kind == "prices":
            wanted = np.log(wanted).diff()[wanted.index.to_series().diff().dt.days <= 45]
        # Our logarithm and NumPy's may differ in the last bit.
        slack = 2 * np.spacing(np.log(table[series]).abs().max()) if kind == "prices" else 0
        pd.testing.assert_series_equal(
            dataset.returns[series].dropna(), wanted, check_exact=False, rtol=0, atol=slack
        )
    assert max(sum(each.series == series for each in dataset.findings) for series in table) <= 7


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        (
            "ftse100_stocks",
            [("ARM.L", "spike", "2000-01-04"), ("ARM.L", "stale", "%"), ("ADM.L", "late", "2004")],
        ),
        ("us_stocks_20", [("RRC", "stale", "13.0%"), ("RRC", "split", "1990-04-10")]),
        ("emerging_indices", [("MERVAL", "jump", "2019-08-12"), ("IPSA", "late", "2002-01-02")]),
        ("ecb_eur_rates", [("EEK", "peg", "100.0%"), ("BGN", "peg", "zero"), ("ISK", "gap", "2018-02-01")]),
        ("ecb_eur_rates", [("CYP", "ended", "2007-12-31"), ("RON", "late", "2005-07-01")]),
    ],
)
def test_known_faults_are_reported(reference_data, name, faults):
    found = {(f.series, f.kind): f.message for f in load(reference_data / "data" / f"{name}.csv").findings}
    for series, kind, detail in faults:
        assert detail in found[series, kind]


def test_every_ftse_series_with_a_wild_return_is_flagged(reference_data):
    dataset = load(reference_data / "data" / "ftse100_stocks.csv")
    wild = dataset.returns.columns[(dataset.returns.abs() > 0.5).any()]
    assert len(wild) > 5
    assert set(wild) <= {f.series for f in dataset.findings if f.kind in ("spike", "split", "jump")}


@pytest.mark.parametrize("fill", ["carry", "kalman", "smoother"])
def test_filling_keeps_moscow_to_its_week_and_scores_its_crash(reference_data, fill):
    path = reference_data / "data" / "crisis_mixed_calendars.csv"
    prices = pd.read_csv(path, index_col=0, parse_dates=True)["MOEX"].dropna()
    returns = nightvar.read_returns(path, fill=fill, non_positive="omit")["MOEX"].dropna()
    # That Friday is the second in a row to be shut, and a working Sunday had made the week full.
    weekdays = pd.bdate_range(*prices.index[[0, -1]]).drop("2008-05-09")
    # The month-long closure stays open.
    weekdays = weekdays.difference(pd.bdate_range("2022-02-28", "2022-03-23"))
    assert list(returns.index) == list(prices.index.union(weekdays)[1:])
    table = nightvar.forecast(returns, "riskmetrics", levels=0.99, ahead=True)
    crash = table.set_index("date").loc["2022-02-24"]
    assert crash["realized"] == pytest.approx(np.log(prices).diff().min()) and crash["hit"]
    variance = (np.log(prices).diff() ** 2).ewm(alpha=0.06).mean().iloc[-1]
    assert table["var"].iloc[-1] == pytest.approx(2.3263 * math.sqrt(variance), rel=0.01)


@pytest.mark.parametrize(
    "name",
    ["crisis_mixed_calendars", "emerging_indices", "ftse100_stocks", "turkey_stocks", "vietnam_stocks"],
)
def test_real_prices_are_told_from_their_returns(reference_data, name):
    for _, column in pd.read_csv(reference_data / "data" / f"{name}.csv", index_col=0).items():
        prices = column.dropna().to_numpy()
        assert plainly_levels(prices)
        for changes in (np.diff(prices), 100 * np.diff(prices) / prices[:-1]):
            assert not any(map(plainly_levels, [changes, *np.array_split(changes, len(changes) // 60)]))


@pytest.mark.parametrize(
    "name", ["danish_fire_losses", "port_pirie", "rainfall", "spy_realized_kernel", "venice_sea_levels"]
)
def test_positive_data_is_not_taken_for_prices(reference_data, name):
    table = pd.read_csv(reference_data / "data" / f"{name}.csv", index_col=0)
    assert not any(map(plainly_levels, table.to_numpy(float).T))
