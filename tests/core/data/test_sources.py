"""Files, folders, databases and pandas objects; limits; and the public interface."""

import dataclasses
import gzip
import inspect
import logging
import sqlite3
import subprocess
import sys
import traceback
from contextlib import closing
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
import sqlalchemy

from nightvar import InputError, read_returns
from nightvar.data import _limits as limits
from nightvar.data._options import ReadOptions
from nightvar.data._returns.dataset import load


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.bz2", "a.csv.xz", "a.zip", "a.xlsx", "a.parquet"])
def test_format_is_found_from_the_content(rates, expected, tmp_path, same, name):
    save = {".xlsx": rates.to_excel, ".parquet": rates.to_parquet}.get((tmp_path / name).suffix, rates.to_csv)
    save(tmp_path / name)
    path = (tmp_path / name).rename(tmp_path / "misnamed.csv")
    same(load(path).returns, expected)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"misnamed\.csv"):
        load(path)


def test_worksheet_is_the_one_with_the_table(rates, expected, tmp_path, same):
    path = tmp_path / "a.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Made on", pd.Timestamp("2024-05-01")]}).to_excel(book, sheet_name="Cover")
        rates.to_excel(book, sheet_name="Rates", startrow=3, startcol=2)
    same(load(path).returns, expected)
    with pd.ExcelWriter(path, mode="a") as book:
        rates[["JPY"]].to_excel(book, sheet_name="Yen")
    with pytest.raises(InputError, match=r"'Rates', 'Yen'.*`sheet`"):
        load(path)
    same(load(path, ReadOptions(sheet="Yen")).returns, expected[["JPY"]])
    with pytest.raises(InputError, match="Did you mean 'Yen'"):
        load(path, ReadOptions(sheet="yen"))


def test_typed_cells_are_never_in_doubt(tmp_path):
    table = pd.DataFrame({"date": ["2020-01-02", "2020-01-03", "2020-01-06"], 0.25: [1.234, "2,5", -1.125]})
    table.to_excel(tmp_path / "a.xlsx", index=False)
    for source in (table, tmp_path / "a.xlsx"):
        assert load(source, ReadOptions(kind="pnl")).returns["0.25"].tolist() == [1.234, 2.5, -1.125]


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table.tz_localize("Asia/Tokyo"),
        lambda table: table.set_axis(table.index + pd.Timedelta(hours=22)).tz_localize("America/New_York"),
        lambda table: table.to_period("D"),
        lambda table: table.set_axis(table.index.date),
        lambda table: table.set_axis(table.index.strftime("%d.%m.%Y")).astype(str),
        lambda table: table.set_axis(table.index.strftime("%Y%m%d").astype(int)),
        lambda table: table.reset_index().iloc[::-1].sample(frac=1, random_state=0),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        lambda table: table.astype("Float64"),
        lambda table: table.map(lambda x: Decimal(str(x))),
        lambda table: table.stack(),
        lambda table: table.stack().reset_index().astype({"level_1": "category"}),
    ],
)
def test_pandas_objects(rates, expected, same, convert):
    source = convert(rates)
    before = source.copy()
    returns = load(source).returns
    same(returns, expected)
    assert (returns.index.name, returns.index.tz) == ("date", None)
    assert source.equals(before)


def test_folder_of_assets_and_of_years(rates, expected, tmp_path, same):
    rates[["GBP"]].set_axis(["Close"], axis=1).to_csv(tmp_path / "GBP.csv.gz")
    rates.iloc[:41, :2].to_csv(tmp_path / "rates 1.csv")
    rates.iloc[40:, :2].to_parquet(tmp_path / "rates 2.parquet")
    (tmp_path / "README.txt").write_text("Rates from the ECB.\nUpdated daily.\n")
    (tmp_path / "~$open.xlsx").write_bytes(b"\x00")
    dataset = load(tmp_path)
    same(dataset.returns, expected[["GBP", "USD", "JPY"]])
    assert [f.series for f in dataset.findings if f.kind == "skipped"] == ["README.txt"]


def test_files_that_disagree(rates, write):
    paths = [write(rates.to_csv(), "a.csv"), write((rates.iloc[5:] * 2).to_csv(), "b.csv")]
    with pytest.raises(InputError, match=r"'USD' on 2019-11-08 .* a\.csv, line 7 but .* b\.csv, line 2"):
        load(paths)


