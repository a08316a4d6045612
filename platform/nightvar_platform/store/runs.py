"""Add, find, cancel, reopen and delete runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sql
from sqlalchemy import Connection

from nightvar._engine import InputError, suggest
from nightvar_platform.store import schema
from nightvar_platform.store.database import Database, lock_store, now
from nightvar_platform.store.listing import Listing
from nightvar_platform.store.schema import runs, tasks

Executor = Literal["local", "cluster"]

ENDED = ("done", "partial")
"""The states of a run that has verdicts."""

_ON_CLUSTER = (runs.c.state == "running") & (runs.c.executor == "cluster")
_LARGEST_ID = 2**31 - 1


@dataclass(frozen=True)
class Run:
    id: int
    name: str
    state: Literal["running", "done", "partial", "cancelled"]
    executor: Executor
    study: dict[str, Any]
    layout: dict[str, Any]
    """The models at each horizon, and the levels and sides, by which its chunks are read."""
    reading: str
    data_hash: str
    seed: str
    numerical_version: str
    versions: dict[str, str]
    series: int
    chunks: int
    chunks_reused: int
    forecasts: int
    created_at: float
    finished_at: float | None

    @property
    def models(self) -> dict[str, dict[str, Any]]:
        """By label: each one's `model`, `window`, `expanding` and `refit_every`."""
        return {
            model["label"]: {key: value for key, value in model.items() if key not in ("label", "horizon")}
            for model in self.layout["models"]
        }

    @property
    def horizons(self) -> list[int]:
        return sorted({model["horizon"] for model in self.layout["models"]})

    @property
    def period(self) -> str:
        """What one row of the data covers, such as "day" or "month". "period" where the series differ."""
        return str(self.layout.get("period", "day"))

    @property
    def has_first_rules(self) -> bool:
        """Whether it is of format 1, whose verdicts used one phase and ranked the models by their passes."""
        return "period" not in self.layout


def _newest_runs(
    connection: Connection, *conditions: sql.ColumnElement[bool], limit: int | None = None
) -> list[Run]:
    rows = connection.execute(sql.select(runs).where(*conditions).order_by(runs.c.id.desc()).limit(limit))
    return [Run(**row) for row in rows.mappings()]


def list_runs(connection: Connection, name: str | None, limit: int) -> list[Run]:
    """The runs of one study or of all, the newest first."""
    return _newest_runs(connection, *([runs.c.name == name] if name else []), limit=limit)


def run_headlines(connection: Connection, name: str | None) -> Listing:
    """As `list_runs`, with only the columns that a list of runs shows."""
    columns = "id name state created_at finished_at series chunks chunks_reused forecasts"
    query = sql.select(*(runs.c[column] for column in columns.split()))
    if name:
        query = query.where(runs.c.name == name)
    return Listing(connection, query.order_by(runs.c.id.desc()))


def run_if_stored(connection: Connection, run_id: int) -> Run | None:
    return next(iter(_newest_runs(connection, runs.c.id == run_id)), None)


def previous_run(connection: Connection, run: Run) -> Run | None:
    """The study's latest earlier run that has verdicts."""
    earlier = (runs.c.name == run.name, runs.c.id < run.id, runs.c.state.in_(ENDED))
    return next(iter(_newest_runs(connection, *earlier, limit=1)), None)


def other_ended_runs(connection: Connection, run_id: int, limit: int) -> list[Run]:
    return _newest_runs(connection, runs.c.id != run_id, runs.c.state.in_(ENDED), limit=limit)


def runs_on_cluster(connection: Connection) -> list[int]:
    """The ids of the runs that a cluster is working on, the oldest first."""
    return list(connection.scalars(sql.select(runs.c.id).where(_ON_CLUSTER).order_by(runs.c.id)))


def name_if_on_cluster(connection: Connection, run_id: int) -> str | None:
    name: str | None = connection.scalar(sql.select(runs.c.name).where(runs.c.id == run_id, _ON_CLUSTER))
    return name


def find_run(connection: Connection, run_id: int | None, name: str | None = None) -> Run:
    """That run, or else the latest, of the named study if there is one."""
    conditions = [runs.c.name == name] if name else []
    if run_id is not None:
        conditions.append(runs.c.id == run_id if 0 < run_id <= _LARGEST_ID else sql.false())
    if matching := _newest_runs(connection, *conditions, limit=1):
        return matching[0]
    names = list(connection.scalars(sql.select(runs.c.name).distinct().order_by(runs.c.name)))
    if not names:
        raise InputError("The database has no runs. Start one with `nightvar run`.")
    if name and name not in names:
        raise InputError(f"There is no study '{name}'. {suggest(name, names)}")
    raise InputError(
        f"There is no run {run_id}{f' of {name!r}' if name else ''}. `nightvar runs` lists them."
    )


def add_run(connection: Connection, description: Mapping[str, Any]) -> int:
    """Insert a run and return its id. `set_totals` completes it, once its chunks are known."""
    totals = {"data_hash": "", "chunks": 0, "chunks_reused": 0}
    insertion = runs.insert().values(**description, **totals, created_at=now(connection))
    return int(connection.execute(insertion.returning(runs.c.id)).scalar_one())


def set_totals(
    connection: Connection, run_id: int, *, data_hash: str, chunks: int, chunks_reused: int
) -> None:
    totals = {"data_hash": data_hash, "chunks": chunks, "chunks_reused": chunks_reused}
    connection.execute(runs.update().where(runs.c.id == run_id).values(**totals))


def end_run(connection: Connection, run_id: int, state: str) -> bool:
    """Returns False if the run had ended already."""
    ending = runs.update().where(runs.c.id == run_id, runs.c.state == "running")
    return bool(connection.execute(ending.values(state=state, finished_at=now(connection))).rowcount)


def reopen_run(connection: Connection, run: Run, executor: Executor) -> None:
    """Make the unfinished tasks pending again, and so too the backtests that lacked their chunks."""
    connection.execute(
        runs.update().where(runs.c.id == run.id).values(state="running", executor=executor, finished_at=None)
    )
    of_run = tasks.c.run_id == run.id
    failed = sql.select(tasks.c.batch).where(of_run, tasks.c.state == "failed", tasks.c.stage == "compute")
    incomplete = (tasks.c.stage == "reduce") & tasks.c.batch.in_(list(connection.scalars(failed.distinct())))
    # Live workers keep what they hold. A dead local process would keep it for a whole lease.
    kept = ["done", "running"] if executor == run.executor == "cluster" else ["done"]
    again = tasks.c.state.not_in(kept) | incomplete | (tasks.c.stage == "finish")
    fresh = {"state": "pending", "attempts": 0, "owner": None, "reason": None, "due_at": 0.0}
    connection.execute(tasks.update().where(of_run, again).values(**fresh, changed_at=now(connection)))


def delete_run(database: Database, run_id: int) -> int:
    """Returns how many chunks were freed because no other run uses them."""
    with database.write() as connection:
        # Keeps a scheduler from counting on a chunk that is about to go.
        lock_store(connection, shared=False)
        connection.execute(runs.delete().where(runs.c.id == run_id))
        unused = ~sql.exists().where(schema.run_series.c.input_key == schema.inputs.c.key)
        connection.execute(schema.inputs.delete().where(unused))
        unused = ~sql.exists().where(schema.run_chunks.c.key == schema.chunks.c.key)
        freed = connection.execute(schema.chunks.delete().where(unused)).rowcount
    if database.is_sqlite:
        with database.read() as connection:
            connection.connection.executescript("PRAGMA incremental_vacuum")
    return freed
