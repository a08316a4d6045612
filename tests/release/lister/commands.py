"""The commands and their flags."""

from functools import partial
from itertools import chain

import pandas as pd
import typer
import typer.main

from release.lister.probes import (
    accepted_of,
    alternatives,
    distinct,
    finished,
    modules_of,
    reading_choices_in_groups,
    write_minutes,
    write_prices,
)


def _commands():
    """The help leaves out hidden flags and has no fixed layout, so this asks the Typer application."""
    (app,) = {
        value
        for module in modules_of("nightvar_platform.cli")
        for value in vars(module).values()
        if isinstance(value, typer.Typer)
    }
    group = typer.main.get_command(app)
    return {"nightvar": group} | {f"nightvar {name}": command for name, command in group.commands.items()}


def _flags_of(command):
    return [flag for flag in command.params if flag.param_type_name == "option"]


def names():
    for name, command in _commands().items():
        yield f"command {name}", [spelling for flag in _flags_of(command) for spelling in flag.opts]


def flags(here):
    for name, command in _commands().items():
        positional = [argument for argument in command.params if argument.param_type_name == "argument"]
        for position, argument in enumerate(positional):
            yield f"{name} argument {position}", _traits(argument)
        for flag in _flags_of(command):
            yield f"{name} {flag.opts[0]}", [*flag.opts[1:], *_traits(flag)]
    yield from _checked_later(here)
    yield from _defaults_set_later(here)
    yield "nightvar takes", [flag for flag in ("-h", "--help") if finished(here, flag).returncode == 0]


def _traits(parameter):
    """How a flag or an argument is given. Where it is unset, the study's default applies."""
    yield "switch" if getattr(parameter, "is_flag", False) else "value"
    if parameter.multiple or parameter.nargs == -1:
        yield "repeatable"
    if not parameter.required:
        unset = parameter.default is None or parameter.default is False
        yield "unset" if unset else f"default={parameter.default}"
    if parameter.envvar:
        yield f"variable={parameter.envvar}"
    allowed = alternatives(parameter.type_descriptor.annotation)
    yield from (f"choice={choice}" for choice in allowed if isinstance(choice, str))


def _checked_later(here):
    """The choices of the flags that the parser takes as any text."""
    about_the_file = finished(here, "run", "absent.csv").err
    assert finished(here, "run", "absent.csv", "--kind", "nonsense").err != about_the_file

    def only_lacks_the_file(flags):
        return finished(here, "run", "absent.csv", *chain(*flags)).err == about_the_file

    for group in reading_choices_in_groups():
        flags = [(f"--{option.replace('_', '-')}", value) for option, value in group]
        for flag, value in accepted_of(flags, only_lacks_the_file):
            yield f"nightvar run {flag}", [f"choice={value}"]

    prices, minutes = write_prices(here), write_minutes(here)
    small = ("-m", "historical", "--window", 480, "--level", 0.95, "--simulations", 99, "--jobs", 1)
    run = ("run", prices, "--weights", "GBP=1", *small)
    drawdown = ("drawdown", prices, "--series", "GBP", "--start", "2020-07-01")

    def succeeds(command, flags):
        return finished(here, *command, *chain(*flags)).returncode == 0

    for command, flags in (
        (run, [("--aggregation", "linear"), ("--side", "long")]),
        (run, [("--aggregation", "exact"), ("--side", "short")]),
        (drawdown, [("--period", "month"), ("--definition", "run")]),
        (drawdown, [("--period", "quarter"), ("--definition", "peak_to_trough")]),
        *((drawdown, [("--period", period)]) for period in ("year", "10")),
        *((("realized", minutes), [("--price", price)]) for price in ("last", "linear", "vwap")),
    ):
        for flag, value in accepted_of(flags, partial(succeeds, command)):
            yield f"nightvar {command[0]} {flag}", [f"choice={value}"]


def _defaults_set_later(here):
    """What the unset flags mean in the commands that record no study."""
    one_series = (write_prices(here), "--series", "GBP", "--start", "2020-07-01")
    fit = here.json("fit", *one_series, "-m", "historical")["fits"][0]
    yield "nightvar fit by default", distinct(pd.DataFrame(fit["risk"]), "level", "side")
    rows = here.json("drawdown", *one_series)["rows"]
    yield "nightvar drawdown by default", distinct(pd.DataFrame(rows), "level", "side", "definition")
    here("report", 1)
    reports = here.folder.glob("*/*/run-1/report.html")
    yield "nightvar report by default", [path.relative_to(here.folder).as_posix() for path in reports]
