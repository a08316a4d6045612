"""Portfolios from flags, study files and positions files."""

import io

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar_platform.study.positions import named_numbers, read_positions
from support.series import ecb_prices

MODELS = ["garch+covariance", "historical"]


def test_weights_give_the_numbers_of_the_library(here):
    source = here.prices(("USD", "GBP", "JPY"))
    here(
        "run",
        source,
        "--weights",
        "USD=2/3,GBP=-25%",
        "-m",
        MODELS[0],
        "-m",
        MODELS[1],
        "--aggregation",
        "exact",
        "--paths",
        2000,
    )
    settings = {"weights": {"USD": 2 / 3, "GBP": -0.25}, "aggregation": "exact", "paths": 2000}
    expected = nightvar.forecast(
        nightvar.read_returns(here.folder / source), MODELS, **settings, contributions=True
    )
    found = here.results()
    pd.testing.assert_frame_equal(found["forecasts"], expected[found["forecasts"].columns], check_exact=True)
    assert set(found["verdicts"].series) == {"portfolio"} and found["verdicts"].model.nunique() == 2

    parts = pd.read_csv(io.StringIO(here("export", "contributions").out)).query("member == 'GBP'")
    assert set(parts.weight) == {-0.25} and parts.date.isna().sum() == 3
    np.testing.assert_allclose(parts.es[parts.date.notna()], expected["es[GBP]"].dropna())
    assert "identical" in here("verify").out


def test_named_and_dated_portfolios_and_a_change_of_position(here):
    here.prices(("USD", "GBP", "JPY"), start="2014-01-01")
    (here.folder / "study.toml").write_text(
        """version = 1
source = "prices.csv"
positions = "positions.csv"
models = [{ model = "garch+covariance", margins = { GBP = "gjr" }, label = "joint" }, "riskmetrics"]
[portfolios]
steady = { USD = 1, GBP = 2 }
"""
    )
    rows = [
        "portfolio,date,series,weight",
        "book,2018-06-01,USD,1",
        "book,2018-06-01,GBP,2",
        "book,2020-03-02,USD,-1",
    ]
    (here.folder / "positions.csv").write_text("\n".join(rows))
    first = here.json("run", "study.toml")
    joint = (
        here.results()["forecasts"]
        .query("model == 'joint' and level == 0.99")
        .pivot(index="origin", columns="series", values="var")
    )
    assert joint.book.first_valid_index() == pd.Timestamp("2018-06-01")
    assert (joint.book == joint.steady)["2018-06-01":"2020-03-01"].all()
    assert (joint.book < joint.steady)["2020-03-02":].all()

    (here.folder / "positions.csv").write_text("\n".join([*rows, "book,2020-12-01,GBP,5"]))
    second = here.json("run", "study.toml")
    assert second["chunks"] - second["chunks_reused"] == 2 < first["chunks"]


def write_positions(here, days):
    """New weights on each of those days. Returns them as the library takes them."""
    weights = pd.DataFrame(np.random.default_rng(1).integers(1, 9, (len(days), 2)), days, ["USD", "GBP"])
    rows = weights.rename_axis(index="date", columns="series").stack().rename("weight")
    rows.to_csv(here.folder / "positions.csv")
    return weights


@pytest.mark.parametrize("as_earned", [False, True])
def test_a_night_with_new_weights_equals_the_library_from_scratch(here, as_earned):
    prices = ecb_prices(["USD", "GBP"], "2018-10-01", "2020-02-28")
    flags = ["--positions", "positions.csv", "--window", 250, "--refit-every", 3, "--level", 0.99]
    flags += ["-m", "historical", "-m", "garch+t", "--jobs", 1 + as_earned, *["--as-earned"] * as_earned]
    for known in (prices[:-1], prices):
        known.to_csv(here.folder / "prices.csv")
        weights = write_positions(here, known.index[::7].union(known["2020-02-20":].index))
        status = here.json("run", "prices.csv", *flags)
    assert status["chunks_reused"] == status["chunks"] - 2 > 0
    settings = {"weights": weights, "window": 250, "refit_every": 3, "levels": 0.99, "as_earned": as_earned}
    returns = nightvar.read_returns(here.folder / "prices.csv")
    expected = nightvar.forecast(returns, ["historical", "garch+t"], **settings)
    pd.testing.assert_frame_equal(here.results()["forecasts"], expected, check_exact=True)
    assert here.json("verify")["identical"] == status["chunks"]


