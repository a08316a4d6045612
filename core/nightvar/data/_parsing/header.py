"""Find, among title lines, the column of dates, the first row of data and the names of the columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nightvar._base.errors import InputError
from nightvar._base.phrases import quoted
from nightvar.data._limits import check_limit
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.dates import is_numeric_date, is_text_date, readings
from nightvar.data._parsing.grid import Grid
from nightvar.data._parsing.number_formats import is_number
from nightvar.data._parsing.sheet import NoTableError, Origin, find_column
from nightvar.data._parsing.words import FIELD_ROLES, PRICE_ROLES, role

SAMPLE_ROWS = 150
_SAMPLE_COLUMNS = 40
_MOST_HEADER_ROWS = 12
_FIELDS_PER_SERIES = 10

Row = list[str]


@dataclass(frozen=True)
class Header:
    """`rows` are the header's own rows, and `start` is the index in the grid of the first row below."""

    date_column: int
    start: int
    names: Row
    tickers: Row | None
    rows: list[Row]


def find_header(grid: Grid, options: ReadOptions, origin: Origin) -> Header:
    """Read the top of `grid`, which has no empty rows."""
    check_limit("series", int(grid.widths.max()) // _FIELDS_PER_SERIES, origin.label)
    top = int(np.searchsorted(grid.lines, options.header_line or 0))
    if options.header_line and (top == len(grid) or grid.lines[top] != options.header_line):
        raise InputError(f"{origin.at(options.header_line)} is empty, so it cannot be the `header_line`.")
    sample = grid[top : top + SAMPLE_ROWS]
    column = _date_column(sample, options, origin)
    start = top + _first_data_row(sample, column, options, origin)
    if options.header_line == 0:
        return Header(column, 0, [""] * int(grid.widths.max()), None, [])
    above = [grid.row(index) for index in range(max(top, start - _MOST_HEADER_ROWS), start)]
    if options.header_line:
        above = [grid.row(index) for index in range(top, min(start, top + _MOST_HEADER_ROWS))]
    first = grid.row(start)
    above = [_aligned(row, first, column) for row in above]
    named = [index for index, row in enumerate(above) if _beside(row, column)]
    if not named:
        if len(_beside(first, column)) > 1:
            raise InputError(
                f"{origin.at(grid.lines[start])}: no header names the columns. "
                "Add one, or give `header_line=0` to number them."
            )
        return Header(column, start, [""] * len(first), None, [])
    nearest = named[-1]
    if not options.header_line and _is_data(above[: nearest + 1], column):
        raise InputError(
            f"{origin.at(grid.lines[start - len(above) + nearest])} has numbers, but "
            f"{quoted(_cell(above[nearest], column))} is not a date. Correct it, or give `date_format`; "
            "if this is the header, give `header_line`."
        )
    names, tickers = _names([above[index] for index in named], column, bool(options.header_line))
    names = names + [""] * (column + 1 - len(names))
    names[column] = next((row[column] for row in above if role(_cell(row, column)) == "date"), names[column])
    return Header(column, start, names, tickers, above)


def likeliest_date_column(samples: dict[int, Row], date_format: str | None) -> int | None:
    """The column that holds the dates, given the top cells of each, headers included."""
    ranked = []
    for column, cells in samples.items():
        named = any(role(cell) == "date" for cell in cells)
        patterned = date_format is not None and "%" in date_format
        spelled = sum(bool(readings(c, date_format)) if patterned else is_text_date(c) for c in cells)
        numeric = [c for c in cells if (readings(c, date_format) if date_format else is_numeric_date(c))]
        # A price can look like a serial date, so a number needs a header or a steady run in front.
        trusted = named or (column == min(samples) and _is_run_of_dates(numeric, cells))
        count = max(spelled, len(numeric) if trusted else 0)
        ranked.append((count, (named and spelled == count, named, spelled == count, -column), column))
    most = max((count for count, _, _ in ranked), default=0)
    return max(score[1:] for score in ranked if score[0] > most / 2)[1] if most else None


def pair_up(upper: Row, lower: Row) -> tuple[Row, Row] | None:
    """Two header rows as (fields, tickers), if one of them names fields such as Close."""
    shares = [
        np.mean([role(cell) in FIELD_ROLES for cell in row if cell] or [False]) for row in (upper, lower)
    ]
    fields, tickers = (upper, lower) if shares[0] > shares[1] else (lower, upper)
    priced = any(role(cell) in PRICE_ROLES for cell in fields)
    return (fields, tickers) if max(shares) >= 0.5 or priced else None


def _date_column(sample: Grid, options: ReadOptions, origin: Origin) -> int:
    width = int(sample.widths.max())
    if options.date_column is not None:
        key = options.date_column.casefold()
        rows = [sample.row(index) for index in range(min(len(sample), 50))]
        names = next((row for row in rows if key in map(str.casefold, row)), max(rows, key=len))
        return find_column(options.date_column, names, range(1, len(names) + 1), "date_column", origin)
    columns = sorted({*range(min(width, _SAMPLE_COLUMNS)), *range(max(0, width - 3), width)})
    samples = {column: [cell.strip() for cell in sample.take([column]).to_pylist()] for column in columns}
    filled = {column: cells for column, cells in samples.items() if any(cells)}
    for index in range(min(len(sample), 10)):
        cells = sample.row(index, _SAMPLE_COLUMNS)
        if len(cells) > 4 and all(map(is_text_date, cells[-4:])) and len(set(cells[-4:])) == 4:
            below = sample.row(min(index + 1, len(sample) - 1), _SAMPLE_COLUMNS)
            if not any(map(is_text_date, below)):
                raise InputError(
                    f"{origin.at(sample.lines[index])}: the dates run across. Transpose the table, "
                    "so that they run down a column."
                )
    column = likeliest_date_column(filled, options.date_format)
    if column is None and len(sample) == 1:
        raise NoTableError(f"{origin.label} has only one {origin.unit}, and no data below it.")
    if column is None:
        raise no_dates(origin, sample.row(0, _SAMPLE_COLUMNS))
    return column


def no_dates(origin: Origin, first_row: Row) -> NoTableError:
    return NoTableError(
        f"{origin.label} has no column of dates; it begins {quoted(' | '.join(first_row))}. "
        "If there is one, give `date_column`, `date_format`, `separator` or `header_line`."
    )


def _is_run_of_dates(numbers: Row, cells: Row) -> bool:
    if len(numbers) < max(3, sum(map(is_number, cells)) * 0.9) or not all(n.isdigit() for n in numbers):
        return False
    steps = [int(later) - int(earlier) for earlier, later in pairwise(numbers)]
    return min(map(len, numbers)) > 4 and (min(steps) >= 0 or max(steps) <= 0)


def _first_data_row(sample: Grid, column: int, options: ReadOptions, origin: Origin) -> int:
    """The first dated row that is not a title: it has a number, or dated rows follow it."""
    cells = [cell.strip() for cell in sample.take([column]).to_pylist()]
    dated = [bool(readings(cell, options.date_format)) for cell in cells]
    titles = [index for index, cell in enumerate(cells) if role(cell) == "date"]
    for index in range(1 if options.header_line else 0, len(cells)):
        if dated[index] and (
            all(dated[index : index + 2]) or any(map(is_number, _beside(sample.row(index), column)))
        ):
            # A lone dated line above the header, such as "2024-05-01,12:30", is a title too.
            if titles and index < titles[0] < len(cells) - 1 and not any(dated[index + 1 : titles[0]]):
                continue
            return index
    raise NoTableError(
        f"{origin.label} has no dates in column {column + 1}, which ends on {quoted(cells[-1])}. "
        "Give `date_column` or `date_format`."
    )


def _aligned(header: Row, first: Row, column: int) -> Row:
    """R writes no header cell over its row names, which leaves the header one short."""
    short = len(header) == len(first) - 1 and bool(first[-1]) and bool(header[-1])
    dated_here = role(_cell(header, column)) == "date"
    dated_before = column > 0 and role(header[column - 1]) == "date" if short else False
    # With an unknown word over the dates, a number that a comma has split would look the same.
    cells = first[column + 1 :]
    split_number = all(cell.lstrip("-").isdigit() for cell in cells) or any(
        re.fullmatch(r"\D*\d{1,3},\d{3}(\.\d+)?", f"{left},{right}") for left, right in pairwise(cells)
    )
    return ["", *header] if short and not dated_here and (dated_before or not split_number) else header


def _names(rows: list[Row], column: int, from_top: bool) -> tuple[Row, Row | None]:
    """The names, and the tickers if a second row gives them. `rows` end just above the data."""
    last = min(len(rows) - 1, 1) if from_top else len(rows) - 1
    if last > 0 and (paired := _two_rows(rows[last - 1], rows[last], column)):
        return paired
    if from_top:
        return rows[0], None
    # Units or descriptions may stand between the names and the data.
    width = len(_beside(rows[last], column))
    headers = [row for row in rows if _is_header(row, column) and len(_beside(row, column)) >= width]
    headers = [row for row in headers if "yy" not in row[column].lower()] or headers  # yyyy-mm-dd is a unit.
    if headers:
        return headers[-1], None
    # With no word over the dates, the fullest row with a blank there is the header.
    blank = [row for row in rows if not _cell(row, column) and len(_beside(row, column)) > width]
    return blank[0] if blank else rows[last], None


def _two_rows(upper: Row, lower: Row, column: int) -> tuple[Row, Row] | None:
    """(fields, tickers), if both rows belong to the header."""
    over, under = _beside(upper, column), _beside(lower, column)
    top, bottom = (
        [_cell(row, i) if i != column else "" for i in range(len(lower))] for row in (upper, lower)
    )
    paired = pair_up(_spread(top), bottom)
    if paired is None:
        return None
    if paired[0] != bottom:
        # Under fields stand tickers, and not units or the real header below a title.
        units = role(_cell(upper, column)) == "date" and len(set(over)) == len(over) and len(set(under)) > 1
        title = role(_cell(lower, column)) == "date" and (len(over) < 2 or len(set(under)) == len(under))
        return None if units or title else paired
    # Over fields stand tickers, and not a title such as "Currency,USD".
    repeats = len(set(under)) < len(under) or (len(over) > 1 and len(set(over)) == 1)
    return paired if repeats or role(_cell(upper, column)) == "ticker" else None


def _spread(row: Row) -> Row:
    """A merged cell has its text in the first of its columns only."""
    spread: Row = []
    for cell in row:
        spread.append(cell or (spread[-1] if spread else ""))
    return spread


def _is_header(row: Row, column: int) -> bool:
    """Whether the row names the dates, and is not a title such as "Date,2024-05-01"."""
    return role(_cell(row, column)) == "date" and not any(map(is_text_date, _beside(row, column)))


def _is_data(rows: list[Row], column: int) -> bool:
    """Whether the last of `rows`, which has no date, holds values. Whole numbers may also be tickers."""
    row = rows[-1]
    numbers = [cell for cell in _beside(row, column) if is_number(cell)]
    if not numbers or role(_cell(row, column)) == "date":
        return False
    below_header = any(_is_header(earlier, column) for earlier in rows[:-1])
    return below_header or _cell(row, column)[:1].isdigit() or not all(map(str.isdigit, numbers))


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _beside(row: Row, column: int) -> Row:
    """The filled cells outside the column of dates."""
    return [cell for index, cell in enumerate(row) if cell and index != column]
