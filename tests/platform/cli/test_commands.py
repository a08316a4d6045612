"""The command line on the local pool, as a user meets it."""

import io
from contextlib import closing
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest

import nightvar
from nightvar.backtests import league_table
from nightvar.models._spec.registry import registered_parts
from nightvar_platform.store import league as stored_league
from support.every_model import every_model, measures_of
from support.series import ecb_prices, ecb_returns
from support.workplace import NIGHTVAR, Workplace, assert_identical

MODELS = ["garch+t", "historical(window=250)"]
STUDY = ("--window", 500, "-m", MODELS[0], "-m", MODELS[1], "--side", "long", "--side", "short")
AWKWARD = ["=1+1", "[bold]x[/]", "'); DROP TABLE runs;--", "</script><script>alert(1)</script>", "../é"]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """One finished run, for tests that only look."""
    with closing(Workplace(tmp_path_factory.mktemp("ran"))) as workplace:
        workplace.printed = workplace("run", workplace.prices(), *STUDY, "--out", "out")
        yield workplace


@pytest.fixture(scope="module")
def by_library(ran):
    returns = nightvar.read_returns(ran.folder / "prices.csv")
    return nightvar.forecast(returns, MODELS, window=500, sides=["long", "short"], ahead=True)


def test_the_platform_and_the_library_give_the_same_numbers(ran, by_library):
    dated = by_library.date.notna()
    expected = {
        "forecasts": by_library[dated].reset_index(drop=True),
        "latest": by_library[~dated].reset_index(drop=True),
        "verdicts": nightvar.backtest(by_library),
    }
    assert_identical(ran.results(tables=expected), expected)
    assert [row[0] for row in ran.query("SELECT var FROM latest ORDER BY position, number")] == list(
        expected["latest"]["var"]
    )


def test_run_prints_the_league_and_writes_its_files(ran, by_library):
    assert all(model in ran.printed.out for model in MODELS)
    assert f"Report: {ran.folder / 'out/report.html'}" in ran.printed.out
    assert "2 series of prices" in ran.printed.err
    verdicts = pd.read_csv(ran.folder / "out/verdicts.csv")
    assert verdicts.hits.sum() == by_library.hit.sum()
    status = ran.json("status", "--name", "prices")
    assert (status["run"], status["state"], status["forecasts"]) == (1, "done", by_library.date.notna().sum())
    assert status["versions"]["numpy"] == np.__version__
    assert (status["seed"], status["study"]["window"], len(status["data_hash"])) == (0, 500, 64)
    assert [run["chunks"] for run in ran.json("runs")["runs"]] == [status["chunks"]]


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_exports_hold_the_forecasts(ran, by_library, ending):
    ran("export", "forecasts", "--series", "GBP", "-m", "GARCH(1,1)+t", "-o", f"exported.{ending}")
    path = ran.folder / f"exported.{ending}"
    readers = {
        "csv": partial(pd.read_csv, engine="pyarrow"),
        "xlsx": partial(pd.read_excel, engine="openpyxl"),
    }
    table = readers.get(ending, pd.read_parquet)(path)
    expected = by_library.query("series == 'GBP' and model == 'garch+t' and date.notna()")
    assert list(table.columns) == list(expected.columns)
    assert list(pd.to_datetime(table.date)) == list(expected.date)
    assert list(table.hit) == list(expected.hit)
    np.testing.assert_allclose(table["var"], expected["var"], rtol=1e-15 if ending == "xlsx" else 0)


