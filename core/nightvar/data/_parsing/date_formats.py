"""Every day that one cell could mean. The choice among them is made for the whole column."""

import re
from calendar import monthrange
from datetime import date, datetime, timedelta
from functools import lru_cache

from nightvar.data._parsing.words import plain

EVIDENT = "evident"  # The key of a reading that no `date_format` changes, such as that of 2020-01-31.

Readings = dict[str, date | None]  # By date format. None: the right shape, but no such day.

_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari styczen stycznia января январь",
    "february februar fevrier febrero fevereiro febbraio februari luty lutego февраля февраль",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca марта",
    "april avril abril aprile kwiecien kwietnia апреля апрель",
    "may mai mayo maio maggio mei maj maja мая май",
    "june juni juin junio junho giugno czerwiec czerwca июня июнь",
    "july juli juillet julio julho luglio lipiec lipca июля июль",
    "august aout agosto augustus augusti sierpien sierpnia августа",
    "september septembre septiembre setembro settembre wrzesien wrzesnia сентября сентябрь",
    "october oktober octobre octubre outubro ottobre pazdziernika октября октябрь",
    "november novembre noviembre novembro listopada ноября ноябрь",
    "december dezember decembre diciembre dezembro dicembre desember grudzien grudnia декабря декабрь",
)
_WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag
    freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves
    viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato domenica segunda terca quarta
    quinta sexta feira maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"""
_FILLERS = {"st", "nd", "rd", "th", "er", "of", "de", "del", "den", "z", "r", "\u0433", "年", "月", "日"} | {
    name[:length] for name in _WEEKDAYS.split() for length in range(2, len(name) + 1)
}
_MONTHS = {
    plain(name)[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}

_TIME = re.compile(
    r"(?:[T ,_:-]+|^)(\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?[AaPp]\.?[Mm]\.?)?"
    r"(?: ?(?:Z|Uhr|[A-Z]{2,4}T?(?![a-z])))?(?: ?[+-]\d\d(?::?\d\d)?)?(?: [A-Z]{3,4}$)?"
    r"|T(\d{4,6})Z?$|(?<=\d{4}-\d\d-\d\d)[+-]\d\d:\d\d$"
)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_PERIOD = re.compile(r"(\d{4})[ -]?([MQW])(\d\d?)|(Q)([1-4])[ /-]?(\d{4})", re.IGNORECASE)
_NUMBER = re.compile(r"(-?[0-9]{1,19})(?:[.,]([0-9]+)|e-([0-9]{1,2}))?")
_PUNCTUATION = re.compile(r"[\w\s.,/'\u2010-\u2015\u2019-]+")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_EPOCHS = {"excel": date(1899, 12, 30), "excel1904": date(1904, 1, 1), "unix": date(1970, 1, 1)}
_YEARS = range(1700, 2200)
_LATEST_SHORT_YEAR = date.today().year + 10


def has_time(text: str) -> bool:
    """Whether `text` carries a time of day other than midnight."""
    match = _TIME.search(text)
    return match is not None and (match[1] or match[2] or "").strip("0:.,") != ""


def text_readings(text: str) -> Readings:
    """The readings of a date written with separators or a month's name. Empty if it is no date."""
    if iso := _ISO.fullmatch(text):
        return {EVIDENT: _day(*iso.groups())}
    if not 5 <= len(text) <= 60 or _NUMBER.fullmatch(text):
        return {}
    return _without_time(_TIME.sub("", text).strip("=\"' "))


@lru_cache(maxsize=16_384)  # Intraday stamps repeat each day hundreds of times.
def _without_time(text: str) -> Readings:
    if period := _PERIOD.fullmatch(text):
        year, unit, number = period.group(1, 2, 3) if period[1] else period.group(6, 4, 5)
        return {EVIDENT: _period_end(int(year), unit.upper(), int(number))}
    if not _PUNCTUATION.fullmatch(text):
        return {}
    tokens = _TOKEN.findall(text)
    numbers = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [plain(token) for token in tokens if token not in numbers]
    if any(word not in _MONTHS and word not in _FILLERS for word in words):
        return {}
    # The last one, since "mar" in front may be a Tuesday.
    if months := [_MONTHS[word] for word in words if word in _MONTHS]:
        return _with_month(str(months[-1]), numbers, month_first=tokens[-len(numbers) :] == numbers)
    if len(numbers) == 1:
        return numeric_readings(numbers[0]) if len(numbers[0]) == 8 else {}
    if len(numbers) == 2:
        year, month = sorted(numbers, key=len, reverse=True)
        monthly = len(year) == 4 and len(month) <= 2 and int(year) in _YEARS and not re.search("[.,]", text)
        return {EVIDENT: _day(year, month)} if monthly else {}
    # A comma here belongs to a number, such as 1,234.56.
    return _by_order(*numbers) if len(numbers) == 3 and not re.search(r"\d,\d", text) else {}


