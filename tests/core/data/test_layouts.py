"""Which columns become series."""

from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest

from nightvar import InputError
from nightvar.data._options import ReadOptions
from nightvar.data._returns.dataset import load
from nightvar.data._sources.table import read_table


def bars(close):
    """Open, high, low, close, adjusted close and volume, all with different returns."""
    start = close.shift().bfill()
    return pd.DataFrame(
        {
            "Open": start,
            "High": np.maximum(start, close) * 1.002,
            "Low": np.minimum(start, close) * 0.998,
            "Close": close * np.linspace(1, 1.0001, len(close)),
            "Adj Close": close,
            "Volume": np.arange(len(close)) % 7 * 1000 + 500,
        }
    )


def stack(rates, names=("date", "ticker", "close")):
    return rates.stack().reset_index().set_axis(names, axis=1)


@pytest.mark.parametrize(
    "headers",
    [
        "Open,High,Low,Close,Adj Close,Volume",
        "1. open,2. high,3. low,4. close,5. adjusted close,6. volume",
        "ERÖFFNUNG,HOCH,TIEF,LETZTER,SCHLUSSKURS,UMSATZ",
        "Ouverture,Plus haut,Plus bas,Variation,Clôture (EUR),Volume",
        "Otwarcie,Najwyższy,Najniższy,Zmiana,Zamknięcie,Wolumen",
        "Open Price,High Price,Low Price,Prev Close,Close Price,Shares",
    ],
)
def test_ohlc_gives_the_best_close_under_the_name_of_the_file(rates, expected, write, same, headers):
    path = write(bars(rates["USD"]).to_csv(header=headers.split(",")), "USD.csv")
    same(load(path).returns, expected[["USD"]])


def test_another_field_can_be_chosen(rates, write):
    table = bars(rates["USD"])
    for options in (ReadOptions(value_column="high"), ReadOptions(series=("High",))):
        returns = load(write(table.to_csv()), options).returns
        np.testing.assert_allclose(returns.squeeze(), np.log(table["High"]).diff().iloc[1:])
    assert load(table, ReadOptions(layout="wide", kind="prices")).returns.shape[1] == 6


def test_ohlc_in_an_unknown_language_is_not_taken_for_four_assets(rates):
    table = bars(rates["USD"]).iloc[:, :4].set_axis(["a", "b", "c", "d"], axis=1)
    with pytest.raises(InputError, match=r"`value_column`.*`layout='wide'`"):
        load(table)


def test_volume_is_never_a_series(rates, expected, same):
    table = bars(rates["USD"])
    with pytest.raises(InputError, match="`value_column`"):
        load(table[["Open", "High", "Low", "Volume"]])
    dataset = load(rates.assign(Volume=table["Volume"]))
    same(dataset.returns, expected)
    assert [f.series for f in dataset.findings if f.kind == "skipped"] == ["Volume"]


def test_tickers_that_look_like_fields_stay_series(walk):
    names = ["AAPL", "LOW", "MAX", "MSFT", "NAV", "OPEN", "XOM", "KO", "PG"]
    assert (
        list(load(pd.concat([walk(seed=n, name=name) for n, name in enumerate(names)], axis=1)).returns)
        == names
    )


@pytest.mark.parametrize("fields_on_top", [True, False])
@pytest.mark.parametrize("form", ["frame", "csv", "flat", "xlsx"])
def test_several_assets_with_several_fields(rates, expected, tmp_path, same, fields_on_top, form):
    table = pd.concat({name: bars(rates[name]) for name in rates}, axis=1, names=["Ticker", "Price"])
    source = table = table.swaplevel(axis=1) if fields_on_top else table
    if form == "flat":
        source = table.set_axis(["_".join(pair) for pair in table], axis=1)
    elif form == "csv":
        table.to_csv(source := tmp_path / "a.csv")
    elif form == "xlsx":
        table.to_excel(source := tmp_path / "a.xlsx")
    same(load(source).returns, expected)


def test_tickers_over_one_repeated_field(rates, expected, write, same):
    header = "Start Date,2019-11-01\n\n,USD,JPY,GBP\nDates,PX_LAST,PX_LAST,PX_LAST\n"
    same(load(write(header + rates.to_csv(header=False))).returns, expected)


@pytest.mark.parametrize("header", ["Date,USD,,Date,JPY", "USD,,,JPY,\nDate,PX_LAST,,Date,PX_LAST"])
def test_tables_side_by_side_keep_their_own_dates(rates, expected, write, same, header):
    left, right = rates["USD"].iloc[:60], rates["JPY"].iloc[1:]
    blocks = [series.to_csv(header=False).splitlines() for series in (left, right)]
    path = write("\n".join([header, *map(",,".join, zip_longest(*blocks, fillvalue=","))]))
    same(
        load(path).returns,
        pd.concat([expected["USD"].iloc[:59], expected["JPY"].iloc[1:]], axis=1, sort=True),
    )


def test_other_dates_between_series_are_not_ignored(rates, expected, write, same):
    table = rates[["USD"]].iloc[:-1].assign(fixed=rates.index[1:], JPY=rates["JPY"].to_numpy()[1:])
    with pytest.raises(InputError, match="further dates in column 3"):
        load(write(table.to_csv()))
    same(
        load(write(table.to_csv()), ReadOptions(date_column="fixed")).returns[["JPY"]],
        expected[["JPY"]].iloc[1:],
    )


