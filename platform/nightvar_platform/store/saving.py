"""Write a run's inputs, chunks and verdicts. The caller holds the transaction."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import sqlalchemy as sql
from sqlalchemy import Connection

from nightvar_platform.store import schema
from nightvar_platform.store.database import insert_new

Records = Sequence[Mapping[Any, Any]]


def save_input(connection: Connection, key: str, record: bytes) -> None:
    insert_new(connection, schema.inputs, [{"key": key, "record": record}])


def save_chunks(connection: Connection, records: Mapping[str, bytes]) -> None:
    # In key order, so that two workers with the same chunks cannot deadlock.
    rows = [{"key": key, "record": record} for key, record in sorted(records.items())]
    insert_new(connection, schema.chunks, rows)


def assign_chunks(connection: Connection, rows: Records, task_id: int | None) -> None:
    """Record that a run uses these chunks, and which task computes them. A reused chunk needs no task."""
    insert_new(connection, schema.run_chunks, [{**row, "task_id": task_id} for row in rows])


def assign_series(connection: Connection, rows: Records, task_id: int) -> None:
    """Record that a run has these series, and which task backtests them."""
    insert_new(connection, schema.run_series, [{**row, "task_id": task_id} for row in rows])


def save_findings(connection: Connection, run_id: int, findings: Records) -> None:
    insert_new(connection, schema.findings, _numbered(findings, run_id=run_id))


@dataclass
class SeriesResults:
    """The rows of some series' backtests, gathered before the transaction so that it stays short."""

    run_id: int
    _positions: list[int] = field(default_factory=list)
    _rows: dict[sql.Table, list[dict[str, Any]]] = field(default_factory=dict)

    def add(self, position: int, *, verdicts: Records, latest: Records, last_days: Records) -> None:
        self._positions.append(position)
        tables = {schema.verdicts: verdicts, schema.latest: latest, schema.last_days: last_days}
        for table, rows in tables.items():
            self._rows.setdefault(table, []).extend(_numbered(rows, run_id=self.run_id, position=position))

    def save(self, connection: Connection) -> None:
        for table, rows in self._rows.items():
            # A resumed run backtests a series again once its missing chunks are there.
            earlier = (table.c.run_id == self.run_id) & table.c.position.in_(self._positions)
            connection.execute(table.delete().where(earlier))
            insert_new(connection, table, rows)


class RunWideResults:
    """What needs every series' verdicts, likewise gathered before the transaction.

    `adjusted` has new values for the verdicts whose position and number are in `keys`.
    """

    def __init__(
        self, run_id: int, keys: Sequence[tuple[int, int]], adjusted: Records, simulation: Records
    ) -> None:
        self._run_id = run_id
        self._adjusted = [
            {"at_position": position, "at_number": number} | _nulled(row)
            for (position, number), row in zip(keys, adjusted, strict=True)
        ]
        self._simulation = _numbered(simulation, run_id=run_id)

    def save(self, connection: Connection) -> None:
        verdicts, simulations = schema.verdicts, schema.simulations
        if self._adjusted:
            update = verdicts.update().where(
                verdicts.c.run_id == self._run_id,
                verdicts.c.position == sql.bindparam("at_position"),
                verdicts.c.number == sql.bindparam("at_number"),
            )
            connection.execute(update, self._adjusted)
        connection.execute(simulations.delete().where(simulations.c.run_id == self._run_id))
        insert_new(connection, simulations, self._simulation)


@contextmanager
def temporary_run(verdicts: pd.DataFrame, last_days: Records) -> Iterator[tuple[Connection, int]]:
    """A database in memory and a run's id, so that verdicts that are not stored can be queried."""
    run_id = 0
    positions = {name: position for position, name in enumerate(verdicts["series"].unique())}
    tables: dict[sql.Table, Records] = {
        schema.verdicts: verdicts.astype(object).to_dict("records"),
        schema.last_days: last_days,
    }
    engine = sql.create_engine("sqlite://")
    try:
        with engine.begin() as connection:
            schema.metadata.create_all(connection, [*tables, schema.findings, schema.latest])
            for table, rows in tables.items():
                placed = ({"position": positions[row["series"]], **row} for row in rows)
                connection.execute(table.insert(), _numbered(placed, run_id=run_id))
            yield connection, run_id
    finally:
        engine.dispose()


def _numbered(rows: Iterable[Mapping[Any, Any]], **key: int) -> list[dict[str, Any]]:
    return [key | {"number": number} | _nulled(row) for number, row in enumerate(rows)]


def _nulled(row: Mapping[Any, Any]) -> dict[str, Any]:
    """Replace NaN by None, since PostgreSQL would store NaN where SQLite stores NULL."""
    return {name: None if value is pd.NA or value != value else value for name, value in row.items()}
