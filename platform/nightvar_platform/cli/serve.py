"""The command that shows the runs in a browser."""

from typing import Annotated

import typer

from nightvar_platform.cli.history import IgnoredBroker
from nightvar_platform.cli.options import Db, LogJson
from nightvar_platform.cli.services import SERVE_PORT, Port
from nightvar_platform.web.access import Access


def serve(
    address: Annotated[str, typer.Option(help="Any but a loopback address needs --login.")] = "127.0.0.1",
    port: Port = SERVE_PORT,
    login: Annotated[
        str | None,
        typer.Option(envvar="NIGHTVAR_SERVE_LOGIN", metavar="USER:PASSWORD", help="Ask for this login."),
    ] = None,
    hosts: Annotated[
        list[str] | None,
        typer.Option(
            "--allow-host",
            envvar="NIGHTVAR_SERVE_HOSTS",
            metavar="NAME",
            help="A further name by which browsers reach this server. Repeatable, and needs --login.",
        ),
    ] = None,
    db: Db = None,
    log_json: LogJson = False,
    broker: IgnoredBroker = None,
) -> None:
    """Browse the runs, their verdicts and any series' charts, read-only. There is a JSON API too."""
    access = Access(address, login, hosts or ())

    import asyncio

    from nightvar_platform.logs import log_to_stderr
    from nightvar_platform.store.database import ReadOnlyDatabase
    from nightvar_platform.store.migrate import open_database
    from nightvar_platform.web import server

    log_to_stderr(log_json)
    database = open_database(db)
    database.close()
    asyncio.run(server.serve_until_stopped(ReadOnlyDatabase(database.url), access, port))
