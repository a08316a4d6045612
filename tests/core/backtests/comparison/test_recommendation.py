"""The recommendation goes to the accurate model, whatever else the others try."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nightvar
from core.backtests.cases import days_of, student_forecasts
from nightvar.backtests import league_table
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._tables import verdict_table
from nightvar.backtests._verdicts import run_backtests

QUICK = BacktestSettings(simulations=99)
SEEDS = st.integers(0, 10_000)
LEVELS = st.sampled_from([0.95, 0.975, 0.99])
SCALES = st.floats(0.6, 1.5)
# Before and after "honest" in the alphabet.
NAMES = st.sampled_from(["a", "z"])


def winner(*forecast_series):
    rows = run_backtests(forecast_series, QUICK)
    (name,) = {row["model"] for row in rows if row["recommended"]}
    return name


def leader(*forecast_series):
    return league_table(verdict_table(run_backtests(forecast_series, QUICK)))["model"].iloc[0]


@given(SEEDS, LEVELS, SCALES, NAMES, st.integers(1, 795))
def test_a_longer_window_does_not_win(seed, level, scale, name, later):
    honest = student_forecasts(800, level, seed, scale=scale, model="honest")
    late_twin = replace(days_of(honest, slice(later, None)), model=name)
    assert winner(honest, late_twin) == leader(honest, late_twin) == "honest"


@given(SEEDS, LEVELS, NAMES, st.integers(5, 249), st.floats(0.3, 3))
def test_a_few_lucky_days_neither_win_nor_take_days_from_the_others(seed, level, name, days, scale):
    honest = student_forecasts(800, level, seed, model="honest")
    newcomer = days_of(student_forecasts(800, level, seed, scale=scale, model=name), slice(-days, None))
    rows = run_backtests([honest, newcomer], QUICK)
    assert [(row["recommended"], row["shared_days"]) for row in rows] == [(True, 800), (False, None)]


@given(
    SEEDS,
    LEVELS,
    SCALES,
    NAMES,
    st.integers(1, 300),
    st.sampled_from(["losses", "gains", "any"]),
    st.booleans(),
)
def test_missing_days_do_not_win(seed, level, scale, name, count, which, rows_are_dropped):
    honest = student_forecasts(600, level, seed, scale=scale, model="honest")
    order = {"losses": honest.realized, "gains": -honest.realized, "any": np.sin(np.arange(600) * seed)}
    blank = np.isin(np.arange(600), np.argsort(order[which])[:count])
    shy = replace(honest, model=name, var=np.where(blank, np.nan, honest.var))
    shy = shy.on(~blank) if rows_are_dropped else shy
    assert winner(honest, shy) == leader(honest, shy) == "honest"


@given(SEEDS, LEVELS, st.floats(0.8, 1.2), NAMES, st.integers(60, 600), st.floats(20, 1e4))
def test_a_huge_var_neither_wins_nor_passes(seed, level, scale, name, days, factor):
    honest = student_forecasts(days, level, seed, scale=scale, model="honest")
    huge = replace(honest, model=name, var=factor * honest.var, es=factor * honest.es)
    assert winner(honest, huge) == leader(honest, huge) == "honest"
    assert run_backtests([huge], QUICK)[0]["verdict"] != "pass"


@given(SEEDS, st.permutations("abc"), st.lists(st.integers(60, 150), min_size=3, max_size=3, unique=True))
def test_a_name_does_not_win(seed, names, percents):
    def field(labels):
        return [
            student_forecasts(400, level, seed, scale=percent / 100, model=label)
            for label, percent in zip(labels, percents, strict=True)
            for level in (0.95, 0.99)
        ]

    assert names.index(winner(*field(names))) == "abc".index(winner(*field("abc")))


@given(SEEDS, st.lists(st.tuples(SCALES, st.floats(0.3, 3)), min_size=2, max_size=4))
def test_the_choice_is_in_some_confidence_set(seed, scales):
    field = []
    for number, (scale, stretch) in enumerate(scales):
        for level in (0.95, 0.99):
            forecasts = student_forecasts(500, level, seed, scale=scale, model=str(number))
            field.append(replace(forecasts, es=forecasts.var + stretch * (forecasts.es - forecasts.var)))
    assert any(row["in_mcs"] for row in run_backtests(field, QUICK) if row["recommended"])


@pytest.mark.parametrize(
    ("days", "scales", "strength"),
    [
        (2000, [1, 2], "clear"),
        (2000, [1, 1.02], "close"),
        (100, [1, 1.02], "inconclusive"),
        (2000, [0.7, 3], "fails"),
        (2000, [1], "only model"),
    ],
)
def test_how_sure_the_recommendation_is(days, scales, strength):
    rows = run_backtests([student_forecasts(days, model=str(scale), scale=scale) for scale in scales])
    assert {row["recommendation"] for row in rows} == {strength}


def close_pair():
    """On these days the low VaR has the lower quantile loss, by chance, and fails. The high one passes."""
    low = student_forecasts(2000, 0.975, seed=8, scale=0.88, model="low", es=np.full(2000, np.nan))
    return low, student_forecasts(2000, 0.975, seed=8, scale=1.08, model="high")


def test_a_model_that_fails_gives_way_to_one_that_passes_and_may_be_as_accurate():
    rows = run_backtests(close_pair(), QUICK)
    assert [(row["rank"], row["verdict"], row["in_mcs"]) for row in rows] == [
        (1, "fail", True),
        (2, "pass", True),
    ]
    assert [row["recommended"] for row in rows] == [False, True]


def test_a_pass_with_a_day_left_out_replaces_no_model():
    low, high = close_pair()
    calmest = np.argmin(np.abs(high.realized))
    rows = run_backtests([low, high.on(np.arange(2000) != calmest)], QUICK)
    assert [(row["verdict"], row["recommended"]) for row in rows] == [("fail", True), ("pass", False)]
    assert rows[0]["recommendation"] == "fails"


def test_a_failure_before_the_shared_days_is_not_held_against_a_model():
    true = student_forecasts(3000, 0.975, seed=4, model="true")
    early = np.where(np.arange(3000) < 1000, 0.5, 1)
    veteran = replace(true, var=early * true.var, es=early * true.es)
    newcomer = days_of(student_forecasts(3000, 0.975, seed=4, scale=1.06, model="new"), slice(1000, None))
    rows = run_backtests([veteran, newcomer], QUICK)
    assert [(row["rank"], row["verdict"], row["in_mcs"]) for row in rows] == [
        (1, "fail", True),
        (2, "pass", True),
    ]
    assert rows[0]["recommended"]


@given(SEEDS, LEVELS, NAMES, st.sampled_from([np.nan, 0.5]))
def test_a_missing_or_impossible_es_does_not_win(seed, level, name, factor):
    honest = student_forecasts(600, level, seed, model="honest")
    evasive = replace(honest, model=name, es=factor * honest.var)
    # A model that the ES test rejects by chance gives way to no twin that was spared the test.
    assert winner(honest, evasive) == "honest"


def test_models_with_different_outcomes_are_not_compared():
    whole = student_forecasts(600, model="whole")
    half = replace(whole, model="half", realized=whole.realized / 2, var=whole.var / 2, es=whole.es / 2)
    rows = run_backtests([whole, half], QUICK)
    assert {(row["rank"], row["recommended"], row["recommendation"]) for row in rows} == {
        (None, False, "not comparable")
    }
    assert "'half' and 'whole' have different outcomes, as on 200" in rows[0]["reasons"]
    assert rows[1]["stressed_var"] == rows[0]["stressed_var"] / 2
    rounded = replace(whole, model="rounded", realized=whole.realized.round(2))
    assert all(row["rank"] for row in run_backtests([whole, rounded], QUICK))


def test_the_least_tested_model_does_not_win_the_sp500(reference_data):
    returns = nightvar.read_returns(reference_data / "data/us_indices.csv")["SP500"]
    verdicts = nightvar.backtest(nightvar.forecast(returns, ["gjr+t", "normal(window=11500)"]))
    assert set(verdicts["model"][verdicts["recommended"]]) == {"gjr+t"}
    assert league_table(verdicts)["model"].iloc[0] == "gjr+t"


def test_the_league_shows_that_riskmetrics_fails_turkish_stocks_at_the_highest_level(reference_data):
    returns = nightvar.read_returns(reference_data / "data/turkey_stocks.csv")
    forecasts = nightvar.forecast(returns.loc[:, returns.count() > 1000], "riskmetrics")
    row = league_table(nightvar.backtest(forecasts, simulations=99)).iloc[0]
    rates = forecasts.groupby("level")["hit"].mean()
    assert row["worst_hit_ratio"] == pytest.approx(rates[0.99] / 0.01)
    assert row["hit_ratio"] < 1.1 < 1.65 < row["worst_hit_ratio"]
    assert row["worst_level"] == 0.99
