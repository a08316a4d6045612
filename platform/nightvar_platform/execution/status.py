"""How a run is getting on, from the database alone."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sql
from sqlalchemy import Connection

from nightvar_platform.execution.policy import policy
from nightvar_platform.store.database import now
from nightvar_platform.store.ledger import DECLINED, OPEN
from nightvar_platform.store.runs import Run, find_run
from nightvar_platform.store.schema import tasks
from nightvar_platform.store.services import live_services

_RATE_SECONDS = 60.0
_MOST_FAILURES = 50
_STALLED_AFTER_LEASES = 4


@dataclass(frozen=True)
class Failure:
    work: str
    reason: str
    attempts: int
    set_aside: bool


@dataclass(frozen=True)
class Status:
    run: Run
    chunks_done: int
    chunks_failed: int
    series_judged: int
    open_tasks: int
    seconds: float
    chunks_per_second: float
    seconds_left: float | None
    workers: int
    reducers: int
    failures: list[Failure]
    warnings: list[str]

    def as_json(self) -> dict[str, Any]:
        run = self.run
        counts = ("series", "chunks", "chunks_reused", "forecasts")
        progress = (
            "chunks_done",
            "chunks_failed",
            "series_judged",
            "seconds",
            "chunks_per_second",
            "seconds_left",
        )
        return {
            "run": run.id,
            "name": run.name,
            "state": run.state,
            "created": timestamp(run.created_at),
            **{name: getattr(run, name) for name in counts},
            **{name: getattr(self, name) for name in (*progress, "workers", "reducers", "warnings")},
            "failures": [vars(failure) for failure in self.failures],
            **{
                name: getattr(run, name)
                for name in ("reading", "data_hash", "numerical_version", "versions", "study")
            },
            "seed": int(run.seed),
        }


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def read_status(connection: Connection, run_id: int) -> Status:
    run = find_run(connection, run_id)
    clock = run.finished_at or connection.execute(sql.select(now(connection))).scalar_one()
    recent = sql.case((tasks.c.changed_at > clock - _RATE_SECONDS, tasks.c.size), else_=0)
    sums = (
        sql.func.count().label("tasks"),
        sql.func.sum(tasks.c.size).label("size"),
        sql.func.sum(recent).label("recent"),
    )
    groups = connection.execute(
        sql.select(tasks.c.stage, tasks.c.state, *sums, sql.func.max(tasks.c.changed_at).label("changed_at"))
        .where(tasks.c.run_id == run_id)
        .group_by(tasks.c.stage, tasks.c.state)
    ).all()

    def total(what: str, stage: str | None, *states: str) -> int:
        return sum(
            getattr(each, what) for each in groups if stage in (None, each.stage) and each.state in states
        )

    seconds = max(clock - run.created_at, 1e-3)
    period = min(seconds, _RATE_SECONDS) if run.state == "running" else seconds
    done = "recent" if run.state == "running" else "size"
    rates = {stage: total(done, stage, "done") / period for stage in ("compute", "reduce")}
    stage = "compute" if total("size", "compute", *OPEN) else "reduce"
    left = total("size", stage, *OPEN) / rates[stage] if run.state == "running" and rates[stage] else None

    live = live_services(connection)
    counts = {kind: sum(service.kind == kind for service in live) for kind in ("worker", "reducer")}
    warnings = []
    if run.state == "running":
        warnings = _missing_services(run, live, computing=stage == "compute")
        warnings = warnings or _declined(connection, run_id)
        idle = clock - max([run.created_at, *(each.changed_at for each in groups if each.state == "done")])
        if (
            not warnings
            and not total("tasks", None, "running")
            and idle > _STALLED_AFTER_LEASES * policy().lease_seconds
        ):
            warnings = [
                "The run is making no progress. Do all services use the same broker and model plug-ins?"
            ]
    return Status(
        run,
        chunks_done=run.chunks_reused + total("size", "compute", "done"),
        chunks_failed=total("size", "compute", "failed"),
        series_judged=total("size", "reduce", "done"),
        open_tasks=total("tasks", None, *OPEN),
        seconds=round(seconds, 2),
        chunks_per_second=round(rates["compute"], 1),
        seconds_left=None if left is None else round(left, 1),
        workers=counts["worker"],
        reducers=counts["reducer"],
        failures=_failures(connection, run_id),
        warnings=warnings,
    )


def _missing_services(run: Run, live: list[sql.Row[Any]], computing: bool) -> list[str]:
    if run.executor == "local":
        working = any(service.run_id == run.id for service in live)
        return (
            [] if working else [f"No process is working on this run. Go on with `nightvar resume {run.id}`."]
        )
    warnings, needed = [], run.numerical_version.split(".")[0]
    for kind in ("worker", "reducer") if computing else ("reducer",):
        versions = {service.name: service.numerical_version for service in live if service.kind == kind}
        warnings += [
            f"The {kind} {name} leaves this run alone: it has numerical version {version}, not {needed}."
            for name, version in versions.items()
            if version != needed
        ]
        if needed not in versions.values():
            warnings.append(
                f"No {kind} is alive for this run. Start `nightvar {kind}` on this database and broker."
            )
    return warnings


def _declined(connection: Connection, run_id: int) -> list[str]:
    """Heartbeats do not show that a service lacks a model plug-in, or has another version of it."""
    handed_back = (tasks.c.run_id == run_id) & tasks.c.state.in_(OPEN) & tasks.c.reason.startswith(DECLINED)
    return list(
        connection.scalars(sql.select(tasks.c.reason).where(handed_back).order_by(tasks.c.id).limit(1))
    )


def _failures(connection: Connection, run_id: int) -> list[Failure]:
    """What was set aside, then what is being tried again."""
    troubled = sql.select(tasks).where(
        tasks.c.run_id == run_id, tasks.c.state != "done", ~tasks.c.reason.startswith(DECLINED)
    )
    rows = connection.execute(troubled.order_by(tasks.c.state != "failed", tasks.c.id).limit(_MOST_FAILURES))
    return [Failure(row.label, row.reason, row.attempts, row.state == "failed") for row in rows]
