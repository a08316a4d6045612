"""How a run is getting on, from the database alone."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from nightvar_platform.execution.policy import policy
from nightvar_platform.store.database import Connection, clock
from nightvar_platform.store.listing import StoredRow
from nightvar_platform.store.progress import failed_tasks, reason_declined, task_totals
from nightvar_platform.store.runs import Run, find_run
from nightvar_platform.store.services import live_services
from nightvar_platform.store.task_queue import OPEN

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
    until = run.finished_at or clock(connection)
    groups = task_totals(connection, run_id, recent_since=until - _RATE_SECONDS)

    def total(what: str, stage: str | None, *states: str) -> int:
        return sum(
            getattr(group, what) for group in groups if stage in (None, group.stage) and group.state in states
        )

    seconds = max(until - run.created_at, 1e-3)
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
        idle = until - max([run.created_at, *(group.changed_at for group in groups if group.state == "done")])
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


def _missing_services(run: Run, live: list[StoredRow], computing: bool) -> list[str]:
    if run.executor == "local":
        working = any(service.run_id == run.id for service in live)
        return (
            [] if working else [f"No process is working on this run. Go on with `nightvar resume {run.id}`."]
        )
    warnings = []
    needed = run.numerical_version.split(".")[0]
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
    reason = reason_declined(connection, run_id)
    return [reason] if reason else []


def _failures(connection: Connection, run_id: int) -> list[Failure]:
    tasks = failed_tasks(connection, run_id, _MOST_FAILURES)
    return [Failure(task.label, task.reason, task.attempts, task.state == "failed") for task in tasks]
