"""Read a column of dates under the one format that fits all of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from nightvar._base.arrays import Days
from nightvar._base.errors import InputError
from nightvar._base.phrases import quoted
from nightvar.data._parsing.date_formats import (
    EVIDENT,
    Readings,
    numeric_readings,
    pattern_reading,
    text_readings,
)

_FORMAT_NAMES = {
    "ymd": "year first",
    "dmy": "day first",
    "mdy": "month first",
    "ym": "as months",
    "excel": "as Excel serials",
    "excel1904": "as Excel serials from 1904",
    "unix": "as Unix time in UTC",
}


def readings(text: str, date_format: str | None) -> Readings:
    """What `text` could mean. Empty if it does not have the shape of a date."""
    if date_format and "%" in date_format:
        return pattern_reading(text, date_format)
    return text_readings(text) or numeric_readings(text, date_format)


def is_text_date(text: str) -> bool:
    """Whether `text` has the shape of a date, and not of a number."""
    return bool(text_readings(text))


def is_numeric_date(text: str) -> bool:
    """Whether `text` is a number that could be a date."""
    return any(numeric_readings(text).values())


def choose_dates(
    texts: Sequence[str], options: Sequence[Readings], date_format: str | None, place: Callable[[int], str]
) -> tuple[Days, str | None]:
    """The day of each distinct text, given its readings, and a phrase for the format if it was not evident.

    `texts` are in the order of the file, and `place(i)` says where `texts[i]` first stands.
    """

    def cite(index: int) -> str:
        return f"{place(index)}: {quoted(texts[index])}"

    for index, by_format in enumerate(options):
        if not any(by_format.values()):
            raise InputError(f"{cite(index)} is not a valid date. Correct it, or give `date_format`.")
    unsettled = [index for index, by_format in enumerate(options) if EVIDENT not in by_format]
    if not unsettled:
        return _days(options, EVIDENT), None
    support = Counter(name for index in unsettled for name, day in options[index].items() if day)
    likeliest = date_format or support.most_common(1)[0][0]
    for index in unsettled:
        if not options[index].get(likeliest):
            why = "as `date_format` asks" if date_format else "as the other dates are"
            raise InputError(
                f"{cite(index)} cannot be read {_FORMAT_NAMES[likeliest]}, {why}. "
                "Write all dates in one way, and name it with `date_format`."
            )
    names = [date_format] if date_format else [n for n, count in support.items() if count == len(unsettled)]
    candidates = _plausible({name: _days(options, name) for name in names})
    (name, days), *others = candidates.items()
    for _, other_days in others:
        if len(differing := np.flatnonzero(days != other_days)):
            first = int(differing[0])
            ways = " or ".join(f"{dates[first]} (`date_format={n!r}`)" for n, dates in candidates.items())
            raise InputError(f"{cite(first)} can be {ways}, and no other date settles it. Give one of them.")
    # A spreadsheet in another locale converts the dates that it can, with day and month exchanged.
    # "Jan 20" is a month only if the dates then run in order.
    doubtful = len(unsettled) < len(options) or name == "ym"
    if doubtful and not date_format and not _in_order(days):
        raise InputError(
            f"{cite(unsettled[0])} is read {_FORMAT_NAMES[name]}, but the dates then are out of order: "
            f"a spreadsheet may have changed some. If they are right, give `date_format={name!r}`."
        )
    return days, f"dates {_FORMAT_NAMES[name]}"


def _days(options: Sequence[Readings], name: str) -> Days:
    epoch = date(1970, 1, 1)
    counts = [((by_format.get(EVIDENT) or by_format[name] or epoch) - epoch).days for by_format in options]
    return np.array(counts, dtype=np.int64).view("datetime64[D]")


def _in_order(days: Days) -> bool:
    steps = np.diff(days.view(np.int64))
    return bool(np.all(steps >= 0) or np.all(steps <= 0))


def _plausible(candidates: dict[str, Days]) -> dict[str, Days]:
    """Settle where a two-digit year stands. Day against month is never settled by plausibility."""
    if "ym" in candidates and len(candidates["ym"]) > 12:
        return {"ym": candidates["ym"]}
    if len(candidates) == 1:
        return candidates
    calendars = {name for name, days in candidates.items() if _is_calendar(days)}
    if calendars & {"dmy", "mdy"}:
        calendars |= {"dmy", "mdy"}
    return {name: days for name, days in candidates.items() if name in calendars} or candidates


def _is_calendar(days: Days) -> bool:
    if len(days) >= 30 and np.is_busday(days).all():
        return True
    return len(days) > 1 and _in_order(days) and np.median(np.abs(np.diff(days.view(np.int64)))) < 100
