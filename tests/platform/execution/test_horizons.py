"""A run at a horizon, or with a skewed law, gives the library's verdicts."""

from pathlib import Path

import pandas as pd

import nightvar
from nightvar.backtests import validate


def test_verdicts_at_a_horizon(here):
    prices = pd.read_csv(here.folder / here.prices(), index_col=0)
    # Filled days get no forecast, so the periods must step over them.
    prices.iloc[400::23, 0] = None
    prices.to_csv(here.folder / "prices.csv")
    models = ["-m", "normal(window=253)", "-m", "historical", "--window", 300]
    run = here("run", "prices.csv", *models, "--horizon", 10, "--paths", 1000, "--fill", "carry", "--jobs", 1)
    assert "10-day periods overlap" in run.err
    assert "10-day periods overlap" in Path(run.out.split("Report: ")[1].strip()).read_text()

    results = here.results()
    verdicts = results["verdicts"]
    pd.testing.assert_frame_equal(verdicts, nightvar.backtest(results["forecasts"]), check_exact=True)
    assert (verdicts["shared_days"] == verdicts.groupby("series")["n"].transform("min")).all()
    days = here.results(tables=["zones"])["zones"].groupby("series")["date"].agg(set)
    assert days["USD"] != days["GBP"]

    here("export", "forecasts", "-o", "forecasts.csv")
    columns = ["n", "hits", "shared_days", "kupiec_p_exact"]
    pd.testing.assert_frame_equal(
        validate(here.folder / "forecasts.csv").verdicts[columns], verdicts[columns]
    )


def test_a_skewed_law_reaches_the_es_tests(here):
    here("run", here.prices(["USD"]), "-m", "skewt", "--side", "short", "--refit-every", 50, "--jobs", 1)
    results = here.results()
    assert set(results["verdicts"]["es_null"]) == {"skewt"}
    returns = nightvar.read_returns(here.folder / "prices.csv")
    pd.testing.assert_frame_equal(
        results["verdicts"], nightvar.backtest(results["forecasts"], returns=returns), check_exact=True
    )


def test_each_horizon_and_way_of_rolling_gives_what_a_study_of_its_own_gives(here):
    (here.folder / "study.toml").write_text("""version = 1
source = "replaced.csv"
models = ["garch", { model = "historical", expanding = true, refit_every = 1 }]
window = 500
refit_every = 20
horizon = [5, 1]
paths = 1000
""")
    run = here("run", "study.toml", here.prices(["USD"]), "--jobs", 1)
    assert "1 series x 2 models" in run.err
    assert "1-day and 5-day VaR" in Path(run.out.split("Report: ")[1].strip()).read_text()

    returns = nightvar.read_returns(here.folder / "prices.csv")
    alone = [
        nightvar.forecast(returns, model, window=500, horizon=horizon, paths=1000, **rolling)
        for model, rolling in (("garch", {"refit_every": 20}), ("historical", {"expanding": True}))
        for horizon in (1, 5)
    ]
    results = here.results()
    pd.testing.assert_frame_equal(results["forecasts"], pd.concat(alone, ignore_index=True), check_exact=True)
    assert results["verdicts"].groupby(["horizon", "level"])["rank"].sum().tolist() == [3] * 6
    assert here.json("run", "study.toml", "prices.csv", "--horizon", 5)["chunks_reused"] == 8
