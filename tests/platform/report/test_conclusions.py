"""What the terminal and the report conclude, where a careless summary would mislead."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar.backtests import league_table
from nightvar_platform.report.recommendation import leader, recommendation
from nightvar_platform.store.league import league
from support.series import ecb_prices


def unwrapped(text):
    return " ".join(text.split())


def report_of(run):
    return unwrapped(Path(run.out.split("Report: ")[1].strip()).read_text())


def league_of(**columns):
    usual = {"model": ["a", "b"], "overall_rank": [1.2, 1.8], "recommended": [3, 1], "verdicts": 8, "red": 0}
    usual |= {"passes": 8, "fails": 0, "inconclusive": 0, "mcs_rate": [1.0, 0.25], "relative_capital": 1.0}
    return pd.DataFrame(usual | {"worst_hit_ratio": 1.68, "worst_level": 0.99, "worst_horizon": 1} | columns)


@pytest.mark.parametrize(
    ("columns", "strengths", "headline", "words"),
    [
        ({}, {"clear": 4}, "a", "It passes in 8 of 8 cases. Its mean rank by accuracy is 1.2, against 1.8"),
        ({}, {"clear": 4}, "a", "At its worst level, 99%, a has 1.68 times the expected hits."),
        ({"worst_horizon": 10}, {"clear": 4}, "a", "At its worst level, 99% at a horizon of 10, a has"),
        ({"recommended": 0}, {"not comparable": 1}, "None", "different P&L on the same days"),
        (
            {"passes": 0, "fails": 1, "inconclusive": 7},
            {"fails": 1},
            "None",
            "fails in 1 and is inconclusive",
        ),
        ({"mcs_rate": 1.0}, {"close": 4}, "a", "can seldom tell the two apart"),
        ({"passes": 0, "inconclusive": 8}, {"close": 4}, "Inconclusive", "is inconclusive in 8 of 8"),
        ({}, {"inconclusive": 3, "close": 1}, "Inconclusive", "share too few days for a choice"),
        ({"passes": 3, "fails": 5}, {"fails": 4}, "None", "No model passes in most of its cases."),
        ({"passes": [3, 7], "fails": [5, 1]}, {"fails": 3}, "None", "b passes in 7 and fails in 1"),
        (
            {"passes": [3, 7], "fails": [5, 1], "recommended": [1, 3]},
            {"close": 4},
            "b",
            "a ranks higher by accuracy, and passes in 3 and fails in 5 of 8 cases.",
        ),
    ],
)
def test_a_model_is_headlined_only_if_the_data_support_it(columns, strengths, headline, words):
    card = recommendation(league_of(**columns), strengths)
    assert card.headline == headline
    assert words in str(card.lines[0])


def test_a_model_that_is_best_for_no_series_does_not_lead():
    assert leader(league_of(recommended=[0, 1])) == "b"


def test_a_short_sample_is_inconclusive_wherever_one_looks(here):
    prices = here.prices(["USD"], start="2019-06-01")
    run = here("run", prices, "-m", "historical", "-m", "t", "--window", 250, "--level", 0.99, "--jobs", 1)
    assert set(here.results()["verdicts"]["verdict"]) == {"inconclusive"}
    assert "Recommended model: Inconclusive." in run.out and "Unclear" in run.out
    report = report_of(run)
    assert "The verdict is inconclusive" in report and "leads, on too little data" in report
    assert "It passes" not in report


def test_a_late_model_that_shortens_the_comparison_is_named(here):
    models = ["-m", "historical(window=250)", "-m", "riskmetrics(window=250)", "-m", "normal(window=1000)"]
    run = here("run", here.prices(["USD"]), *models, "--level", 0.95, "--jobs", 1)
    days = here.results()["verdicts"]["n"]
    sentence = f"only {days.min():,} of {days.max():,} forecasts, since normal(window=1000) starts late"
    assert sentence in unwrapped(run.out) and sentence in report_of(run)


def test_monthly_data_is_not_called_daily(here):
    prices = ecb_prices(["USD"]).resample("ME").last()
    prices.to_csv(here.folder / "prices.csv")
    run = here("run", "prices.csv", "-m", "normal", "--window", 60, "--level", 0.99, "--jobs", 1)
    assert "The data has a row for each month." in run.err
    report = report_of(run)
    for words in ("1-month VaR", "refitted every month", "Last month: ", "250 months", "99% long, 1 month"):
        assert words in report
    assert "1-day" not in report and "250 days" not in report.split("<script")[0]
    (verdict,) = here.results()["verdicts"].to_dict("records")
    assert pd.isna(verdict["capital"]) and pd.isna(verdict["stressed_var"])
    assert "a day means one month" in here("fit", "prices.csv", "-m", "normal").err


def test_the_stored_league_counts_an_absent_model_last(here):
    prices = ecb_prices(["USD", "GBP"], "2017-01-01", "2020-12-31")
    prices.iloc[:500, 1] = np.nan
    prices.to_csv(here.folder / "prices.csv")
    models = ["-m", "t(window=700)", "-m", "historical", "-m", "riskmetrics"]
    here("run", "prices.csv", *models, "--window", 250, "--refit-every", 20, "--jobs", 1)
    with here.database.read() as connection:
        summed = league(connection, 1)
    pd.testing.assert_frame_equal(summed, league_table(here.results()["verdicts"]), check_dtype=False)
    absent = summed.set_index("model").loc["t(window=700)"]
    assert absent["series"] == 1 and absent["overall_rank"] >= (1 + 3) / 2


def test_a_run_draws_as_much_more_as_the_library_does(here):
    returns = pd.DataFrame(np.random.default_rng(1).standard_normal((700, 8)), columns=list("abcdefgh"))
    returns.index = pd.bdate_range("2018-01-01", periods=700, name="date")
    returns.iloc[[400, 680], 2] = -30
    returns.to_csv(here.folder / "returns.csv")
    settings = ["--window", 250, "--level", 0.99, "--level", 0.95, "--simulations", 99, "--jobs", 1]
    here("run", "returns.csv", "--kind", "returns", "-m", "historical", "-m", "riskmetrics", *settings)
    results = here.results()
    read = nightvar.read_returns(here.folder / "returns.csv", kind="returns")
    verdicts = nightvar.backtest(results["forecasts"], returns=read, simulations=99)
    pd.testing.assert_frame_equal(results["verdicts"], verdicts, check_exact=True)
    # With 99 draws, one series in eight could not have a q-value below 0.08.
    assert verdicts.query("series == 'c' and model == 'historical'")["minbias_q"].max() <= 0.05
