"""All the commands, in the order that the help lists them."""

from collections.abc import Callable
from typing import Annotated

import typer

import nightvar
from nightvar_platform.cli import (
    describe,
    drawdown,
    fit,
    history,
    init,
    models,
    realized,
    serve,
    services,
    simulate,
    studies,
    validate,
)

app = typer.Typer(
    help="Backtest Value-at-Risk and Expected Shortfall models. To begin: nightvar demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"nightvar {nightvar.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Studies": [
        studies.demo,
        studies.run,
        simulate.simulate,
        validate.validate,
        realized.realized,
        drawdown.drawdown,
        models.models,
    ],
    "Exploring": [describe.describe, fit.fit, init.init],
    "Runs": [
        history.runs,
        history.status,
        studies.resume,
        history.cancel,
        history.delete,
        history.export,
        history.report,
        serve.serve,
        history.verify,
    ],
    "Cluster": [
        services.up,
        services.worker,
        services.reducer,
        services.flower,
        services.migrate,
        services.warm_up,
    ],
}
for group, commands in _GROUPS.items():
    for command in commands:
        app.command(rich_help_panel=group)(command)
