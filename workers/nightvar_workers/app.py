"""The Celery app and its tasks. A message holds two ids; all else comes from the database."""

import os
import time
from contextlib import suppress
from functools import cache, partial

from celery import signals

from nightvar_platform.errors import ServiceError
from nightvar_platform.execution.broker import QUEUES, Broker, celery_app, check_broker_url
from nightvar_platform.execution.dispatch import top_up
from nightvar_platform.execution.policy import policy
from nightvar_platform.execution.tasks import perform
from nightvar_platform.logs import log, logging_ids
from nightvar_platform.store.database import Database, database_url
from nightvar_platform.store.task_queue import claim_task

BROKER_URL = check_broker_url(os.environ["NIGHTVAR_BROKER"])
DATABASE = os.environ.get("NIGHTVAR_DB") or None

app = celery_app(BROKER_URL)

# With any receiver connected, Celery leaves our logging as it is.
signals.setup_logging.connect(lambda **_: None, weak=False)


class TaskFailedError(RuntimeError):
    """Shows the task as failed in Flower. The database has the reason, and decides about another attempt."""


@cache
def _connections(pid: int) -> tuple[Database, Broker]:
    """Keyed by process, since connections must not cross a fork."""
    return Database(database_url(DATABASE)), Broker(BROKER_URL)


def _perform_task(run: int, task: int) -> str:
    database, broker = _connections(os.getpid())
    with logging_ids(run=run, task=task):
        try:
            claim = database.with_retry(partial(claim_task, task_id=task, expected="sent"), write=True)
            outcome = perform(database, claim) if claim else "nothing to do"
        except ServiceError as error:
            log.error("%s", error)
            raise TaskFailedError(str(error)) from None
    if outcome == "declined":
        # Without a pause, this idle process would take every message from those that can do the work.
        time.sleep(policy().heartbeat_seconds)
    # Only for speed: the reducer's sweep sends whatever this does not.
    with suppress(ServiceError):
        top_up(database, broker, run)
    if outcome == "failed":
        raise TaskFailedError(f"See `nightvar status {run}`.")
    return outcome


for stage in QUEUES:
    app.task(name=f"nightvar.{stage}", throws=(TaskFailedError,))(_perform_task)
