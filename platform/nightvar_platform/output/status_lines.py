"""A run's status in words, for the terminal and the browser."""

from nightvar_platform.execution.status import Failure, Status


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def progress_line(status: Status) -> str:
    run, rate = status.run, status.chunks_per_second
    parts = [
        f"{status.chunks_done:,}/{run.chunks:,} chunks",
        f"{status.series_judged:,}/{run.series:,} series judged",
    ]
    parts += [f"{rate:,.{0 if rate >= 10 else 2}f} chunks/s"] if rate else []
    parts += [] if status.seconds_left is None else [f"{duration(status.seconds_left)} left"]
    parts += [f"{status.chunks_failed:,} chunks set aside"] if status.chunks_failed else []
    return ", ".join(parts)


def failure_line(failure: Failure) -> str:
    outcome = f"Set aside after {failure.attempts} attempts" if failure.set_aside else "Trying again"
    return f"{outcome}: {failure.work}: {failure.reason.rstrip('.')}."
