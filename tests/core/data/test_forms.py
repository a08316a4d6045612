"""One table, saved in the many ways that people and programs save it."""

import csv
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nightvar import InputError
from nightvar._numerics import portable
from nightvar.data._options import ReadOptions
from nightvar.data._parsing import numerals
from nightvar.data._returns.dataset import load
from nightvar.data._sources import delimited
from nightvar.data._sources.table import read_table

DATE_PATTERNS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d.%m.%y"),
    *("%m/%d/%y", "%y-%m-%d", "%Y%m%d", "%d%m%Y", "%y%m%d", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y"),
    *("%A, %d %B %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT17:30:00+09:00", "%m/%d/%Y 4:00:00 PM"),
    *("%a %b %d 00:00:00 CET %Y", "%Y-%m-%d 00:00:00.000000 UTC", "%Y%m%d160000", "excel", "unix", "unix ms"),
]
NUMBER_STYLES = {
    "plain": lambda x: f"{x:f}",
    "thousands": lambda x: f"{x:,f}",
    "comma": lambda x: f"{x:f}".replace(".", ","),
    "german": lambda x: f"{x:,f}".translate(str.maketrans(",.", ".,")),
    "french": lambda x: f"{x:,f}".replace(",", "\xa0").replace(".", ",") + "\xa0€",
    "swiss": lambda x: "CHF " + f"{x:,f}".replace(",", "'"),
    "dollar": lambda x: f"${x:,f}",
    "padded": lambda x: f"  {x:f} ",
    "scientific": lambda x: f"{x:E}",
}


def format_date(day, pattern):
    counts = {
        "excel": (day - pd.Timestamp("1899-12-30")).days,
        "unix": int(day.timestamp()),
        "unix ms": int(day.timestamp()) * 1000,
    }
    return str(counts[pattern]) if pattern in counts else day.strftime(pattern)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    pattern=st.sampled_from(DATE_PATTERNS),
    style=st.sampled_from(list(NUMBER_STYLES)),
    missing=st.sampled_from(["", "NA", "#N/A N/A", "null", ".", "-", "-999", "-9999"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    date_header=st.sampled_from(["date", "DATUM", "Fecha", "Período"]),
    titles=st.sampled_from([[], [["Rates, daily"], []], [["As of", "2024-05-01"], ["Unit", "per euro"]]]),
    footer=st.sampled_from([[], [[], ["Source: ECB"]], [["Average", "1", "2", "3"]]]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newest_first=st.booleans(),
    margins=st.booleans(),
)
def test_any_combination_of_forms_gives_identical_returns(
    rates,
    write,
    encoding,
    separator,
    pattern,
    style,
    missing,
    line_end,
    date_header,
    titles,
    footer,
    quoting,
    newest_first,
    margins,
):
    exact = rates.map(lambda x: Decimal(str(x)))
    exact["JPY"] *= 100  # so that there are thousands
    exact.iloc[7, 0] = None
    rows = [
        [format_date(day, pattern), *(missing if pd.isna(x) else NUMBER_STYLES[style](x) for x in values)]
        for day, values in zip(exact.index, exact.to_numpy(), strict=True)
    ]
    table = [[date_header, "USD", "JPY", "£ sterling"], *(rows[::-1] if newest_first else rows)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows(["", *row, ""] if margins else row for row in titles + table + footer)

    returns = load(write(text.getvalue().encode(encoding))).returns

    logs = exact.astype(float).apply(portable.log)
    wanted = logs.apply(lambda column: column.dropna().diff()).iloc[1:]
    assert list(returns) == table[0][1:]
    assert list(returns.index) == list(wanted.index)
    np.testing.assert_array_equal(returns, wanted)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.lists(st.text('ab1,"\n é', max_size=5), min_size=2, max_size=4), min_size=1, max_size=8))
def test_splitting_agrees_with_the_csv_module(monkeypatch, rows):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 8)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    grid, _ = delimited.split_text(text.getvalue().encode(), ",", "file")
    assert [grid[i : i + 1].take(range(grid.widths[i])).to_pylist() for i in range(len(grid))] == rows
    heights = [1 + "".join(row).count("\n") for row in rows]
    assert list(grid.lines) == list(np.cumsum([1, *heights[:-1]]))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=60), st.booleans())
