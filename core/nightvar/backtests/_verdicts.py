"""The verdict rows of one series: each model's tests, the supervisor's view, and the comparison."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from nightvar._base.errors import InputError
from nightvar.backtests._base.cells import Verdict
from nightvar.backtests._base.sample import Sample
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._columns import KEYS, VERDICT_COLUMNS
from nightvar.backtests._comparison.outcomes import differing_outcomes
from nightvar.backtests._comparison.ranking import Contender, compare
from nightvar.backtests._comparison.recommendation import recommend
from nightvar.backtests._decision import decide, why_no_pass
from nightvar.backtests._regulatory.rules import supervise
from nightvar.backtests._regulatory.stress import add_stress
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._testing import run_tests


def run_backtests(
    forecast_series: Sequence[ForecastSeries], settings: BacktestSettings | None = None
) -> list[dict[str, Any]]:
    """One verdict row for each forecast series. They must be all those of one series.

    A row has every key of `VERDICT_COLUMNS`, with plain Python values and None for an empty cell.
    `RUN_WIDE_COLUMNS` stay empty until `adjust_across_series`.
    """
    settings = settings or BacktestSettings()
    _check_one_series(forecast_series)
    # Absurd forecasts may overflow. `_row` empties such cells and says so.
    with np.errstate(all="ignore"):
        contenders = [_assess(forecasts, settings) for forecasts in forecast_series]
        if disagreement := differing_outcomes(forecast_series):
            _keep_apart(contenders, disagreement, settings)
        else:
            _set_side_by_side(contenders, settings)
    return [_row(contender.verdict) for contender in contenders]


def _set_side_by_side(contenders: Sequence[Contender], settings: BacktestSettings) -> None:
    cases: dict[tuple[float, int, str], list[Contender]] = {}
    for contender in contenders:
        cases.setdefault(contender.forecasts.case, []).append(contender)
    shared_days = {case: compare(field, settings) for case, field in cases.items()}
    add_stress({contender.forecasts: contender.verdict for contender in contenders}, settings)
    recommend(contenders, shared_days, partial(_verdict_of, settings=settings), settings)


def _keep_apart(contenders: Sequence[Contender], reason: str, settings: BacktestSettings) -> None:
    """For models that share a series' name and not its outcomes. The smaller P&L would win any ranking."""
    for contender in contenders:
        contender.verdict.explain("comparison", reason)
        contender.verdict.cells.update(recommended=False, recommendation="not comparable")
        add_stress({contender.forecasts: contender.verdict}, settings)


def _check_one_series(forecast_series: Sequence[ForecastSeries]) -> None:
    names = sorted({forecasts.series for forecasts in forecast_series})
    if len(names) > 1:
        raise InputError(f"Expected the forecasts of one series, not of '{names[0]}' and '{names[1]}'.")
    distinct = {(forecasts.model, forecasts.window, forecasts.case) for forecasts in forecast_series}
    if len(distinct) < len(forecast_series):
        raise InputError(f"Series '{names[0]}' has two models of the same name, window, level and side.")


def _assess(forecasts: ForecastSeries, settings: BacktestSettings) -> Contender:
    sample = Sample(forecasts, forecasts.scored, settings)
    verdict = Verdict({name: getattr(forecasts, name) for name in KEYS})
    phases = len(forecasts.phases)
    verdict.cells.update(
        n=sample.n,
        hits=sample.hits,
        expected=round(sample.n * sample.tail, 9),
        missing=len(forecasts.dates) - sample.n,
        period=forecasts.period,
        phases=phases,
    )
    if phases > 1:
        verdict.explain("all tests", f"the median over {phases} sets of periods that do not overlap")
    if sample.n == 0:
        verdict.cells["verdict"] = "inconclusive"
        verdict.explain("all tests", "no day has both a forecast and an outcome")
    else:
        run_tests(sample, verdict)
        verdict.cells.update(decide(verdict.cells, forecasts, settings))
        if verdict.cells["verdict"] == "inconclusive":
            verdict.explain("verdict", str(why_no_pass(verdict.cells, forecasts, settings)))
    capital = supervise(forecasts, verdict) if len(forecasts.dates) else None
    return Contender(forecasts, sample.days, capital, verdict)


def _verdict_of(forecasts: ForecastSeries, settings: BacktestSettings) -> str:
    return str(_assess(forecasts, settings).verdict.cells["verdict"])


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
