"""All the commands, in the order that the help lists them."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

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
from nightvar_platform.cli.options import Command
from nightvar_platform.output.argument_names import ArgumentNames, naming_arguments
from nightvar_platform.study.keys import SETTINGS, is_study_file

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


class _Command(TyperCommand):
    """Its errors and findings name its flags, or the keys of the study file that it was given."""

    def invoke(self, ctx: Any) -> Any:
        with naming_arguments(self._argument_names(ctx.params)):
            return super().invoke(ctx)

    def _argument_names(self, values: Mapping[str, Any]) -> ArgumentNames:
        flags = {}
        for option in self.params:
            if isinstance(option, TyperOption) and not option.hidden:
                flag = option.opts[0]
                # Both `levels` and `level` are given by --level.
                flags[str(option.name)] = flags[flag.removeprefix("--").replace("-", "_")] = flag
        first_source = next(iter(values.get("source", ())), values.get("generator", ""))
        if not is_study_file(first_source):
            return ArgumentNames(flags)
        # A flag overrides the file, so where one was given it is the thing to change.
        return ArgumentNames(flags, [key for key in SETTINGS if values.get(key) in (None, (), [])])


def _add(panel: str, *commands: Command) -> None:
    for command in commands:
        app.command(cls=_Command, rich_help_panel=panel)(command)


_add(
    "Studies",
    studies.demo,
    studies.run,
    simulate.simulate,
    validate.validate,
    realized.realized,
    drawdown.drawdown,
    models.models,
)
_add("Exploring", describe.describe, fit.fit, init.init)
_add(
    "Runs",
    history.runs,
    history.status,
    studies.resume,
    history.cancel,
    history.delete,
    history.export,
    history.report,
    serve.serve,
    history.verify,
)
_add(
    "Cluster",
    services.up,
    services.worker,
    services.reducer,
    services.flower,
    services.migrate,
    services.warm_up,
)
