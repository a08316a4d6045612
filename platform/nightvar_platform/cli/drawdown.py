"""The command that measures drawdown risk."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import nightvar
from nightvar._engine import InputError, counted
from nightvar_platform.cli.describe import READING_KEYS, Source, print_reading
from nightvar_platform.cli.options import Json, given, with_settings
from nightvar_platform.output.terminal import print_json, say, warn

if TYPE_CHECKING:
    import pandas as pd


@with_settings(["levels", "sides", *READING_KEYS])
def drawdown(
    source: Source,
    definitions: Annotated[
        list[str] | None,
        typer.Option("--definition", help="run (of losses) or peak_to_trough. Repeatable. Default: both."),
    ] = None,
    period: Annotated[
        str, typer.Option(help="For MDaR and CMDaR: month, quarter, year or a number of days.")
    ] = "month",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the measures: .csv, .parquet or .xlsx."),
    ] = None,
    episodes_file: Annotated[
        Path | None, typer.Option("--episodes", metavar="FILE", help="Write every drawdown, likewise.")
    ] = None,
    as_json: Json = False,
    **settings: Any,
) -> None:
    """Measure drawdown risk: DaR, CDaR, MDaR and CMDaR.

    The short side measures drawups.

    Example: nightvar drawdown prices.csv --series USD --period quarter
    """
    from nightvar_platform.exploring.document import records
    from nightvar_platform.exploring.drawdowns import print_drawdowns, summaries
    from nightvar_platform.exploring.reading import read

    # These go to the drawdown functions, which check them, and not into the study.
    levels = settings.pop("levels", None)
    sides = settings.pop("sides", None)
    reading = read(source, settings, None, held=True)
    study = reading.study
    returns = reading.held_returns()
    _check_files([*source, *study.source], [path for path in (output, episodes_file) if path])
    choice = given({"definitions": definitions, "sides": sides or study.sides})
    length = int(period) if period.isdecimal() and len(period) < 10 else period
    risk = nightvar.drawdown_risk(returns, levels=levels or study.levels, period=length, **choice)
    episodes = nightvar.drawdowns(returns, **choice)
    written = [_write(table, path) for table, path in ((risk, output), (episodes, episodes_file)) if path]
    print_reading(reading)
    if as_json:
        print_json(reading.content() | {"episodes": summaries(risk, episodes), "rows": records(risk)})
    elif not written:
        print_drawdowns(risk, episodes)
        unit = "log returns: 0.1 is a move of about 10%" if reading.in_percent else "the input's units"
        say(f"Losses are in {unit}.")
        say(f"MDaR and CMDaR are for each {length if isinstance(length, str) else counted(length, 'day')}.")
    for line in written:
        warn(line)


def _check_files(source: list[str], files: list[Path]) -> None:
    taken = [Path(name).resolve() for name in source]
    for path in files:
        if path.resolve() in taken:
            raise InputError(f"{path} is already the source or an output. Name another file.")
        taken.append(path.resolve())


def _write(table: "pd.DataFrame", path: Path) -> str:
    from nightvar_platform.output.writers import write_table

    return f"Wrote {counted(write_table([table], path), 'row')} to {path}."
