"""Run every test on the tracks of one series."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from nightvar._base.arrays import Bools
from nightvar._base.errors import InputError
from nightvar.backtests._base.sample import NotComputable, Sample, Verdict
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._columns import KEYS, VERDICT_COLUMNS, Cells
from nightvar.backtests._comparison.recommendation import Entry, compare, recommend
from nightvar.backtests._density import transform
from nightvar.backtests._es import evalues
from nightvar.backtests._es import regression as es_regression
from nightvar.backtests._es.residuals import exceedance_residuals
from nightvar.backtests._es.shortfall import simulate_shortfall
from nightvar.backtests._regulatory.rules import TEN_DAYS, supervise
from nightvar.backtests._regulatory.stress import stressed_risk
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._var import coverage, waiting
from nightvar.backtests._var.dynamic_quantile import dynamic_quantile

Tests = dict[str, Callable[[Sample], Cells]]

_VAR_TESTS: Tests = {
    "binomial": coverage.binomial,
    "kupiec": coverage.kupiec,
    "independence, cc": coverage.christoffersen,
    "dq": dynamic_quantile,
    "tuff": waiting.first_failure,
    "wait, tbfi, tbf": waiting.between_failures,
    "duration": waiting.duration,
    "excess": coverage.excess,
    "e_var": evalues.e_value_of_var,
}
_TRANSFORM_TESTS: Tests = {
    "berkowitz, jarque_bera": transform.berkowitz,
    "berkowitz_tail": transform.berkowitz_tail,
    "uniformity": transform.uniformity,
    "de_uc": transform.cumulative_violations,
    "de_cc": transform.clustered_violations,
}
_ES_REGRESSIONS: Tests = {
    "esr_strict": es_regression.strict,
    "esr_auxiliary": es_regression.auxiliary,
    "esr_intercept": es_regression.intercept,
}

#: How often, when and how far VaR is exceeded: the p-values behind `overall_p`.
_DECISIVE = ("kupiec_p_exact", "dq_p_exact", "minbias_p")


def run_backtests(
    forecast_series: Sequence[ForecastSeries], settings: BacktestSettings | None = None
) -> list[dict[str, Any]]:
    """One verdict row for each of the tracks, which must be all those of one series.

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
        raise InputError(f"judge takes the tracks of one series, not of '{names[0]}' and '{names[1]}'.")
    if len({(each.model, each.window, each.tail, each.horizon, each.side) for each in forecast_series}) < len(
        forecast_series
    ):
        raise InputError(f"Series '{names[0]}' has two tracks of the same model, window, level and side.")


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
        verdict.cells["hit_ratio"] = sample.hits / (sample.n * sample.tail)
        _run(_VAR_TESTS, sample, verdict)
        _test_transform(sample, verdict)
        _test_shortfall(sample, verdict)
        decisive = (cast(float, verdict.cells.get(name, math.nan)) for name in _DECISIVE)
        pvalues = [pvalue for pvalue in decisive if not math.isnan(pvalue)]
        overall = min(1.0, len(pvalues) * min(pvalues))
        verdict.cells.update(overall_p=overall, passed=overall > settings.significance)
    capital = supervise(forecasts, verdict) if len(forecasts.dates) else None
    return Entry(forecasts, sample.days, capital, verdict)


def _run(tests: Tests, sample: Sample, verdict: Verdict) -> None:
    for name, test in tests.items():
        try:
            verdict.cells.update(test(sample))
        except NotComputable as reason:
            verdict.explain(name, str(reason))


def _narrow(sample: Sample, usable: Bools, verdict: Verdict, name: str, lack: str) -> Sample | None:
    """The sample on the days that a family of tests can use, with a reason for any that it cannot."""
    narrowed = Sample(sample.forecasts, sample.days & usable, sample.settings)
    verdict.cells[f"{name}_days"] = narrowed.n
    if narrowed.n == sample.n:
        return sample
    verdict.explain(f"{name} tests", f"{lack} on {sample.n - narrowed.n} days" if narrowed.n else lack)
    return narrowed if narrowed.n else None


def _test_transform(sample: Sample, verdict: Verdict) -> None:
    pit = sample.forecasts.pit
    if narrowed := _narrow(sample, (pit >= 0) & (pit <= 1), verdict, "pit", "no probability transform"):
        _run(_TRANSFORM_TESTS, narrowed, verdict)


def _test_shortfall(sample: Sample, verdict: Verdict) -> None:
    es, var = sample.forecasts.es, sample.forecasts.var
    lack = "no ES that is positive and at least VaR" if np.isfinite(es).any() else "no ES"
    if narrowed := _narrow(sample, np.isfinite(es) & (es > 0) & (es >= var), verdict, "es", lack):
        exceedance_residuals(narrowed, verdict)
        simulate_shortfall(narrowed, verdict)
        verdict.cells.update(evalues.e_value_of_es(narrowed))
        if sample.settings.es_regression:
            _run(_ES_REGRESSIONS, narrowed, verdict)
        else:
            verdict.explain("esr", "es_regression is off")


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
