"""Start `nightvar` as a fork of a process that has the libraries and the kernels loaded already.

That saves two seconds a command. A fork is a real process, with its own session, folder, settings, streams
and exit status, and it goes through the same `main`. It cannot show what a command imports, nor heed a
variable that is read at start-up, so `Workplace.start` gives such cases to the real executable.
"""

import atexit
import gc
import os
import pkgutil
import runpy
import select
import signal
import subprocess
import sys
import time
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import recv_handle, send_handle

_LIBRARIES = (
    "alembic.command",
    "alembic.config",
    "celery.apps.worker",
    "celery.bin.celery",
    "celery.concurrency.prefork",
    "celery.worker.consumer",
    "flower.command",
    "kombu.transport.redis",
    "openpyxl",
    "psycopg",
    "sqlalchemy.dialects.postgresql.psycopg",
    "typer.rich_utils",
)


class ForkServer:
    """The tests' end of it. The server ends when this process does."""

    def __init__(self, environment):
        self._line, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(theirs.fileno())],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,  # so that the forks' sys.stdout is made for a pipe
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        atexit.register(self.close)

    def start(self, command, folder, settings, log):
        """`settings` are added to the environment, and standard error goes to the file `log`."""
        reading, writing = os.pipe()
        self._line.send(("start", [str(word) for word in command], folder, settings, log))
        send_handle(self._line, writing, self._process.pid)
        os.close(writing)
        return Fork(self, command, self._line.recv(), os.fdopen(reading))

    def exit_status(self, pid):
        self._line.send(("poll", pid))
        return self._line.recv()

    def close(self):
        self._line.close()
        self._process.wait()
        self._process.stdout.close()


class Fork:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, server, args, pid, stdout):
        self._server, self.args, self.pid, self.stdout = server, args, pid, stdout
        self.returncode = None

    def poll(self):
        if self.returncode is None:
            self.returncode = self._server.exit_status(self.pid)
        return self.returncode

    def wait(self, timeout=300):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(0.005)
        return self.returncode

    def communicate(self, timeout):
        deadline, pieces = time.monotonic() + timeout, []
        while not pieces or pieces[-1]:
            if not select.select([self.stdout], [], [], max(deadline - time.monotonic(), 0))[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            pieces.append(os.read(self.stdout.fileno(), 1 << 16))
        self.wait(timeout)
        return b"".join(pieces).decode(self.stdout.encoding), None

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)


def _preload():
    from nightvar_platform.cli import prepare_process

    prepare_process()
    import nightvar_platform
    from nightvar_platform.execution.policy import policy
    from nightvar_platform.execution.versions import numerical_version
    from nightvar_platform.execution.warm_up import warm_up_models

    for module in pkgutil.walk_packages(nightvar_platform.__path__, "nightvar_platform."):
        import_module(module.name)
    for library in _LIBRARIES:
        import_module(library)
    warm_up_models(None)
    numerical_version()
    assert not policy.cache_info().currsize, "The forks would not read their own settings."
    gc.freeze()


def _serve(line):
    """Returns only in a fork, which by then is set up to be the command."""
    while True:
        try:
            request, *details = line.recv()
        except (EOFError, ConnectionError):
            os._exit(0)
        if request == "poll":
            ended, status = os.waitpid(*details, os.WNOHANG)
            line.send(os.waitstatus_to_exitcode(status) if ended else None)
            continue
        stdout = recv_handle(line)
        if os.fork() == 0:
            _settle(*details, stdout)
            # From the fork, so that no test can signal its group before it has one.
            line.send(os.getpid())
            line.close()
            return
        os.close(stdout)


def _settle(command, folder, settings, log, stdout):
    import numpy as np

    os.setsid()
    os.chdir(folder)
    os.environ.update(settings)
    for source, stream in ((stdout, 1), (os.open(log, os.O_WRONLY), 2)):
        os.dup2(source, stream)
        os.close(source)
    sys.argv = command
    np.random.seed()  # noqa: NPY002 (a use of the global state must still show as a difference between runs)
    os.execve = _become_service


def _become_service(_, command, environment):
    """`worker`, `reducer` and `flower` replace themselves by another Python, which would load all again."""
    python, *options, module, service = command
    assert (python, options) == (sys.executable, ["-P", "-m"]), command
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    sys.argv = [module, service]
    runpy.run_module(module, run_name="__main__", alter_sys=True)
    sys.exit()


def _leave(endings):
    """Taking the modules apart would copy every shared page, and cost more than most commands."""
    if endings and isinstance(status := endings[0].code or 0, int):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


if __name__ == "__main__":
    endings = []
    # Registered first, so it runs after the threads have ended and the other handlers have run.
    atexit.register(_leave, endings)
    _preload()
    _serve(Connection(int(sys.argv[1])))
    from nightvar_platform.cli import main

    try:
        main()
    except SystemExit as request:
        endings.append(request)
        raise