def test_every_float_comes_back_exactly(write, monkeypatch, numbers, comma):
    monkeypatch.setattr(numerals, "_BLOCK_CELLS", 1)
    mark = "," if comma else "."
    text = "date;x\n" + "".join(f"2020-01-02;{number!r}\n".replace(".", mark) for number in numbers)
    frame = read_table(write(text), ReadOptions(decimal=mark, missing=("NA",))).frame
    assert frame["x"].tolist() == numbers


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(rates, write, data):
    content = bytearray(rates.head(data.draw(st.integers(1, 6))).to_csv().encode())
    pieces = st.sampled_from(
        [b"", *(bytes([c]) for c in b',;\n"-.e09 /\t\xe9\x00:'), b"2020-01-01", b"Close"]
    )
    for _ in range(data.draw(st.integers(1, 6))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.integers(0, 12))] = data.draw(pieces)
    try:
        returns = load(write(bytes(content))).returns
    except InputError as error:
        assert "prices.csv" in str(error)
    else:
        assert returns.index.is_unique
        assert not np.isinf(returns.to_numpy()).any()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *(("(1,234.50)", -1234.5), ("$(12.5)", -12.5), ("-$12.5", -12.5), ("12.5-", -12.5), ("+.5", 0.5)),
        *(("\u221212.5", -12.5), ("0.85%", 0.0085), ("(7 %)", -0.07), ("12,34,567.8", 1234567.8)),
        *(("R$ 5.25", 5.25), ("1 234.5 EUR", 1234.5), ('="1.5"', 1.5), ("1,234", 1234), ("5.", 5)),
    ],
)
def test_spelling_of_a_number(write, cell, value):
    assert read_table(write(f"date;x\n2020-01-02;0.5\n2020-01-03;{cell}\n")).frame["x"].tolist() == [
        0.5,
        value,
    ]


@pytest.mark.parametrize(
    "cell", ["1,23,4", "1.2.3", "12 34", "--5", "(-5)", "1.2M", "inf", "1e999", "#####", "x5"]
)
def test_what_is_not_a_number_is_named(write, cell):
    path = write(f"date;x\n2020-01-02;0.5\n2020-01-03;{cell}\n2020-01-06;0.7\n")
    with pytest.raises(InputError, match=r"line 3: .* is not a number"):
        read_table(path)


@pytest.mark.parametrize(
    ("cell", "day"),
    [
        *(
            ("3. März 2020", "2020-03-03"),
            ("3 févr. 2020", "2020-02-03"),
            ("3 de enero de 2020", "2020-01-03"),
        ),
        *(
            ("March 3rd, 2020", "2020-03-03"),
            ("2020年3月4日", "2020-03-04"),
            ("mar. 7 avril 2020", "2020-04-07"),
        ),
        *(
            ("2020-02", "2020-02-29"),
            ("02/2020", "2020-02-29"),
            ("2020M02", "2020-02-29"),
            ("Feb-20", "2020-02-29"),
        ),
        *(("Feb 2020", "2020-02-29"), ("2020-Q3", "2020-09-30"), ("2020-W02", "2020-01-10")),
        *(("43831.75", "2020-01-01"), ("12/31/62", "1962-12-31"), ("20200102.0", "2020-01-02")),
    ],
)
def test_spelling_of_a_date(write, cell, day):
    assert read_table(write(f"date;x\n{cell};1\n")).frame["date"].tolist() == [pd.Timestamp(day)]


def test_compact_months_are_not_taken_for_days(write):
    months = pd.date_range("2001-01-31", periods=30, freq="ME")
    path = write(",Mkt\n" + "".join(f"{month:%Y%m},1\n" for month in months))
    assert read_table(path).frame["date"].tolist() == list(months)


