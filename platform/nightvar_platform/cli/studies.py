"""The commands that compute: demo, run and resume."""

from importlib.resources import files
from typing import Annotated, Any

import typer

from nightvar._engine import defaults
from nightvar_platform.cli.options import (
    Broker,
    Db,
    Detach,
    FailOn,
    Jobs,
    Json,
    LogJson,
    Name,
    Out,
    RunId,
    given,
    study_option,
    with_settings_flags,
)
from nightvar_platform.output.terminal import warn

ECB_CREDIT = "Source: European Central Bank, euro foreign exchange reference rates"


@with_settings_flags()
def run(
    source: Annotated[
        list[str], typer.Argument(help="Data (files, a folder or a database URL), a study.toml, or both.")
    ],
    models: Annotated[
        list[str] | None, study_option(f"Repeatable. Default: {', '.join(defaults.MODELS)}.", "--model", "-m")
    ] = None,
    levels: Annotated[
        list[float] | None,
        study_option(f"Repeatable. Default: {', '.join(map(str, defaults.LEVELS))}.", "--level"),
    ] = None,
    sides: Annotated[
        list[str] | None, study_option("long or short. Repeatable. Default: long.", "--side")
    ] = None,
    name: Annotated[
        str | None, study_option("The study's name. Default: the file's.", metavar="STUDY")
    ] = None,
    window: Annotated[int | None, study_option(f"Returns in each fit. Default: {defaults.WINDOW}.")] = None,
    expanding: Annotated[
        bool | None, study_option("Keep all earlier returns in the window.", "--expanding")
    ] = None,
    refit_every: Annotated[int | None, study_option("Days between fits. Default: 1.")] = None,
    horizon: Annotated[
        list[int] | None, study_option("Days whose summed return is forecast. Repeatable. Default: 1.")
    ] = None,
    square_root: Annotated[
        bool | None, study_option("Scale one day by the root of the horizon.", "--square-root")
    ] = None,
    paths: Annotated[
        int | None, study_option(f"Paths or draws for each simulated forecast. Default: {defaults.PATHS}.")
    ] = None,
    median_shortfall: Annotated[bool | None, study_option("Add the column ms.", "--median-shortfall")] = None,
    measures: Annotated[
        str | None,
        study_option("The columns that models such as har read. Default: the source's.", metavar="FILE"),
    ] = None,
    start: Annotated[str | None, study_option("Use no return before this day.", metavar="YYYY-MM-DD")] = None,
    end: Annotated[str | None, study_option("Use no return after this day.", metavar="YYYY-MM-DD")] = None,
    weights: Annotated[
        list[str] | None,
        study_option("Backtest this portfolio, in place of the series.", metavar="A=0.6,B=0.4"),
    ] = None,
    positions: Annotated[
        str | None,
        study_option("Portfolios, in the columns portfolio, date, series, weight.", metavar="FILE"),
    ] = None,
    aggregation: Annotated[
        str | None,
        study_option(
            "linear sums weighted returns, and exact compounds them. Default: linear.", metavar="HOW"
        ),
    ] = None,
    jobs: Jobs = None,
    db: Db = None,
    broker: Broker = None,
    detach: Detach = False,
    out: Out = None,
    as_json: Json = False,
    log_json: LogJson = False,
    fail_on: FailOn = None,
    **settings: Any,
) -> None:
    """Backtest models on a file of prices, returns or P&L.

    Example: nightvar run prices.csv -m garch+t -m historical --level 0.99
    """
    from nightvar_platform.cli.conduct import start_run
    from nightvar_platform.study.loading import load_study
    from nightvar_platform.study.positions import named_numbers

    flags: dict[str, Any] = {"name": name, "models": models, "levels": levels, "sides": sides}
    flags |= {"window": window, "expanding": expanding, "refit_every": refit_every, "horizon": horizon}
    flags |= {"square_root": square_root, "paths": paths, "median_shortfall": median_shortfall}
    flags |= {"measures": measures, "start": start, "end": end, "aggregation": aggregation}
    flags |= {"weights": weights and named_numbers(weights, "--weights"), "positions": positions}
    flags |= {"jobs": jobs, "db": db, "broker": broker, "out": out and str(out), "fail_on": fail_on}
    start_run(load_study(source, given(flags | settings)), detach=detach, as_json=as_json, log_json=log_json)


def demo(
    jobs: Jobs = None, db: Db = None, broker: Broker = None, out: Out = None, as_json: Json = False
) -> None:
    """Run a real study: 17 currencies since 1999, six models, refitted every day."""
    from nightvar_platform.cli.conduct import start_run
    from nightvar_platform.study.loading import load_study

    warn(f"{ECB_CREDIT}.")
    flags = given({"name": "demo", "jobs": jobs, "db": db, "broker": broker, "out": out and str(out)})
    study = load_study([str(files("nightvar_platform") / "demo" / "ecb_eur_rates.csv")], flags)
    start_run(study, as_json=as_json, credit=f"{ECB_CREDIT} (a subset, as log returns)")


def resume(
    run_id: RunId = None,
    name: Name = None,
    jobs: Jobs = None,
    db: Db = None,
    broker: Broker = None,
    detach: Detach = False,
    out: Out = None,
    as_json: Json = False,
    log_json: LogJson = False,
    fail_on: FailOn = None,
) -> None:
    """Finish a run that was interrupted, cancelled or partial: on the cluster with --broker, else here."""
    from nightvar_platform.cli.conduct import Conduct, resume_run

    resume_run(db, run_id, name, Conduct(jobs, broker, detach, out, as_json, log_json, fail_on))
