"""Keep the queues fed, and send again whatever was lost. Any number of processes may do so at once."""

from nightvar_platform.execution.broker import Broker
from nightvar_platform.execution.policy import policy
from nightvar_platform.logs import log, logging_ids
from nightvar_platform.store import task_queue
from nightvar_platform.store.database import Connection, Database
from nightvar_platform.store.progress import sent_by_stage, unclaimed_for
from nightvar_platform.store.runs import name_if_on_cluster, runs_on_cluster
from nightvar_platform.store.services import live_services
from nightvar_platform.store.task_queue import Stage

_LEAST_QUEUED = 2
_QUEUED_PER_SLOT = 2
_SERVED_BY: dict[Stage, str] = {"compute": "worker", "reduce": "reducer", "finish": "reducer"}


def top_up(database: Database, broker: Broker, run_id: int) -> None:
    """Queue just enough of the run to keep every process busy, so that a later run never waits long."""
    with database.read() as connection:
        name = name_if_on_cluster(connection, run_id)
        wanted = _sendable(connection, run_id) if name is not None else []
    if not wanted:
        return
    with database.write() as connection:
        taken = task_queue.mark_sent(connection, wanted)
    # After the commit, since a worker claims only what is marked. A crash here loses messages: see `sweep`.
    for task in taken:
        broker.send(task.stage, run_id, task.id, f"{name}: {task.label}")


def _sendable(connection: Connection, run_id: int) -> list[int]:
    live = live_services(connection)
    sent = sent_by_stage(connection, run_id)
    wanted = []
    for stage, kind in _SERVED_BY.items():
        slots = sum(service.slots for service in live if service.kind == kind)
        if (room := max(_LEAST_QUEUED, _QUEUED_PER_SLOT * slots) - sent.get(stage, 0)) > 0:
            wanted += [task.id for task in task_queue.ready_tasks(connection, run_id, stage, room)]
    return wanted


def sweep(database: Database, broker: Broker) -> None:
    """The reducer's round: take back lapsed leases and lost messages, then top every run up."""
    with database.read() as connection:
        run_ids = runs_on_cluster(connection)
    for run_id in run_ids:
        with database.write() as connection:
            task_queue.expire_leases(connection, run_id)
        _recover_lost_messages(database, broker, run_id)
        top_up(database, broker, run_id)


def _recover_lost_messages(database: Database, broker: Broker, run_id: int) -> None:
    """Send again what is neither claimed nor queued. A wrong guess costs only a duplicate message."""
    with database.read() as connection:
        overdue = unclaimed_for(connection, run_id, policy().heartbeat_seconds)
    if overdue and (lost := overdue - broker.queued()):
        with database.write() as connection, logging_ids(run=run_id):
            if count := task_queue.mark_unsent(connection, list(lost)):
                log.warning("%d messages were lost, and will be sent again.", count)
