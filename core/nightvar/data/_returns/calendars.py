"""The days that a series lacks, by its own calendar.

Each gap is judged by the dates before it, so that neither another series nor a later day changes what is
filled. Only the first dates, which have no past, are judged together.
"""

import numpy as np

from nightvar._base.arrays import Bools, Days, Ints
from nightvar.data._gaps import day_steps

_RECENT = 20  # prices
_LONG_RUN = 100  # prices
_LEAST_SHARE = 0.4  # of the prices that the busiest weekday has
_LONGEST_DAILY_STEP = 10  # calendar days
_LONGEST_HOLIDAY = 10  # trading days
_DAYS_A_MONTH = 365.25 / 12


def lacking_days(days: Days, breaks: Bools) -> Days:
    """The days between `days` on which a price was due. Steps that `breaks` marks have none."""
    steps = day_steps(days)
    daily = _mostly(steps <= _LONGEST_DAILY_STEP)
    lacking = []
    for weeks in (1, 2):
        regular = _mostly(steps == 7 * weeks)
        daily &= ~regular
        gaps = np.flatnonzero(regular & ~breaks & (steps > 1.5 * 7 * weeks))
        lacking += [_lacking_weeks(days, gap, weeks) for gap in gaps.tolist()]
    for months in (1, 3, 6, 12):
        period = months * _DAYS_A_MONTH
        gaps = np.flatnonzero(_mostly(np.abs(steps - period) < 5) & ~breaks & (steps > 1.5 * period))
        lacking += [_lacking_months(days, gap, months) for gap in gaps.tolist()]
    return np.sort(np.concatenate([_lacking_weekdays(days, daily & ~breaks), *lacking]))


def _trailing_counts(flags: Bools, length: int) -> Ints:
    """For each row, how many of the `length` rows that end with it are true."""
    totals = np.concatenate([np.zeros((1, *flags.shape[1:]), np.int64), np.cumsum(flags, axis=0)])
    stops = np.minimum(np.maximum(np.arange(1, len(flags) + 1), _RECENT), len(flags))
    return np.asarray(totals[stops] - totals[np.maximum(stops - length, 0)])


def _mostly(steps: Bools) -> Bools:
    return _trailing_counts(steps, _RECENT) > min(_RECENT, len(steps)) / 2


def _lacking_weekdays(days: Days, fillable: Bools) -> Days:
    numbers = days.astype(np.int64)
    on_weekday = numbers[:, None] % 7 == np.arange(7)
    counts = _trailing_counts(on_weekday, _LONG_RUN)
    # Counting prices, and not weeks, suits a series that seldom trades and one that was shut for a while.
    week = counts >= _LEAST_SHARE * counts.max(axis=1, keepdims=True)
    week &= _trailing_counts(on_weekday, _RECENT) > 0

    absent = np.setdiff1d(np.arange(numbers[0], numbers[-1]), numbers, assume_unique=True)
    last = np.searchsorted(numbers, absent) - 1
    # A weekday that is missed again after a full week of other days has given way to one of them.
    full_week = last + 1 - np.searchsorted(numbers, absent - 6) >= week.sum(axis=1)[last]
    replaced = full_week & np.isin(absent - 7, absent)
    due = fillable[last] & week[last, absent % 7] & ~replaced
    # Filled days are calm, so those of a long closure would drain the volatility before the reopening.
    in_a_row = np.bincount(last[due], minlength=days.size)
    return np.asarray(absent[due & (in_a_row[last] <= _LONGEST_HOLIDAY)], "datetime64[D]")


def _before(days: Days, gap: int) -> Days:
    return days[: max(gap + 1, _RECENT)][-_RECENT:]


def _lacking_weeks(days: Days, gap: int, weeks: int) -> Days:
    """On the usual weekday, from which a holiday may have moved the prices on either side."""
    weekday = np.bincount(_before(days, gap).astype(np.int64) % 7).argmax()
    due = days[gap] + ((weekday - days[gap].astype(np.int64) + 3) % 7 - 3)
    return np.arange(due + 7 * weeks, days[gap + 1] - 3, 7 * weeks)


def _lacking_months(days: Days, gap: int, months: int) -> Days:
    """On the day of the month that most of the recent prices have."""
    recent = _before(days, gap)
    their_months = recent.astype("datetime64[M]")
    offset = np.bincount((recent - their_months).astype(np.int64)).argmax()
    matches = (_days_of_month(their_months, offset) == recent).sum(axis=1)
    first, last = days[gap : gap + 2].astype("datetime64[M]")
    return np.asarray(_days_of_month(np.arange(first + months, last, months), offset)[matches.argmax()])


def _days_of_month(months: Days, offset: np.integer) -> Days:
    """A row for each way to date a month: its last day, its last and first weekday, and a fixed day."""
    firsts, lasts = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]") - 1
    weekdays = np.busday_offset(lasts, 0, "backward"), np.busday_offset(firsts, 0, "forward")
    return np.array([lasts, *weekdays, np.minimum(firsts + offset, lasts)])
