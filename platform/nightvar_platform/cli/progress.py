"""Show a run's progress: a bar on a terminal, an occasional line in a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from nightvar_platform.execution.status import Status, read_status
from nightvar_platform.output.status_lines import failure_line, progress_line
from nightvar_platform.output.terminal import console, warn
from nightvar_platform.store.database import Database

_POLL_SECONDS = 0.5
_LINE_EVERY_SECONDS = 30.0
_WARN_AFTER_SECONDS = 2.0


class ProgressDisplay:
    def __init__(self) -> None:
        from rich.progress import BarColumn, Progress, TextColumn

        self._started = self._line_at = time.monotonic()
        self._printed: set[str] = set()
        # No refresh thread, since the local pool forks.
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False),
            console=console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            disable=not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task("")

    def __enter__(self) -> "ProgressDisplay":
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, status: Status) -> None:
        if status.run.state != "running":
            return
        # Services that were started with the run take a moment to report.
        settled = time.monotonic() - self._started > _WARN_AFTER_SECONDS
        messages = [*(status.warnings if settled else []), *map(failure_line, status.failures)]
        for line in messages:
            if line not in self._printed:
                warn(line)
        self._printed = set(messages)
        done = status.chunks_done + status.series_judged
        total = status.run.chunks + status.run.series
        self._bar.update(
            self._task, completed=done, total=total, description=progress_line(status), refresh=True
        )
        if self._bar.disable and time.monotonic() - self._line_at > _LINE_EVERY_SECONDS:
            warn(f"Run {status.run.id}: {progress_line(status)}")
            self._line_at = time.monotonic()


def watch(database: Database, run_id: int) -> Status:
    with ProgressDisplay() as display:
        while True:
            status = database.with_retry(partial(read_status, run_id=run_id))
            if status.run.state != "running":
                return status
            display.show(status)
            time.sleep(_POLL_SECONDS)


@contextmanager
def compiling() -> Iterator[None]:
    """Says what is going on, unless the kernels come from the cache at once."""
    timer = threading.Timer(3, warn, ["Compiling the estimators and backtests. This is done only once."])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
