"""Run a study on this machine's cores. The processes take tasks straight from the database."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection as Pipe
from multiprocessing.connection import wait
from typing import Any, get_args

from nightvar_platform.errors import ServiceError
from nightvar_platform.execution.policy import policy
from nightvar_platform.execution.status import Status, read_status
from nightvar_platform.execution.tasks import perform
from nightvar_platform.execution.versions import numerical_version
from nightvar_platform.store import ledger, services
from nightvar_platform.store.database import URL, Connection, Database
from nightvar_platform.store.runs import Run

_POLL_SECONDS = 0.1
_NAP_SECONDS, _MOST_NAPS = 0.01, 20
_DRAIN_SECONDS = 30.0
_MOST_IDLE_DEATHS = 20
_TIMED_OUT = 124

# A forked child inherits the compiled kernels. Forking is safe only on Linux.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(database: Database, run: Run, jobs: int, show: Callable[[Status], None]) -> Status:
    """Until the run ends. On any exception, Ctrl-C included, the processes first store what is finished."""
    pool = _Pool(database, run.id)
    swept_at = -policy().heartbeat_seconds
    try:
        while True:
            if time.monotonic() - swept_at >= policy().heartbeat_seconds:
                database.patiently(partial(_sweep, run_id=run.id, jobs=jobs), write=True)
                swept_at = time.monotonic()
            status = database.patiently(partial(read_status, run_id=run.id))
            show(status)
            if status.run.state != "running":
                return status
            pool.fill(min(jobs, status.open_tasks))
            pool.watch()
    finally:
        pool.drain()


def _sweep(connection: Connection, run_id: int, jobs: int) -> None:
    services.beat(connection, "local", jobs, numerical_version(), run_id)
    ledger.expire_leases(connection, run_id)


class _Pool:
    def __init__(self, database: Database, run_id: int) -> None:
        self.database, self.run_id = database, run_id
        # Without a lock, which a killed child could leave held.
        self.stop = _CONTEXT.RawValue("b", False)
        self.children: dict[Pipe, Any] = {}
        self.idle_deaths = 0

    def fill(self, size: int) -> None:
        while len(self.children) < size:
            self.database.close()
            complaints, sender = _CONTEXT.Pipe(duplex=False)
            arguments = (self.database.url, self.run_id, self.stop, sender, os.getpid())
            child = _CONTEXT.Process(target=_serve, args=arguments, daemon=True)
            child.start()
            sender.close()
            self.children[complaints] = child

    def watch(self) -> None:
        """Wait a moment. A child speaks only to report a failure of the database, and otherwise dies."""
        for pipe in [pipe for pipe in wait(list(self.children), _POLL_SECONDS) if isinstance(pipe, Pipe)]:
            child = self.children.pop(pipe)
            try:
                raise ServiceError(pipe.recv())
            except EOFError:
                self._bury(child)

    def _bury(self, child: Any) -> None:
        child.join()
        how = f"signal {-child.exitcode}" if child.exitcode < 0 else f"exit status {child.exitcode}"
        reason = (
            "it ran past the time limit" if child.exitcode == _TIMED_OUT else f"its process died with {how}"
        )
        busy = self.database.patiently(partial(ledger.fail_process, pid=child.pid, reason=reason), write=True)
        self.idle_deaths = 0 if busy else self.idle_deaths + 1
        if self.idle_deaths > _MOST_IDLE_DEATHS:
            raise ServiceError(f"Processes keep dying before they take any work, the last with {how}.")

    def drain(self) -> None:
        self.stop.value = True
        deadline = time.monotonic() + _DRAIN_SECONDS
        try:
            for child in self.children.values():
                child.join(max(deadline - time.monotonic(), 0))
        finally:
            for child in self.children.values():
                child.kill()
        try:
            with self.database.write() as connection:
                services.sign_off(connection)
        except ServiceError:
            pass  # The heartbeat then lapses by itself, and the first error is the one to report.


def _serve(url: URL, run_id: int, stop: Any, complaints: Pipe, parent: int) -> None:
    def ask_to_stop(*_: object) -> None:
        asked.append(True)

    def stopping() -> bool:
        return bool(stop.value or asked) or os.getppid() != parent

    asked: list[bool] = []
    # A terminal or a service manager signals the whole group.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, ask_to_stop)
    database = Database(url)
    naps = 0
    try:
        while not stopping():
            task_id = database.patiently(partial(_next_task, run_id=run_id))
            # Asking costs milliseconds, so an idle process asks ever less often. It still stops at once.
            naps = min(naps + 1, _MOST_NAPS) if task_id is None else 0
            if task_id is None:
                for _ in range(naps):
                    time.sleep(0 if stopping() else _NAP_SECONDS)
                continue
            claiming = partial(ledger.claim_task, task_id=task_id, expected="pending")
            claim = database.patiently(claiming, write=True)
            with _time_limit():
                outcome = perform(database, claim, stopping) if claim else None
            if outcome == "declined":
                raise ServiceError("The installed code changed during the run.")
            if claim and (claim.stage, outcome) == ("finish", "done"):
                return  # which wakes the parent
    except ServiceError as error:
        complaints.send(str(error))
    finally:
        database.close()


@contextmanager
def _time_limit() -> Iterator[None]:
    """From a thread, since a kernel would not return to Python to handle a signal."""
    timer = threading.Timer(policy().time_limit_seconds, os._exit, [_TIMED_OUT])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _next_task(connection: Connection, run_id: int) -> int | None:
    for stage in reversed(get_args(ledger.Stage)):
        for task in ledger.ready(connection, run_id, stage, limit=1):
            return int(task.id)
    return None
