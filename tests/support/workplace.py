"""A folder in which to run nightvar as a user would, and look at what it stored."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import pandas as pd
import sqlalchemy as sql

from nightvar_platform.output.exports import tables_of
from nightvar_platform.store.database import Database, database_url
from nightvar_platform.store.runs import find_run
from support.fork_server import ForkServer
from support.series import ecb_prices

NIGHTVAR = Path(sys.executable).with_name("nightvar")
PLUGIN = Path(__file__).with_name("plugin")
IMPATIENT = {"NIGHTVAR_LEASE_SECONDS": "4", "NIGHTVAR_TASK_SECONDS": "0.02"}

# Forking is safe only on Linux. NIGHTVAR_TEST_NO_FORKS=1 tells whether a failure is the fork server's doing.
_FORKING = sys.platform == "linux" and not os.environ.get("NIGHTVAR_TEST_NO_FORKS")
_NOT_INHERITED = ("NIGHTVAR_", "PYTEST_")


def _usual_environment():
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)}
    search_path = os.pathsep.join(filter(None, [str(PLUGIN), os.environ.get("PYTHONPATH")]))
    return inherited | {"PYTHONPATH": search_path}


@cache
def _fork_server():
    environment = _usual_environment()
    return ForkServer(environment), environment


class Workplace:
    def __init__(self, folder, **environment):
        self.folder = folder
        self.environment = _usual_environment() | environment
        self.processes = []
        self._database = None
        self._has_tables = False

    def prices(self, series=("USD", "GBP"), start="2016-01-01", end="2020-12-31", name="prices.csv"):
        ecb_prices(list(series), start, end).to_csv(self.folder / name)
        return name

    def start(self, *arguments, environment=None, program=None, **options):
        """In its own process group. Standard error goes to the file `process.log`.

        It comes from the fork server if it can. `program=NIGHTVAR` asks for the real executable.
        """
        log = self.folder / f"{len(self.processes)}-{Path(str(arguments[0])).name}.log"
        command = [program or NIGHTVAR, *map(str, arguments)]
        environment = self.environment | (environment or {})
        settings = {name: value for name, value in environment.items() if name.startswith("NIGHTVAR_")}
        with log.open("w") as errors:
            if _FORKING and not program and not options and environment == _fork_server()[1] | settings:
                process = _fork_server()[0].start(command, self.folder, settings, log)
            else:
                process = subprocess.Popen(
                    command,
                    cwd=self.folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    text=True,
                    start_new_session=True,
                    **options,
                )
        process.log = log
        self.processes.append(process)
        return process

    def finish(self, process, status=0):
        process.out = process.communicate(timeout=300)[0]
        process.err = process.log.read_text()
        assert process.returncode == status, f"exit {process.returncode}\n{process.out}\n{process.err}"
        return process

    def __call__(self, *arguments, status=0, **options):
        return self.finish(self.start(*arguments, **options), status)

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).out)

    @property
    def database(self):
        default = str(self.folder / ".nightvar/nightvar.db")
        self._database = self._database or Database(
            database_url(self.environment.get("NIGHTVAR_DB", default))
        )
        return self._database

    def query(self, text):
        return self.database.with_retry(
            lambda connection: connection.execute(sql.text(text.replace(":", r"\:"))).all()
        )

    def count(self, what):
        """`what` follows SELECT count(*) FROM. Zero before the tables exist."""
        if self.database.is_sqlite and not Path(self.database.name).exists():
            return 0
        self._has_tables = self._has_tables or self.database.with_retry(
            lambda connection: sql.inspect(connection).has_table("runs")
        )
        return self.query(f"SELECT count(*) FROM {what}")[0][0] if self._has_tables else 0

    def results(self, run_id=None, tables=("forecasts", "latest", "verdicts", "parameters")):
        run = self.database.with_retry(lambda connection: find_run(connection, run_id))
        return {what: pd.concat(tables_of(self.database, run, what), ignore_index=True) for what in tables}

    def close(self):
        for process in self.processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            process.stdout.close()
        if self._database:
            self._database.close()


def assert_identical(ours, theirs):
    assert ours.keys() == theirs.keys()
    for what, table in ours.items():
        assert len(table) or what == "parameters", what
        pd.testing.assert_frame_equal(table, theirs[what], check_exact=True, obj=what)
