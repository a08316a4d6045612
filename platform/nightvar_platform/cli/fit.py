"""The command that fits one model to a whole sample, and checks it."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from nightvar.errors import InputError
from nightvar_platform.cli.describe import (
    Detail,
    End,
    Page,
    Source,
    Start,
    check_page,
    tell_reading,
    with_reading_flags,
)
from nightvar_platform.cli.options import Json, given
from nightvar_platform.cli.terminal import print_json, warn


@with_reading_flags
def fit(
    source: Source,
    models: Annotated[
        list[str], typer.Option("--model", "-m", metavar="M", help="One model, such as gjr+t.")
    ],
    level: Annotated[
        float, typer.Option(help="Of the next VaR and ES, and of a model of one quantile.")
    ] = 0.99,
    side: Annotated[str, typer.Option(help="long or short: whose losses the tail holds.")] = "long",
    window: Annotated[
        int | None, typer.Option(metavar="N", help="Fit the latest N returns. Default: all.")
    ] = None,
    weights: Annotated[
        list[str] | None,
        typer.Option(metavar="A=0.6,B=0.4", help="Fit this portfolio, in place of the series."),
    ] = None,
    measures: Annotated[
        str | None, typer.Option(metavar="FILE", help="The columns that har reads. Default: the source's.")
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", help="Refits for the tests of a tail or a copula. 0 skips them."),
    ] = None,
    start: Start = None,
    end: End = None,
    detail: Detail = 20,
    out: Page = None,
    as_json: Json = False,
    **settings: Any,
) -> None:
    """Fit one model to the whole sample: parameters, residual tests and charts.

    Examples:

    nightvar fit prices.csv --series USD -m gjr+t --out fit.html

    nightvar fit prices.csv --series USD -m "gev(block=22)" --side short

    nightvar fit prices.csv -m "garch+t+copula(t)" --weights USD=0.6,GBP=0.4
    """
    check_page(out)
    from nightvar.models.model import parse_model
    from nightvar.rolling.design import LONGEST_WINDOW, check_cases
    from nightvar_platform.exploring.assessment import Request, assess_all
    from nightvar_platform.exploring.document import Units
    from nightvar_platform.exploring.reading import read
    from nightvar_platform.positions import named_numbers

    if len(models) > 1:
        raise InputError("fit takes one model. `nightvar run` compares several.")
    if draws and not 20 <= draws <= 100_000:
        raise InputError(f"--draws must be 0, or from 20 to 100,000, not {draws}.")
    model, (case,) = parse_model(models[0]), check_cases(level, side)
    if window is not None:
        if not 1 <= window <= LONGEST_WINDOW:
            raise InputError(f"--window must be from 1 to {LONGEST_WINDOW:,}, not {window}.")
        if model.window not in (None, window):
            raise InputError(f"{model.name} has its own window, and --window is {window}. Give one of them.")
        model = replace(model, window=window)
    flags = {
        "start": start,
        "end": end,
        "measures": measures,
        "weights": weights and named_numbers(weights, "--weights"),
    }
    reading = read(source, given(flags | settings), out, model.name, level)
    fits, left_out = assess_all(reading, Request(model, *case, draws, detail))
    tell_reading(reading)
    if out:
        from nightvar_platform.exploring.page import write_fits

        write_fits(reading, fits, left_out, out)
    if as_json:
        print_json(reading.content() | {"left_out": left_out, "fits": [each.content() for each in fits]})
    else:
        from nightvar_platform.exploring.terminal import print_fits

        print_fits(fits, left_out, Units(reading.in_percent))
    if out:
        warn(f"Wrote {out}.")
    if any(each.fit.status == "failed" for each in fits):
        raise typer.Exit(3)
