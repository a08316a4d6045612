"""Find, cancel, reopen and delete runs."""

from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sql
from sqlalchemy import Connection

from nightvar._engine import InputError, suggest
from nightvar_platform.store import schema
from nightvar_platform.store.database import Database, lock_store, now
from nightvar_platform.store.schema import runs, tasks

Executor = Literal["local", "cluster"]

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
            each["label"]: {key: value for key, value in each.items() if key not in ("label", "horizon")}
            for each in self.layout["models"]
        }

    @property
    def horizons(self) -> list[int]:
        return sorted({each["horizon"] for each in self.layout["models"]})


def list_runs(
    connection: Connection, *conditions: sql.ColumnElement[bool], limit: int | None = None
) -> list[Run]:
    """The newest first."""
    rows = connection.execute(sql.select(runs).where(*conditions).order_by(runs.c.id.desc()).limit(limit))
    return [Run(**row) for row in rows.mappings()]


def find_run(connection: Connection, run_id: int | None, name: str | None = None) -> Run:
    """That run, or else the latest, of the named study if there is one."""
    conditions = [runs.c.name == name] if name else []
    if run_id is not None:
        conditions.append(runs.c.id == run_id if 0 < run_id <= _LARGEST_ID else sql.false())
    if found := list_runs(connection, *conditions, limit=1):
        return found[0]
    names = list(connection.scalars(sql.select(runs.c.name).distinct().order_by(runs.c.name)))
    if not names:
        raise InputError("The database has no runs. Start one with `nightvar run`.")
    if name and name not in names:
        raise InputError(f"There is no study '{name}'. {suggest(name, names)}")
    raise InputError(
        f"There is no run {run_id}{f' of {name!r}' if name else ''}. `nightvar runs` lists them."
    )


def end_run(connection: Connection, run_id: int, state: str) -> bool:
    """Returns False if the run had ended already."""
    ending = runs.update().where(runs.c.id == run_id, runs.c.state == "running")
    return bool(connection.execute(ending.values(state=state, finished_at=now(connection))).rowcount)


def reopen_run(connection: Connection, run: Run, executor: Executor) -> None:
    """Make all that is not done, and all that was judged without it, ready to be tried again."""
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
