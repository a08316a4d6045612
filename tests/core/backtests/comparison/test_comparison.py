"""Losses, tests of superiority, the recommendation and the league table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from pytest import approx
from scipy import stats

from core.backtests.cases import days_of, student_forecasts
from nightvar import InputError
from nightvar.backtests import league_table
from nightvar.backtests._columns import RUN_WIDE_COLUMNS
from nightvar.backtests._comparison.league import reaching_zone
from nightvar.backtests._comparison.superiority import bootstrap_errors, confidence_set_pvalues
from nightvar.backtests._decision import adjust_across_series
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._tables import verdict_table
from nightvar.backtests._verdicts import run_backtests

SCALES = {"low": 0.6, "right": 1.0, "high": 1.8}


def three_models(n=1000, **options):
    return [student_forecasts(n, model=model, scale=scale, **options) for model, scale in SCALES.items()]


def pinball(forecasts):
    error = forecasts.realized + forecasts.var
    return np.maximum(forecasts.tail * error, (forecasts.tail - 1) * error)


def test_losses_against_their_definitions():
    forecasts = student_forecasts()
    (row,) = run_backtests([forecasts])
    y, v, e, h = forecasts.realized, -forecasts.var, -forecasts.es, forecasts.volatility**2
    expected = {
        "quantile_loss": pinball(forecasts).mean(),
        "fz_loss": np.mean(-1 / (0.025 * e) * (y <= v) * (v - y) + v / e + np.log(-e) - 1),
        "vol_mse": np.mean((y**2 - h) ** 2),
        "vol_qlike": np.mean(-2 * stats.norm.logpdf(y, scale=forecasts.volatility) - np.log(2 * np.pi)),
        "vol_hmse": np.mean((y**2 / h - 1) ** 2),
        "vol_hmae": np.mean(np.abs(y**2 / h - 1)),
        "vol_medae": np.median(np.abs(y**2 - h)),
    }
    assert {name: row[name] for name in expected} == approx(expected)


def test_diebold_mariano_against_statsmodels():
    low, right, high = forecast_series = three_models()
    rows = run_backtests(forecast_series)
    fit = sm.OLS(pinball(low) - pinball(right), np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    assert (rows[0]["dm_stat"], rows[0]["dm_p"]) == approx((fit.tvalues[0], fit.pvalues[0]))
    runner_up = min((low, high), key=lambda forecasts: pinball(forecasts).mean()).model
    assert [row["dm_against"] for row in rows] == ["right", runner_up, "right"]
    assert [row["in_mcs"] for row in rows] == [row["recommended"] for row in rows] == [False, True, False]


def test_confidence_set_against_arch():
    noise = np.random.default_rng(0).standard_normal((5, 901))
    losses = noise[:, 1:] + 0.5 * noise[:, :-1] + np.array([0, 0.03, 0.08, 0.15, 0.4])[:, None]
    theirs = MCS(losses.T, 0.1, reps=4000, block_size=30, bootstrap="circular", method="R", seed=1)
    theirs.compute()
    ours = confidence_set_pvalues(losses.mean(axis=1), bootstrap_errors(losses, 20_000, 1))
    assert np.any((ours > 0.02) & (ours < 0.9))
    assert ours == approx(theirs.pvalues.sort_index()["Pvalue"].to_numpy(), abs=0.025)


def test_twins_share_their_rank_and_the_confidence_set():
    low, right, _ = three_models()
    rows = run_backtests([right, replace(right, model="twin"), low])
    assert [(row["rank"], row["mcs_p"]) for row in rows[:2]] == [(1, 1.0), (1, 1.0)]
    assert (rows[2]["rank"], rows[2]["in_mcs"]) == (3, False)
    assert rows[0]["dm_p"] is None and "constant" in rows[0]["reasons"]
    assert sum(row["recommended"] for row in rows) == 1


def test_models_are_compared_on_shared_days_and_a_missing_day_costs_what_a_var_of_zero_would():
    low, right, _ = three_models()
    absent = np.arange(1000) % 10 == 5
    gappy = replace(low, var=np.where(absent, np.nan, low.var))
    rows = run_backtests([gappy, days_of(right, slice(300, None))])
    assert [(row["n"], row["shared_days"]) for row in rows] == [(900, 700), (700, 700)]
    charge = np.maximum(pinball(replace(low, var=np.zeros(1000))), pinball(right))
    losses = np.where(absent, charge, pinball(low)), pinball(right)
    assert [row["quantile_loss"] for row in rows] == approx([daily[300:].mean() for daily in losses])
    assert "charged for 70 days without a forecast" in rows[0]["reasons"]


@pytest.mark.parametrize("forecasts", [0, 100])
def test_a_model_that_mostly_fails_takes_no_days_from_the_others(forecasts):
    low, right, high = three_models()
    rows = run_backtests(
        [replace(low, var=np.where(np.arange(1000) < forecasts, low.var, np.nan)), right, high]
    )
    assert [row["shared_days"] for row in rows] == [None, 1000, 1000]
    assert (rows[0]["zone"], rows[0]["recommended"]) == ("red", False)
    assert "comparison: too few forecasts" in rows[0]["reasons"]


def test_a_model_that_has_stopped_is_not_recommended():
    _, right, high = three_models()
    rows = run_backtests([days_of(right, slice(500)), days_of(high, slice(500, None))])
    assert [row["recommended"] for row in rows] == [False, True]


def adjusted(verdicts):
    """Six series need no further draws."""
    return adjust_across_series(verdicts, BacktestSettings(), forecasts_of=pytest.fail)


@pytest.fixture(scope="module")
def verdicts():
    series = [
        three_models(600, seed=seed, series=f"s{seed}", level=0.99)
        + three_models(600, seed=seed, series=f"s{seed}")
        for seed in range(6)
    ]
    return verdict_table(row for forecast_series in series for row in run_backtests(forecast_series))


def test_false_discovery_rate_against_scipy(verdicts):
    assert verdicts[list(RUN_WIDE_COLUMNS)].isna().all(axis=None)
    holed = verdicts.assign(dq_p_exact=verdicts["dq_p_exact"].mask(verdicts["series"] == "s2"))
    done = adjusted(holed.sample(frac=1, random_state=0))
    for _, family in done.groupby(["model", "level"]):
        assert family["overall_q"].to_numpy() == approx(stats.false_discovery_control(family["overall_p"]))
        tested = family[family["series"] != "s2"]
        assert tested["dq_q"].to_numpy() == approx(stats.false_discovery_control(tested["dq_p_exact"]))
    assert done["dq_q"].isna().equals(done["series"] == "s2")
    assert list(done["passed_fdr"]) == list(done["overall_q"] > 0.05)
    pd.testing.assert_frame_equal(adjusted(done), done)
    pd.testing.assert_frame_equal(done.sort_index(), adjusted(holed))


def test_league_table(verdicts):
    done = adjusted(verdicts)
    table = league_table(done)
    best, rows = table.iloc[0], done[done["model"] == "right"]
    assert (best["model"], best["series"], best["verdicts"]) == ("right", 6, 12)
    assert (best["pass_rate"], best["mean_rank"]) == approx((rows["passed"].mean(), rows["rank"].mean()))
    assert (best["mcs_rate"], best["green"]) == (rows["in_mcs"].mean(), (rows["zone"] == "green").sum())
    assert table["recommended"].sum() == 6
    assert table["relative_capital"].mean() == approx(1)
    relative = table.set_index("model")["relative_var"]
    assert dict(relative) == approx({model: 3 * scale / 3.4 for model, scale in SCALES.items()})


def test_league_table_from_a_csv_file(verdicts, tmp_path):
    verdicts.to_csv(tmp_path / "verdicts.csv", index=False)
    ours = league_table(adjusted(pd.read_csv(tmp_path / "verdicts.csv")))
    pd.testing.assert_frame_equal(ours, league_table(adjusted(verdicts)))


def test_the_league_shows_the_level_at_which_the_hits_are_furthest_off(verdicts):
    ours = verdicts["model"] == "right"
    # Pooled over the levels, these hits are as expected.
    changed = verdicts.assign(hits=verdicts["hits"].mask(ours, np.where(verdicts["level"] == 0.99, 10, 11)))
    row = league_table(changed).set_index("model").loc["right"]
    assert (row["hit_ratio"], row["worst_hit_ratio"]) == approx((1, 10 / 6))
    assert (row["worst_level"], row["worst_horizon"], row["worst_side"]) == (0.99, 1, "long")


def test_the_league_is_not_led_by_a_model_that_skips_series(verdicts):
    once = verdicts[(verdicts["model"] == "right") & (verdicts["series"] == "s0")]
    table = league_table(pd.concat([verdicts, once.assign(model="a guest", passed=True)]))
    assert table["model"].tolist()[::3] == ["right", "a guest"]
    assert table["overall_rank"].iloc[3] == approx((2 * 1 + 10 * 4) / 12)


def test_the_league_of_an_older_table(verdicts):
    older = verdicts.drop(columns=["verdict", "recommendation", "period", "phases"])
    assert league_table(older)["model"].tolist() == league_table(verdicts)["model"].tolist()


def test_an_empty_run():
    assert league_table(adjusted(verdict_table([]))).empty


def test_reaching_zone(verdicts):
    assert set(reaching_zone(verdicts, "amber")["zone"]) == {"amber", "red"}
    assert set(reaching_zone(verdicts, "red")["zone"]) == {"red"}
    assert len(reaching_zone(verdicts.assign(pla_zone="red"), "red")) == len(verdicts)
    with pytest.raises(InputError, match="amber"):
        reaching_zone(verdicts, "green")
