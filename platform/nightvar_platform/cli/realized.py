"""The command that turns intraday prices into daily realized measures."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from nightvar._engine import NOT_FOR_INTRADAY, InputError, ReadOptions
from nightvar_platform.cli.options import with_settings
from nightvar_platform.output.argument_names import reworded
from nightvar_platform.output.terminal import warn
from nightvar_platform.study.keys import keys_in


@with_settings(keys_in("read", without=NOT_FOR_INTRADAY))
def realized(
    source: Annotated[list[str], typer.Argument(help="Intraday prices: files, a folder or a database URL.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help=".csv, .parquet or .xlsx. Default: print CSV."),
    ] = None,
    interval: Annotated[
        str, typer.Option(help="The time between sampled prices, such as 30s or 5min, or tick for all.")
    ] = "5min",
    grids: Annotated[int, typer.Option(help="Average over this many shifted grids.")] = 1,
    hours: Annotated[
        str | None, typer.Option(metavar="09:30-16:00", help="The trading hours. Default: the calendar day.")
    ] = None,
    price: Annotated[
        str,
        typer.Option(metavar="last|linear|vwap", help="The last price, interpolated, or volume-weighted."),
    ] = "last",
    staggered: Annotated[
        bool, typer.Option("--staggered", help="Skip a return within the bipower variation's products.")
    ] = False,
    overnight: Annotated[
        bool, typer.Option("--overnight", help="Add the squared move since the previous close.")
    ] = False,
    **settings: Any,
) -> None:
    """Turn intraday prices into daily closes, realized variances, jumps and ranges.

    Example: nightvar realized minutes.csv -o daily.csv, and then nightvar run daily.csv -m har+t
    """
    from nightvar._engine import IntradaySampling, daily_table
    from nightvar_platform.output.spreadsheet_text import spreadsheet_safe
    from nightvar_platform.output.writers import write_csv, write_table

    if output and output.resolve() in (Path(name).resolve() for name in source):
        raise InputError(f"{output} is the source. Give -o another file.")
    sampling = IntradaySampling.of(interval, grids, hours, price, staggered, overnight)
    table, summary = daily_table(source, sampling, ReadOptions(**settings))
    warn(f"Read {reworded(summary)}.")
    table = table.reset_index()
    if output is None or output.suffix.lower() != ".parquet":
        table = table.rename(columns=spreadsheet_safe)
    if output is None:
        write_csv([table], sys.stdout.buffer)
    else:
        warn(f"Wrote {write_table([table], output):,} rows to {output}.")
