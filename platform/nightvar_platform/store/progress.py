"""What the tasks of a run say about its progress."""

from collections.abc import Sequence

import sqlalchemy as sql
from sqlalchemy import Connection, func

from nightvar_platform.store.database import now
from nightvar_platform.store.listing import StoredRow
from nightvar_platform.store.schema import tasks
from nightvar_platform.store.task_queue import DECLINED, OPEN


def task_totals(connection: Connection, run_id: int, recent_since: float) -> Sequence[StoredRow]:
    """For each `stage` and `state`: the number of `tasks`, their `size` and their last `changed_at`.

    `recent` is the size of those that changed after `recent_since`.
    """
    recent = sql.case((tasks.c.changed_at > recent_since, tasks.c.size), else_=0)
    query = sql.select(
        tasks.c.stage,
        tasks.c.state,
        func.count().label("tasks"),
        func.sum(tasks.c.size).label("size"),
        func.sum(recent).label("recent"),
        func.max(tasks.c.changed_at).label("changed_at"),
    )
    query = query.where(tasks.c.run_id == run_id).group_by(tasks.c.stage, tasks.c.state)
    return connection.execute(query).all()


def sent_by_stage(connection: Connection, run_id: int) -> dict[str, int]:
    """How many tasks were sent to the broker and are not claimed yet."""
    query = sql.select(tasks.c.stage, func.count()).where(tasks.c.run_id == run_id, tasks.c.state == "sent")
    return dict(connection.execute(query.group_by(tasks.c.stage)).all())


def unclaimed_for(connection: Connection, run_id: int, seconds: float) -> set[int]:
    """The tasks that were sent longer ago than this, and are not claimed yet."""
    old = tasks.c.changed_at < now(connection) - seconds
    query = sql.select(tasks.c.id).where(tasks.c.run_id == run_id, tasks.c.state == "sent", old)
    return set(connection.scalars(query))


def any_set_aside(connection: Connection, run_id: int) -> bool:
    set_aside = sql.exists().where(tasks.c.run_id == run_id, tasks.c.state == "failed")
    return bool(connection.scalar(sql.select(set_aside)))


def reason_declined(connection: Connection, run_id: int) -> str | None:
    """Why a process handed back a task that is still open, if one did."""
    declined = (tasks.c.run_id == run_id) & tasks.c.state.in_(OPEN) & tasks.c.reason.startswith(DECLINED)
    query = sql.select(tasks.c.reason).where(declined).order_by(tasks.c.id).limit(1)
    reason: str | None = connection.scalar(query)
    return reason


def failed_tasks(connection: Connection, run_id: int, limit: int) -> Sequence[StoredRow]:
    """The tasks that were set aside, then those that are being tried again."""
    query = sql.select(tasks).where(
        tasks.c.run_id == run_id, tasks.c.state != "done", ~tasks.c.reason.startswith(DECLINED)
    )
    return connection.execute(query.order_by(tasks.c.state != "failed", tasks.c.id).limit(limit)).all()
