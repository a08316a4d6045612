"""Options that several commands share, and the flags of a study's settings."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from nightvar._engine import InputError
from nightvar_platform.study.keys import SETTINGS, Setting

Command = Callable[..., None]

# Settings of the group "run" stand among the command's other options.
_PANELS = {"read": "Reading the data", "backtest": "Verdicts", "run": None}


def _flag_type(setting: Setting) -> Any:
    return setting.flag_type or setting.type


def _option(setting: Setting) -> Any:
    description = setting.explanation
    if get_origin(_flag_type(setting)) is list and "repeatable" not in description.lower():
        description += " Repeatable."
    # Commands that have no study take these too, so the flag itself must check the limits.
    limits = setting.limits if setting.group == "run" else {}
    return typer.Option(
        *(setting.flags or ["--" + setting.name.replace("_", "-")]),
        help=description,
        metavar=setting.metavar,
        envvar=setting.envvar,
        min=limits.get("ge"),
        max=limits.get("le"),
        rich_help_panel=_PANELS.get(setting.group, "The study"),
    )


Db = Annotated[str | None, _option(SETTINGS["db"])]
BrokerUrl = Annotated[str | None, _option(SETTINGS["broker"])]
Jobs = Annotated[int | None, _option(SETTINGS["jobs"])]
Out = Annotated[Path | None, _option(SETTINGS["out"])]
FailOn = Annotated[Literal["amber", "red"] | None, _option(SETTINGS["fail_on"])]

Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object on standard output, and nothing else.")
]
LogJson = Annotated[
    bool, typer.Option("--log-json", envvar="NIGHTVAR_LOG_JSON", help="Write log lines as JSON.")
]
Detach = Annotated[
    bool, typer.Option("--detach", help="Hand the run to the cluster, and do not wait for it.")
]
RunId = Annotated[
    int | None, typer.Argument(metavar="[RUN]", help="A number from `nightvar runs`. Default: the latest.")
]
Name = Annotated[str | None, typer.Option(metavar="STUDY", help="Look only at the runs of this study.")]


def with_settings(
    keys: Sequence[str], default_texts: Mapping[str, str] | None = None
) -> Callable[[Command], Command]:
    """Give a command a flag for each key.

    Its `**settings` gets those that were given, in the form that study.toml has.
    `default_texts` is for the help, where this command has another default than `run`.
    """
    settings = [
        replace(SETTINGS[key], default_text=default_texts[key])
        if default_texts and key in default_texts
        else SETTINGS[key]
        for key in keys
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            flags = given({key: arguments.pop(key) for key in keys})
            command(**arguments, **{key: _as_key(SETTINGS[key], value) for key, value in flags.items()})

        signature = inspect.signature(command)
        *parameters, _ = signature.parameters.values()
        parameters += map(_parameter, settings)
        with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate


def _parameter(setting: Setting) -> inspect.Parameter:
    """Its default is None, so that a flag that is not given leaves the study file's key alone."""
    annotation = Annotated[_flag_type(setting) | None, _option(setting)]  # type: ignore[valid-type]
    return inspect.Parameter(
        setting.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _as_key(setting: Setting, value: Any) -> Any:
    if dict[str, float] in (setting.type, *get_args(setting.type)):
        from nightvar_platform.study.positions import named_numbers

        return named_numbers(value, f"--{setting.name}")
    if setting.name == "outliers":
        return list(map(_scenario, value))
    return str(value) if isinstance(value, Path) else value


def _scenario(text: str) -> dict[str, float]:
    from nightvar_platform.study.positions import named_numbers

    share, _, size = text.lower().partition("x")
    try:
        return named_numbers([f"share={share},size={size}"], "--outliers")
    except InputError:
        raise InputError(
            f"--outliers takes a share of days and a size, such as 1%x5, not '{text}'."
        ) from None


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None and value != []}
