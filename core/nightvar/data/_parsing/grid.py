"""Rows of text cells, held in one Arrow array so that no cell costs a Python object."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from nightvar._base.arrays import Codes, Ints

Strings: TypeAlias = Any  # A pyarrow.LargeStringArray without nulls; pyarrow has no type hints.

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\ufeff]")


@dataclass(frozen=True)
class Grid:
    """Row r has `widths[r]` cells, `stride` apart in `cells` from `starts[r]` on.

    The last item of `cells` is empty, and stands for every cell past the end of a row.
    """

    cells: Strings
    starts: Ints
    widths: Ints
    lines: Ints
    stride: int = 1

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]]) -> "Grid":
        widths = np.array([len(row) for row in rows], dtype=np.int64)
        cells = pa.array([cell for row in rows for cell in row] + [""], pa.large_string())
        return cls(cells, np.cumsum(widths) - widths, widths, np.arange(1, len(rows) + 1))

    @classmethod
    def from_columns(cls, columns: Sequence[Strings], height: int) -> "Grid":
        cells = pa.concat_arrays([*columns, pa.array([""], pa.large_string())])
        rows = np.arange(height)
        return cls(cells, rows, np.full(height, len(columns)), rows + 1, stride=height)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Ints) -> "Grid":
        """Some rows, in their order."""
        if not isinstance(rows, slice) and len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            rows = slice(rows[0], rows[-1] + 1)  # A view, which spares a long table three copies.
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def columns(self, left: int, right: int) -> "Grid":
        """The columns from `left` up to `right`."""
        skipped = np.minimum(self.widths, left)
        widths = np.minimum(self.widths, right) - skipped
        return replace(self, starts=self.starts + skipped * self.stride, widths=widths)

    def without_empty_rows(self) -> "Grid":
        return self[np.flatnonzero(self.bytes_from(0))]

    def take(self, columns: Sequence[int] | Ints) -> Strings:
        """The cells of `columns`, row after row."""
        wanted = np.asarray(columns, dtype=np.int64)
        places = self.starts[:, None] + wanted * self.stride
        if len(self) and len(wanted) and wanted.max() >= self.widths.min():
            places[wanted >= self.widths[:, None]] = len(self.cells) - 1
        return self.cells.take(places.ravel())

    def row(self, index: int, most: int | None = None) -> list[str]:
        """The trimmed cells of one row, or the first `most` of them."""
        width = int(self.widths[index])
        cells = self[index : index + 1].take(np.arange(min(width, most or width)))
        return [cell.strip() for cell in cells.to_pylist()]

    def bytes_from(self, column: int) -> Ints:
        """Per row, the length of all the text from `column` on. Needs a stride of 1."""
        offsets, _ = buffers(self.cells)
        begins = self.starts + np.minimum(column, self.widths) if column else self.starts
        return offsets.take(self.starts + self.widths) - offsets.take(begins)


def strings(offsets: Ints, data: Codes | bytes, valid: Codes | None = None) -> Strings:
    """Wrap offsets, UTF-8 bytes and optionally a validity bitmap as an Arrow array, without copying."""
    parts = [None if part is None else pa.py_buffer(part) for part in (valid, offsets, data)]
    return pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, parts)


def buffers(cells: Strings) -> tuple[Ints, Codes]:
    """The offsets and the bytes of an array, without copying."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64)[cells.offset : cells.offset + len(cells) + 1]
    return bounds, np.frombuffer(data or b"", np.uint8)


def distinct(cells: Strings) -> tuple[list[str], Ints]:
    """The different tidied texts in order of first appearance, and which of them each cell holds."""
    encoded = cells.dictionary_encode()
    codes: dict[str, int] = {}
    merged = [codes.setdefault(tidy(text), len(codes)) for text in encoded.dictionary.to_pylist()]
    return list(codes), np.array(merged, dtype=np.int64)[encoded.indices.to_numpy()]


def tidy(text: str) -> str:
    """`text` on one line, with composed accents and nothing that is invisible or drives a terminal."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def as_text(value: object) -> str:
    """A typed cell as text that reads the same under either decimal mark: 1.234 is "1234e-3"."""
    if isinstance(value, float | np.floating | Decimal):
        text = f"{value:f}" if isinstance(value, Decimal) else repr(float(value))
        mantissa, _, power = text.partition("e")
        whole, _, fraction = mantissa.partition(".")
        fraction = fraction.rstrip("0")
        exponent = int(power or 0) - len(fraction)
        return f"{whole}{fraction}e{exponent}" if exponent else whole + fraction
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)
