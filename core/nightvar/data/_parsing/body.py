"""From a grid of text to sheets: keep the dated rows, and account for every other one."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from nightvar._base.arrays import Bools, Days, Ints
from nightvar._base.errors import InputError
from nightvar._base.phrases import counted, quoted
from nightvar.data._limits import check_limit
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.clock import times_of_day
from nightvar.data._parsing.date_formats import has_time
from nightvar.data._parsing.dates import choose_dates, readings
from nightvar.data._parsing.grid import Grid, Strings, distinct, tidy
from nightvar.data._parsing.header import Header, find_header
from nightvar.data._parsing.number_formats import is_number, number_format
from nightvar.data._parsing.numerals import read_numbers
from nightvar.data._parsing.sheet import NoTableError, Origin, Sheet
from nightvar.data._parsing.words import role

_FEWEST_TRIMMED_ROWS = 3


class DateColumn:
    """A column of text, each distinct cell of which is parsed once."""

    def __init__(self, cells: Strings, date_format: str | None) -> None:
        self.date_format = date_format
        self.texts, self.codes = distinct(cells)
        self.readings = [readings(text, date_format) for text in self.texts]

    @property
    def dated(self) -> Bools:
        """Which rows have something in the shape of a date."""
        return np.array([bool(reading) for reading in self.readings], dtype=bool)[self.codes]

    def read(self, rows: Ints, lines: Ints, origin: Origin) -> tuple[Days, list[str], bool]:
        """The dates of `rows`, details of their format, and whether they had times of day."""
        codes = self.codes[rows]
        used = np.flatnonzero(np.bincount(codes))
        texts = [self.texts[code] for code in used]
        days, detail = choose_dates(
            texts,
            [self.readings[code] for code in used],
            self.date_format,
            lambda index: origin.at(lines[rows[np.argmax(codes == used[index])]]),
        )
        by_code = np.empty(len(self.texts), dtype=days.dtype)
        by_code[used] = days
        return (
            by_code[codes],
            [detail] if detail else [],
            any(":" in text and has_time(text) for text in texts),
        )


def sheets_from_grid(
    grid: Grid, options: ReadOptions, origin: Origin, details: list[str], separator: str | None = None
) -> list[Sheet]:
    """The table in a text file or a worksheet (`separator` None), or several that stand side by side."""
    grid = grid.without_empty_rows()
    if not len(grid):
        raise NoTableError(f"{origin.label} is empty.")
    header = find_header(grid, options, origin)
    word = header.names[header.date_column]
    cuts = [index for index, name in enumerate(header.names) if name == word]
    if len(cuts) < 2 or role(word) != "date" or options.date_column is not None or min(np.diff(cuts)) < 2:
        return [_sheet(grid, header, options, origin, details, separator)]
    # Each asset has dates of its own, and its name above them.
    titles = next((row for row in header.rows[::-1] if word not in row and any(row[cuts[1] :])), [])
    details = [*details, f"{len(cuts):,} tables side by side"]
    sheets = []
    for left, right in pairwise([*cuts, int(grid.widths.max())]):
        block = grid.columns(left, right).without_empty_rows()
        place = replace(origin, stem=next(map(tidy, filter(None, titles[left:right])), f"column {left + 1}"))
        sheets.append(_sheet(block, find_header(block, options, place), options, place, details, separator))
    return sheets


def _sheet(
    grid: Grid,
    header: Header,
    options: ReadOptions,
    origin: Origin,
    details: list[str],
    separator: str | None,
) -> Sheet:
    details = [
        *details,
        *([f"data from {origin.unit} {grid.lines[header.start]}"] if header.start > 1 else []),
    ]
    check_limit("series", len(set(header.tickers or header.names)) - 1, origin.label)
    body = grid[header.start :]
    column = DateColumn(body.take([header.date_column]), options.date_format)
    rows, passed_over = _data_rows(body, column.dated, header, origin)
    dates, date_details, timed = column.read(rows, body.lines, origin)
    body = body[rows]
    details += passed_over + date_details + _check_widths(body, header, origin, separator)
    others = [index for index in range(len(header.names)) if index != header.date_column]
    check_limit("cells", len(body) * len(others), origin.label)
    values, number_details = read_numbers(
        body,
        np.array(others, dtype=np.int64),
        options,
        comma_separated=separator == ",",
        place=lambda row: origin.at(body.lines[row]),
    )
    return Sheet(
        origin=origin,
        date_name=_name(header.names[header.date_column]),
        dates=dates,
        lines=body.lines,
        names=[_name(header.names[index]) for index in others],
        positions=[index + 1 for index in others],
        values=values,
        text=lambda index: body.take([others[index]]),
        times=lambda: times_of_day(body.take([header.date_column]), options.date_format),
        details=details + number_details,
        tickers=header.tickers and [_name(header.tickers[index]) for index in others],
        timed=timed,
    )


def _name(cell: str) -> str:
    """A header on one line. A number that a worksheet holds as such gets its usual format back."""
    return repr(float(cell)) if re.fullmatch(r"-?[0-9]+e-[0-9]+", cell) else tidy(cell)


def _data_rows(body: Grid, dated: Bools, header: Header, origin: Origin) -> tuple[Ints, list[str]]:
    """The dated rows. Notes, repeated headers and the footer are passed over; undated data is an error."""
    dated = dated.copy()
    last = int(np.flatnonzero(dated).max(initial=-1))
    # A time stamp on a line of its own closes some exports.
    if last > 0 and body.widths[last] == 1:
        dated[last] = False
        last = int(np.flatnonzero(dated).max(initial=-1))
    passed_over = []
    unlabelled = 0
    for index in np.flatnonzero(~dated).tolist():
        row = body.row(index)
        filled = [cell for cell in row if not number_format(cell).missing]
        if not filled:
            continue
        cell = row[header.date_column] if header.date_column < len(row) else ""
        has_numbers = any(is_number(other) for other in filled if other != cell)
        if index > last:
            # One line of bare numbers may be a total. More are data that has lost its dates.
            unlabelled += has_numbers and all(map(is_number, filled))
            harmless = not (has_numbers and re.search(r"^\d|\d\W\d", cell)) and unlabelled < 2
        else:
            is_remark = len(filled) == 1 and not has_numbers and not filled[0][0].isdigit()
            harmless = is_remark or (row[0].startswith("#") and not has_numbers) or row in header.rows
        if not harmless:
            problem = f"{quoted(cell)} is not a date" if cell else "the date is missing"
            raise InputError(f"{origin.at(body.lines[index])}: {problem}. Correct it, or give `date_format`.")
        passed_over.append(int(body.lines[index]))
    if not passed_over:
        return np.flatnonzero(dated), []
    detail = f"{counted(len(passed_over), 'undated ' + origin.unit)} left out (the first is {passed_over[0]})"
    return np.flatnonzero(dated), [detail]


def _check_widths(body: Grid, header: Header, origin: Origin, separator: str | None) -> list[str]:
    """A row with more or fewer cells than the header may have its values under the wrong names."""
    if separator is None:
        return []
    width = len(header.names)
    named = max((index + 1 for index, name in enumerate(header.names) if name), default=width)

    def mismatch(index: int, advice: str) -> InputError:
        cells = counted(int(body.widths[index]), "cell")
        return InputError(f"{origin.at(body.lines[index])} has {cells}, but the header has {named}. {advice}")

    # Under a header that ends in a separator, a split number spills into the nameless last column.
    long = np.flatnonzero(body.widths > (named if separator == "," and header.rows else width))
    for index in long[body[long].bytes_from(named) > 0].tolist():
        row = body.row(index)
        is_split = row[named - 1].lstrip("-").isdigit() and row[named][:1].isdigit()
        if any(row[width:]) or (any(row[named:]) and (is_split or len(row) > width)):
            raise mismatch(index, "Put quotes around cells that hold the separator, or give `separator`.")
    short = np.flatnonzero((body.widths < named) & (body.widths > header.date_column + 1))
    if not len(short) or not header.rows:
        return []
    # Some programs leave out the empty cells that end a row, but then they do so throughout.
    keeps_empty_cells = np.any((body.widths >= named) & (body.bytes_from(named - 1) == 0))
    if separator == " " or keeps_empty_cells or len(short) < _FEWEST_TRIMMED_ROWS:
        raise mismatch(int(short[0]), "The line is cut short or has lost a cell.")
    return [f"{counted(len(short), 'short line')} taken to end in empty cells"]
