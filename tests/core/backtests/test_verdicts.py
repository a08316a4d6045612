"""What holds for every verdict row: its form, its edge cases and its reproducibility."""

import inspect
import json
import re
import subprocess
import sys
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from core.backtests.cases import days_of, forecasts_with_hits, student_forecasts, verdict
from nightvar import InputError, backtest
from nightvar.backtests._columns import RUN_WIDE_COLUMNS, VERDICT_COLUMNS
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._tables import forecast_series_of
from nightvar.backtests._verdicts import run_backtests
from support.paths import ROOT

STATISTICS = [name.removesuffix("_stat") for name in VERDICT_COLUMNS if name.endswith("_stat")]
FAMILIES = {
    "pit": ("berkowitz", "uniformity", "jarque_bera", "de_"),
    "es": ("mcneil_frey", "z1", "z2", "minbias", "nz", "esr", "e_es"),
    "esr": ("esr",),
    "dq": ("dq",),
    "fz": ("fz_dm",),
    "comparison": ("dm", "fz_dm"),
}
IN_UNITS = re.compile(r"excess_|minbias_abs_stat|mean_|quantile_loss|capital|stressed_|vol_medae")


def assert_well_formed(row):
    assert list(row) == list(VERDICT_COLUMNS)
    json.dumps(row, allow_nan=False)
    for name, value in row.items():
        assert value is None or type(value) is VERDICT_COLUMNS[name], name
        if value is not None and re.search(r"_p($|_)", name):
            assert 0 <= value <= 1, name
    explained = set(re.findall(r"\w+", " ".join(re.findall(r"(?:^|; )([^:]+):", row["reasons"] or ""))))
    for name in STATISTICS:
        if row[f"{name}_stat"] is None:
            families = {family for family, members in FAMILIES.items() if name.startswith(members)}
            assert explained & {name, f"{name}_stat", "all", *families}, (name, row["reasons"])


@pytest.mark.parametrize("n", [1, 2, 25, 250, 20_000])
@pytest.mark.parametrize("hits", ["none", "first", "last", "all", "usual"])
def test_any_number_of_hits_and_days(n, hits):
    forecasts = student_forecasts(n, 0.95)
    if hits != "usual":
        hit = {"none": np.zeros(n, bool), "first": np.arange(n) == 0, "last": np.arange(n) == n - 1}.get(
            hits, True
        )
        size = 0.1 + forecasts.pit / 2
        forecasts = replace(
            forecasts,
            realized=np.where(hit, -1 - size, size) * forecasts.var,
            pit=np.where(hit, 0.05 * size, 0.3 + size),
        )
    row = verdict(forecasts, es_regression=True, simulations=99)
    assert_well_formed(row)
    assert "finite" not in row["reasons"]
    if hits == "none":
        assert row["kupiec_stat"] == approx(-2 * n * np.log(0.95))
        assert row["z2_stat"] == 1 and row["e_es_p"] == 1
    if hits == "all":
        assert row["kupiec_stat"] == approx(-2 * n * np.log(0.05))
        assert n < 25 or (row["passed"], row["zone"]) == (False, "red")
    if hits == "usual" and n == 20_000:
        assert [name for name in STATISTICS if row[f"{name}_stat"] is None] == ["headroom", "dm", "fz_dm"]


VALUES = st.sampled_from([np.nan, 0.0, 1.0, -1.0, 0.5, 2.0, 1e-200, 1e200])


@given(st.data(), st.integers(0, 60))
def test_degenerate_forecasts_give_reasons_and_never_an_error(data, n):
    forecast_series = []
    for model in "ab":
        forecasts = student_forecasts(n, 0.9, model=model)
        for name in data.draw(
            st.sets(st.sampled_from(["realized", "var", "es", "volatility", "pit", "shape"]))
        ):
            getattr(forecasts, name)[data.draw(st.slices(n))] = data.draw(VALUES)
        forecast_series.append(forecasts)
    for row in run_backtests(forecast_series, BacktestSettings(simulations=99, es_regression=True)):
        assert_well_formed(row)


