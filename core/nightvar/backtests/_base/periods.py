"""Choose the periods that are judged when a forecast covers several days.

Periods that overlap share returns, so even a correct model's hits come in runs, and no test holds.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Ints
from nightvar._base.errors import InputError
from nightvar.backtests._base.series import ForecastSeries, day_text

Days = NDArray[Any]


def separate_periods(origins: Days, dates: Days) -> Ints:
    """The positions of the last period, of the latest that ends by its origin, and so on, oldest first.

    `dates` rise, and each follows its origin. Models with different windows start on different days but end
    on the same one, so counting back gives them the same periods without one knowing of another.
    """
    before = (np.searchsorted(dates, origins, side="right") - 1).tolist()
    chosen, position = [], len(before) - 1
    while position >= 0:
        chosen.append(position)
        position = before[position]
    return np.array(chosen[::-1], dtype=np.int64)


def without_overlap(
    forecast_series: Sequence[ForecastSeries], origins: Sequence[Days] | None
) -> list[ForecastSeries]:
    """The forecast series of one series and horizon, on periods that they share and that do not overlap."""
    if origins is None:
        calendar = np.unique(np.concatenate([forecasts.dates for forecasts in forecast_series]))
        origins = [_implied_origins(forecasts, calendar) for forecasts in forecast_series]
    overlapping: dict[ForecastSeries, Days] = {}
    for forecasts, starts in zip(forecast_series, origins, strict=True):
        if (late := starts >= forecasts.dates).any():
            day = day_text(forecasts.dates[late][0])
            raise InputError(
                f"{forecasts.place}: the origin of the forecast for {day} is not before that date."
            )
        if np.any(starts[1:] < forecasts.dates[:-1]):
            overlapping[forecasts] = starts
    if not overlapping:
        return list(forecast_series)
    # Together, since another system's models may end on different days.
    starts = np.concatenate(list(overlapping.values()))
    ends = np.concatenate([forecasts.dates for forecasts in overlapping])
    order = np.lexsort((starts, ends))
    dates, earliest = np.unique(ends[order], return_index=True)
    chosen = dates[separate_periods(starts[order][earliest], dates)]
    return [
        forecasts.on(np.isin(forecasts.dates, chosen)) if forecasts in overlapping else forecasts
        for forecasts in forecast_series
    ]


def _implied_origins(forecasts: ForecastSeries, calendar: Days) -> Days:
    """Without stated origins, only rows for every day and rows a whole horizon apart are safe to read."""
    dates, horizon = forecasts.dates, forecasts.horizon
    if dates.dtype.kind != "M":
        return np.asarray(dates - horizon)
    days, eve = dates.astype("datetime64[D]"), calendar[:1] - np.timedelta64(1, "D")
    week = "1111100" if np.is_busday(days).all() else "1111111"
    gaps = np.busday_count(days[:-1], days[1:], weekmask=week)
    if np.all(gaps >= horizon):
        return np.concatenate([eve, dates[:-1]])
    if np.median(gaps) == 1:
        earlier: Days = np.concatenate([eve.repeat(horizon), calendar])
        return earlier[np.searchsorted(calendar, dates)]
    day = day_text(dates[1:][gaps < horizon][0])
    raise InputError(
        f"{forecasts.place}: the rows are neither daily nor {horizon} days apart, as at {day}, so it is not "
        "known which periods overlap. Add a column 'origin' with the last day before each period."
    )
