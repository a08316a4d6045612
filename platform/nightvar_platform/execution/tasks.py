"""Carry out one claimed task. The local pool and the Celery services both come through here."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Literal

from nightvar._engine import Design, InputError
from nightvar_platform.errors import ServiceError
from nightvar_platform.execution.computing import compute_chunks
from nightvar_platform.execution.policy import policy
from nightvar_platform.execution.reducer import Writes, backtest_series, finish_run
from nightvar_platform.execution.versions import numerical_version_of
from nightvar_platform.logs import log, logging_ids
from nightvar_platform.store import task_queue
from nightvar_platform.store.database import Connection, Database
from nightvar_platform.store.runs import Run, run_if_stored
from nightvar_platform.store.task_queue import Claim
from nightvar_platform.study.settings import Study, study_from

TaskOutcome = Literal["done", "stopped", "declined", "failed"]


def study_of(run: Run) -> tuple[Study, Design]:
    """Raises InputError unless this installation would give the run the very same numbers."""
    study = study_from(run.study)
    design = study.design()
    if (here := numerical_version_of(design)) != run.numerical_version:
        raise InputError(f"Run {run.id} needs numerical version {run.numerical_version}, and this is {here}.")
    return study, design


def perform(database: Database, claim: Claim, stopping: Callable[[], bool] = lambda: False) -> TaskOutcome:
    """A fault in the work is recorded against the task. Only a fault of the database is raised."""
    with logging_ids(run=claim.run_id, task=claim.task_id):
        started = time.monotonic()
        try:
            with _lease_kept(database, claim) as lost:
                outcome = _attempt(database, claim, lambda: stopping() or lost.is_set())
        except ServiceError as error:
            with suppress(ServiceError), database.write() as connection:
                task_queue.fail(connection, claim, str(error).rstrip("."))
            raise
        except Exception as error:
            log.error("%s raised an error.", claim.label, exc_info=error)
            reason = f"{type(error).__name__}: {error}".rstrip(".")
            database.with_retry(partial(task_queue.fail, claim=claim, reason=reason), write=True)
            return "failed"
        log.info("%s: %s in %.2f s.", claim.label, outcome, time.monotonic() - started)
        return outcome


def _attempt(database: Database, claim: Claim, stopping: Callable[[], bool]) -> TaskOutcome:
    run = database.with_retry(partial(run_if_stored, run_id=claim.run_id))
    if run is None:
        return "stopped"
    try:
        study, design = study_of(run)
    except InputError as error:
        log.warning("Leaving this task to another process. %s", error)
        reason = f"{task_queue.DECLINED} {task_queue.process_name()}: {error}"
        delay = policy().heartbeat_seconds / 5
        database.with_retry(
            partial(task_queue.hand_back, claim=claim, reason=reason, delay=delay), write=True
        )
        return "declined"

    writes: Writes | None = None
    if claim.stage == "reduce":
        writes = backtest_series(database, run, claim.task_id, study.backtest)
    elif claim.stage == "finish":
        writes = finish_run(database, run, study)
    elif not compute_chunks(database, claim, design, stopping):
        database.with_retry(partial(task_queue.hand_back, claim=claim), write=True)
        return "stopped"

    def complete(connection: Connection) -> TaskOutcome:
        if not task_queue.complete(connection, claim):
            return "stopped"
        if writes:
            writes(connection)
        return "done"

    return database.with_retry(complete, write=True)


@contextmanager
def _lease_kept(database: Database, claim: Claim) -> Iterator[threading.Event]:
    """Renew the lease from a thread; the kernels release the GIL. The event is set if the lease is lost."""
    lost, finished = threading.Event(), threading.Event()

    def keep() -> None:
        while not lost.is_set() and not finished.wait(policy().heartbeat_seconds):
            with suppress(ServiceError), database.write() as connection:
                if not task_queue.renew(connection, claim):
                    lost.set()

    keeper = threading.Thread(target=keep, name="lease", daemon=True)
    keeper.start()
    try:
        yield lost
    finally:
        finished.set()
        keeper.join()