AMBIGUOUS_DATES = "date,A\n03/04/2020,10.5\n04/04/2020,10.6\n05/04/2020,10.7\n"
AMBIGUOUS_NUMBERS = "date;A\n2020-01-02;1.234\n2020-01-03;1.235\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AMBIGUOUS_DATES, r"line 2: '03/04/2020' can be 2020-04-03 \(`date_format='dmy'`\) or 2020-03-04"),
        (AMBIGUOUS_NUMBERS, r"line 2: '1.234' can be 1.234 \(`decimal='\.'`\) or 1234 \(`decimal=','`\)"),
        ('date,A\n2020-01-02,"1,234"\n2020-01-03,"1,235"\n', "`decimal="),
        ("date,A\n2020-01-02,998\n2020-01-03,1.002\n", "`decimal="),
        ("date;A;B\n2020-01-02;1.5;1,5\n2020-01-03;1.6;1,6\n", "decimal point.*decimal comma"),
        (
            "date,A\n13/01/2020,1.5\n14/01/2020,1.5\n01/15/2020,1.6\n",
            "line 4: '01/15/2020' cannot be read day",
        ),
        ("date,A\n2020-10-01,1.5\n13/01/2020,1.6\n31/01/2020,1.6\n2020-03-02,1.5\n", "spreadsheet"),
        ("date,A\nJan 30,1.5\nJan 31,1.6\nFeb 01,1.7\nFeb 02,1.7\n", "out of order"),
        ("date,A\n2020-02-28,1.5\n2020-02-30,1.6\n", "line 3: '2020-02-30' is not a valid date"),
        ("date,A\n2020-01-02,1.5\nsoon,1.6\n2020-01-06,1.7\n", "line 3: 'soon' is not a date"),
        ("date,A\n2020-01-02,1.5\n,1.6\n2020-01-06,1.7\n", "line 3: the date is missing"),
        ("date,A\n2020-01-02,1.5\n2020-01-03,1.5\n,1.6\n,1.7\n", "the date is missing"),
        ("date,A\n2020-01-02,1.5\n2020-01-03,1.6\n2020-0l-06,1.7\n", "line 4: '2020-0l-06' is not a date"),
        ("date,A\n2020-0l-02,1.5\n2020-01-03,1.6\n2020-01-06,1.7\n", "line 2 has numbers, but"),
        ("date,A\nsoon,15\n2020-01-03,16\n2020-01-06,17\n", "line 2 has numbers, but"),
        ("date,A,B\n2020-01-02,1.5,2.5\ndate,B,A\n2020-01-03,2.6,1.6\n", "line 3: 'date' is not a date"),
        ("date,A\n2020-01-02,1,5\n2020-01-03,1,6\n", "line 2 has 3 cells, but the header has 2"),
        ("date,A,\n2020-01-02,1,5\n2020-01-03,1,6\n", "line 2 has 3 cells, but the header has 2"),
        ("when,A\n2020-01-02,1,234.5\n2020-01-03,1,235.5\n", "line 2 has 3 cells, but the header has 2"),
        ("date,A,B\n2020-01-02,1.5,2.5\n2020-01-03,2.6\n", "line 3 has 2 cells, but the header has 3"),
        ('date,A\n2020-01-02,"1.5\n2020-01-03,1.6\n', "line 2: a quote opens"),
        ('date,A\n2020-01-02,"1.5\n2020-01-03,"1.6"\n', "line 2: a quote opens"),
        ("2020-01-02,1.5,2.5\n2020-01-03,1.6,2.6\n", "`header_line=0`"),
        ("name,2020-01-02,2020-01-03,2020-01-06,2020-01-07\nA,1,2,3,4\n", "dates run across"),
        ("obs,A\n1,1.5\n2,1.6\n3,1.7\n", "no column of dates"),
        ("A,B\n43001,1.5\n43950,1.6\n43100,1.7\n", "no column of dates"),
        ("date,A\n", "no data"),
        ("\n\n", "is empty"),
        ("<html><table>", "HTML"),
        ("date,Газпром\n2020-01-02,1.5\n".encode("cp1251"), "line 1: .*`encoding="),
    ],
)
def test_doubt_is_an_error_that_names_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        load(write(text))


