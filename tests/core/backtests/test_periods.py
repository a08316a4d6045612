"""Verdicts on forecasts for several days."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nightvar
from nightvar import InputError
from nightvar.backtests import exceptions, validate, zone_history
from nightvar.backtests._base.periods import period_of, phases_of, separate_periods
from nightvar.backtests._regulatory.zones import zones
from support.series import ecb_prices

DAILY_RULES = [
    *("basel_multiplier", "frtb_multiplier", "capital", "mean_capital", "desk_limit", "desk_passed"),
    *("pla_zone", "stressed_var", "stressed_capital", "stress_start"),
]


def true_forecasts(days=3000, horizon=10, level=0.99, seed=0, calendar="B"):
    """A row for every day. The returns are normal, with a volatility that is known in advance."""
    volatility = np.exp(0.4 * np.sin(np.arange(days + horizon - 1) / 50))
    returns = volatility * np.random.default_rng(seed).standard_normal(volatility.size)
    realized = np.convolve(returns, np.ones(horizon), "valid")
    spread = np.sqrt(np.convolve(volatility**2, np.ones(horizon), "valid"))
    dates = pd.date_range("2001-01-01", periods=2 * (days + horizon), freq=calendar)
    if calendar == "B":
        dates = dates[np.arange(dates.size) % 37 != 5]  # holidays
    quantile = stats.norm.ppf(level)
    columns = {"origin": dates[:days], "date": dates[horizon : horizon + days], "realized": realized}
    columns |= {"var": spread * quantile, "es": spread * stats.norm.pdf(quantile) / (1 - level)}
    columns |= {"volatility": spread, "pit": stats.norm.cdf(realized / spread), "law": "normal"}
    return pd.DataFrame(columns | {"level": level, "horizon": horizon})


def test_periods_count_back_from_the_last_and_step_over_gaps():
    origins = np.array([0, 1, 2, 3, 4, 7, 8, 9, 10, 11])
    assert origins[separate_periods(origins, origins + 3)].tolist() == [1, 4, 8, 11]
    assert separate_periods(origins[:0], origins[:0]).size == 0


@given(st.sets(st.integers(0, 80), min_size=2), st.integers(1, 10))
def test_phases_hold_every_period_once_and_never_overlap(days, horizon):
    origins = np.array(sorted(days))
    phases = phases_of(origins, origins + horizon)
    assert sorted(np.concatenate(phases)) == list(range(origins.size))
    assert all(np.all(np.diff(origins[phase]) >= horizon) for phase in phases)
    assert len(phases) == max(np.sum((origins <= day) & (day < origins + horizon)) for day in origins)
    earlier = phases_of(origins[:-1], origins[:-1] + horizon)
    kept = [[row for row in phase if row < origins.size - 1] for phase in phases]
    assert [list(phase) for phase in earlier] == [phase for phase in kept if phase]


def test_a_true_model_is_not_over_rejected_unless_its_overlap_is_denied():
    table = pd.concat([true_forecasts(2500, level=0.975, seed=n).assign(series=n) for n in range(100)])
    verdicts = nightvar.backtest(table, simulations=199)
    assert set(verdicts["n"]) == {2500}
    for name in ("overall_p", "kupiec_p_exact", "reaction_p", "dq_p_exact", "minbias_p", "berkowitz_p"):
        assert (verdicts[name] <= 0.05).mean() <= 0.072, name
    assert not nightvar.backtest(table[table["series"] < 20].assign(horizon=1))["passed"].any()


def test_a_var_that_is_too_low_fails():
    table = pd.concat([true_forecasts(2500, level=0.975, seed=n).assign(series=n) for n in range(10)])
    too_low = table.assign(var=0.7 * table["var"], es=0.7 * table["es"])
    assert set(nightvar.backtest(too_low)["verdict"]) == {"fail"}


def test_each_test_is_the_median_over_the_phases():
    table = true_forecasts(1500, horizon=5, level=0.95)
    row = nightvar.backtest(table).iloc[0]
    phases = pd.concat(nightvar.backtest(table[start::5]) for start in range(5))
    assert (row["phases"], row["n"], row["hits"]) == (5, 1500, phases["hits"].sum())
    for name in ("kupiec_stat", "kupiec_p_exact", "reaction_p", "minbias_p_t", "berkowitz_p", "e_var_p"):
        assert phases[name].nunique() > 1
        assert row[name] == phases[name].median(), name
    assert row["excess_max"] == phases["excess_max"].max()


@pytest.mark.parametrize("currencies", [3, pytest.param(17, marks=pytest.mark.exhaustive)])
def test_the_last_day_does_not_decide(currencies):
    prices = ecb_prices(None, "2005-01-01", "2020-12-31").dropna(axis=1)
    returns = np.log(prices.iloc[:, :currencies]).diff()[1:]
    models = ["historical", "riskmetrics", "garch+t"]
    forecasts = nightvar.forecast(
        returns, models, horizon=10, refit_every=50, paths=1000, levels=[0.975, 0.95]
    )
    nights = [nightvar.backtest(forecasts[forecasts["date"] <= last]) for last in returns.index[-10:]]
    passed = np.array([night["passed"].to_numpy(bool) for night in nights])
    assert 0 < passed.mean() < 1
    assert np.mean(passed.any(axis=0) & ~passed.all(axis=0)) <= 0.1
    chosen = pd.concat(night[night["recommended"]] for night in nights).groupby("series")["model"].nunique()
    # CZK, the third, is a tie of all three models.
    assert set(chosen.index[chosen > 1]) <= {"CZK"}


@pytest.mark.parametrize(("days", "green", "amber"), [(200, 7, 22), (250, 8, None)])
def test_the_zones_of_overlapping_periods_against_the_open_source_risk_engine(days, green, amber):
    counts = np.arange(60)
    zone = zones(0.01, 10, np.full(60, days), counts)[1]
    assert counts[zone == 0].max() == green
    # The red zone starts at one year in 10,000, which either simulation knows only to a count or so.
    assert amber is None or abs(counts[zone == 1].max() - amber) <= 1


def test_the_zones_of_overlapping_periods_against_a_plain_simulation():
    moves = np.random.default_rng(0).standard_normal((40_000, 42))
    sums = moves[:, :-2] + moves[:, 1:-1] + moves[:, 2:]
    hits = np.sum(sums > stats.norm.ppf(0.95) * np.sqrt(3), axis=1)
    probability = zones(0.05, 3, np.full(41, 40), np.arange(41))[0]
    assert probability == pytest.approx([np.mean(hits <= count) for count in range(41)], abs=0.008)


def test_rules_for_one_day_are_empty_and_say_why():
    table = true_forecasts().assign(actual=lambda rows: rows.realized, risk_theoretical=np.arange(3000))
    (row,) = nightvar.backtest(table).to_dict("records")
    hit = table["realized"] < -table["var"]
    assert (row["n"], row["hits"], row["missing"], row["period"]) == (3000, hit.sum(), 0, "day")
    assert row["zone_days"] == 250
    assert row["zone_exceptions"] == row["actual_exceptions"] == hit[-250:].sum()
    assert row["vol_mse"] == pytest.approx(np.mean((table.realized**2 - table.volatility**2) ** 2))
    assert all(pd.isna(row[name]) for name in DAILY_RULES)
    assert "the median over 10 sets of periods" in row["reasons"]
    assert "desk, pla, stress: only at a horizon of 1 day" in row["reasons"]

    table = table.drop(columns="actual")
    listed = exceptions(table)
    assert listed["date"].tolist() == table["date"][hit].tolist()
    assert listed["wait"].iloc[0] == hit.argmax() // 10 + 1
    history = zone_history(table)
    assert len(history) == 3000 and history[["basel_multiplier", "capital"]].isna().all(axis=None)
    assert history["probability"].iloc[-1] == row["zone_probability"]


@pytest.mark.parametrize(
    ("frequency", "period"),
    [
        ("B", "day"),
        ("D", "day"),
        ("W", "week"),
        ("ME", "month"),
        ("BME", "month"),
        ("QE", "quarter"),
        ("YE", "year"),
        ("h", "intraday period"),
        ("14D", "period"),
    ],
)
def test_the_period_of_the_dates(frequency, period):
    assert period_of(pd.date_range("1990", periods=50, freq=frequency).to_numpy()) == period


@pytest.mark.parametrize(("frequency", "period"), [("ME", "month"), ("W", "week")])
def test_rules_for_daily_data_are_empty_on_other_data(frequency, period):
    dates = pd.date_range("1950", periods=700, freq=frequency)
    returns = pd.Series(0.04 * np.random.default_rng(0).standard_normal(700), dates)
    forecasts = nightvar.forecast(returns, "historical", window=200, levels=0.99, horizon=[1, 3], paths=1000)
    for row in nightvar.backtest(forecasts).to_dict("records"):
        assert row["period"] == period
        assert all(pd.isna(row[name]) for name in DAILY_RULES)
        assert f"stress: only for daily data, and this has a row for each {period}" in row["reasons"]
    assert zone_history(forecasts)[["basel_multiplier", "capital"]].isna().all(axis=None)


def test_models_that_start_and_end_on_different_days():
    table = true_forecasts(3000)
    both = pd.concat([table.assign(model="a"), table[133:-4].assign(model="b", var=3.0)])
    for forecasts in (both, both.drop(columns="origin")):
        verdicts = nightvar.backtest(forecasts)
        assert verdicts[["n", "shared_days"]].to_numpy().tolist() == [[3000, 2867], [2863, 2867]]


def test_horizons_are_judged_and_ranked_apart():
    tables = [true_forecasts(600, horizon) for horizon in (1, 5)]
    verdicts = nightvar.backtest(pd.concat(tables))
    apart = pd.concat(map(nightvar.backtest, tables), ignore_index=True)
    pd.testing.assert_frame_equal(verdicts, apart)


@pytest.mark.parametrize("calendar", ["B", "D"])
@pytest.mark.parametrize("rows", [slice(None), slice(9, None, 10)])
@pytest.mark.parametrize("without", [[], ["origin"]])
def test_a_file_of_daily_or_spaced_rows(tmp_path, calendar, rows, without):
    table = true_forecasts(1000, calendar=calendar)
    table[rows].drop(columns=without).to_csv(tmp_path / "desk.csv", index=False)
    validation = validate(tmp_path / "desk.csv")
    days = len(table[rows])
    assert validation.verdicts[["n", "phases", "period"]].iloc[0].tolist() == [days, days // 100, "day"]
    assert ("median over 10 sets" in validation.summary[-1]) == (days == 1000)


def test_daily_pnl_beside_a_ten_day_var_is_pointed_out(tmp_path):
    true_forecasts(500, 1).drop(columns="origin").assign(horizon=10).to_csv(tmp_path / "a.csv", index=False)
    assert "looks like one day's" in validate(tmp_path / "a.csv").summary[-1]


def test_weekly_rows_need_their_origins():
    weekly = true_forecasts(1000)[4::5]
    assert nightvar.backtest(weekly)["phases"].item() == 2
    with pytest.raises(InputError, match=r"neither daily nor 10 days apart.*'origin'"):
        nightvar.backtest(weekly.drop(columns="origin"))


def test_undated_rows_are_taken_as_daily():
    assert nightvar.backtest(true_forecasts(1000).drop(columns=["origin", "date"]))["phases"].item() == 10


@pytest.mark.parametrize(
    ("origin", "message"),
    [
        (lambda rows: rows.date, "not before"),
        (None, "empty in row 0"),
        (1, "both hold"),
        ("x", "'origin' holds"),
    ],
)
def test_unusable_origins(origin, message):
    with pytest.raises(InputError, match=message):
        nightvar.backtest(true_forecasts(50).assign(origin=origin))
