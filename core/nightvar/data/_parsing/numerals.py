"""Turn text cells into numbers, under the decimal mark that the whole table supports.

A cell's *shape* is its text with every digit made a 9, but for a leading zero. Millions of cells have
a few dozen shapes, so each shape is parsed once in Python and its cells are converted together.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nightvar._base.arrays import Bools, Codes, Floats, Ints
from nightvar._base.errors import InputError
from nightvar._base.phrases import quoted
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.grid import Grid, Strings, buffers, strings
from nightvar.data._parsing.number_formats import NumberFormat, number_format

UNREADABLE = np.inf  # Stands for a cell that is neither a number nor a mark for no value.

_BLOCK_CELLS = 1 << 16  # small enough to stay in the processor's cache
_FEWEST_BLOCK_ROWS = 16
_ZERO, _NINE, _MINUS, _COMMA, _POINT = b"09-,."


@dataclass
class _Evidence:
    """How often each shape of number occurs, and the row and text of its first cell."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, tuple[int, str]] = field(default_factory=dict)
    bare: Counter[str] = field(default_factory=Counter)  # by mark: cells that were read without a shape

    def add(self, cells: Strings, shapes: list[str], codes: Ints, top: int, width: int) -> None:
        for code, count in enumerate(np.bincount(codes).tolist()):
            if number_format(shape := shapes[code]).bare:
                if shape not in self.counts:
                    first = int(np.argmax(codes == code))
                    self.examples[shape] = top + first // width, cells[first].as_py()
                self.counts[shape] += count

    def shapes(self, test: Callable[[NumberFormat], bool]) -> list[str]:
        return [shape for shape in self.counts if test(number_format(shape))]

    def votes(self, mark: str) -> int:
        settling = self.shapes(lambda form: form.settles == mark)
        return self.bare[mark] + sum(self.counts[shape] for shape in settling)

    def example(self, test: Callable[[NumberFormat], bool]) -> tuple[int, str]:
        return min(self.examples[shape] for shape in self.shapes(test))

    @property
    def likeliest(self) -> str:
        return max(".,", key=self.votes)


