"""A dated table as it stands, for data that is not to become returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from nightvar._base.errors import InputError
from nightvar._base.phrases import counted, quoted
from nightvar.data._options import DEFAULTS, ReadOptions
from nightvar.data._parsing.sentinels import blank_sentinels
from nightvar.data._parsing.sheet import Sheet
from nightvar.data._parsing.words import role
from nightvar.data._sources.sheets import Source, parts_of, read_part


@dataclass(frozen=True)
class DatedTable:
    """`frame` has the column "date", then the source's other columns; its index is the line number."""

    frame: pd.DataFrame
    summary: str


def read_table(source: Source, options: ReadOptions = DEFAULTS) -> DatedTable:
    """Read one table's header, dates and numbers as `load` does. Rows keep their order, and may repeat.

    A column is float64 if most of its cells are numbers, and text in such a column is an error.
    Empty cells are NaN.
    """
    parts = parts_of(source, options)
    if len(parts) > 1:
        raise InputError(f"One table is needed here, not {len(parts)} files.")
    sheet, *others = read_part(parts[0], options)
    if others:
        raise InputError(f"{sheet.origin.label} has several columns of dates. Choose with `date_column`.")
    details = list(sheet.details)
    columns: dict[str, Any] = {"date": sheet.dates.astype("datetime64[us]")}
    for index, is_text in enumerate(sheet.text_columns()):
        values = sheet.values[index]
        if not sheet.names[index] and np.isnan(values).all():
            continue
        name = _name(sheet, index)
        if name in columns:
            raise InputError(f"{sheet.origin.label} has two columns named {quoted(name)}. Rename one.")
        if is_text or _holds_names(sheet, index):
            cells = pc.utf8_trim_whitespace(sheet.text(index))
            columns[name] = pd.array(pc.if_else(pc.equal(cells, ""), None, cells), dtype="str")
            continue
        if len(faults := np.flatnonzero(np.isinf(values))):
            raise InputError(f"Column {quoted(name)} of {sheet.unreadable(index, faults)}")
        if not options.missing and (sentinels := blank_sentinels(values)):
            details.append(f"{sentinels} in {quoted(name)} read as no value")
        columns[name] = values
    frame = pd.DataFrame(columns, index=pd.Index(sheet.lines, name="line"))
    span = f"{counted(len(frame), 'row')}, {sheet.dates.min()} to {sheet.dates.max()}"
    return DatedTable(frame, "; ".join(filter(None, [f"{sheet.origin.label}: {span}", ", ".join(details)])))


def _name(sheet: Sheet, index: int) -> str:
    ticker = sheet.tickers[index] if sheet.tickers else ""
    return f"{ticker} {sheet.names[index]}".strip() or f"column {sheet.positions[index]}"


def _holds_names(sheet: Sheet, index: int) -> bool:
    """Tickers and books may be mostly digits, as in 7203, 9984, 130A."""
    return role(sheet.names[index]) in ("ticker", "label") and bool(np.isinf(sheet.values[index]).any())
