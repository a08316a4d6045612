"""Fill the days on which a series has no price."""

import numpy as np

from nightvar._base.arrays import Bools, Days, Floats, Ints
from nightvar._numerics import portable
from nightvar.data._options import Fill


def filling_calendar(dates: Days) -> Days:
    """The dates of the source and, if it is daily and has a Monday-to-Friday week, every weekday."""
    daily = len(dates) > 1 and np.median(np.diff(dates.view(np.int64))) == 1
    fridays = np.count_nonzero(np.is_busday(dates, weekmask="Fri"))
    if not daily or fridays < len(dates) / 20:
        return dates
    span = np.arange(dates[0], dates[-1] + 1)
    return np.union1d(dates, span[np.is_busday(span)])


def fill_prices(
    slots: Ints, prices: Floats, breaks: Bools, method: Fill, in_logs: bool
) -> tuple[Ints, Floats, Bools]:
    """Add the calendar slots between observed ones: the slots, their prices, and which are filled.

    `breaks` marks the steps that cross a long gap. These stay open, and filling starts afresh after them.
    """
    cuts = np.flatnonzero(breaks) + 1
    all_slots, all_prices, filled = [], [], []
    for known, values in zip(np.split(slots, cuts), np.split(prices, cuts), strict=True):
        stretch = np.arange(known[0], known[-1] + 1)
        latest = np.searchsorted(known, stretch, side="right") - 1
        absent = known[latest] != stretch
        complete = values[latest]
        if method != "carry" and absent.any():
            complete[absent] = _estimates(np.where(absent, np.nan, complete), method, in_logs)[absent]
        all_slots.append(stretch)
        all_prices.append(complete)
        filled.append(absent)
    return np.concatenate(all_slots), np.concatenate(all_prices), np.concatenate(filled)


def _estimates(prices: Floats, method: Fill, in_logs: bool) -> Floats:
    from nightvar.data._returns.kalman import kalman_fill  # Only these methods need numba.

    levels = kalman_fill(portable.log(prices) if in_logs else prices, smooth=method == "smoother")
    return portable.exp(levels) if in_logs else levels
