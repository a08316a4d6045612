"""The command that judges another system's forecasts."""

from dataclasses import fields
from typing import Annotated, Any

import typer

from nightvar._engine import BacktestSettings, InputError
from nightvar_platform.cli.options import FailOn, Json, Out, given, with_settings_flags
from nightvar_platform.output.terminal import warn

_NOT_FOR_FORECASTS = (
    "kind",
    "max_gap",
    "fill",
    "differences",
    "simple_returns",
    "non_positive",
    "layout",
    "series_column",
    "value_column",
)


@with_settings_flags(without=_NOT_FOR_FORECASTS)
def validate(
    file: Annotated[
        str, typer.Argument(help="A table with the columns date, pnl and var, and perhaps more.")
    ],
    level: Annotated[
        float | None, typer.Option(help="The confidence of a column that is just called var.")
    ] = None,
    horizon: Annotated[
        int, typer.Option(min=1, max=250, help="The days that each row covers, unless a column says.")
    ] = 1,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="ROLE=NAME", help="The file's own name for a column. Repeatable."),
    ] = None,
    out: Out = None,
    as_json: Json = False,
    fail_on: FailOn = None,
    **settings: Any,
) -> None:
    """Judge VaR, ES and P&L that another system produced.

    Example: nightvar validate desk.csv --level 0.99 --column "pnl=Clean P&L"
    """
    from nightvar import backtests
    from nightvar_platform.cli import outcome
    from nightvar_platform.report import report_of_validation

    outcome.check_folder(out)
    flags = given(settings)
    judging = BacktestSettings(
        **{each.name: flags[each.name] for each in fields(BacktestSettings) if each.name in flags}
    )
    found = backtests.validate(file, columns=_roles(columns or []), level=level, horizon=horizon, **flags)
    for line in found.summary:
        warn(line)
    report = report_of_validation(file, found, judging)
    content = {"reading": found.summary, "rows": outcome.records(found.verdicts)} if as_json else None
    reached = outcome.present(report, out, fail_on, content, f"Verdicts: {len(found.verdicts):,}.")
    raise typer.Exit(4 if reached else 0)


def _roles(pairs: list[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        if not name or role in roles:
            raise InputError(
                f"--column takes ROLE=NAME, such as pnl=Profit, once for each role; not '{pair}'."
            )
        roles[role] = name
    return roles
