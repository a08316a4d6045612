"""A table whose header, dates and numbers are read, but whose columns have no meaning yet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from nightvar._base.arrays import Bools, Days, Floats, Ints
from nightvar._base.errors import InputError, suggest
from nightvar._base.phrases import quoted
from nightvar.data._parsing.grid import Strings, distinct


class NoTableError(InputError):
    """The source holds no dated table at all. Among several files or worksheets it is passed over."""


@dataclass(frozen=True)
class Origin:
    """Where a table came from. `stem` names its series if no header does."""

    label: str
    stem: str | None = None
    unit: str = "row"

    def at(self, line: int) -> str:
        return f"{self.label}, {self.unit} {line}"


@dataclass(frozen=True)
class Sheet:
    """Every column but that of the dates, with rows in the order of the source.

    `values` is columns x rows: NaN where a cell is empty, infinite where it is not a number.
    `tickers` is the second header row of a table with several fields per asset.
    `text(column)` gives cells as they were written, and `positions` numbers the columns as the source does.
    `times()` gives each row's time of day in seconds, or NaN.
    """

    origin: Origin
    date_name: str
    dates: Days
    lines: Ints
    names: list[str]
    positions: list[int]
    values: Floats
    text: Callable[[int], Strings]
    times: Callable[[], Floats]
    details: list[str]
    tickers: list[str] | None = None
    timed: bool = False
    unscored: dict[str, Days] = field(default_factory=dict)
    estimated: dict[str, Days] = field(default_factory=dict)
    _labels: dict[int, tuple[list[str], Ints]] = field(default_factory=dict, init=False)

    def labels(self, column: int) -> tuple[list[str], Ints]:
        """The different texts of a column, and which of them each row holds."""
        if column not in self._labels:
            self._labels[column] = distinct(self.text(column))
        return self._labels[column]

    def text_columns(self) -> Bools:
        """Which columns hold more text than numbers."""
        counts = ((np.count_nonzero(np.isinf(row)), row) for row in self.values)
        return np.array([bad > 0 and bad > np.count_nonzero(np.isfinite(row)) for bad, row in counts], bool)

    def column(self, wanted: str, argument: str) -> int:
        return find_column(wanted, self.names, self.positions, argument, self.origin)

    def unreadable(self, column: int, rows: Ints) -> str:
        """Describe the cells of `column` in `rows`, which are not numbers."""
        cell = self.text(column)[int(rows[0])].as_py().strip()
        more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
        return (
            f"{self.origin.at(self.lines[rows[0]])}: {quoted(cell)} is not a number{more}. "
            f"If it means no value, give `missing={quoted(cell)}`."
        )


def find_column(
    wanted: str, names: Sequence[str], positions: Sequence[int], argument: str, origin: Origin
) -> int:
    """The index in `names` of the column that `argument` gives by name, in any case, or by number."""
    for labels, key in (
        (list(names), wanted),
        ([name.casefold() for name in names], wanted.casefold()),
        ([str(position) for position in positions], wanted),
    ):
        if key in labels:
            return labels.index(key)
    choices = suggest(wanted, filter(None, names))
    raise InputError(f"{origin.label} has no column {quoted(wanted)} for `{argument}`. {choices}")
