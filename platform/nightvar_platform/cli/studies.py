"""The commands that compute: demo, run and resume."""

from importlib.resources import files
from typing import Annotated, Any

import typer

from nightvar_platform.cli.options import (
    BrokerUrl,
    Db,
    Detach,
    FailOn,
    Jobs,
    Json,
    LogJson,
    Name,
    Out,
    RunId,
    with_settings,
)
from nightvar_platform.output.terminal import warn
from nightvar_platform.study.keys import keys_in

ECB_CREDIT = "Source: European Central Bank, euro foreign exchange reference rates"

_ONLY_IN_A_FILE = ("source", "simulate", "portfolios")


@with_settings(keys_in("study", "design", "data", "run", "read", "backtest", without=_ONLY_IN_A_FILE))
def run(
    source: Annotated[
        list[str], typer.Argument(help="Data (files, a folder or a database URL), a study.toml, or both.")
    ],
    detach: Detach = False,
    as_json: Json = False,
    log_json: LogJson = False,
    **settings: Any,
) -> None:
    """Backtest models on a file of prices, returns or P&L.

    Example: nightvar run prices.csv -m garch+t -m historical --level 0.99
    """
    from nightvar_platform.cli.running import start_run
    from nightvar_platform.study.loading import load_study

    start_run(load_study(source, settings), detach=detach, as_json=as_json, log_json=log_json)


@with_settings(keys_in("run", without=["fail_on"]))
def demo(as_json: Json = False, **settings: Any) -> None:
    """Run a real study: 17 currencies since 1999, six models, refitted every day."""
    from nightvar_platform.cli.running import start_run
    from nightvar_platform.study.loading import load_study

    warn(f"{ECB_CREDIT}.")
    rates = files("nightvar_platform") / "demo" / "ecb_eur_rates.csv"
    study = load_study([str(rates)], {"name": "demo", **settings})
    start_run(study, as_json=as_json, credit=f"{ECB_CREDIT} (a subset, as log returns)")


def resume(
    run_id: RunId = None,
    name: Name = None,
    jobs: Jobs = None,
    db: Db = None,
    broker: BrokerUrl = None,
    detach: Detach = False,
    out: Out = None,
    as_json: Json = False,
    log_json: LogJson = False,
    fail_on: FailOn = None,
) -> None:
    """Finish a run that was interrupted, cancelled or partial: on the cluster with --broker, else here."""
    from nightvar_platform.cli.running import RunOptions, resume_run

    resume_run(db, run_id, name, RunOptions(jobs, broker, detach, out, as_json, log_json, fail_on))
