"""Read a run's inputs, chunks and verdicts. Nothing here needs the models that made them."""

from collections.abc import Collection, Sequence
from itertools import groupby
from typing import Any

import pandas as pd
import sqlalchemy as sql
from sqlalchemy import Connection, Row

from nightvar._engine import VERDICT_COLUMNS, Forecasts, History, Results, verdict_table
from nightvar_platform.store import schema
from nightvar_platform.store.records import unpack_history, unpack_results
from nightvar_platform.store.runs import Run
from nightvar_platform.store.schema import chunks, inputs, run_chunks, run_series, tasks, verdicts

_KEYS_PER_QUERY = 5000


def series_positions(connection: Connection, run_id: int) -> dict[str, int]:
    query = sql.select(run_series.c.name, run_series.c.position).where(run_series.c.run_id == run_id)
    return {row.name: row.position for row in connection.execute(query.order_by(run_series.c.position))}


def stored_keys(connection: Connection, keys: Sequence[str]) -> set[str]:
    found: set[str] = set()
    for first in range(0, len(keys), _KEYS_PER_QUERY):
        some = keys[first : first + _KEYS_PER_QUERY]
        found.update(connection.scalars(sql.select(chunks.c.key).where(chunks.c.key.in_(some))))
    return found


def load_history(connection: Connection, run_id: int, position: int) -> History:
    query = sql.select(run_series.c.name, inputs.c.record).join(
        inputs, inputs.c.key == run_series.c.input_key
    )
    row = connection.execute(
        query.where(run_series.c.run_id == run_id, run_series.c.position == position)
    ).one()
    return unpack_history(row.name, row.record)


def load_forecasts(
    connection: Connection, run: Run, position: int, labels: Collection[str] = ()
) -> list[Forecasts]:
    """Each model's forecasts for one series, or those of the models in `labels`."""
    history, models = load_history(connection, run.id, position), run.layout["models"]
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
            run_chunks.c.model.in_([i for i, each in enumerate(models) if each["label"] in labels])
        )
    found = []
    for index, rows in groupby(connection.execute(query), key=lambda row: row.model):
        results = Results.join([_results(row, len(cases)) for row in rows])
        model, with_ms = models[index], run.study["median_shortfall"]
        found.append(
            Forecasts(history, model["label"], model["window"], model["horizon"], cases, results, with_ms)
        )
    return found


def _results(row: Row[Any], cases: int) -> Results:
    # A later run may have stored the chunk since, but this run's verdicts were reached without it.
    if row.state == "failed":
        return Results.absent(cases, row.stop - row.first, f"set aside: {row.reason}")
    if row.record is None:
        return Results.absent(cases, row.stop - row.first, "not computed")
    return unpack_results(row.record)


def load_verdicts(connection: Connection, run_id: int) -> pd.DataFrame:
    query = sql.select(*(verdicts.c[name] for name in VERDICT_COLUMNS)).where(verdicts.c.run_id == run_id)
    rows = connection.execute(query.order_by(verdicts.c.position, verdicts.c.number)).mappings()
    return verdict_table(rows)  # type: ignore[arg-type]


def load_simulation(connection: Connection, run_id: int) -> pd.DataFrame:
    """Empty for a study of data."""
    table = schema.simulations
    columns = [each for each in table.c if not each.primary_key]
    rows = connection.execute(
        sql.select(*columns).where(table.c.run_id == run_id).order_by(table.c.number)
    ).all()
    return pd.DataFrame(rows, columns=[each.name for each in columns]).astype(
        {each.name: each.type.python_type for each in columns}
    )


def load_findings(connection: Connection, run_id: int) -> pd.DataFrame:
    table, columns = schema.findings, ["series", "kind", "message"]
    query = sql.select(*(table.c[name] for name in columns)).where(table.c.run_id == run_id)
    return pd.DataFrame(
        connection.execute(query.order_by(table.c.number)).all(), columns=columns, dtype="str"
    )
