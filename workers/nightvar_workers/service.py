"""Start a worker or a reducer: a Celery prefork pool, and a thread that reports to the database."""

import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

from celery import signals

from nightvar_platform.errors import ServiceError
from nightvar_platform.execution.broker import QUEUES, Broker
from nightvar_platform.execution.dispatch import sweep
from nightvar_platform.execution.policy import policy
from nightvar_platform.execution.pool import all_cores
from nightvar_platform.execution.versions import numerical_version
from nightvar_platform.execution.warm_up import warm_up_models
from nightvar_platform.logs import log
from nightvar_platform.store import services
from nightvar_platform.store.database import Database
from nightvar_platform.store.migrate import open_database
from nightvar_workers.app import BROKER_URL, DATABASE, app

Kind = Literal["worker", "reducer"]

_SWEEP_SECONDS = 0.5


def serve(kind: Kind) -> None:
    jobs = int(os.environ.get("NIGHTVAR_JOBS") or all_cores())
    # At the start a wrong address should fail at once. Later outages are waited out.
    database, broker = open_database(DATABASE, create=True), Broker(BROKER_URL)
    broker.ping()
    log.info("Preparing the kernels. The first time on a machine, this takes a minute.")
    warm_up_models(None)

    keeper = _Housekeeper(kind, jobs, database, broker)
    signals.worker_ready.connect(lambda **_: keeper.start(), weak=False)
    signals.worker_shutdown.connect(lambda **_: keeper.stop(), weak=False)
    queue = QUEUES["compute" if kind == "worker" else "reduce"]
    name = f"{kind}-{os.getpid()}@{socket.gethostname()}"
    options = [f"--queues={queue}", f"--concurrency={jobs}", f"--hostname={name}", "--pool=prefork"]
    app.worker_main(["--quiet", "worker", *options, "--without-gossip", "--without-mingle"])


class _Housekeeper(threading.Thread):
    def __init__(self, kind: Kind, jobs: int, database: Database, broker: Broker) -> None:
        super().__init__(name="housekeeper", daemon=True)
        self.kind, self.jobs, self.database, self.broker = kind, jobs, database, broker
        self.stopped = threading.Event()
        self.busy = threading.Lock()
        self.beat_at = -policy().heartbeat_seconds
        # Celery forks to replace a dead child, which must inherit no connection and no held lock.
        os.register_at_fork(
            before=self._before_fork, after_in_parent=self.busy.release, after_in_child=self.busy.release
        )

    def _before_fork(self) -> None:
        self.busy.acquire()
        self.database.close()

    def run(self) -> None:
        log.info("The %s is ready, with %d processes, on %s.", self.kind, self.jobs, self.database.name)
        last_error = None
        while True:
            try:
                with self.busy:
                    self._round()
                if last_error:
                    log.info("The database and the broker answer again.")
                last_error = None
            except Exception as error:
                # Catch every error, since recovery from faults depends on this thread.
                if str(error) != last_error:
                    log.warning("%s", error, exc_info=not isinstance(error, ServiceError))
                last_error = str(error)
            if self.stopped.wait(min(_SWEEP_SECONDS, policy().heartbeat_seconds)):
                return

    def _round(self) -> None:
        if time.monotonic() - self.beat_at >= policy().heartbeat_seconds:
            self.broker.ping()
            with self.database.write() as connection:
                services.heartbeat(connection, self.kind, self.jobs, numerical_version())
            self.beat_at = time.monotonic()
            if alive_file := os.environ.get("NIGHTVAR_ALIVE_FILE"):
                Path(alive_file).touch()
        if self.kind == "reducer":
            sweep(self.database, self.broker)

    def stop(self) -> None:
        self.stopped.set()
        if self.is_alive():
            self.join()
        with suppress(ServiceError), self.database.write() as connection:
            services.sign_off(connection)
        log.info("The %s has stopped.", self.kind)
