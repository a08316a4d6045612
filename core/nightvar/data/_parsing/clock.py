"""The time of day in a cell, in seconds since midnight on the clock as written."""

import re
from datetime import datetime

import numpy as np

from nightvar._base.arrays import Floats
from nightvar.data._parsing.grid import Strings, distinct

DAY = 86_400

_CLOCK = re.compile(
    r"(?<![\d+])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([AaPp])\.?[Mm]\b)?|T(\d\d)(\d\d)(\d\d)?Z?$"
)
_ZONED_DAY = re.compile(r"\d{4}-\d\d-\d\d[+-]\d\d:\d\d")
_COMPACT = re.compile(r"(?:19|2[01])\d\d(?:0[1-9]|1[0-2])[0-3]\d ?(\d\d)(\d\d)(\d\d)?")
_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+|e-[0-9]+)?")
_SERIAL_DIGITS, _FEWEST_UNIX_DIGITS = 5, 9


def times_of_day(cells: Strings, date_format: str | None) -> Floats:
    """NaN where a cell shows no valid time."""
    texts, codes = distinct(cells)
    return np.array([seconds_of(text, date_format) for text in texts], np.float64)[codes]


def seconds_of(text: str, date_format: str | None = None) -> float:
    if date_format and "%" in date_format:
        stamp = datetime.strptime(text, date_format)
        return _seconds(stamp.hour, stamp.minute, stamp.second + stamp.microsecond / 1e6)
    if (match := _CLOCK.search(text)) and not _ZONED_DAY.fullmatch(text):
        hour, minute, second = match.group(1, 2, 3) if match[1] else match.group(5, 6, 7)
        hours = int(hour) % 12 + 12 * (match[4] in "Pp") if match[4] else int(hour)
        return _seconds(hours, int(minute), float((second or "0").replace(",", ".")))
    if date_format != "unix" and (match := _COMPACT.fullmatch(text)):
        return _seconds(int(match[1]), int(match[2]), float(match[3] or 0))
    return _counted(float(text.replace(",", "."))) if _NUMBER.fullmatch(text) else np.nan


def _seconds(hour: int, minute: int, second: float) -> float:
    return 3600 * hour + 60 * minute + second if hour < 24 and minute < 60 and second < 61 else np.nan


def _counted(count: float) -> float:
    """An Excel serial, whose fraction spreadsheets round to less than a second, or a Unix time."""
    if count < 10**_SERIAL_DIGITS:
        return round(count % 1 * DAY)
    if count < 10 ** (_FEWEST_UNIX_DIGITS - 1):
        return np.nan
    while count >= 1e10:
        count /= 1000
    return round(count % DAY, 6)
