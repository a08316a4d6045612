"""Run every test on the forecasts of one series."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from nightvar._base.errors import InputError
from nightvar.backtests._base.cells import NotComputable, Verdict
from nightvar.backtests._base.sample import Sample
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._catalogue import BACKTESTS
from nightvar.backtests._columns import KEYS, VERDICT_COLUMNS
from nightvar.backtests._comparison.recommendation import Entry, compare, recommend
from nightvar.backtests._regulatory.rules import TEN_DAYS, supervise
from nightvar.backtests._regulatory.stress import stressed_risk
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._testing import run_tests


def run_backtests(
    forecast_series: Sequence[ForecastSeries], settings: BacktestSettings | None = None
) -> list[dict[str, Any]]:
    """One verdict row for each forecast series, which must be all those of one series.

    A row has every key of `VERDICT_COLUMNS`, with plain Python values and None for an empty cell.
    `RUN_WIDE_COLUMNS` stay empty until `adjust_across_series`.
    """
    settings = settings or BacktestSettings()
    _check_one_series(forecast_series)
    cases: dict[tuple[float, int, str], list[ForecastSeries]] = {}
    for forecasts in forecast_series:
        cases.setdefault((forecasts.tail, forecasts.horizon, forecasts.side), []).append(forecasts)
    entries: dict[ForecastSeries, Entry] = {}
    # Absurd forecasts may overflow. `_row` empties such cells and says so.
    with np.errstate(all="ignore"):
        for case in cases.values():
            rivals = [_assess(forecasts, settings) for forecasts in case]
            compare(rivals, settings)
            _add_stress(rivals, settings)
            entries.update(zip(case, rivals, strict=True))
    recommend(list(entries.values()))
    return [_row(entries[forecasts].verdict) for forecasts in forecast_series]


def _check_one_series(forecast_series: Sequence[ForecastSeries]) -> None:
    names = sorted({forecasts.series for forecasts in forecast_series})
    if len(names) > 1:
        raise InputError(f"Expected the forecasts of one series, not of '{names[0]}' and '{names[1]}'.")
    if len({(each.model, each.window, each.tail, each.horizon, each.side) for each in forecast_series}) < len(
        forecast_series
    ):
        raise InputError(f"Series '{names[0]}' has two models of the same name, window, level and side.")


def _assess(forecasts: ForecastSeries, settings: BacktestSettings) -> Entry:
    sample = Sample(forecasts, forecasts.scored, settings)
    verdict = Verdict({name: getattr(forecasts, name) for name in KEYS})
    expected = round(sample.n * sample.tail, 9)
    verdict.cells.update(
        n=sample.n, hits=sample.hits, expected=expected, missing=len(forecasts.dates) - sample.n
    )
    if forecasts.horizon > 1:
        verdict.explain(
            "all tests", f"on non-overlapping {forecasts.horizon}-day periods, each counted as a day"
        )
    if sample.n == 0:
        verdict.explain("all tests", "no day has both a forecast and an outcome")
    else:
        run_tests(sample, verdict)
        decisive = (verdict.cells.get(test.pvalue, math.nan) for test in BACKTESTS if test.decisive)
        pvalues = [pvalue for pvalue in decisive if not math.isnan(pvalue)]
        overall = min(1.0, len(pvalues) * min(pvalues))
        verdict.cells.update(overall_p=overall, passed=overall > settings.significance)
    capital = supervise(forecasts, verdict) if len(forecasts.dates) else None
    return Entry(forecasts, sample.days, capital, verdict)


def _add_stress(entries: Sequence[Entry], settings: BacktestSettings) -> None:
    try:
        stress = stressed_risk([entry.forecasts for entry in entries], settings)
    except NotComputable as reason:
        for entry in entries:
            entry.verdict.explain("stress", str(reason))
        return
    for entry in entries:
        cells = entry.verdict.cells
        cells.update(stress)
        if multiplier := cast(float | None, cells.get("basel_multiplier")):
            cells["stressed_capital"] = TEN_DAYS * multiplier * max(cast(float, stress["stressed_var"]), 0.0)


def _row(verdict: Verdict) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(VERDICT_COLUMNS)
    for name, cell in verdict.cells.items():
        if cell is None:
            continue
        value = VERDICT_COLUMNS[name](cell)
        if isinstance(value, float) and not math.isfinite(value):
            verdict.explain(name, "not a finite number")
        else:
            row[name] = value
    row["reasons"] = verdict.reasons
    return row
