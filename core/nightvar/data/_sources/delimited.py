"""Split CSV and its relatives into cells, a block of bytes at a time."""

import csv
import re

import numpy as np

from nightvar._base.arrays import Bools, Codes, Ints
from nightvar._base.errors import InputError
from nightvar.data._limits import check_limit
from nightvar.data._parsing.dates import is_numeric_date, is_text_date
from nightvar.data._parsing.grid import Grid, strings

# On equal evidence the earlier wins: commas and spaces also occur inside numbers and dates.
_SEPARATORS = "\t;|, "
_DECLARED = re.compile(rb'"?sep=([\t ;|,:~^])"?[,;\t]*\n', re.IGNORECASE)
_BLOCK_BYTES = 1 << 19
_QUOTE, _NEWLINE, _SPACE = b'"\n '


def split_text(text: bytes, separator: str | None, label: str) -> tuple[Grid, str]:
    """The cells of UTF-8 `text`, which ends in a line feed, and the separator between them."""
    if declared := _DECLARED.match(text):
        separator = separator or declared[1].decode()
        text = text[declared.end() - 1 :]
    separator = separator or _find_separator(text)
    if separator == " ":
        text = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", text))
    return _split(text, ord(separator), label), separator


def _find_separator(text: bytes) -> str:
    """The mark that sets a date apart on most lines."""
    lines: list[str] = []
    start = 0
    while len(lines) < 150 and start < len(text):
        end = text.index(b"\n", start)
        line = text[start:end] if end - start < 600 else text[start : start + 400] + text[end - 200 : end]
        lines += [line.decode(errors="ignore").strip(" ")] if line.strip() else []
        start = end + 1

    def dated_lines(mark: str) -> int:
        rows = (next(csv.reader([line], delimiter=mark, skipinitialspace=True), []) for line in lines)
        return sum(len(row) > 1 and any(map(_is_date, row)) for row in rows)

    counts = {mark: dated_lines(mark) for mark in _SEPARATORS}
    if best := max(counts.values()):
        return next(mark for mark, count in counts.items() if count > best / 2)
    return max(_SEPARATORS[:-1], key=lambda mark: sum(mark in line for line in lines))


def _is_date(cell: str) -> bool:
    return is_numeric_date(cell.strip()) or is_text_date(cell.strip())


def _split(text: bytes, separator: int, label: str) -> Grid:
    most_rows = _count(text, _NEWLINE)
    most_cells = most_rows + _count(text, separator)
    check_limit("cells", most_cells, label)
    data = np.empty(len(text), np.uint8)
    offsets = np.zeros(most_cells + 2, np.int64)
    bounds = np.zeros(most_rows + 1, np.int64)
    lines = np.arange(1, most_rows + 1)
    start = cells = rows = line = 0
    while start < len(text):
        block, quotes = _next_block(text, start, separator, label)
        newline = block == _NEWLINE
        ends, markup = _cell_ends(newline | (block == separator), quotes)
        last_cells = np.flatnonzero(newline[ends])
        line_count = int(np.count_nonzero(newline))
        if line_count > len(last_cells) or line > rows:  # Some cell, here or earlier, has a line end.
            earlier = np.searchsorted(np.flatnonzero(newline), ends[last_cells[:-1]]) + 1
            lines[rows : rows + len(last_cells)] = line + 1 + np.append(0, earlier)
        bounds[rows + 1 : rows + 1 + len(last_cells)] = cells + last_cells + 1
        if len(quotes):
            kept = block[~markup]
            ends -= np.flatnonzero(block[markup] != _QUOTE)
        else:
            kept = np.frombuffer(block.tobytes().translate(None, bytes((separator, _NEWLINE))), np.uint8)
            ends -= np.arange(len(ends))
        size = offsets[cells]
        data[size : size + len(kept)] = kept
        np.add(ends, size, out=offsets[cells + 1 : cells + 1 + len(ends)])
        start, cells = start + len(block), cells + len(ends)
        rows, line = rows + len(last_cells), line + line_count
    offsets[cells + 1] = offsets[cells]
    return Grid(strings(offsets[: cells + 2], data), bounds[:rows], np.diff(bounds[: rows + 1]), lines[:rows])


def _count(text: bytes, byte: int) -> int:
    """Several times as fast as `bytes.count`."""
    codes = np.frombuffer(text, np.uint8)
    starts = range(0, len(codes), _BLOCK_BYTES)
    return sum(int(np.count_nonzero(codes[start : start + _BLOCK_BYTES] == byte)) for start in starts)


def _next_block(text: bytes, start: int, separator: int, label: str) -> tuple[Codes, Ints]:
    """Whole rows from `start` on, and the places in them of the quotes that open and close cells."""
    size = _BLOCK_BYTES
    while True:
        end = text.find(_NEWLINE, start + size) + 1 or len(text)
        block = np.frombuffer(text, np.uint8, end - start, start)
        quotes = _active_quotes(block, separator)
        broken = _runaway_quote(block, quotes, separator)
        if broken is None and len(quotes) % 2 == 0:
            return block, quotes
        if broken is not None or end == len(text):
            line = text.count(_NEWLINE, 0, start + (quotes[-1] if broken is None else broken)) + 1
            raise InputError(f"{label}, line {line}: a quote opens here and is not closed.")
        size *= 2


def _active_quotes(block: Codes, separator: int) -> Ints:
    """The quotes that are markup. One in the middle of an unquoted cell, as in 5" disk, is text."""
    quotes = np.flatnonzero(block == _QUOTE)
    before = block[quotes - 1]  # Index -1 is the block's final line feed.
    opens = (before == separator) | (before == _NEWLINE)
    opens |= (before == _SPACE) & (block[np.maximum(quotes - 2, 0)] == separator)
    if np.all((opens | (before == _QUOTE))[::2]):
        return quotes
    active: list[int] = []
    for place, can_open in zip(quotes.tolist(), opens.tolist(), strict=True):
        if can_open or len(active) % 2 or (active and active[-1] == place - 1):
            active.append(place)
    return np.array(active, dtype=np.int64)


def _runaway_quote(block: Codes, quotes: Ints, separator: int) -> int | None:
    """The first quote that swallows line ends and then closes in the middle of a cell."""
    closing = quotes[1::2]
    for pair in np.flatnonzero(~np.isin(block[closing + 1], (separator, _NEWLINE, _QUOTE, _SPACE))):
        if _NEWLINE in block[quotes[2 * pair] : closing[pair]]:
            return int(quotes[2 * pair])
    return None


def _cell_ends(boundary: Bools, quotes: Ints) -> tuple[Ints, Bools]:
    """Where cells end, and which bytes belong to no cell."""
    if not len(quotes):
        return np.flatnonzero(boundary), boundary
    is_quote = np.zeros(len(boundary), dtype=bool)
    is_quote[quotes] = True
    boundary = boundary & ~np.logical_xor.accumulate(is_quote)
    reopening = quotes[2::2]
    is_quote[reopening[reopening == quotes[1:-1:2] + 1]] = False  # "" inside quotes is one quote.
    return np.flatnonzero(boundary), boundary | is_quote
