"""Stressed VaR: historical simulation on a period of stress."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightvar._arrays import Floats
from nightvar.backtests._columns import Cells
from nightvar.backtests._regulation import ONE_DAY_ONLY, YEAR
from nightvar.backtests._sample import NotComputable
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._track import Track, day_text
from nightvar.models._empirical import Empirical, tail_share
from nightvar.models._residuals import Residuals


def stressed_risk(tracks: Sequence[Track], settings: BacktestSettings) -> Cells:
    """The empirical VaR and ES of the stress period, from all outcomes in tracks of one level and side."""
    if tracks[0].horizon > 1:
        raise NotComputable(ONE_DAY_ONLY)
    dates, loss = _outcomes(tracks)
    tail = tail_share(tracks[0].level)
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

    (var,), (es,) = Empirical(Residuals.of_rows(loss[None, chosen])).risk(tracks[0].level, "short")
    return {
        "stressed_var": var,
        "stressed_es": es,
        "stress_start": day_text(dates[chosen[0]]),
        "stress_end": day_text(dates[chosen[-1]]),
    }


def _outcomes(tracks: Sequence[Track]) -> tuple[NDArray[Any], Floats]:
    first, *others = sorted(tracks, key=lambda track: (track.model, track.window or 0))
    known = np.isfinite(first.realized)
    dates, loss = first.dates[known], first.loss[known]
    for track in others:
        if not np.array_equal(track.dates, dates):
            new = np.isfinite(track.realized) & ~np.isin(track.dates, dates)
            dates, loss = np.append(dates, track.dates[new]), np.append(loss, track.loss[new])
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
