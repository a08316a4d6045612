"""The command that backtests another system's forecasts."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from nightvar._engine import BacktestSettings, InputError
from nightvar_platform.cli.options import FailOn, Json, Out, with_settings
from nightvar_platform.output.argument_names import reworded
from nightvar_platform.output.terminal import warn
from nightvar_platform.study.keys import keys_in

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


@with_settings(keys_in("read", "backtest", without=_NOT_FOR_FORECASTS))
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
    backtest = BacktestSettings(**{key: settings[key] for key in keys_in("backtest") if key in settings})
    validation = backtests.validate(
        file, columns=_column_mapping(columns or []), level=level, horizon=horizon, **settings
    )
    validation = replace(validation, summary=list(map(reworded, validation.summary)))
    for line in validation.summary:
        warn(line)
    report = report_of_validation(file, validation, backtest)
    content = (
        {"reading": validation.summary, "rows": outcome.records(validation.verdicts)} if as_json else None
    )
    reached = outcome.present(report, out, fail_on, content, f"Verdicts: {len(validation.verdicts):,}.")
    raise typer.Exit(4 if reached else 0)


def _column_mapping(pairs: list[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        role, _, name = pair.partition("=")
        if not name or role in mapping:
            raise InputError(
                f"--column takes ROLE=NAME, such as pnl=Profit, once for each role; not '{pair}'."
            )
        mapping[role] = name
    return mapping