def test_a_row_for_each_field(rates, expected, same):
    table = pd.concat({name: bars(rates[name]).stack() for name in rates}).reset_index()
    table.columns = ["ticker", "date", "field", "value"]
    same(load(table).returns, expected)
    opens = load(table, ReadOptions(value_column="Open")).returns
    np.testing.assert_allclose(opens.iloc[1:], expected.iloc[:-1])


def test_close_among_derived_columns(rates, expected):
    table = bars(rates["USD"])[["Adj Close", "Volume"]].assign(a=1.5, b=2.5, c=3.5)
    table["Daily Return"] = 2 * expected["USD"]
    np.testing.assert_allclose(load(table).returns.squeeze(), expected["USD"])
    np.testing.assert_allclose(
        load(table, ReadOptions(kind="returns")).returns.squeeze(), 2 * expected["USD"]
    )


def test_dates_that_a_time_zone_moved_are_remarked_on(rates):
    assert "Sundays" in load(rates.tz_localize("Asia/Tokyo").tz_convert("UTC")).summary
    assert "Sundays" not in load(rates.tz_localize("Asia/Tokyo")).summary


@pytest.mark.parametrize("names", [("date", "ticker", "close"), ("Datum", "Papier", "x"), ("d", "k", "v")])
def test_long_table_in_any_order(rates, expected, write, same, names):
    table = stack(rates, names).sample(frac=1, random_state=0).assign(Source="ECB")
    same(load(write(table.to_csv(index=False))).returns[list(rates)], expected)


def test_long_table_keeps_names_as_text(rates, write):
    table = stack(rates.set_axis(["NA", "007", "1e3"], axis=1))
    assert list(load(write(table.to_csv(index=False))).returns) == ["NA", "007", "1e3"]
    assert list(
        load(stack(rates.set_axis([10107, 14593, 12490], axis=1), ("date", "permno", "prc"))).returns
    ) == ["10107", "14593", "12490"]


def test_long_table_with_two_unknown_values_asks(rates, expected, same):
    table = stack(rates, ("date", "book", "a")).assign(b=1.5)
    with pytest.raises(InputError, match=r"'a', 'b'.*`value_column`"):
        load(table)
    same(load(table, ReadOptions(series_column="book", value_column="a")).returns, expected)


def test_a_ticker_typed_in_two_ways_is_reported(rates):
    table = stack(rates)
    table.loc[3, "ticker"] = "usd"
    assert [f.series for f in load(table).findings if f.kind == "name"] == ["USD"]


@pytest.mark.parametrize("long", [False, True])
def test_one_bad_cell_skips_only_its_series(rates, expected, write, same, long):
    dirty = rates.astype(object)
    dirty.iloc[1, 1] = "see note"
    path = write(stack(dirty).to_csv(index=False) if long else dirty.to_csv())
    dataset = load(path)
    same(dataset.returns, expected[["USD", "GBP"]])
    [finding] = [f for f in dataset.findings if f.series == "JPY"]
    assert finding.kind == "skipped"
    assert f"line {6 if long else 3}: 'see note'" in finding.message
    assert load(path, ReadOptions(missing=("see note",))).returns["JPY"].count() == len(rates) - 2


def test_conflicting_duplicates_name_their_lines(write):
    path = write("Title\ndate,A,B\n2020-01-02,1.5,2.5\n2020-01-03,1.6,2.6\n\n2020-01-02,1.5,2.7\n")
    with pytest.raises(InputError, match=r"lines 3 and 6: 'B' .* 2020-01-02, 2.5 and 2.7"):
        load(path)
    assert "duplicate" in [f.kind for f in load(path, ReadOptions(series=("A",))).findings]


def test_intraday_rows_are_refused(write):
    with pytest.raises(InputError, match="times of day"):
        load(write("date,A\n2020-01-02 09:30,1.5\n2020-01-02 09:31,1.6\n"))


def test_two_different_columns_of_one_name_are_skipped(rates):
    dataset = load(rates.set_axis(["A", "B", "A"], axis=1))
    assert list(dataset.returns) == ["B"]
    assert "Columns 2 and 4" in dataset.findings[0].message


def test_choosing_series(rates, expected, same):
    same(load(rates, ReadOptions(series=("GBP", "USD"))).returns, expected[["GBP", "USD"]])
    with pytest.raises(InputError, match="Did you mean 'USD'"):
        load(rates, ReadOptions(series=("usd",)))


def test_names_stay_text_but_cannot_drive_a_terminal(rates, write):
    names = ["=1+1", "<b>[red]'; DROP TABLE x", "a\x1b[31m\nb"]
    assert list(load(write(rates.set_axis(names, axis=1).to_csv())).returns) == [*names[:2], "a b"]


def test_table_keeps_rows_text_and_line_numbers(write):
    text = "Report\n\nTag;Book;VaR 99%;P&L\n13.01.2020;Rates;1.000,5;(20)\n13.01.2020;;2,5;n/a\n"
    wanted = pd.DataFrame(
        {
            "date": pd.to_datetime(["2020-01-13"] * 2).as_unit("us"),
            "Book": pd.array(["Rates", None], dtype="str"),
            "VaR 99%": [1000.5, 2.5],
            "P&L": [-20, np.nan],
        },
        index=pd.Index([4, 5], name="line"),
    )
    table = read_table(write(text))
    pd.testing.assert_frame_equal(table.frame, wanted)
    assert "day first, decimal comma" in table.summary