def test_a_constant_series():
    zeros = np.zeros(300)
    row = verdict(forecasts_with_hits(300, [], var=zeros, es=zeros, volatility=zeros, pit=np.ones(300)))
    assert_well_formed(row)
    assert (row["hits"], row["zone"], row["es_days"]) == (0, "green", 0)


def test_days_without_a_usable_es_are_left_out_of_the_es_tests_with_a_reason():
    forecasts = student_forecasts()
    forecasts.es[:7] = forecasts.var[:7] / 2
    row = verdict(forecasts)
    assert (row["n"], row["es_days"]) == (500, 493)
    assert row["z2_stat"] == approx(verdict(days_of(forecasts, slice(7, None)))["z2_stat"])
    assert "on 7 days" in row["reasons"]


def test_the_overall_p_value_is_bonferroni_over_the_tests_that_exist():
    forecasts = student_forecasts(scale=0.65)
    row, bare = verdict(forecasts), verdict(replace(forecasts, es=np.full(500, np.nan)))
    assert row["overall_p"] == 3 * min(row["kupiec_p_exact"], row["reaction_p"], row["minbias_p_t"])
    assert bare["overall_p"] == 2 * min(row["kupiec_p_exact"], row["reaction_p"])
    mild = student_forecasts(scale=0.8)
    threshold = verdict(mild)["overall_p"]
    assert not verdict(mild, significance=threshold)["passed"]
    assert verdict(mild, significance=0.99 * threshold)["passed"]


def test_the_short_side_mirrors_the_long():
    long = student_forecasts(scale=0.9)
    short = replace(long, side="short", realized=-long.realized, pit=1 - long.pit)
    assert verdict(short, es_regression=True) == approx(verdict(long, es_regression=True) | {"side": "short"})


@pytest.mark.parametrize("factor", [1e-4, 1e7])
def test_units_change_no_verdict(factor):
    forecast_series = [student_forecasts(level=0.99, model=str(scale), scale=scale) for scale in (0.8, 1.0)]
    names = ("realized", "var", "es", "volatility")
    scaled = [
        replace(forecasts, **{name: factor * getattr(forecasts, name) for name in names})
        for forecasts in forecast_series
    ]
    settings = BacktestSettings(es_regression=True)
    for ours, plain in zip(
        run_backtests(scaled, settings), run_backtests(forecast_series, settings), strict=True
    ):
        for name in VERDICT_COLUMNS.keys() - {"fz_loss", "vol_mse", "vol_qlike", "vol_medae"}:
            if not isinstance(plain[name], float):
                assert ours[name] == plain[name], name
                continue
            expected = plain[name] * factor if IN_UNITS.match(name) else plain[name]
            assert ours[name] == approx(expected, rel=1e-6), name


def some_forecast_series():
    return [student_forecasts(model=str(scale), scale=scale) for scale in (0.9, 1.0, 1.1)]


def test_rows_depend_on_neither_the_process_nor_the_order_nor_the_caches():
    run_backtests([student_forecasts(777)])
    ours = run_backtests(some_forecast_series())
    assert run_backtests(some_forecast_series()[::-1])[::-1] == ours
    script = (
        "import json; from core.backtests.cases import *; "
        "forecasts = [student_forecasts(model=str(s), scale=s) for s in (0.9, 1.0, 1.1)]; "
        "print(json.dumps(run_backtests(forecasts)))"
    )
    fresh = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT / "tests")
    assert json.loads(fresh) == ours


def test_the_seed_moves_only_simulated_p_values():
    first, second = (run_backtests(some_forecast_series(), BacktestSettings(seed=seed))[2] for seed in (0, 1))
    moved = {name for name in first if first[name] != second[name]}
    assert {"dq_p_exact", "z2_p", "mcs_p"} <= moved
    assert all(re.search(r"_p($|_)", name) for name in moved)


