"""The commands that start a cluster's services."""

import os
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from nightvar._engine import InputError
from nightvar_platform.cli.options import BrokerUrl, Db, Jobs, LogJson
from nightvar_platform.output.terminal import say
from nightvar_platform.web.access import is_loopback

SERVE_PORT = 8350

AliveFile = Annotated[
    Path | None, typer.Option(help="Touch this file whenever the database and the broker answer, for probes.")
]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")]


def _exec_service(service: str, broker: str | None, **settings: object) -> NoReturn:
    """Replace this process by the service. Settings go by environment, where `ps` does not show passwords."""
    if not broker:
        raise InputError(
            f"The {service} needs --broker or NIGHTVAR_BROKER, such as redis://localhost:6379/0."
        )
    passed = {
        f"NIGHTVAR_{name.upper()}": str(value or "") for name, value in {"broker": broker, **settings}.items()
    }
    os.execve(sys.executable, [sys.executable, "-P", "-m", "nightvar_workers", service], os.environ | passed)


def worker(
    jobs: Jobs = None,
    db: Db = None,
    broker: BrokerUrl = None,
    log_json: LogJson = False,
    alive_file: AliveFile = None,
) -> None:
    """Compute forecasts for a cluster. SIGTERM lets it finish what it holds, and then stop."""
    _exec_service("worker", broker, db=db, jobs=jobs, log_json=log_json, alive_file=alive_file)


def reducer(
    jobs: Annotated[int, typer.Option(min=1, max=1024, help="Processes that compute verdicts.")] = 1,
    db: Db = None,
    broker: BrokerUrl = None,
    log_json: LogJson = False,
    alive_file: AliveFile = None,
) -> None:
    """Compute a cluster's verdicts, and send again whatever work was lost. Several may run at once."""
    _exec_service("reducer", broker, db=db, jobs=jobs, log_json=log_json, alive_file=alive_file)


def flower(
    address: Annotated[str, typer.Option(help="Any but a loopback address needs --login.")] = "127.0.0.1",
    port: Port = 5555,
    login: Annotated[
        str | None,
        typer.Option(envvar="NIGHTVAR_FLOWER_LOGIN", metavar="USER:PASSWORD", help="Ask for this login."),
    ] = None,
    broker: BrokerUrl = None,
    log_json: LogJson = False,
    db: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Show the workers and their tasks in a browser, read-only."""
    if login and ("," in login or not all(login.partition(":"))):
        raise InputError("--login must be USER:PASSWORD, with neither empty and no comma.")
    if not login and not is_loopback(address):
        raise InputError(
            f"Others could reach Flower on '{address}', so it needs a login: "
            "give --login USER:PASSWORD or NIGHTVAR_FLOWER_LOGIN."
        )
    _exec_service(
        "flower", broker, flower_address=address, flower_port=port, flower_login=login, log_json=log_json
    )


def up(
    jobs: Jobs = None,
    db: Db = None,
    flower_port: Port = 5555,
    serve_port: Port = SERVE_PORT,
    log_json: LogJson = False,
) -> None:
    """Start Redis, a worker, the reducer, Flower and `serve` on this machine. Ctrl-C stops them all."""
    from nightvar_platform.cli.stack import run_stack

    run_stack(db, jobs, flower_port, serve_port, log_json)


def migrate(db: Db = None) -> None:
    """Create the database's tables, or bring them up to date. Every other command does so too if it must."""
    from nightvar_platform.store.migrate import open_database

    say(f"The database {open_database(db, create=True).name} is up to date.")


def warm_up(
    models: Annotated[
        list[str] | None, typer.Option("--model", "-m", help="Repeatable. Default: the usual six.")
    ] = None,
) -> None:
    """Compile the kernels now, and not on first use: for building an image."""
    from nightvar._engine import cache_root
    from nightvar_platform.errors import ServiceError
    from nightvar_platform.execution.warm_up import warm_up_models

    if cache_root() is None:
        raise ServiceError("The kernel cache cannot be written. Set NUMBA_CACHE_DIR to a folder that can.")
    warm_up_models(models)
    say(f"The kernels are in {cache_root()}.")
