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
from nightvar_platform.store import services, task_queue
from nightvar_platform.store.database import URL, Connection, Database
from nightvar_platform.store.runs import Run

_POLL_SECONDS = 0.1
_SLEEP_SECONDS = 0.01
_MOST_SLEEPS = 20
_DRAIN_SECONDS = 30.0
_MOST_IDLE_DEATHS = 20
_TIMED_OUT = 124

# A forked child inherits the compiled kernels. Forking is safe only on Linux.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(database: Database, run: Run, jobs: int, show: Callable[[Status], None]) -> Status:
    """Compute until the run ends. On any exception, even Ctrl-C, the processes first store their work."""
    pool = _Pool(database, run.id)
    swept_at = -policy().heartbeat_seconds
    try:
        while True:
            if time.monotonic() - swept_at >= policy().heartbeat_seconds:
                database.with_retry(partial(_sweep, run_id=run.id, jobs=jobs), write=True)
                swept_at = time.monotonic()
            status = database.with_retry(partial(read_status, run_id=run.id))
            show(status)
            if status.run.state != "running":
                return status
            pool.fill(min(jobs, status.open_tasks))
            pool.watch()
    finally:
        pool.drain()


def _sweep(connection: Connection, run_id: int, jobs: int) -> None:
    services.heartbeat(connection, "local", jobs, numerical_version(), run_id)
    task_queue.expire_leases(connection, run_id)


class _Pool:
    def __init__(self, database: Database, run_id: int) -> None:
        self.database, self.run_id = database, run_id
        # A raw value has no lock, which a killed child could leave held.
        self.stop = _CONTEXT.RawValue("b", False)
        self.children: dict[Pipe, Any] = {}
        self.idle_deaths = 0

    def fill(self, size: int) -> None:
        while len(self.children) < size:
            self.database.close()
            error_pipe, sender = _CONTEXT.Pipe(duplex=False)
            arguments = (self.database.url, self.run_id, self.stop, sender, os.getpid())
            child = _CONTEXT.Process(target=_serve, args=arguments, daemon=True)
            child.start()
            sender.close()
            self.children[error_pipe] = child

    def watch(self) -> None:
        """Wait briefly on the pipes. A message is a failure of the database, and a closed pipe an exit."""
        for pipe in [pipe for pipe in wait(list(self.children), _POLL_SECONDS) if isinstance(pipe, Pipe)]:
            child = self.children.pop(pipe)
            try:
                raise ServiceError(pipe.recv())
            except EOFError:
                self._record_death(child)

    def _record_death(self, child: Any) -> None:
        child.join()
        how = f"signal {-child.exitcode}" if child.exitcode < 0 else f"exit status {child.exitcode}"
        reason = (
            "it ran past the time limit" if child.exitcode == _TIMED_OUT else f"its process died with {how}"
        )
        busy = self.database.with_retry(
            partial(task_queue.fail_process, pid=child.pid, reason=reason), write=True
        )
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


def _serve(url: URL, run_id: int, stop: Any, error_pipe: Pipe, parent: int) -> None:
    def ask_to_stop(*_: object) -> None:
        asked.append(True)

    def stopping() -> bool:
        return bool(stop.value or asked) or os.getppid() != parent

    asked: list[bool] = []
    # A terminal or a service manager signals the whole group, and this process must first save its work.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, ask_to_stop)
    database = Database(url)
    sleeps = 0
    try:
        while not stopping():
            task_id = database.with_retry(partial(_next_task, run_id=run_id))
            # A query costs milliseconds, so an idle process polls ever less often.
            # It sleeps in short steps, so that it can still stop at once.
            sleeps = min(sleeps + 1, _MOST_SLEEPS) if task_id is None else 0
            if task_id is None:
                for _ in range(sleeps):
                    time.sleep(0 if stopping() else _SLEEP_SECONDS)
                continue
            claiming = partial(task_queue.claim_task, task_id=task_id, expected="pending")
            claim = database.with_retry(claiming, write=True)
            with _time_limit():
                outcome = perform(database, claim, stopping) if claim else None
            if outcome == "declined":
                raise ServiceError("The installed code changed during the run.")
            if claim and (claim.stage, outcome) == ("finish", "done"):
                return  # Exiting closes the pipe, which wakes the parent.
    except ServiceError as error:
        error_pipe.send(str(error))
    finally:
        database.close()


@contextmanager
def _time_limit() -> Iterator[None]:
    """Exit if the block takes too long. A thread does so, since a running kernel handles no signal."""
    timer = threading.Timer(policy().time_limit_seconds, os._exit, [_TIMED_OUT])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _next_task(connection: Connection, run_id: int) -> int | None:
    for stage in reversed(get_args(task_queue.Stage)):
        for task in task_queue.ready_tasks(connection, run_id, stage, limit=1):
            return int(task.id)
    return None
