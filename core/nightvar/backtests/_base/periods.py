"""How long a period is, and which periods of several days share none of their returns.

Periods that overlap share returns, so even a correct model's hits come in runs. The tests therefore take one
phase at a time: with a horizon of 10, every tenth forecast.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Ints

Dates = NDArray[Any]

DAY = "day"

# The shortest and the longest usual step, in calendar days. A market that opens every third day is daily.
_PERIODS = {
    "intraday period": (0, 0.7),
    DAY: (0.7, 4),
    "week": (4, 9),
    "month": (25, 35),
    "quarter": (85, 95),
    "year": (355, 375),
}


def period_of(dates: Dates) -> str:
    """What one step of the dates is called, such as "day" or "month". Undated data counts as daily."""
    if dates.dtype.kind != "M" or dates.size < 2:
        return DAY
    return period_named(np.median(np.diff(dates) / np.timedelta64(1, "D")))


def period_named(calendar_days: float) -> str:
    names = (name for name, (shortest, longest) in _PERIODS.items() if shortest < calendar_days <= longest)
    return next(names, "period")


def common_period(periods: Iterable[str]) -> str:
    """The name that several series share, or else the general one."""
    distinct = set(periods)
    return distinct.pop() if len(distinct) == 1 else "period"


def phases_of(origins: Dates, dates: Dates) -> list[Ints]:
    """Deal the periods into the fewest groups within which none overlap. `dates` rise.

    A period joins the group that has been free for longest, so a further day changes one group only.
    """
    # The number of periods that have ended by each origin.
    ended = np.searchsorted(dates, origins, side="right").tolist()
    phases: deque[list[int]] = deque()
    for position, over in enumerate(ended):
        if phases and phases[0][-1] < over:
            phases[0].append(position)
            phases.rotate(-1)
        else:
            phases.append([position])
    return [np.array(phase) for phase in sorted(phases)]


def separate_periods(origins: Dates, dates: Dates) -> Ints:
    """The positions of the last period, of the latest that ends by its origin, and so on, oldest first."""
    before = (np.searchsorted(dates, origins, side="right") - 1).tolist()
    chosen, position = [], len(before) - 1
    while position >= 0:
        chosen.append(position)
        position = before[position]
    return np.array(chosen[::-1], dtype=np.int64)


def implied_origins(dates: Dates, horizon: int, calendar: Dates) -> Dates | None:
    """The origins of rows for every day, or of rows a whole horizon apart. None for any other rows."""
    if dates.dtype.kind != "M":
        return np.asarray(dates - horizon)
    eve = calendar[:1] - np.timedelta64(1, "D")
    gaps = open_days_between(dates)
    if np.all(gaps >= horizon):
        return np.concatenate([eve, dates[:-1]])
    if np.median(gaps) == 1:
        earlier: Dates = np.concatenate([eve.repeat(horizon), calendar])
        return earlier[np.searchsorted(calendar, dates)]
    return None


def open_days_between(dates: Dates) -> Ints:
    """Weekends count only if some date falls on one."""
    days = dates.astype("datetime64[D]")
    week = "1111100" if np.is_busday(days).all() else "1111111"
    return np.asarray(np.busday_count(days[:-1], days[1:], weekmask=week))
