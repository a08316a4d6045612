"""The life of a task: pending, sent, running under a lease, and then done or failed.

`due_at` is when a pending task may start, and when a running task's lease ends. Every change by a worker
names its claim, so one that wakes after its lease has gone changes nothing.
"""

import os
import socket
from dataclasses import dataclass
from typing import Any, Literal
from uuid import uuid4

import sqlalchemy as sql
from sqlalchemy import ColumnElement, Connection

from nightvar._engine import redact
from nightvar_platform.execution.policy import policy
from nightvar_platform.logs import log, logging_ids
from nightvar_platform.store.database import now
from nightvar_platform.store.listing import StoredRow
from nightvar_platform.store.runs import end_run
from nightvar_platform.store.schema import chunks, run_chunks, run_series, runs, tasks

Stage = Literal["compute", "reduce", "finish"]
OPEN = ("pending", "sent", "running")

DECLINED = "Left alone by"
"""How the reason begins when a process handed a task back because it runs other code."""

_ATTEMPTS_BEFORE_SPLIT = 2
_LONGEST_REASON = 500


@dataclass(frozen=True)
class Claim:
    task_id: int
    run_id: int
    stage: Stage
    label: str
    owner: str


def process_name(pid: int | None = None) -> str:
    return f"{socket.gethostname()}:{pid or os.getpid()}"


def add_task(connection: Connection, run_id: int, stage: Stage, batch: int, label: str, size: int) -> int:
    fields = {"run_id": run_id, "stage": stage, "batch": batch, "label": label, "size": size}
    fresh = tasks.insert().values(state="pending", attempts=0, due_at=0.0, changed_at=now(connection))
    return int(connection.execute(fresh.returning(tasks.c.id), fields).scalar_one())


def ready_tasks(connection: Connection, run_id: int, stage: Stage, limit: int) -> list[StoredRow]:
    """Pending tasks that wait for nothing: a batch is reduced once computed, and a run finished last."""
    other = tasks.alias("other")
    unfinished = sql.exists().where(other.c.run_id == run_id, other.c.state.in_(OPEN))
    waits = {
        "compute": sql.false(),
        "reduce": unfinished.where(other.c.stage == "compute", other.c.batch == tasks.c.batch),
        "finish": unfinished.where(other.c.stage != "finish"),
    }
    due = (tasks.c.state == "pending") & (tasks.c.due_at <= now(connection))
    query = sql.select(tasks.c.id, tasks.c.label).where(tasks.c.run_id == run_id, tasks.c.stage == stage, due)
    return list(
        connection.execute(query.where(~waits[stage]).order_by(tasks.c.batch, tasks.c.id).limit(limit))
    )


def _change(connection: Connection, *conditions: ColumnElement[bool], **values: Any) -> list[StoredRow]:
    change = tasks.update().where(*conditions).values(**values, changed_at=now(connection))
    return list(connection.execute(change.returning(*tasks.c)))


def _run_is_on() -> ColumnElement[bool]:
    return sql.exists().where(runs.c.id == tasks.c.run_id, runs.c.state == "running")


def _held(claim: Claim) -> ColumnElement[bool]:
    return (tasks.c.id == claim.task_id) & (tasks.c.state == "running") & (tasks.c.owner == claim.owner)


def mark_sent(connection: Connection, task_ids: list[int]) -> list[StoredRow]:
    """Mark the tasks as sent, and return those that no other sender took first."""
    taken = _change(connection, _unlocked(tasks.c.id.in_(task_ids), tasks.c.state == "pending"), state="sent")
    return sorted(taken, key=lambda task: task.id)


def mark_unsent(connection: Connection, task_ids: list[int]) -> int:
    return len(
        _change(connection, _unlocked(tasks.c.id.in_(task_ids), tasks.c.state == "sent"), state="pending")
    )


def _unlocked(*conditions: ColumnElement[bool]) -> ColumnElement[bool]:
    """Passes over rows that another process is changing, so that a frozen one holds nobody up."""
    return tasks.c.id.in_(sql.select(tasks.c.id).where(*conditions).with_for_update(skip_locked=True))


