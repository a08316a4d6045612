"""Keep the queues fed, and send again whatever was lost. Any number of processes may do so at once."""

import sqlalchemy as sql
from sqlalchemy import Connection

from nightvar_platform.execution.broker import Broker
from nightvar_platform.execution.policy import policy
from nightvar_platform.logs import log, logging_ids
from nightvar_platform.store import ledger
from nightvar_platform.store.database import Database, now
from nightvar_platform.store.ledger import Stage
from nightvar_platform.store.schema import runs, tasks
from nightvar_platform.store.services import live_services

_LEAST_QUEUED = 2
_QUEUED_PER_SLOT = 2
_SERVED_BY: dict[Stage, str] = {"compute": "worker", "reduce": "reducer", "finish": "reducer"}

_ON_CLUSTER = (runs.c.state == "running") & (runs.c.executor == "cluster")


def top_up(database: Database, broker: Broker, run_id: int) -> None:
    """Queue just enough of the run to keep every process busy, so that a later run never waits long."""
    with database.read() as connection:
        name = connection.scalar(sql.select(runs.c.name).where(runs.c.id == run_id, _ON_CLUSTER))
        wanted = _sendable(connection, run_id) if name is not None else []
    if not wanted:
        return
    with database.write() as connection:
        taken = ledger.mark_sent(connection, wanted)
    # After the commit, since a worker claims only what is marked. A crash here loses messages: see `sweep`.
    for task in taken:
        broker.send(task.stage, run_id, task.id, f"{name}: {task.label}")


def _sendable(connection: Connection, run_id: int) -> list[int]:
    live = live_services(connection)
    waiting = sql.select(tasks.c.stage, sql.func.count()).where(
        tasks.c.run_id == run_id, tasks.c.state == "sent"
    )
    sent = dict(connection.execute(waiting.group_by(tasks.c.stage)).all())
    wanted = []
    for stage, kind in _SERVED_BY.items():
        slots = sum(service.slots for service in live if service.kind == kind)
        if (room := max(_LEAST_QUEUED, _QUEUED_PER_SLOT * slots) - sent.get(stage, 0)) > 0:
            wanted += [task.id for task in ledger.ready(connection, run_id, stage, room)]
    return wanted


def sweep(database: Database, broker: Broker) -> None:
    """The reducer's round: take back lapsed leases and lost messages, then top every run up."""
    with database.read() as connection:
        run_ids = list(connection.scalars(sql.select(runs.c.id).where(_ON_CLUSTER).order_by(runs.c.id)))
    for run_id in run_ids:
        with database.write() as connection:
            ledger.expire_leases(connection, run_id)
        _recover_lost_messages(database, broker, run_id)
        top_up(database, broker, run_id)


def _recover_lost_messages(database: Database, broker: Broker, run_id: int) -> None:
    """What was sent a while ago and is neither claimed nor queued is lost. An error is only a duplicate."""
    with database.read() as connection:
        old = tasks.c.changed_at < now(connection) - policy().heartbeat_seconds
        overdue = set(
            connection.scalars(
                sql.select(tasks.c.id).where(tasks.c.run_id == run_id, tasks.c.state == "sent", old)
            )
        )
    if overdue and (lost := overdue - broker.queued()):
        with database.write() as connection, logging_ids(run=run_id):
            if count := ledger.mark_unsent(connection, list(lost)):
                log.warning("%d messages were lost, and will be sent again.", count)
