"""Fill the days on which a series has no price."""

import numpy as np

from nightvar._base.arrays import Bools, Days, Floats
from nightvar._numerics import portable
from nightvar.data._options import Fill
from nightvar.data._returns.calendars import lacking_days


def fill_prices(
    days: Days, prices: Floats, breaks: Bools, method: Fill, in_logs: bool
) -> tuple[Days, Floats, Bools]:
    """Add the days that the series lacks: all the days, their prices, and which are filled.

    `breaks` marks the steps that cross a long gap. These stay open, and filling starts afresh after them.
    """
    calendar = np.sort(np.concatenate([days, lacking_days(days, breaks)]))
    latest = np.searchsorted(days, calendar, side="right") - 1
    filled = days[latest] != calendar
    complete = prices[latest]
    if method != "carry":
        cuts = np.searchsorted(calendar, days[1:][breaks])
        for stretch, absent in zip(np.split(complete, cuts), np.split(filled, cuts), strict=True):
            if absent.any():
                stretch[absent] = _estimates(np.where(absent, np.nan, stretch), method, in_logs)[absent]
    return calendar, complete, filled


def _estimates(prices: Floats, method: Fill, in_logs: bool) -> Floats:
    from nightvar.data._returns.kalman import kalman_fill  # Only these methods need numba.

    levels = kalman_fill(portable.log(prices) if in_logs else prices, smooth=method == "smoother")
    return portable.exp(levels) if in_logs else levels
