"""What passes, what fails, and what the data cannot tell."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import nightvar
from core.backtests.cases import student_forecasts, verdict
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._tables import backtest_all


def garch_returns(days, series, seed=0):
    shocks = np.random.default_rng(seed).standard_t(6, (days, series)) * np.sqrt(4 / 6)
    variance = np.ones(shocks.shape)
    for day in range(1, days):
        variance[day] = 0.02 + (0.1 * shocks[day - 1] ** 2 + 0.88) * variance[day - 1]
    return pd.DataFrame(np.sqrt(variance) * shocks)


def share_failing(returns):
    forecasts = nightvar.forecast(returns, "historical", window=250, levels=[0.95, 0.975])
    verdicts = nightvar.backtest(forecasts)
    return (verdicts["verdict"] == "fail").groupby(verdicts["level"]).mean()


def test_a_year_of_history_is_good_enough_for_independent_returns():
    returns = pd.DataFrame(np.random.default_rng(0).standard_t(5, (2750, 80)))
    assert (share_failing(returns) <= 0.1).all()


def test_a_year_of_history_is_too_slow_for_garch_returns():
    assert (share_failing(garch_returns(2750, 40)) >= 0.9).all()


def test_a_var_that_jumps_about_at_random_fails_though_its_hits_are_right():
    forecasts = student_forecasts(2500, 0.95, es=np.full(2500, np.nan))
    dare = np.random.default_rng(1).random(2500) < 0.1
    row = verdict(replace(forecasts, var=np.where(dare, 0.0, 10 * forecasts.var)))
    assert row["kupiec_p_exact"] > 0.05
    assert (row["reaction_p"], row["verdict"]) == (0.001, "fail")


@pytest.mark.parametrize("days", [100, 250, 400])
def test_a_var_that_no_loss_comes_near_fails(days):
    forecasts = student_forecasts(days, 0.99)
    row = verdict(replace(forecasts, var=100 * forecasts.var, es=100 * forecasts.es))
    assert 3 * row["kupiec_p_exact"] > 0.05
    assert (row["passed"], row["verdict"]) == (False, "fail")


def test_a_right_var_without_a_hit_does_not_fail():
    rows = [verdict(student_forecasts(250, 0.99, seed, df=3.0), simulations=99) for seed in range(150)]
    quiet = [row for row in rows if row["hits"] == 0]
    assert len(quiet) >= 5
    assert min(row["headroom_p"] for row in quiet) > 0.05 / 3


def test_headroom_is_exact_for_the_heaviest_tail_that_it_allows():
    # Pareto losses of index 1, whose VaR at 0.99 is 100.
    losses = 1 / np.random.default_rng(0).random((20_000, 100))
    forecasts = student_forecasts(100, 0.99, var=np.full(100, 100.0), realized=-np.linspace(1, 30, 100))
    assert verdict(forecasts)["headroom_p"] == approx(np.mean(losses.max(axis=1) <= 30), rel=0.1)


def test_a_model_cannot_pass_by_going_blank_in_a_crisis():
    forecasts = student_forecasts(2000, 0.99)
    crisis = (np.arange(2000) >= 1000) & (np.arange(2000) < 1040)
    forecasts = replace(forecasts, realized=np.where(crisis, -1.5 * forecasts.var, forecasts.realized))
    blank = verdict(replace(forecasts, var=np.where(crisis, np.nan, forecasts.var)))
    assert blank["kupiec_p_exact"] > 0.05
    assert blank["unanswered_p"] == approx(stats.binom.sf(blank["hits"] + 39, 2000, 0.01))
    assert verdict(forecasts)["verdict"] == blank["verdict"] == "fail"


def test_blank_outcomes_on_the_bad_days_do_not_buy_a_pass():
    forecasts = student_forecasts(2500, 0.99, scale=0.8)
    worst = np.isin(np.arange(2500), np.argsort(forecasts.var - forecasts.loss)[:30])
    blank = verdict(replace(forecasts, realized=np.where(worst, np.nan, forecasts.realized)))
    assert (verdict(forecasts)["verdict"], blank["verdict"]) == ("fail", "inconclusive")
    assert blank["unobserved_p"] == approx(stats.binom.sf(blank["hits"] + 29, 2500, 0.01))
    assert "if the days without an outcome were hits" in blank["reasons"]


@pytest.mark.parametrize("blank", [[700, 1400], range(1950, 2000)], ids=["two days", "still open"])
def test_harmless_blank_outcomes_leave_a_pass(blank):
    forecasts = student_forecasts(2000)
    realized = np.where(np.isin(np.arange(2000), blank), np.nan, forecasts.realized)
    assert verdict(replace(forecasts, realized=realized))["verdict"] == "pass"


def test_an_es_cannot_escape_its_test():
    sound = student_forecasts(2000)
    hit, weekly = sound.loss > sound.var, np.arange(2000) % 5 == 0
    assert verdict(replace(sound, es=0.5 * sound.var))["verdict"] == "fail"
    assert verdict(replace(sound, es=np.where(hit, np.nan, 1.02 * sound.var)))["verdict"] == "fail"
    assert verdict(replace(sound, es=np.full(2000, np.nan)))["verdict"] == "pass"

    row = verdict(replace(sound, es=np.where(weekly, sound.es, np.nan)))
    counts = [[np.sum(blank & day) for day in (hit, ~hit)] for blank in (~weekly, weekly)]
    assert row["unusable_es_p"] == approx(stats.fisher_exact(counts, alternative="greater").pvalue)
    assert row["verdict"] == "pass"


def test_a_warm_up_without_forecasts_is_not_held_against_a_model():
    forecasts = student_forecasts(2000)
    row = verdict(replace(forecasts, var=np.where(np.arange(2000) < 250, np.nan, forecasts.var)))
    assert (row["unanswered_p"], row["verdict"]) == (None, "pass")


@pytest.mark.parametrize("law", [None, "normal", "empirical"])
def test_the_verdict_does_not_depend_on_the_distribution_that_a_model_states(law):
    forecasts = student_forecasts(2000)
    forecasts = replace(forecasts, es=forecasts.var + 0.6 * (forecasts.es - forecasts.var))
    stated, other = verdict(forecasts), verdict(replace(forecasts, law=law))
    assert stated["minbias_p"] != other["minbias_p"]
    assert stated["overall_p"] == other["overall_p"] == 3 * stated["minbias_p_t"]


@pytest.mark.parametrize(("level", "needed"), [(0.99, 574), (0.975, 230), (0.95, 115)])
def test_too_few_days_are_inconclusive(level, needed):
    short, long = (verdict(student_forecasts(days, level, seed=1)) for days in (needed - 1, needed))
    assert (short["passed"], short["verdict"], long["verdict"]) == (True, "inconclusive", "pass")
    assert f"a pass needs {needed} forecasts" in short["reasons"]
    # With that many, twice the rate of hits lies on the edge of the normal approximation's rejection region.
    expected = needed * (1 - level)
    assert 2 * stats.norm.sf(2 * expected, expected, np.sqrt(expected)) == approx(0.05 / 3, rel=0.02)


def with_huge_losses(seed=0, **changes):
    """The right number of hits, evenly spread, each of 30 standard deviations."""
    forecasts = student_forecasts(2500, 0.99, seed, **changes)
    calm = np.maximum(forecasts.realized, -0.9 * forecasts.var)
    return replace(
        forecasts, realized=np.where(np.arange(2500) % 100 == 50, -30 * forecasts.volatility, calm)
    )


@pytest.mark.parametrize(("significance", "simulations"), [(0.001, 999), (0.01, 99), (0.0002, 999)])
def test_a_strict_significance_turns_no_test_off(significance, simulations):
    row = verdict(with_huge_losses(), significance=significance, simulations=simulations)
    assert row["kupiec_p_exact"] > 0.5
    assert (row["passed"], row["overall_p"]) == (False, 3 * row["minbias_p_t"])


def test_further_draws_agree_with_as_many_at_once():
    forecasts = student_forecasts(1000)
    forecasts = replace(forecasts, es=forecasts.var + 0.2 * (forecasts.es - forecasts.var))
    at_once = verdict(forecasts, simulations=99_999)["minbias_p_t"]
    assert verdict(forecasts, simulations=99)["minbias_p_t"] == 0.01 > 3 * at_once
    row = verdict(forecasts, simulations=99, significance=1e-5)
    assert row["passed"] and row["minbias_p_t"] == approx(at_once, rel=0.5)


def test_one_bad_series_among_many_is_discovered():
    good = [student_forecasts(300, 0.99, seed, series=str(seed)) for seed in range(40)]
    verdicts = backtest_all([*good, with_huge_losses(series="bad")], BacktestSettings(simulations=99))
    bad = verdicts.iloc[-1]
    assert bad["minbias_p"] == bad["minbias_p_t"] == 0.01
    assert max(bad["overall_q"], bad["minbias_q"]) <= 0.05
    assert verdicts["passed_fdr"].tolist() == [True] * 40 + [False]
