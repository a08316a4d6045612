import pandas as pd
import pytest

import nightvar


def test_the_tables_fit_80_columns(here):
    out = here("drawdown", here.prices(), "--series", "GBP", "--side", "long", "--side", "short").out
    episodes = nightvar.drawdowns(nightvar.read_returns(here.folder / "prices.csv")["GBP"], definitions="run")
    assert f"GBP, runs of losses: {len(episodes)} episodes" in out
    assert f"{episodes.loss.max():.4g}" in out
    assert "trough to peak (short)" in out
    assert "The level lies beyond the sample" in out
    assert max(map(len, out.splitlines())) <= 80


def test_json_and_files_hold_the_numbers_of_the_library(here):
    prices = pd.read_csv(here.folder / here.prices(), index_col=0).assign(PEG=1.95583)
    prices.to_csv(here.folder / "prices.csv")
    flags = ["--level", "0.9", "--period", "10", "--start", "2017-01-01", "--end", "2020-06-30"]
    content = here.json("drawdown", "prices.csv", *flags, "-o", "risk.csv", "--episodes", "all.parquet")
    returns, span = nightvar.read_returns(here.folder / "prices.csv"), {"start": flags[5], "end": flags[7]}
    risk = nightvar.drawdown_risk(returns, levels=0.9, period=10, **span)
    episodes = nightvar.drawdowns(returns, **span)
    for table in (pd.DataFrame(content["rows"]), pd.read_csv(here.folder / "risk.csv")):
        assert table.value.tolist() == pytest.approx(risk.value.tolist(), rel=1e-9, nan_ok=True)
    pd.testing.assert_frame_equal(pd.read_parquet(here.folder / "all.parquet"), episodes)
    first, runs = content["episodes"][0], episodes.query("series == 'USD' and definition == 'run'")
    assert (first["count"], first["longest_duration"]) == (len(runs), runs.duration.max())
    assert [each["loss"] for each in first["largest"]] == runs.loss.nlargest(3).tolist()
    assert (content["episodes"][-1]["series"], content["episodes"][-1]["count"]) == ("PEG", 0)


def test_a_study_gives_the_dates_the_levels_and_the_portfolio(here):
    keys = 'start = 2018-01-01\nlevels = 0.9\nsides = "short"\nweights = { USD = 2, GBP = -1 }'
    (here.folder / "study.toml").write_text(f'version = 1\nsource = "{here.prices()}"\n{keys}')
    first = here.json("drawdown", "study.toml")["rows"][0]
    returns = nightvar.read_returns(here.folder / "prices.csv").loc["2018":]
    risk = nightvar.drawdown_risk(2 * returns.USD - returns.GBP, levels=0.9, sides="short")
    assert (first["series"], first["n"], first["value"]) == (
        "portfolio",
        risk.n[0],
        pytest.approx(risk.value[0]),
    )


def test_bad_input_gives_one_message(here):
    done = here("drawdown", here.prices(), "--period", "week", status=2)
    assert (done.out, done.err.count("\n")) == ("", 1)
    assert "month, quarter, year" in done.err
