"""The command that fits models to a whole sample, and checks or compares them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nightvar._engine import InputError
from nightvar_platform.cli.describe import (
    READING_KEYS,
    Detail,
    Page,
    Source,
    check_page,
    print_reading,
)
from nightvar_platform.cli.options import Json, with_settings
from nightvar_platform.output.argument_names import reworded
from nightvar_platform.output.terminal import print_json, warn

if TYPE_CHECKING:
    from nightvar._engine import Model, ModelSpec

_LEVEL = 0.99


@with_settings(
    ["models", "levels", "sides", "weights", "measures", *READING_KEYS],
    {"levels": f"the study's, or {_LEVEL}"},
)
def fit(
    source: Source,
    window: Annotated[
        int | None, typer.Option(metavar="N", help="Fit the latest N returns. Default: all.")
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", help="Refits for the tests of a tail or a copula. 0 skips them."),
    ] = None,
    detail: Detail = 20,
    output: Page = None,
    as_json: Json = False,
    **settings: Any,
) -> None:
    """Fit models to the whole sample: check one, or compare several.

    Examples:

    nightvar fit prices.csv --series USD -m gjr+t --output fit.html

    nightvar fit prices.csv --series USD -m t -m gpd -m "gev(block=22)" --level 0.99 --level 0.999

    nightvar fit prices.csv -m "garch+t+copula(t)" --weights USD=0.6,GBP=0.4
    """
    check_page(output)
    from nightvar._engine import LONGEST_WINDOW, MOST_PATHS
    from nightvar_platform.exploring import terminal
    from nightvar_platform.exploring.assessment import Request, assess_all
    from nightvar_platform.exploring.reading import read
    from nightvar_platform.output.formats import Units

    if draws and not 20 <= draws <= 100_000:
        raise InputError(f"--draws must be 0, or from 20 to 100,000, not {draws}.")
    if window is not None and not 1 <= window <= LONGEST_WINDOW:
        raise InputError(f"--window must be from 1 to {LONGEST_WINDOW:,}, not {window}.")
    # A fit does not roll, so these settings keep a model from being refused for how a study would roll it.
    settings |= {"window": LONGEST_WINDOW, "paths": MOST_PATHS, "horizon": 1}
    settings |= {"square_root": False, "median_shortfall": False}
    reading = read(source, settings, output, held=True, levels=[_LEVEL])
    design = reading.study.design()
    kept = as_json or output is not None
    labelled = dict(_with_window(spec, window) for spec in design.specs)
    request = Request(labelled, design.cases, draws, detail, reading.study.backtest, kept)
    fits, left_out = assess_all(reading, request)
    left_out = list(map(reworded, left_out))
    print_reading(reading)
    if output:
        from nightvar_platform.exploring import page

        (page.write_comparison if request.compares else page.write_fits)(reading, fits, left_out, output)
    if as_json:
        print_json(
            reading.content() | {"left_out": left_out, "fits": [assessment.content() for assessment in fits]}
        )
    else:
        show = terminal.print_comparison if request.compares else terminal.print_fits
        show(fits, left_out, Units(reading.in_percent))
    if output:
        warn(f"Wrote {output}.")
    if any(assessment.fit.status == "failed" for assessment in fits):
        raise typer.Exit(3)


def _with_window(spec: "ModelSpec", window: int | None) -> tuple[str, "Model"]:
    if window is None:
        return spec.label, spec.model
    if spec.model.window not in (None, window):
        raise InputError(f"{spec.model.name} has its own window, and --window is {window}. Give one of them.")
    model = replace(spec.model, window=window)
    return model.name if spec.label == spec.model.name else spec.label, model
