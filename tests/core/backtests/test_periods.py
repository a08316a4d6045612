"""Verdicts on forecasts for several days."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nightvar
from nightvar import InputError
from nightvar.backtests import exceptions, validate, zone_history
from nightvar.backtests._base.periods import separate_periods
from nightvar.backtests._tables import forecast_series_of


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


def test_a_true_model_is_not_over_rejected_unless_its_periods_overlap():
    table = pd.concat([true_forecasts(2500, level=0.975, seed=n).assign(series=n) for n in range(400)])
    verdicts = nightvar.backtest(table)
    assert set(verdicts["n"]) == {250}
    for name in ("overall_p", "kupiec_p_exact", "dq_p_exact", "minbias_p", "berkowitz_p"):
        # Two standard errors above 5%.
        assert (verdicts[name] <= 0.05).mean() <= 0.072, name
    assert not nightvar.backtest(table[table["series"] < 20].assign(horizon=1))["passed"].any()


def test_rules_for_one_day_are_empty_and_say_why():
    table = true_forecasts().assign(actual=lambda rows: rows.realized, risk_theoretical=np.arange(3000))
    (row,) = nightvar.backtest(table).to_dict("records")
    judged = table[9::10]
    hit = judged["realized"] < -judged["var"]
    assert (row["n"], row["hits"], row["missing"]) == (300, hit.sum(), 0)
    assert (row["zone_days"], row["zone_exceptions"], row["actual_exceptions"]) == (
        250,
        *[hit[-250:].sum()] * 2,
    )
    assert row["vol_mse"] == pytest.approx(np.mean((judged.realized**2 - judged.volatility**2) ** 2))
    empty = "basel_multiplier frtb_multiplier capital mean_capital desk_limit desk_passed pla_zone"
    assert all(pd.isna(row[name]) for name in [*empty.split(), "stressed_var", "stressed_capital"])
    assert "non-overlapping 10-day periods" in row["reasons"]
    assert "desk, pla, stress: only at a horizon of 1 day" in row["reasons"]

    table = table.drop(columns="actual")
    assert exceptions(table)["date"].tolist() == judged["date"][hit].tolist()
    history = zone_history(table)
    assert len(history) == 300 and history[["basel_multiplier", "capital"]].isna().all(axis=None)


def test_models_that_start_and_end_on_different_days_share_their_periods():
    table = true_forecasts(1000)
    both = pd.concat([table.assign(model="a"), table[133:-4].assign(model="b", var=3.0)])
    for forecasts in (both, both.drop(columns="origin")):
        verdicts = nightvar.backtest(forecasts)
        assert verdicts[["n", "shared_days"]].to_numpy().tolist() == [[100, 86], [86, 86]]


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
    found = validate(tmp_path / "desk.csv")
    assert forecast_series_of(found.forecasts)[0].dates.tolist() == table["date"][9::10].tolist()
    assert found.summary[-1] == f"'desk': 100 of {len(table[rows]):,} rows are judged, as 10-day periods."


def test_daily_pnl_beside_a_ten_day_var_is_pointed_out(tmp_path):
    true_forecasts(500, 1).drop(columns="origin").assign(horizon=10).to_csv(tmp_path / "a.csv", index=False)
    assert "looks like one day's" in validate(tmp_path / "a.csv").summary[-1]


def test_weekly_rows_need_their_origins():
    weekly = true_forecasts(1000)[4::5]
    assert nightvar.backtest(weekly)["n"].item() == 100
    with pytest.raises(InputError, match=r"neither daily nor 10 days apart.*'origin'"):
        nightvar.backtest(weekly.drop(columns="origin"))


def test_undated_rows_are_taken_as_daily():
    assert nightvar.backtest(true_forecasts(1000).drop(columns=["origin", "date"]))["n"].item() == 100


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