def test_settings_and_columns_import_nothing_heavy():
    script = (
        "import sys, nightvar.backtests._settings, nightvar.backtests._columns; "
        "print([name for name in ('numpy', 'pandas', 'scipy', 'numba') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_backtest_takes_every_setting():
    keywords = {name: value.default for name, value in inspect.signature(backtest).parameters.items()}
    assert all(
        keywords[field.name] == field.default and field.metadata["help"] for field in fields(BacktestSettings)
    )


@pytest.mark.parametrize(
    "setting",
    [
        {"seed": -1},
        {"seed": 1.5},
        {"significance": 0.95},
        {"significance": 1e-9},
        {"simulations": 10},
        {"es_regression": "yes"},
        {"stress_period": "2008"},
        {"stress_period": "2009-01-01:2008-01-01"},
        {"stress_period": "2008-01-01:2008-13-01"},
    ],
)
def test_bad_settings(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        BacktestSettings(**setting)


def test_mixed_series_and_repeats_are_refused():
    forecasts = student_forecasts()
    with pytest.raises(InputError, match="one series"):
        run_backtests([forecasts, replace(forecasts, series="other")])
    with pytest.raises(InputError, match="two models"):
        run_backtests([forecasts, forecasts])


def table_of(forecasts):
    return (
        pd.DataFrame({field.name: getattr(forecasts, field.name) for field in fields(forecasts)})
        .rename(columns={"dates": "date"})
        .drop(columns=["actual", "risk_theoretical", "origins", "past"])
    )


def test_backtest_of_a_shuffled_table_with_categories_and_tomorrow():
    forecast_series = some_forecast_series()
    table = pd.concat([table_of(forecasts) for forecasts in forecast_series])
    tomorrow = table.groupby("model").tail(1).assign(date=pd.NaT, realized=np.nan)
    table = pd.concat([table, tomorrow]).sample(frac=1, random_state=0)
    verdicts = backtest(table.astype(dict.fromkeys(["series", "model", "side", "law"], "category")))
    assert list(verdicts) == list(VERDICT_COLUMNS)
    assert verdicts[list(RUN_WIDE_COLUMNS)].notna().all(axis=None)
    for row, (_, ours) in zip(
        run_backtests(forecast_series), verdicts.sort_values("model").iterrows(), strict=True
    ):
        assert all(ours[name] == value for name, value in row.items() if value is not None)


@pytest.mark.parametrize(
    "date",
    [
        None,
        np.arange(500),
        pd.date_range("2001", periods=500, tz="Asia/Tokyo"),
        pd.date_range("2001", periods=500).strftime("%Y-%m-%d"),
        pd.date_range("2001", periods=500).date,
    ],
)
def test_backtest_of_the_essential_columns(date):
    forecasts = student_forecasts()
    table = table_of(forecasts)[["level", "realized", "var"]]
    row = backtest(table if date is None else table.assign(date=date)).iloc[0]
    assert (row["n"], row["cc_stat"]) == (500, verdict(forecasts)["cc_stat"])
    assert "es tests: no ES" in row["reasons"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="var"), "lack 'var'"),
        (lambda table: table["var"], "must be a DataFrame"),
        (lambda table: table.iloc[:0], "no row"),
        (lambda table: table.assign(level=99), "confidence"),
        (lambda table: table.assign(level=0.01), "confidence"),
        (lambda table: table.assign(side="both"), "'long' or 'short'"),
        (lambda table: table.assign(horizon=0), "1 day or more"),
        (lambda table: table.assign(horizon=2.5), "not a whole number of days"),
        (lambda table: table.assign(var=-table["var"], es=-table["es"]), "positive losses"),
        (lambda table: table.assign(var="high"), "'var' holds 'high' in row 0"),
        (lambda table: table.assign(es=np.inf), "not a finite number"),
        (lambda table: table.assign(pit=100 * table["pit"]), "between 0 and 1"),
        (lambda table: table.assign(date="01/02/2020"), "not a date"),
        (lambda table: table.assign(model=None), "'model' is empty"),
        (lambda table: pd.concat([table, table.iloc[[3]]]), "2001-01-04 is repeated"),
    ],
)
def test_bad_tables(spoil, message):
    with pytest.raises(InputError, match=message):
        forecast_series_of(spoil(table_of(student_forecasts())))
