"""A run's tables as CSV, Parquet or Excel, written one series at a time."""

from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from nightvar import backtests
from nightvar.data import spreadsheet_safe
from nightvar.errors import InputError, suggest
from nightvar.rolling.tables import Forecasts
from nightvar_platform.files import replacing
from nightvar_platform.store.database import Database
from nightvar_platform.store.results import (
    load_findings,
    load_forecasts,
    load_simulation,
    load_verdicts,
    series_positions,
)
from nightvar_platform.store.runs import Run

_EXCEL_ROWS = 1_048_575


def _by_series(run: Run) -> dict[str, Callable[[Forecasts], pd.DataFrame]]:
    return {
        "forecasts": lambda forecasts: forecasts.frame("backtest", run.layout["regimes"]),
        "latest": lambda forecasts: forecasts.frame("latest", run.layout["regimes"]),
        "parameters": Forecasts.parameters,
        "contributions": Forecasts.contribution_rows,
        "exceptions": lambda forecasts: backtests.exceptions(forecasts.tracks()),
        "zones": lambda forecasts: backtests.zone_history(forecasts.tracks()),
    }


def tables_of(
    database: Database, run: Run, what: str, series: Collection[str] = (), models: Collection[str] = ()
) -> Iterable[pd.DataFrame]:
    """The table in pieces, of all series and models or of those named."""
    with database.read() as connection:
        if what == "findings":
            findings = load_findings(connection, run.id)
            return [findings[findings["series"].isin(series)] if series else findings]
        positions = series_positions(connection, run.id)
        labels = [model["label"] for model in run.layout["models"]]
        models = [name if name in labels else _canonical(name) for name in models]
        for kind, names, known in (("series", series, positions), ("model", models, labels)):
            for name in names:
                if name not in known:
                    raise InputError(f"Run {run.id} has no {kind} '{name}'. {suggest(name, known)}")
        if what == "simulation":
            if (summary := load_simulation(connection, run.id)).empty:
                raise InputError(f"Run {run.id} is no simulation.")
            return [summary[summary["model"].isin(models or labels)]]
        if (
            what == "contributions"
            and not {"weights", "portfolios", "positions", "simulate"} & run.study.keys()
        ):
            raise InputError(f"Run {run.id} has no portfolios, and so no contributions.")
        if what in _by_series(run):
            chosen = [positions[name] for name in series or positions]
            return _pieces(database, run, chosen, models, _by_series(run)[what])
        verdicts = load_verdicts(connection, run.id)
    verdicts = verdicts[
        verdicts["series"].isin(series or positions) & verdicts["model"].isin(models or labels)
    ]
    return [backtests.league_table(verdicts) if what == "league" else verdicts]


def _canonical(name: str) -> str:
    from nightvar.models.model import parse_model

    try:
        return parse_model(name).name
    except InputError:
        return name


def _pieces(
    database: Database,
    run: Run,
    positions: list[int],
    models: Collection[str],
    table: Callable[[Forecasts], pd.DataFrame],
) -> Iterator[pd.DataFrame]:
    for position in positions:
        if found := database.patiently(partial(load_forecasts, run=run, position=position, labels=models)):
            yield pd.concat(map(table, found), ignore_index=True)


def write_table(pieces: Iterable[pd.DataFrame], path: Path) -> int:
    """The format follows the file's ending. Returns the number of rows."""
    writers = {".csv": write_csv, ".parquet": _write_parquet, ".xlsx": _write_workbook}
    if (ending := path.suffix.lower()) not in writers:
        raise InputError(f"Cannot tell the format of {path}. {suggest(ending, writers)}")
    with replacing(path) as partial_path, partial_path.open("wb") as file:
        return writers[ending](pieces, file)


def _stream(pieces: Iterable[Any], open_writer: Callable[[Any], Any]) -> int:
    rows, writer, schema = 0, None, None
    for table in pieces:
        if writer is None:
            writer, schema = open_writer(table.schema), table.schema
        writer.write_table(table.cast(schema))
        rows += len(table)
    if writer is None:
        raise InputError("Nothing to export: those models were not run on those series.")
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
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    # Counted before any is written, since writing a million rows takes minutes.
    frames, rows = [], 0
    for frame in pieces:
        frames.append(frame)
        if (rows := rows + len(frame)) > _EXCEL_ROWS:
            raise InputError(
                f"A worksheet holds {_EXCEL_ROWS:,} rows. Use .csv or .parquet, or choose --series."
            )
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("nightvar")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            text.data_type = "s"  # or "=..." would be a formula
            return text
        return None if pd.isna(value) else value.date() if isinstance(value, datetime) else value

    for number, frame in enumerate(frames):
        if number == 0:
            sheet.append(list(frame.columns))
        for row in frame.astype(object).itertuples(index=False):
            sheet.append([cell(value) for value in row])
    workbook.save(file)
    return rows
