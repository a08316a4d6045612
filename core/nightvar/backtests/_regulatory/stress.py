"""Stressed VaR: historical simulation on a period of stress."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Floats
from nightvar._base.levels import tail_share
from nightvar._numerics.stats.order_statistics import largest, quantile_and_tail_mean
from nightvar.backtests._base.cells import Cells, NotComputable
from nightvar.backtests._base.series import ForecastSeries, day_text
from nightvar.backtests._regulatory.rules import ONE_DAY_ONLY, YEAR
from nightvar.backtests._settings import BacktestSettings


def stressed_risk(forecast_series: Sequence[ForecastSeries], settings: BacktestSettings) -> Cells:
    """The empirical VaR and ES of the stress period, from all outcomes at one level and side."""
    if forecast_series[0].horizon > 1:
        raise NotComputable(ONE_DAY_ONLY)
    dates, loss = _outcomes(forecast_series)
    tail = tail_share(forecast_series[0].level)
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
            raise NotComputable(f"fewer than {math.ceil(1 / tail)} backtest days in the stress period")

    beyond = math.floor(chosen.size * tail)
    worst = largest(loss[chosen], np.array([0]), np.array([chosen.size]), 1.0, beyond + 1)
    (var,), (es,) = quantile_and_tail_mean(worst, np.array([beyond]), np.array([chosen.size * float(tail)]))
    return {
        "stressed_var": var,
        "stressed_es": es,
        "stress_start": day_text(dates[chosen[0]]),
        "stress_end": day_text(dates[chosen[-1]]),
    }


def _outcomes(forecast_series: Sequence[ForecastSeries]) -> tuple[NDArray[Any], Floats]:
    first, *others = sorted(forecast_series, key=lambda forecasts: (forecasts.model, forecasts.window or 0))
    known = np.isfinite(first.realized)
    dates, loss = first.dates[known], first.loss[known]
    for forecasts in others:
        if not np.array_equal(forecasts.dates, dates):
            new = np.isfinite(forecasts.realized) & ~np.isin(forecasts.dates, dates)
            dates, loss = np.append(dates, forecasts.dates[new]), np.append(loss, forecasts.loss[new])
            order = np.argsort(dates, kind="stable")
            dates, loss = dates[order], loss[order]
    return dates, loss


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
