"""Stressed VaR: historical simulation on a period of stress."""

import math
from collections.abc import Collection, Mapping
from datetime import date
from functools import cache

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.levels import tail_share
from nightvar._base.sides import Side, loss_sign
from nightvar._numerics.stats.order_statistics import largest, quantile_and_tail_mean
from nightvar.backtests._base.cells import Cells, NotComputable, Verdict
from nightvar.backtests._base.periods import Dates
from nightvar.backtests._base.series import ForecastSeries, Past, day_text
from nightvar.backtests._regulatory.rules import TEN_DAYS, not_daily
from nightvar.backtests._regulatory.zones import YEAR
from nightvar.backtests._settings import BacktestSettings

_FIRST_WINDOW_UNKNOWN = "from the table's days alone, since the first window is not known without `returns`"


def add_stress(verdicts: Mapping[ForecastSeries, Verdict], settings: BacktestSettings) -> None:
    """Add the stressed figures to the verdicts of one series. They are the series', and no model's."""
    daily = [forecasts for forecasts in verdicts if not not_daily(forecasts)]
    for forecasts, verdict in verdicts.items():
        if reason := not_daily(forecasts):
            verdict.explain("stress", reason)
    if not daily:
        return
    whole = daily[0].past
    past = whole or _outcomes(daily)
    returns = past.revalued()

    @cache
    def stressed(level: float, side: Side) -> Cells:
        try:
            return stressed_risk(past.dates, loss_sign(side) * returns, level, settings)
        except NotComputable as reason:
            return {"stress": reason}

    for forecasts in daily:
        verdict = verdicts[forecasts]
        verdict.add(stressed(forecasts.level, forecasts.side))
        if whole is None and forecasts.window:
            verdict.explain("stress", _FIRST_WINDOW_UNKNOWN)
        multiplier, var = verdict.cells.get("basel_multiplier"), verdict.cells.get("stressed_var")
        if multiplier and var is not None:
            verdict.cells["stressed_capital"] = TEN_DAYS * multiplier * max(var, 0.0)


def stressed_risk(dates: Dates, loss: Floats, level: float, settings: BacktestSettings) -> Cells:
    """The empirical VaR and ES of the stress period."""
    tail = tail_share(level)
    bounds = settings.stress_bounds()
    if bounds is None:
        if loss.size < YEAR:
            raise NotComputable(f"fewer than {YEAR} days")
        start = _worst_year(loss, math.floor(YEAR * tail) + 1)
        chosen = np.arange(start, start + YEAR)
    else:
        if isinstance(bounds[0], date) != (dates.dtype.kind == "M"):
            raise NotComputable("the stress period and the data must both have dates, or both day numbers")
        days = dates.astype("datetime64[D]") if dates.dtype.kind == "M" else dates
        first, last = np.array(bounds, dtype=days.dtype)
        chosen = np.flatnonzero((days >= first) & (days <= last))
        if chosen.size * tail < 1:
            raise NotComputable(f"fewer than {math.ceil(1 / tail)} days in the stress period")

    beyond = math.floor(chosen.size * tail)
    worst = largest(loss[chosen], np.array([0]), np.array([chosen.size]), 1.0, beyond + 1)
    (var,), (es,) = quantile_and_tail_mean(worst, np.array([beyond]), np.array([chosen.size * float(tail)]))
    return {
        "stressed_var": var,
        "stressed_es": es,
        "stress_start": day_text(dates[chosen[0]]),
        "stress_end": day_text(dates[chosen[-1]]),
    }


def _outcomes(forecast_series: Collection[ForecastSeries]) -> Past:
    """Every day on which any of them has an outcome."""
    first, *others = sorted(forecast_series, key=lambda case: (case.model, case.window or 0, case.case))
    known = np.isfinite(first.realized)
    dates, returns = first.dates[known], first.realized[known]
    for forecasts in others:
        if not np.array_equal(forecasts.dates, dates):
            new = np.isfinite(forecasts.realized) & ~np.isin(forecasts.dates, dates)
            dates = np.append(dates, forecasts.dates[new])
            returns = np.append(returns, forecasts.realized[new])
            order = np.argsort(dates, kind="stable")
            dates, returns = dates[order], returns[order]
    return Past(dates, returns)


def _worst_year(loss: Floats, rank: int) -> int:
    """The start of the first 250 days whose `rank`-th largest loss is highest, by bisection on that loss."""
    # The answer is no lower than the first year's, which rules out most days at once.
    large = np.flatnonzero(loss >= np.sort(loss[:YEAR])[-rank])
    sizes = loss[large]
    candidates = np.sort(sizes)
    low, high, start = 0, candidates.size - rank, 0
    while low < high:
        middle = (low + high + 1) // 2
        days = large[sizes >= candidates[middle]]
        close = np.flatnonzero(days[rank - 1 :] - days[: days.size - rank + 1] < YEAR)
        if close.size:
            low, start = middle, max(0, int(days[close[0] + rank - 1]) - YEAR + 1)
        else:
            high = middle - 1
    return start