def claim_task(connection: Connection, task_id: int, expected: Literal["pending", "sent"]) -> Claim | None:
    """None if another process has it, it is done, or its run has ended: a duplicate message, say."""
    claimed = _change(
        connection,
        (tasks.c.id == task_id) & (tasks.c.state == expected) & _run_is_on(),
        state="running",
        owner=f"{process_name()}:{uuid4().hex[:8]}",
        attempts=tasks.c.attempts + 1,
        due_at=now(connection) + policy().lease_seconds,
    )
    return next((Claim(task.id, task.run_id, task.stage, task.label, task.owner) for task in claimed), None)


def renew(connection: Connection, claim: Claim) -> bool:
    """Extend the lease. False means stop: another process has the task now, or the run has ended."""
    extended = tasks.update().where(_held(claim), _run_is_on())
    return bool(connection.execute(extended.values(due_at=now(connection) + policy().lease_seconds)).rowcount)


def complete(connection: Connection, claim: Claim) -> bool:
    return bool(_change(connection, _held(claim), state="done", reason=None))


def hand_back(connection: Connection, claim: Claim, reason: str | None = None, delay: float = 0.0) -> None:
    """Give the task up without counting the attempt."""
    back = {"state": "pending", "owner": None, "attempts": tasks.c.attempts - 1, "reason": reason}
    _change(connection, _held(claim), **back, due_at=now(connection) + delay)


def fail(connection: Connection, claim: Claim, reason: str) -> None:
    _count_failures(connection, _held(claim), reason)


def fail_process(connection: Connection, pid: int, reason: str) -> bool:
    """Returns whether the process held a task."""
    return _count_failures(
        connection, tasks.c.owner.startswith(f"{process_name(pid)}:", autoescape=True), reason
    )


def expire_leases(connection: Connection, run_id: int) -> None:
    overdue = (tasks.c.run_id == run_id) & (tasks.c.due_at < now(connection))
    _count_failures(connection, overdue, "its process died, froze or ran past the time limit")


def _count_failures(connection: Connection, which: ColumnElement[bool], reason: str) -> bool:
    reason = redact(reason)[:_LONGEST_REASON].replace("\0", "")
    held = sql.select(tasks).where(which, tasks.c.state == "running").with_for_update(skip_locked=True)
    failed = connection.execute(held).all()
    for task in failed:
        this = tasks.c.id == task.id
        if task.size > 1 and task.attempts >= min(_ATTEMPTS_BEFORE_SPLIT, policy().max_attempts):
            outcome = "Its parts will be tried one by one"
            _change(connection, this, state="done", size=task.size - _split(connection, task), reason=reason)
        elif task.attempts >= policy().max_attempts:
            outcome = "It is set aside"
            _change(connection, this, state="failed", reason=reason)
            if task.stage == "finish":
                end_run(connection, task.run_id, "partial")
        else:
            outcome = "It will be tried again"
            due_at = now(connection) + policy().back_off(task.attempts)
            _change(connection, this, state="pending", owner=None, reason=reason, due_at=due_at)
        with logging_ids(run=task.run_id, task=task.id):
            log.warning("Attempt %d at %s failed: %s. %s.", task.attempts, task.label, reason, outcome)
    return bool(failed)


def _split(connection: Connection, task: StoredRow) -> int:
    """A task for each unfinished chunk or series, so that only the one at fault is set aside."""
    if task.stage == "reduce":
        members = run_series
        query = sql.select(run_series)
    else:
        stored = sql.exists().where(chunks.c.key == run_chunks.c.key)
        same_series = (run_series.c.run_id == run_chunks.c.run_id) & (
            run_series.c.position == run_chunks.c.position
        )
        members = run_chunks
        query = sql.select(run_chunks, run_series.c.name).join(run_series, same_series).where(~stored)
    layout = connection.execute(sql.select(runs.c.layout).where(runs.c.id == task.run_id)).scalar_one()
    parts = connection.execute(query.where(members.c.task_id == task.id)).mappings().all()
    for part in parts:
        label = f"the verdicts on {part['name']}"
        if task.stage == "compute":
            origins = f"from return {part['first'] + 1} to {part['stop']}"
            label = f"{layout['models'][part['model']]['label']} on {part['name']}, {origins}"
        new_task = add_task(connection, task.run_id, task.stage, task.batch, label, 1)
        this_part = [column == part[column.name] for column in members.primary_key]
        connection.execute(members.update().where(*this_part).values(task_id=new_task))
    return len(parts)
