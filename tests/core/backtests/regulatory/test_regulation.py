"""The traffic light, desk limits, capital, stressed VaR, attribution and the exports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from core.backtests.cases import days_of, forecasts_with_hits, student_forecasts, verdict
from nightvar.backtests._regulatory.daily import exceptions_of, zones_of
from nightvar.backtests._regulatory.rules import attribution
from nightvar.backtests._verdicts import run_backtests


@pytest.mark.parametrize(
    ("count", "zone", "percent", "basel", "frtb"),
    [
        (0, "green", 8.11, 3.0, 1.5),
        (4, "green", 89.22, 3.0, 1.5),
        (5, "amber", 95.88, 3.4, 1.7),
        (6, "amber", 98.63, 3.5, 1.76),
        (7, "amber", 99.60, 3.65, 1.83),
        (8, "amber", 99.89, 3.75, 1.88),
        (9, "amber", 99.97, 3.85, 1.92),
        (10, "red", 99.99, 4.0, 2.0),
        (250, "red", 100, 4.0, 2.0),
    ],
)
def test_the_basel_table_on_the_latest_250_days(count, zone, percent, basel, frtb):
    row = verdict(forecasts_with_hits(300, [10, 49, *range(50, 50 + count)]))
    assert (row["zone"], row["zone_exceptions"]) == (zone, count)
    assert (row["basel_multiplier"], row["frtb_multiplier"]) == (basel, frtb)
    assert 100 * row["zone_probability"] == approx(percent, abs=0.005)


@pytest.mark.parametrize(("n", "level"), [(100, 0.99), (250, 0.975), (250, 0.95)])
def test_other_sizes_and_levels_follow_the_binomial_law_and_have_no_multiplier(n, level):
    amber, red = stats.binom.ppf([0.95, 0.9999], n, 1 - level).astype(int)
    rows = [
        verdict(forecasts_with_hits(n, range(count), level)) for count in (amber - 1, amber, red - 1, red)
    ]
    assert [row["zone"] for row in rows] == ["green", "amber", "amber", "red"]
    assert all(row["basel_multiplier"] is None and row["capital"] is None for row in rows)


def test_a_few_days_without_an_exception_are_green():
    assert verdict(forecasts_with_hits(3, []))["zone"] == "green"


def test_a_loss_equal_to_var_is_no_exception():
    assert verdict(forecasts_with_hits(250, [5], var=np.full(250, 2.0)))["zone_exceptions"] == 0


def test_missing_days_are_exceptions_but_no_hits():
    forecasts = forecasts_with_hits(250, [9, 30])
    forecasts.var[[10, 11]] = np.nan
    forecasts.realized[20] = np.nan
    row = verdict(forecasts)
    assert [row[name] for name in ("n", "hits", "missing", "zone_exceptions", "zone")] == [
        247,
        2,
        3,
        5,
        "amber",
    ]
    listed = exceptions_of([forecasts])
    assert list(listed["date"]) == [9, 10, 11, 20, 30]
    assert list(listed["cause"]) == ["loss", "missing var", "missing var", "missing pnl", "loss"]
    hits = listed[listed["cause"] == "loss"]
    assert hits[["excess", "ratio", "wait"]].to_numpy().tolist() == [[1, 2, 10], [1, 2, 18]]
    assert hits["wait_p"].iloc[0] == approx(row["tuff_p"])


def test_actual_and_hypothetical_take_the_larger_count_not_the_union():
    forecasts = forecasts_with_hits(250, [1, 2, 3], actual=forecasts_with_hits(250, range(100, 105)).realized)
    row = verdict(forecasts)
    assert (row["actual_exceptions"], row["hypothetical_exceptions"], row["zone_exceptions"]) == (5, 3, 5)
    assert dict(exceptions_of([forecasts])["pnl"].value_counts()) == {"actual": 5, "hypothetical": 3}


@pytest.mark.parametrize(
    ("n", "level", "count", "passed"),
    [
        (250, 0.99, 12, True),
        (250, 0.99, 13, False),
        (250, 0.975, 30, True),
        (250, 0.975, 31, False),
        (100, 0.99, 12, None),
        (100, 0.99, 13, False),
        (250, 0.95, 40, None),
    ],
)
def test_desk_limits(n, level, count, passed):
    assert verdict(forecasts_with_hits(n, range(count), level))["desk_passed"] is passed


def test_zone_history_and_capital_against_pandas():
    forecasts = student_forecasts(700, 0.99, scale=0.8)
    forecasts.var[600] = 100.0
    history, var = zones_of([forecasts]), pd.Series(forecasts.var)
    counts = (-forecasts.realized > var).rolling(250, min_periods=1).sum()
    assert list(history["exceptions"]) == list(counts)
    assert list(history["zone"][249:]) == list(
        pd.cut(counts[249:], [-1, 4, 9, 250], labels=["green", "amber", "red"])
    )
    assert history["basel_multiplier"].isna().sum() == 249
    capital = np.sqrt(10) * np.maximum(var, history["basel_multiplier"] * var.rolling(60).mean())
    assert history["capital"].to_numpy() == approx(capital.to_numpy(), nan_ok=True)
    row = verdict(forecasts)
    assert (row["capital"], row["mean_capital"]) == approx((capital.iloc[-1], capital.mean()))
    assert row["stressed_capital"] == approx(np.sqrt(10) * row["basel_multiplier"] * row["stressed_var"])


def test_exports_of_nothing_have_their_columns():
    forecasts = forecasts_with_hits(10, [])
    assert exceptions_of([forecasts]).empty
    assert list(exceptions_of([])) == list(exceptions_of([forecasts]))
    assert list(zones_of([])) == list(zones_of([forecasts]))


@given(st.integers(0, 1000), st.sampled_from([(0.99, 3), (0.975, 7), (0.9, 26)]), st.integers(250, 700))
def test_the_worst_year_against_every_window(seed, case, n):
    level, rank = case
    realized = np.random.default_rng(seed).standard_t(4, n).round(1)
    row = verdict(forecasts_with_hits(n, [], level, realized=realized), simulations=99)
    each = np.sort(np.lib.stride_tricks.sliding_window_view(-realized, 250))[:, -rank]
    assert (row["stressed_var"], row["stress_start"]) == (each.max(), str(each.argmax()))


def test_models_with_different_days_share_the_stressed_var_of_all_those_days():
    forecasts = student_forecasts(700, 0.99)
    parts = [days_of(forecasts, slice(400, None)), days_of(replace(forecasts, model="z"), slice(450))]
    assert [row["stressed_es"] for row in run_backtests(parts)] == [verdict(forecasts)["stressed_es"]] * 2


def test_a_given_stress_period():
    forecasts = student_forecasts(700, 0.99)
    row = verdict(forecasts, stress_period="2001-02-01:2001-10-08")
    worst = np.sort(-forecasts.realized[31:281])[::-1]
    assert (row["stress_start"], row["stress_end"]) == ("2001-02-01", "2001-10-08")
    assert (row["stressed_var"], row["stressed_es"]) == approx(
        (worst[2], (worst[:2].sum() + worst[2] / 2) / 2.5)
    )
    undated = verdict(replace(forecasts, dates=np.arange(700)), stress_period="31:280")
    assert undated["stressed_var"] == row["stressed_var"]


@pytest.mark.parametrize(
    ("period", "reason"), [("1990-01-01:1990-12-31", "fewer than 100"), ("1:300", "dates")]
)
def test_a_stress_period_outside_the_data_gives_a_reason(period, reason):
    row = verdict(student_forecasts(700, 0.99), stress_period=period)
    assert row["stressed_var"] is None and reason in row["reasons"].split("stress: ")[1]


def test_attribution_against_scipy_with_ties():
    rng = np.random.default_rng(0)
    hypothetical = rng.standard_normal(300).round(1)
    theoretical = (hypothetical + 0.5 * rng.standard_normal(300)).round(1)
    cells = attribution(hypothetical, theoretical)
    assert cells["pla_spearman"] == approx(stats.spearmanr(hypothetical[50:], theoretical[50:]).statistic)
    assert cells["pla_ks"] == approx(stats.ks_2samp(hypothetical[50:], theoretical[50:]).statistic)


@pytest.mark.parametrize(("shift", "zone"), [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")])
def test_attribution_zones_by_distance(shift, zone):
    assert attribution(np.arange(250.0), np.arange(250.0) + shift)["pla_zone"] == zone


@pytest.mark.parametrize(
    ("reversed_days", "zone"), [(116, "green"), (117, "amber"), (132, "amber"), (133, "red")]
)
def test_attribution_zones_by_correlation(reversed_days, zone):
    # Reversing the first k of n ranks leaves a correlation of 1 - 2 k (k^2 - 1) / (n (n^2 - 1)).
    theoretical = np.arange(250.0)
    theoretical[:reversed_days] = theoretical[:reversed_days][::-1]
    assert attribution(np.arange(250.0), theoretical)["pla_zone"] == zone
