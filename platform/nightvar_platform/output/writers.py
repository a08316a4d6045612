"""Tables as CSV, Parquet or Excel, written piece by piece."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from nightvar._engine import InputError, suggest
from nightvar_platform.output.files import replacing
from nightvar_platform.output.spreadsheet_text import spreadsheet_safe
from nightvar_platform.output.worksheets import write_sheets


def write_table(pieces: Iterable[pd.DataFrame], path: Path) -> int:
    """The format follows the file's ending. Returns the number of rows."""
    writers = {".csv": write_csv, ".parquet": _write_parquet, ".xlsx": _write_workbook}
    if (ending := path.suffix.lower()) not in writers:
        raise InputError(f"Cannot tell the format of {path}. {suggest(ending, writers)}")
    with replacing(path) as partial_path, partial_path.open("wb") as file:
        return writers[ending](pieces, file)


def _not_empty(pieces: Iterable[Any]) -> tuple[Any, Iterator[Any]]:
    """The first piece, and all of them."""
    rest = iter(pieces)
    if (first := next(rest, None)) is None:
        raise InputError("Nothing to export: those models were not run on those series.")
    return first, chain([first], rest)


def _stream(pieces: Iterable[Any], open_writer: Callable[[Any], Any]) -> int:
    first, tables = _not_empty(pieces)
    rows, writer = 0, open_writer(first.schema)
    for table in tables:
        writer.write_table(table.cast(first.schema))
        rows += len(table)
    writer.close()
    return rows


def _for_csv(frame: pd.DataFrame) -> Any:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    for index, column in enumerate(table.columns):
        if pa.types.is_timestamp(column.type):
            column = column.cast(pa.date32())
        elif pa.types.is_large_string(column.type) or pa.types.is_string(column.type):
            coded = column.combine_chunks().dictionary_encode()
            column = pa.array(map(spreadsheet_safe, coded.dictionary.to_pylist()), pa.string()).take(
                coded.indices
            )
        table = table.set_column(index, table.column_names[index], column)
    return table


def write_csv(pieces: Iterable[pd.DataFrame], file: BinaryIO) -> int:
    options = csv.WriteOptions(quoting_header="none")
    return _stream(map(_for_csv, pieces), lambda schema: csv.CSVWriter(file, schema, write_options=options))


def _write_parquet(pieces: Iterable[pd.DataFrame], file: BinaryIO) -> int:
    from pyarrow import parquet

    tables = (pa.Table.from_pandas(frame, preserve_index=False) for frame in pieces)
    return _stream(tables, lambda schema: parquet.ParquetWriter(file, schema))


def _write_workbook(pieces: Iterable[pd.DataFrame], file: BinaryIO) -> int:
    return write_sheets({"nightvar": _not_empty(pieces)[1]}, file)
