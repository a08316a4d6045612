"""Read a run's inputs, chunks and verdicts. Nothing here needs the models that made them."""

from collections.abc import Collection, Sequence
from itertools import groupby

import pandas as pd
import sqlalchemy as sql
from sqlalchemy import Connection

from nightvar._engine import VERDICT_COLUMNS, Forecasts, History, Results, verdict_table
from nightvar_platform.store import schema
from nightvar_platform.store.listing import Listing, StoredRow
from nightvar_platform.store.records import unpack_history, unpack_results
from nightvar_platform.store.runs import Run
from nightvar_platform.store.schema import chunks, inputs, run_chunks, run_series, tasks, verdicts

_KEYS_PER_QUERY = 5000


def series_positions(connection: Connection, run_id: int) -> dict[str, int]:
    query = sql.select(run_series.c.name, run_series.c.position).where(run_series.c.run_id == run_id)
    return {row.name: row.position for row in connection.execute(query.order_by(run_series.c.position))}


def positions_of_task(connection: Connection, task_id: int) -> list[int]:
    """The series that a reduce task backtests."""
    return list(connection.scalars(sql.select(run_series.c.position).where(run_series.c.task_id == task_id)))


def stored_keys(connection: Connection, keys: Sequence[str]) -> set[str]:
    stored: set[str] = set()
    for first in range(0, len(keys), _KEYS_PER_QUERY):
        some = keys[first : first + _KEYS_PER_QUERY]
        stored.update(connection.scalars(sql.select(chunks.c.key).where(chunks.c.key.in_(some))))
    return stored


def missing_chunks(connection: Connection, task_id: int) -> list[StoredRow]:
    """The task's chunks that are not stored yet, by series, span and model."""
    stored = sql.exists().where(chunks.c.key == run_chunks.c.key)
    order = (run_chunks.c.position, run_chunks.c.first, run_chunks.c.stop, run_chunks.c.model)
    query = sql.select(run_chunks).where(run_chunks.c.task_id == task_id, ~stored)
    return list(connection.execute(query.order_by(*order)))


def stored_chunks(connection: Connection, run_id: int) -> list[StoredRow]:
    """The run's chunks that are stored, without their records, in a fixed order."""
    query = sql.select(run_chunks).join(chunks, chunks.c.key == run_chunks.c.key)
    return sorted(connection.execute(query.where(run_chunks.c.run_id == run_id)))


def chunk_record(connection: Connection, key: str) -> bytes:
    record: bytes = connection.execute(sql.select(chunks.c.record).where(chunks.c.key == key)).scalar_one()
    return record


def stored_input(connection: Connection, run_id: int, position: int) -> StoredRow:
    """A series' `name`, with the `key` and the `record` of its input."""
    query = sql.select(run_series.c.name, inputs).join(inputs, inputs.c.key == run_series.c.input_key)
    query = query.where(run_series.c.run_id == run_id, run_series.c.position == position)
    return connection.execute(query).one()


def load_history(connection: Connection, run_id: int, position: int) -> History:
    row = stored_input(connection, run_id, position)
    return unpack_history(row.name, row.record)


def load_forecasts(
    connection: Connection, run: Run, position: int, labels: Collection[str] = ()
) -> list[Forecasts]:
    """Each model's forecasts for one series, or those of the models in `labels`."""
    history = load_history(connection, run.id, position)
    models = run.layout["models"]
    cases = [(level, side) for level, side in run.layout["cases"]]
    query = (
        sql.select(run_chunks, chunks.c.record, tasks.c.state, tasks.c.reason)
        .outerjoin(chunks, chunks.c.key == run_chunks.c.key)
        .outerjoin(tasks, tasks.c.id == run_chunks.c.task_id)
        .where(run_chunks.c.run_id == run.id, run_chunks.c.position == position)
        .order_by(run_chunks.c.model, run_chunks.c.first)
    )
    if labels:
        query = query.where(
            run_chunks.c.model.in_([i for i, model in enumerate(models) if model["label"] in labels])
        )
    loaded = []
    for index, rows in groupby(connection.execute(query), key=lambda row: row.model):
        results = Results.join([_results(row, len(cases)) for row in rows])
        model = models[index]
        loaded.append(
            Forecasts(
                history,
                model["label"],
                model["window"],
                model["horizon"],
                cases,
                results,
                median_shortfall=run.study["median_shortfall"],
                all_phases=not run.has_first_rules,
            )
        )
    return loaded


def _results(row: StoredRow, cases: int) -> Results:
    # A later run may have stored the chunk since, but this run's verdicts were reached without it.
    if row.state == "failed":
        return Results.absent(cases, row.stop - row.first, f"set aside: {row.reason}")
    if row.record is None:
        return Results.absent(cases, row.stop - row.first, "not computed")
    return unpack_results(row.record)


def load_verdicts(connection: Connection, run_id: int) -> pd.DataFrame:
    query = sql.select(*map(schema.verdict_column, VERDICT_COLUMNS)).where(verdicts.c.run_id == run_id)
    rows = connection.execute(query.order_by(verdicts.c.position, verdicts.c.number)).mappings()
    return verdict_table(rows)  # type: ignore[arg-type]


def verdict_keys(connection: Connection, run_id: int) -> list[tuple[int, int]]:
    """The position and the number of each row of `load_verdicts`."""
    query = sql.select(verdicts.c.position, verdicts.c.number).where(verdicts.c.run_id == run_id)
    return sorted((row.position, row.number) for row in connection.execute(query))


def _table_of_run(connection: Connection, table: sql.Table, run_id: int) -> pd.DataFrame:
    query = sql.select(*(column for column in table.c if not column.primary_key))
    return Listing(connection, query.where(table.c.run_id == run_id).order_by(*table.primary_key)).frame()


def load_latest(connection: Connection, run_id: int) -> pd.DataFrame:
    return _table_of_run(connection, schema.latest, run_id)


def load_last_days(connection: Connection, run_id: int) -> pd.DataFrame:
    return _table_of_run(connection, schema.last_days, run_id)


def load_simulation(connection: Connection, run_id: int) -> pd.DataFrame:
    """Empty for a study of data."""
    table = schema.simulations
    types = {column.name: column.type.python_type for column in table.c if not column.primary_key}
    return _table_of_run(connection, table, run_id).astype(types)


def load_findings(connection: Connection, run_id: int) -> pd.DataFrame:
    return _table_of_run(connection, schema.findings, run_id).astype("str")
