"""Tables as the formatted sheets of an Excel workbook."""

import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, BinaryIO

import pandas as pd

from nightvar._engine import InputError

_EXCEL_ROWS = 1_048_575
_WIDEST = 100
_ZONE_FILLS = {"green": "E3F3E8", "amber": "FFE9B3", "red": "F6C3BE"}


def write_sheets(sheets: Mapping[str, Iterable[pd.DataFrame]], file: BinaryIO) -> int:
    """Formats change only how a number is shown. The cell holds all of it."""
    from openpyxl import Workbook

    # Counted before any is written, since writing a million rows takes minutes.
    tables = {name: _fitting(pieces) for name, pieces in sheets.items()}
    workbook = Workbook(write_only=True)
    for name, table in tables.items():
        _fill(workbook.create_sheet(name), table)
    workbook.save(file)
    return sum(map(len, tables.values()))


def _fitting(pieces: Iterable[pd.DataFrame]) -> pd.DataFrame:
    frames, rows = [], 0
    for frame in pieces:
        frames.append(frame)
        if (rows := rows + len(frame)) > _EXCEL_ROWS:
            raise InputError(
                f"A worksheet holds {_EXCEL_ROWS:,} rows. Use .csv or .parquet, or choose --series."
            )
    return pd.concat(frames, ignore_index=True)


def _number_format(name: str, column: "pd.Series[Any]") -> str | None:
    if not pd.api.types.is_float_dtype(column):
        return None
    if name == "level" or "_rate" in name:
        return "0.0#%" if name == "level" else "0%"
    if re.search(r"_[pq](_|$)", name):
        return "0.000"
    typical = column.abs().median()
    if pd.isna(typical) or typical < 1e-4:
        return None
    return "#,##0" if typical >= 1000 else "#,##0.00" if typical >= 0.5 else "0.00000"


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    names = [str(name) for name in table.columns]
    forms = [_number_format(name, table[name]) for name in names]
    for number, name in enumerate(names, 1):
        longest = table[name].str.len().max() if pd.api.types.is_string_dtype(table[name].dropna()) else 11
        width = max(len(name) + 4, 0 if pd.isna(longest) else int(longest) + 2)
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST)
    sheet.freeze_panes = "B2"
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation = "landscape"
    if len(names) > 2:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(names))}{len(table) + 1}"
    fills = {zone: PatternFill("solid", fgColor=colour) for zone, colour in _ZONE_FILLS.items()}
    wrapped = Alignment(wrap_text=True, vertical="top")

    def cell(value: Any, name: str = "", form: str | None = None) -> Any:
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            text.data_type = "s"  # or "=..." would be a formula
            if name.endswith("zone") and value in fills:
                text.fill = fills[value]
            elif len(value) > _WIDEST and name != "reasons":
                text.alignment = wrapped
            return text
        if pd.isna(value):
            return None
        if form is None:
            return value.date() if isinstance(value, datetime) else value
        number = WriteOnlyCell(sheet, value)
        number.number_format = form
        return number

    headings = [cell(name) for name in names]
    for heading in headings:
        heading.font, heading.fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="1C2530")
    sheet.append(headings)
    for row in table.astype(object).itertuples(index=False):
        sheet.append(list(map(cell, row, names, forms)))