def numeric_readings(text: str, date_format: str | None = None) -> Readings:
    """The readings of a date written as one number: 20200131, 202001, 2020, a serial or a Unix time."""
    match = _NUMBER.fullmatch(text)
    if not match:
        return {}
    digits, fraction = match[1], match[2] or ""
    if match[3]:
        digits = digits[: -int(match[3])] or "0"
    if date_format in _EPOCHS:
        return {date_format: _since_epoch(int(digits), date_format)}
    if {len(digits), len(fraction)} == {2, 4}:
        year, month = sorted((digits, fraction), key=len, reverse=True)
        return {"ym": _day(year, month)} if int(year) in _YEARS and "." in text else {}
    if len(digits) == 5 and 15_000 < int(digits) < 80_000:
        return {"excel": _since_epoch(int(digits), "excel")}
    if fraction.strip("0") or match[3] or digits.startswith("-"):
        return {}
    return _compact(digits)


def pattern_reading(text: str, pattern: str) -> Readings:
    """The reading under a strptime pattern."""
    try:
        return {EVIDENT: datetime.strptime(text, pattern).date()}
    except (ValueError, re.error):
        return {}


def _compact(digits: str) -> Readings:
    if len(digits) == 4:
        return {EVIDENT: _day(digits, "12")} if int(digits) in _YEARS else {}
    if len(digits) == 6:
        return {"ym": _day(digits[:4], digits[4:])} | _by_order(digits[:2], digits[2:4], digits[4:])
    if len(digits) in (7, 8):
        digits = digits.zfill(8)
        return {"ymd": _day(digits[:4], digits[4:6], digits[6:])} | _by_order(
            digits[:2], digits[2:4], digits[4:]
        )
    if len(digits) in (12, 14) and (day := _day(digits[:4], digits[4:6], digits[6:8])) and day.year > 1900:
        return {"ymd": day}
    return {"unix": _since_epoch(int(digits), "unix")} if len(digits) in (9, 10, 12, 13, 16, 18, 19) else {}


def _with_month(month: str, numbers: list[str], month_first: bool) -> Readings:
    match [len(number) for number in numbers]:
        case [4]:
            return {EVIDENT: _day(numbers[0], month)}
        case [2]:
            return {"ym": _day(numbers[0], month)} if month_first else {}
        case [4, 1 | 2]:
            return {EVIDENT: _day(numbers[0], month, numbers[1])}
        case [1 | 2, 2] if not month_first:
            return {"dmy": _day(numbers[1], month, numbers[0]), "ymd": _day(numbers[0], month, numbers[1])}
        case [1 | 2, 2 | 4]:
            return {EVIDENT: _day(numbers[1], month, numbers[0])}
    return {}


def _by_order(first: str, second: str, third: str) -> Readings:
    if len(second) > 2:
        return {}
    if len(first) == 4 and len(third) <= 2:
        return {EVIDENT: _day(first, second, third)}
    readings: Readings = {}
    if len(first) <= 2 and len(third) in (2, 4):
        readings = {"dmy": _day(third, second, first), "mdy": _day(third, first, second)}
    if len(first) == 2 and len(third) <= 2:
        readings["ymd"] = _day(first, second, third)
    return readings


def _day(year: str, month: str, day: str | None = None) -> date | None:
    """The date, if there is one. Without `day`, the last of the month."""
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if 2000 + full_year <= _LATEST_SHORT_YEAR else 1900
    if len(year) < 2 or full_year not in _YEARS or not 1 <= int(month) <= 12:
        return None
    last = monthrange(full_year, int(month))[1]
    number = last if day is None else int(day)
    return date(full_year, int(month), number) if 1 <= number <= last else None


def _period_end(year: int, unit: str, number: int) -> date | None:
    if unit != "W":
        return _day(str(year), str(number * 3 if unit == "Q" else number))
    try:
        return date.fromisocalendar(year, number, 5)
    except ValueError:
        return None


def _since_epoch(count: int, epoch: str) -> date | None:
    if epoch == "unix":
        while abs(count) >= 10**10:  # milli-, micro- or nanoseconds
            count //= 1000
        count //= 86_400
    return _EPOCHS[epoch] + timedelta(count) if abs(count) < 100_000 else None
