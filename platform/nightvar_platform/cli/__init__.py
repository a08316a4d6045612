"""The `nightvar` command. Modules that define commands import the heavy libraries only when one runs."""

import atexit
import gc
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from nightvar._engine import InputError, redact
from nightvar_platform.errors import ServiceError
from nightvar_platform.output.terminal import warn

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def prepare_process() -> None:
    """To be called before NumPy is imported."""
    # Importing the libraries makes a million lasting objects, which the collector would scan again and again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # The work is spread over processes, so each needs one thread.
    for name in _THREAD_POOLS:
        os.environ.setdefault(name, "1")


def main() -> None:
    prepare_process()
    # A job scheduler's request to stop gets the same orderly end as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    from nightvar_platform.cli.app import app

    with exiting_on_error():
        app(prog_name="nightvar")


@contextmanager
def exiting_on_error() -> Iterator[None]:
    try:
        yield
    except (InputError, ServiceError) as error:
        warn(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception:
        sys.stderr.write(redact(traceback.format_exc()))
        sys.exit(1)