@pytest.mark.parametrize("as_earned", [False, True])
def test_the_command_fit_takes_the_last_weights(here, as_earned):
    returns = nightvar.read_returns(here.folder / here.prices(("USD", "GBP")))
    weights = write_positions(here, returns.index[[0, -2]])
    keys = f'source = "prices.csv"\npositions = "positions.csv"\nas_earned = {str(as_earned).lower()}'
    (here.folder / "study.toml").write_text(f"version = 1\n{keys}")
    held = weights.reindex(returns.index).ffill().shift().bfill() if as_earned else weights.iloc[-1]
    losses = -(returns * held).sum(axis=1)
    (fit,) = here.json("fit", "study.toml", "-m", "historical")["fits"]
    assert fit["risk"][0]["var"] == pytest.approx(np.quantile(losses, 0.99, method="inverted_cdf"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-m", "garch+covariance"], "Give the portfolio's weights"),
        (["--weights", "USD=1,GPB=1"], "Did you mean 'GBP'"),
        (["--as-earned"], "--as-earned is about a portfolio's past"),
        (["--weights", "USD:1"], "takes NAME=NUMBER"),
        (["--weights", "USD=1", "--series", "GBP"], "none holds 'GBP'"),
        (["--weights", "USD=1", "-m", "covariance"], "which has 1 member"),
    ],
)
def test_refusals_come_before_the_run(here, flags, message):
    assert message in here("run", here.prices(), *flags, status=2).err
    assert here.count("runs") == 0


@pytest.mark.parametrize("command", ["run", "fit"])
def test_amounts_on_log_returns_are_a_finding(here, command):
    arguments = (command, here.prices(), "--weights", "USD=-1000000", "-m", "historical")
    told = " ".join(here(*arguments).err.split())
    assert "portfolio (amounts)" in told and "read the prices with --simple-returns." in told
    assert "(amounts)" not in here(*arguments, "--simple-returns").err


def test_a_member_that_ends_the_portfolio_is_named(here):
    prices = ecb_prices(["USD", "GBP"], "2015-01-01", "2020-12-31")
    prices.loc["2020-07-01":, "GBP"] = np.nan
    prices.to_csv(here.folder / "prices.csv")
    printed = here("run", "prices.csv", "--weights", "USD=1,GBP=0", "-m", "historical")
    assert "portfolio (ended): It has no return after 2020-06-30, where 'GBP' ends" in printed.err


def test_a_positions_file_as_a_european_spreadsheet_saves_it(tmp_path):
    (tmp_path / "p.csv").write_text(
        "Series;Weight;\r\nUSD;0,25;\r\n\r\n Yen ; -50 %;\r\n", encoding="utf-8-sig"
    )
    assert read_positions(tmp_path / "p.csv") == {"portfolio": {"USD": 0.25, "Yen": -0.5}}
    assert named_numbers(["a=b=1e-2", "C = -3"], "--weights") == {"a=b": 0.01, "C": -3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "It has: none"),
        ("series,wieght\nA,1", "It has: series, wieght"),
        ("series,weight\n", "no positions"),
        ("series,weight\nA,1\nA,2", "line 3: 'A' has a weight in this portfolio already"),
        ("series,weight\nA,0,5", "line 2: there are 3 cells under 2 headings"),
        ("portfolio,series,weight\nFX desk,A,1\nfx  desk,B,2", "line 3: .*'fx  desk' is nearly 'FX desk'"),
        ("series,weight\nA,nan", "line 2: the weight 'nan' is no number"),
        ("series,weight\nA,", "line 2: the weight is empty"),
        ("series;weight\nA;1.500", "a decimal or a thousands mark"),
        ("date,series,weight\n01/02/2020,A,1", "write the date as 2020-01-31"),
    ],
)
def test_bad_positions(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(nightvar.InputError, match=message):
        read_positions(tmp_path / "p.csv")


def test_todays_positions_are_not_blamed_on_the_window(here):
    (here.folder / "today.csv").write_text("date,series,weight\n2020-12-31,USD,1\n")
    told = " ".join(here("run", here.prices(), "--positions", "today.csv", status=2).err.split())
    assert "needs weights that are dated" in told and "--window" not in told


@pytest.mark.parametrize("command", ["run", "fit"])
def test_a_member_that_cannot_be_read_is_refused_with_its_line(here, command):
    file = here.folder / here.prices(("USD", "GBP"))
    lines = file.read_text().splitlines()
    lines[5] += " or so"
    file.write_text("\n".join(lines))
    told = here(command, file, "--weights", "USD=1,GBP=1", "-m", "historical", status=2).err
    assert "holds 'GBP'" in told and "line 6" in told and "is not a number" in told