def read_numbers(
    grid: Grid,
    columns: Ints,
    options: ReadOptions,
    *,
    comma_separated: bool,
    place: Callable[[int], str],
) -> tuple[Floats, list[str]]:
    """The values of `columns`, one row of the result each, and details of how they were read.

    NaN is a mark for no value, and `UNREADABLE` any other text.
    """
    values = np.empty((len(columns), len(grid)))
    if not values.size:
        return values, []
    opening = grid[: max(1, 2000 // len(columns))]
    trial = options.decimal or _convert(opening, columns, options, ".", values).likeliest
    evidence = _convert(grid, columns, options, trial, values)
    mark = options.decimal or _decide(evidence, comma_separated, place)
    if mark != trial:
        _convert(grid, columns, options, mark, values)
    details = ["decimal comma"] if mark == "," else []
    if evidence.shapes(lambda form: form.percent):
        details.append("1% read as 0.01")
    return values, details


def _decide(evidence: _Evidence, comma_separated: bool, place: Callable[[int], str]) -> str:
    points, commas = evidence.votes("."), evidence.votes(",")
    # A few cells with the other mark are faults of their own series. Many put the whole table in doubt.
    if min(points, commas) > (points + commas) / 10:
        point_row, point = evidence.example(lambda form: form.settles == ".")
        comma_row, comma = evidence.example(lambda form: form.settles == ",")
        raise InputError(
            f"{place(point_row)} has a decimal point, {quoted(point)}, but {place(comma_row)} has a decimal "
            f"comma, {quoted(comma)}. "
            "Give `decimal='.'` or `decimal=','` to read the series that use that mark."
        )
    doubtful = evidence.shapes(lambda form: form.ambiguous)
    if points or commas or not doubtful:
        return evidence.likeliest
    # Where commas separate the cells, a point is decimal, unless 998 stands beside 1.002.
    crosses_thousand = "999" in evidence.counts and "9.999" in evidence.counts
    if comma_separated and not crosses_thousand and not any("," in shape for shape in doubtful):
        return "."
    row, text = evidence.example(lambda form: form.ambiguous)
    ways = " or ".join(f"{bare} (`decimal={mark!r}`)" for mark, bare in number_format(text).bare.items())
    raise InputError(f"{place(row)}: {quoted(text)} can be {ways}, and no other number settles it.")


def _convert(grid: Grid, columns: Ints, options: ReadOptions, mark: str, values: Floats) -> _Evidence:
    evidence = _Evidence()
    marks = [float(bare) for text in options.missing if (bare := number_format(text).bare.get(mark))]
    height = max(_FEWEST_BLOCK_ROWS, _BLOCK_CELLS // len(columns))
    all_bare = True
    for top in range(0, len(grid), height):
        block = grid[top : top + height]
        cells = _without_marks(block.take(columns), options.missing)
        numbers = None
        # Once the decimal mark is known, a block that Arrow can read as it stands needs no shapes.
        if all_bare and evidence.votes(mark):
            numbers = _bare_numbers(cells, mark)
            all_bare = numbers is not None
        if numbers is None:
            shapes, codes = _shapes(cells)
            evidence.add(cells, shapes, codes, top, len(columns))
            numbers = _numbers(cells, shapes, codes, mark)
        else:
            evidence.bare[mark] += int(np.count_nonzero(buffers(cells)[1] == ord(mark)))
        if marks:  # -999 also stands for -999.00.
            numbers[np.isin(numbers, marks)] = np.nan
        values[:, top : top + len(block)] = numbers.reshape(len(block), -1).T
    return evidence


def _bare_numbers(cells: Strings, mark: str) -> Floats | None:
    """The numbers, if every cell is empty or has nothing but a sign, digits and `mark`."""
    offsets, data = buffers(cells)
    if mark == "," and np.any(data == _POINT):
        return None
    try:
        return _cast(offsets, _with_points(data, mark), offsets[1:] > offsets[:-1])
    except pa.ArrowInvalid:
        return None


def _with_points(data: Codes, mark: str) -> Codes:
    return data if mark == "." else data + np.uint8(_POINT - _COMMA) * (data == _COMMA)


def _cast(offsets: Ints, data: Codes, wanted: Bools) -> Floats:
    """The wanted cells, correctly rounded, and NaN for the others."""
    cells = strings(offsets, data, np.packbits(wanted, bitorder="little"))
    return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True))


def _without_marks(cells: Strings, marks: tuple[str, ...]) -> Strings:
    if not marks:
        return cells
    marked = pc.is_in(pc.utf8_trim_whitespace(cells), pa.array([mark.strip() for mark in marks], cells.type))
    return pc.if_else(marked, pa.scalar("", cells.type), cells)


def _shapes(cells: Strings) -> tuple[list[str], Ints]:
    offsets, data = buffers(cells)
    original = np.append(data[: offsets[-1]], np.zeros(2, np.uint8))
    shaped = np.maximum(original, (original - _ZERO < 10) * np.uint8(_NINE))
    # No group of thousands starts with 0, so 0.123 settles the mark where 1.234 does not.
    leads = offsets[:-1] + (original[offsets[:-1]] == _MINUS)
    shaped[leads[original[leads] == _ZERO]] = _ZERO
    encoded = strings(offsets, shaped).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _numbers(cells: Strings, shapes: list[str], codes: Ints, mark: str) -> Floats:
    offsets, data = buffers(cells)
    forms = [number_format(shape) for shape in shapes]
    pointed = [shape if "." in shape else shape.replace(mark, ".") for shape in shapes]
    is_bare = np.array([form.bare.get(mark) == shape for form, shape in zip(forms, pointed, strict=True)])
    numbers = _cast(offsets, _with_points(data, mark), is_bare[codes])
    unreadable = np.array([mark not in form.bare and not form.missing for form in forms])
    if unreadable.any():
        numbers[unreadable[codes]] = UNREADABLE
    decorated = [code for code, form in enumerate(forms) if mark in form.bare and not is_bare[code]]
    for code, members in _members(codes, decorated):
        # Copy each cell's digits into the bare format of its shape.
        bare = forms[code].bare[mark]
        template = np.frombuffer((bare + "e-2" * forms[code].percent).encode(), np.uint8)
        texts = np.tile(template, (len(members), 1))
        texts[:, _digit_places(bare)] = data[offsets[members, None] + _digit_places(shapes[code])]
        bounds = np.arange(len(members) + 1) * len(template)
        numbers[members] = strings(bounds, texts.ravel()).cast(pa.float64()).to_numpy()
    return numbers


def _members(codes: Ints, wanted: list[int]) -> Iterator[tuple[int, Ints]]:
    if wanted:
        order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
        bounds = np.append(0, np.cumsum(np.bincount(codes)))
        for code in wanted:
            yield code, order[bounds[code] : bounds[code + 1]]


def _digit_places(shape: str) -> Ints:
    return np.flatnonzero(np.isin(np.frombuffer(shape.encode(), np.uint8), (_ZERO, _NINE)))
