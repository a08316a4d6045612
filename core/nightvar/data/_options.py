"""The settings of the reader. Each is a keyword, a key of study.toml and a flag."""

from dataclasses import dataclass, field, fields
from typing import Literal, get_args

from nightvar._base.checks import whole_number
from nightvar._base.errors import InputError, suggest

Kind = Literal["prices", "returns", "pnl"]
Layout = Literal["wide", "long", "ohlc"]
Fill = Literal["carry", "kalman", "smoother"]
DecimalMark = Literal[".", ","]
NonPositive = Literal["skip", "omit"]

DATE_FORMATS = ("ymd", "dmy", "mdy", "ym", "excel", "excel1904", "unix")
SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "\\t": "\t"}

NOT_FOR_INTRADAY = ("kind", "max_gap", "fill", "differences", "simple_returns")

_CHOICES = {"kind": Kind, "layout": Layout, "fill": Fill, "decimal": DecimalMark, "non_positive": NonPositive}
_LEAST = {"max_gap": 1, "header_line": 0}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a source. None leaves the choice to the evidence in the data."""

    kind: Kind | None = field(
        default=None, metadata={"help": "What the numbers are: prices, returns or pnl."}
    )
    series: tuple[str, ...] = field(default=(), metadata={"help": "Keep only this series (repeatable)."})
    max_gap: int | None = field(
        default=None, metadata={"help": "Most calendar days that a return may span (45 for daily data)."}
    )
    fill: Fill | None = field(
        default=None, metadata={"help": "Fill missing prices: carry, kalman or smoother. For fits only."}
    )
    differences: bool = field(
        default=False, metadata={"help": "Take price differences, as P&L, in place of log returns."}
    )
    simple_returns: bool = field(
        default=False, metadata={"help": "Take simple returns of prices in place of log returns."}
    )
    non_positive: NonPositive = field(
        default="skip", metadata={"help": "On a price <= 0: skip the series, or omit the value."}
    )
    layout: Layout | None = field(
        default=None, metadata={"help": "wide (a column a series), long (a row a value) or ohlc (one asset)."}
    )
    date_column: str | None = field(
        default=None, metadata={"help": "The column of dates, by name or number."}
    )
    series_column: str | None = field(
        default=None, metadata={"help": "The column of series names in a long table, by name or number."}
    )
    value_column: str | None = field(
        default=None, metadata={"help": "The column of values in a long or OHLC table, by name or number."}
    )
    header_line: int | None = field(
        default=None, metadata={"help": "The line that holds the column names; 0 if there is none."}
    )
    date_format: str | None = field(
        default=None, metadata={"help": "ymd, dmy, mdy, ym, excel, excel1904, unix, or a pattern: %d.%m.%Y."}
    )
    decimal: DecimalMark | None = field(
        default=None, metadata={"help": "The decimal mark: a point or a comma."}
    )
    missing: tuple[str, ...] = field(
        default=(), metadata={"help": "A further mark for no value (repeatable); no -999 is guessed."}
    )
    separator: str | None = field(
        default=None, metadata={"help": "What separates cells: one character, tab or space."}
    )
    encoding: str | None = field(
        default=None, metadata={"help": "The text encoding, such as utf-8 or cp1250."}
    )
    sheet: str | None = field(default=None, metadata={"help": "The worksheet, by name or number."})
    query: str | None = field(
        default=None, metadata={"help": "The SELECT statement, when the source is a database URL."}
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                object.__setattr__(self, option.name, _checked(option.name, value, option.default))
        self._check_formats()
        self._check_combinations()

    @property
    def separator_character(self) -> str | None:
        """`separator`, with a name such as "tab" turned into its character."""
        return None if self.separator is None else SEPARATOR_NAMES.get(self.separator, self.separator)

    def _check_formats(self) -> None:
        mark = self.separator_character
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n'):
            raise InputError(f"`separator` must be one punctuation mark, tab or space, not {mark!r}.")
        pattern = self.date_format
        if pattern is not None and pattern not in DATE_FORMATS and "%y" not in pattern.lower():
            raise InputError(
                f"Unknown `date_format` {pattern!r}. {suggest(pattern, DATE_FORMATS)} "
                "Or give a pattern with a year, such as %d.%m.%Y."
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown `encoding` {self.encoding!r}. Usual ones are utf-8, utf-16 and cp1252."
                ) from None

    @property
    def on_prices(self) -> str | None:
        """The first of the given options that works on prices only, as a message names it."""
        given = {
            "fill": self.fill is not None,
            "differences": self.differences,
            "simple_returns": self.simple_returns,
            "non_positive": self.non_positive != "skip",
        }
        return next((f"`{name}`" for name in given if given[name]), None)

    def _check_combinations(self) -> None:
        if self.on_prices and self.kind not in (None, "prices"):
            raise InputError(f"{self.on_prices} works on prices, so it cannot go with `kind={self.kind!r}`.")
        if self.differences and self.simple_returns:
            raise InputError("Give either `differences` or `simple_returns`.")
        if self.differences and self.non_positive == "omit":
            raise InputError("`differences` keeps prices <= 0, so it cannot go with `non_positive='omit'`.")
        if self.series_column is not None and self.layout not in (None, "long"):
            raise InputError(f"`series_column` is for long tables, not for `layout={self.layout!r}`.")
        if self.value_column is not None and self.layout == "wide":
            raise InputError("`value_column` is not for `layout='wide'`. Choose columns with `series`.")


def _checked(name: str, value: object, default: object) -> object:
    if isinstance(default, tuple):
        items = (value,) if isinstance(value, str) else value
        if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
            raise InputError(f"`{name}` takes a list of texts, not {value!r}.")
        return tuple(dict.fromkeys(items))
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"`{name}` is true or false, not {value!r}.")
    elif name in _LEAST:
        return whole_number(name, value, _LEAST[name])
    elif not isinstance(value, str) or not value:
        raise InputError(f"`{name}` takes a text, not {value!r}.")
    elif name in _CHOICES and value not in get_args(_CHOICES[name]):
        raise InputError(f"Unknown `{name}` {value!r}. {suggest(value, get_args(_CHOICES[name]))}")
    return value


DEFAULTS = ReadOptions()