def test_missing_file(write):
    with pytest.raises(InputError, match=r"Did you mean 'prices\.csv'"):
        load(write("").with_name("price.csv"))


@pytest.fixture
def database(rates, tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection:
        rates.stack().rename_axis(["day", "ticker"]).rename("close").to_sql("prices", connection)
    return f"sqlite:///{tmp_path}/a.db"


def test_query(database, expected, same):
    query = "SELECT * FROM prices WHERE ticker NOT LIKE ':x%'"
    same(load(database, ReadOptions(query=query)).returns, expected)
    for bad, message in [
        (None, "`query`"),
        ("SELECT * FROM price", "no such table"),
        ("DROP TABLE prices", "readonly"),
    ]:
        with pytest.raises(InputError, match=message):
            load(database, ReadOptions(query=bad))
    with pytest.raises(InputError, match="no SQLite database"):
        load(database + "x", ReadOptions(query=query))


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter%32@db/x",
        "postgresql://me:x@hunter2@db/x",
        "postgresql://db/x?password=hunter2",
        "postgresql://db/x?api_key=hunter2",
        "postgresql://me:hunter2@db:port/x",
        "postgresql:/me:hunter2@db/x",
    ],
)
def test_no_password_reaches_a_message(monkeypatch, url):
    def refuse(address, **_):
        raise sqlalchemy.exc.ArgumentError(f"cannot reach {address.render_as_string(hide_password=False)}")

    monkeypatch.setattr(sqlalchemy, "create_engine", refuse)
    with pytest.raises(InputError) as caught:
        load(url, ReadOptions(query="SELECT 1"))
    assert "hunter" not in "".join(traceback.format_exception(caught.value))


def test_limits_leave_room_for_20000_series_over_30_years():
    cells = 20_000 * 30 * 261
    assert limits.LIMITS["series"] >= 40_000
    assert limits.LIMITS["cells"] >= 3 * cells
    assert limits.LIMITS["bytes"] >= 40 * cells


@pytest.mark.parametrize(("unit", "limit"), [("bytes", 2000), ("cells", 200), ("series", 2)])
def test_past_a_limit(rates, write, monkeypatch, unit, limit):
    packed = gzip.compress(rates.to_csv().encode())
    assert len(packed) < 2000
    monkeypatch.setitem(limits.LIMITS, unit, limit)
    with pytest.raises(InputError, match=f"the limit is {limit:,} {unit}"):
        load(write(packed))


def test_a_stray_cell_far_out_in_a_worksheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="workbook cells"):
        load(tmp_path / "a.xlsx")


def test_read_returns_logs_how_it_read_and_warns_once(rates, write, caplog):
    path = write(rates.assign(X=None, Y=None).to_csv(sep=";", decimal=","))
    with (
        caplog.at_level(logging.INFO),
        pytest.warns(UserWarning, match="'X', 'Y': It has no values") as warned,
    ):
        read_returns(path)
    assert [warning.filename for warning in warned] == [__file__]
    assert caplog.messages == [
        "prices.csv: 3 series of prices as log returns, 79 dates from 2019-11-04 to 2020-02-25; "
        "semicolon-separated, utf-8, decimal comma; 2 skipped"
    ]


def test_every_option_is_a_keyword_with_help():
    keywords = list(inspect.signature(read_returns).parameters.values())[1:]
    fields = dataclasses.fields(ReadOptions)
    assert {each.name: each.default for each in keywords} == {each.name: each.default for each in fields}
    assert all(each.metadata["help"] for each in fields)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "price"}, "Did you mean 'prices'"),
        ({"max_gap": 0}, "`max_gap`"),
        ({"max_gap": True}, "`max_gap`"),
        ({"series": (1,)}, "`series`"),
        ({"separator": "ab"}, "`separator`"),
        ({"encoding": "rot13"}, "`encoding`"),
        ({"date_format": "dym"}, "`date_format`"),
        ({"non_positive": None}, "`non_positive`"),
        ({"fill": "carry", "kind": "returns"}, "`fill` works on prices"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        ReadOptions(**options)


@pytest.mark.parametrize(
    ("module", "absent"),
    [("options", ["numpy", "pandas", "numba"]), ("returns.dataset", ["numba", "sqlalchemy"])],
)
def test_imports_stay_light(module, absent):
    code = f"import sys, nightvar.data._{module}; sys.exit(any(name in sys.modules for name in {absent}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