@pytest.mark.parametrize(
    ("text", "options", "name", "last_day", "last_value"),
    [
        (AMBIGUOUS_DATES, {"date_format": "dmy"}, "A", "2020-04-05", 10.7),
        (AMBIGUOUS_DATES, {"date_format": "%m/%d/%Y"}, "A", "2020-05-04", 10.7),
        (AMBIGUOUS_NUMBERS, {"decimal": ","}, "A", "2020-01-03", 1235),
        (AMBIGUOUS_NUMBERS, {"decimal": "."}, "A", "2020-01-03", 1.235),
        (AMBIGUOUS_NUMBERS.replace(";", ","), {}, "A", "2020-01-03", 1.235),
        (AMBIGUOUS_NUMBERS.replace("1.234", "0.234"), {}, "A", "2020-01-03", 1.235),
        ("date~A\n2020-01-02~1.5\n", {"separator": "~"}, "A", "2020-01-02", 1.5),
        ("sep=~\ndate~A\n2020-01-02~1.5\n", {}, "A", "2020-01-02", 1.5),
        ("date   A\n2020-01-02   1.5\n", {}, "A", "2020-01-02", 1.5),
        ("date,A\n43000,1.5\n", {"date_format": "excel1904"}, "A", "2021-09-23", 1.5),
        ("2020-01-02,1.5,2.5\n", {"header_line": 0}, "column 3", "2020-01-02", 2.5),
        ("when,0.25,0.5\n2020-01-02,1.5,2.5\n", {"header_line": 1}, "0.5", "2020-01-02", 2.5),
        ("Date,Paid,A\n2020-01-02,2020-01-06,1.5\n", {"date_column": "paid"}, "A", "2020-01-06", 1.5),
        (
            "date,Газпром\n2020-01-02,1.5\n".encode("cp1251"),
            {"encoding": "cp1251"},
            "Газпром",
            "2020-01-02",
            1.5,
        ),
        ("Дата;Цена\n2020-01-02;1,5\n".encode("cp1251"), {}, "Цена", "2020-01-02", 1.5),
    ],
)
def test_a_flag_or_the_evidence_settles_it(write, text, options, name, last_day, last_value):
    last = read_table(write(text), ReadOptions(**options)).frame.iloc[-1]
    assert (last["date"], last[name]) == (pd.Timestamp(last_day), last_value)


def test_the_last_row_can_settle_date_order_and_decimal_mark(write):
    rows = ["01/02/2020;1.234"] * 5000 + ["13/02/2020;1.234,5"]
    frame = read_table(write("date;A\n" + "\n".join(rows))).frame
    assert frame.iloc[0].tolist() == [pd.Timestamp("2020-02-01"), 1234]


@pytest.mark.parametrize(
    "edit",
    [
        lambda lines: [lines[0], ",USD,USD,USD", *lines[1:]],
        lambda lines: [lines[0], "yyyy-mm-dd,dollar,yen,pound", *lines[1:]],
        lambda lines: [",USD,JPY,GBP", "Unit,dollar,,", "Last update,2024-05-01,,", *lines[1:]],
        lambda lines: ["Values,,,", *lines],
        lambda lines: [",Prices,,", *lines],
        lambda lines: ["2024-05-01,12", "", *lines],
        lambda lines: ["Date,2024-05-01", "USD,JPY,GBP", *lines[1:]],
        lambda lines: [*lines[:30], lines[0], "# checked", ",,,", "Second quarter", *lines[30:]],
        lambda lines: [*lines, "31.05.2024 12:00"],
        lambda lines: [*lines, lines[5]],
        lambda lines: ["USD,JPY,GBP", *lines[1:]],
        lambda lines: [f"{number or 'No'},{line}" for number, line in enumerate(lines)],
        lambda lines: [",".join(line.split(",")[1:] + line.split(",")[:1]) for line in lines],
        lambda lines: [lines[0] + ",Note", *(line + ',5" disk' for line in lines[1:])],
    ],
)
def test_lines_and_columns_around_the_data(rates, expected, write, same, edit):
    same(load(write("\n".join(edit(rates.to_csv().splitlines())))).returns, expected)


def test_rows_trimmed_of_their_empty_cells(rates, write):
    late = rates.assign(GBP=rates["GBP"].iloc[10:])
    dataset = load(write(late.to_csv().replace(",\n", "\n")))
    assert dataset.returns["GBP"].first_valid_index() == rates.index[11]
    assert "10 short lines" in dataset.summary
