"""Options that several commands share."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

import typer

from nightvar._engine import BacktestSettings, ReadOptions

Command = TypeVar("Command", bound=Callable[..., None])

Db = Annotated[
    str | None,
    typer.Option(
        envvar="NIGHTVAR_DB", metavar="URL", help="A SQLite file or PostgreSQL URL. Default: in .nightvar/."
    ),
]
Broker = Annotated[
    str | None, typer.Option(envvar="NIGHTVAR_BROKER", metavar="URL", help="The cluster's Redis.")
]
Jobs = Annotated[int | None, typer.Option(min=1, max=1024, help="Processes. Default: one for each core.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where report.html and verdicts.csv go. Default: nightvar-out/STUDY."),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object on standard output, and nothing else.")
]
LogJson = Annotated[
    bool, typer.Option("--log-json", envvar="NIGHTVAR_LOG_JSON", help="Write log lines as JSON.")
]
Detach = Annotated[
    bool, typer.Option("--detach", help="Hand the run to the cluster, and do not wait for it.")
]
FailOn = Annotated[
    Literal["amber", "red"] | None, typer.Option(help="Exit with 4 if any verdict reaches this zone.")
]
RunId = Annotated[
    int | None, typer.Argument(metavar="[RUN]", help="A number from `nightvar runs`. Default: the latest.")
]
Name = Annotated[str | None, typer.Option(metavar="STUDY", help="Look only at the runs of this study.")]

_PANELS: dict[type, str] = {ReadOptions: "Reading the data", BacktestSettings: "Verdicts"}


def study_option(description: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=description, metavar=metavar, rich_help_panel="The study")


def with_settings_flags(*, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Replace a command's `**settings` by a flag for each field of ReadOptions and BacktestSettings."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        for settings, panel in _PANELS.items():
            parameters += [
                _flag(setting, panel) for setting in fields(settings) if setting.name not in without
            ]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate


def _flag(setting: "Field[Any]", panel: str) -> inspect.Parameter:
    simple = next(
        (kind for kind in (bool, int, float) if kind in (setting.type, *get_args(setting.type))), str
    )
    kind: Any = list[str] if isinstance(setting.default, tuple) else simple
    description = setting.metadata["help"] + (f" Default: {setting.default}." if setting.default else "")
    option = typer.Option("--" + setting.name.replace("_", "-"), help=description, rich_help_panel=panel)
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(setting.name, keyword, default=None, annotation=Annotated[kind | None, option])


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None and value != []}