def test_the_other_exports(ran, by_library):
    def printed(table):
        return pd.read_csv(io.StringIO(ran("export", table).out))

    assert len(printed("exceptions")) == by_library.hit.sum()
    assert len(printed("zones")) == by_library.date.notna().sum()
    assert printed("latest").date.isna().tolist() == [True] * 24
    assert set(printed("league").model) == set(MODELS)
    last_fit = (
        printed("parameters").query("series == 'USD' and origin == '2020-12-31'").set_index("parameter").value
    )
    fit = nightvar.fit(nightvar.read_returns(ran.folder / "prices.csv")["USD"][-500:], "garch+t")
    np.testing.assert_allclose(last_fit, [*fit.params, fit.loglik], rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nowhere.csv"], "nowhere.csv"),
        (["run", "prices.csv", "-m", "grach"], "Did you mean 'garch'?"),
        (["run", "prices.csv", "--level", "99"], "Did you mean 0.99?"),
        (["run", "prices.csv", "--series", "UDS"], "Did you mean 'USD'?"),
        (["run", "prices.csv", "--window", "5000"], "the longest has 1278 returns"),
        (["run", "prices.csv", "--start", "1/2/2020"], "start: must be a date such as"),
        (["run", "prices.csv", "--detach"], "--detach needs a cluster"),
        (["run", "prices.csv", "--broker", "amqp://u:hush@127.0.0.1"], "--broker must be a URL"),
        (["run", "prices.csv", "--db", "mysql://u:hush@127.0.0.1/x"], "SQLite or PostgreSQL"),
        (["run", "prices.csv", "--out", "prices.csv/x"], "is a file"),
        (["status", "--db", "~no-such-user/x.db"], "home folder"),
        (["status", "7"], "no run 7"),
        (["status", "--name", "price"], "Did you mean 'prices'?"),
        (["status", "--db", "missing.db"], "no database"),
        (["cancel", "1"], "has ended already"),
        (["export", "verdicts", "-o", "x.txt"], "Cannot tell the format"),
        (["worker"], "needs --broker"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_bad_input_exits_with_2_and_one_message(ran, arguments, message):
    refused = ran(*arguments, status=2)
    assert message in refused.err
    assert not refused.out
    assert "Traceback" not in refused.err
    assert "hush" not in refused.err
    assert ran.count("runs") == 1


def test_no_model_depends_on_the_number_of_jobs(here, tmp_path_factory):
    study = ("--window", 300, "--refit-every", 10, "--level", 0.95, "--paths", 1000)
    study += ("--weights", "CHF=1,USD=0.2")
    study += tuple(flag for model in every_model() for flag in ("-m", model))
    days = (["CHF", "USD"], "2013-08-01", "2015-02-15")
    prices = ecb_prices(*days).join(measures_of(ecb_returns(*days)["CHF"]))
    prices.to_csv(here.folder / "prices.csv")
    here("run", "prices.csv", *study, "--jobs", 1)
    with closing(Workplace(tmp_path_factory.mktemp("three"), NIGHTVAR_TASK_SECONDS="0.001")) as other:
        # Forks share their hash seed, and would agree even on a result that depends on it.
        other("run", here.folder / "prices.csv", *study, "--jobs", 3, program=NIGHTVAR)
        assert other.count("tasks") > here.count("tasks")
        assert_identical(here.results(), other.results())


def test_a_short_file_takes_the_short_window_and_says_so(here):
    prices = ecb_prices(["USD", "GBP"], "2019-06-01", "2020-12-31")
    prices.iloc[:-100, 1] = np.nan
    prices.to_csv(here.folder / "short.csv")
    printed = here("run", "short.csv")
    assert "so it is 250" in printed.err
    assert "USD (few): On only 156 forecasts" in printed.err
    assert "GBP (skipped): It has 99 returns" in printed.err
    assert here.query("SELECT DISTINCT series, verdicts.window FROM verdicts") == [("USD", 250)]
    assert "GBP,skipped" in here("export", "findings").out.replace('"', "")
    assert (here.folder / "nightvar-out/short/report.html").exists()


def test_fail_on_exits_with_4(here):
    crisis = ("run", here.prices(["GBP"], "2004-01-01", "2008-12-31"), "-m", "normal", "--level", 0.99)
    assert (
        "GBP (normal, 99% long)"
        in here(*crisis, "--side", "short", "--side", "long", "--fail-on", "amber", status=4).err
    )
    here("run", here.prices(["GBP"], "2008-01-01", "2012-12-31"), "-m", "normal", "--fail-on", "red")


def test_awkward_names_stay_text(here):
    prices = ecb_prices(["USD", "GBP", "JPY", "CHF", "SEK"], "2019-01-01", "2020-12-31")
    prices.set_axis(AWKWARD, axis=1).to_csv(here.folder / "odd.csv")
    (here.folder / "odd.toml").write_text(
        'version = 1\nname = "../../[red]up"\nsource = "odd.csv"\n'
        'models = [{model = "normal", label = "[/]\\u001b[2J"}]'
    )
    assert "[/]\\x1b[2J" in here("run", "odd.toml").out
    assert [name for (name,) in here.query("SELECT name FROM run_series ORDER BY position")] == AWKWARD
    assert "<script>alert" not in (here.folder / "nightvar-out/red_up/report.html").read_text()
    assert pd.read_csv(here.folder / "nightvar-out/red_up/verdicts.csv").series[0] == "'=1+1"
    here("export", "latest", "-o", "latest.xlsx")
    cell = openpyxl.load_workbook(here.folder / "latest.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_validate_gives_our_own_forecasts_our_own_verdicts(ran, by_library):
    ours = by_library.query("model == 'garch+t' and level == 0.99 and side == 'long' and date.notna()")
    desks = ours.assign(var=-ours["var"])[["date", "series", "realized", "var"]]
    desks.set_axis(["date", "desk", "Clean P&L", "var"], axis=1).to_csv(ran.folder / "desks.csv", index=False)
    command = ("validate", "desks.csv", "--level", 0.99, "--column", "pnl=Clean P&L", "--out", "validated")
    found = ran.json(*command)
    expected = nightvar.backtest(ours)
    for column in ("series", "hits", "zone", "kupiec_p", "cc_p"):
        assert [row[column] for row in found["rows"]] == pytest.approx(list(expected[column]))
    assert "negative" in " ".join(found["reading"])
    assert (ran.folder / "validated/report.html").exists()
    desks.assign(var=desks["var"] / 3).set_axis(["date", "desk", "pnl", "var"], axis=1).to_csv(
        ran.folder / "low.csv", index=False
    )
    ran("validate", "low.csv", "--level", 0.99, "--fail-on", "red", status=4)


def test_models_lists_the_registry_and_plug_ins(here):
    assert {part["part"] for part in here.json("models")["parts"]} == {*registered_parts(), "slow", "poison"}


def test_a_case_too_short_for_a_confidence_set_counts_against_no_model(here):
    flags = ("-m", "historical", "-m", "normal", "--window", 1200, "--horizon", 1, "--horizon", 10)
    here("run", here.prices(["USD"]), *flags, "--level", 0.95, "--jobs", 1)
    verdicts = here.results()["verdicts"]
    assert list(verdicts.in_mcs.isna()) == list(verdicts.horizon == 10)
    expected = verdicts.query("horizon == 1").set_index("model").in_mcs.astype(float).to_dict()
    with here.database.read() as connection:
        summed = stored_league.league(connection, 1)
    for league in (summed, league_table(verdicts)):
        assert league.set_index("model").mcs_rate.to_dict() == expected
