"""The commands that look at or change stored runs."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from nightvar._engine import InputError
from nightvar_platform.cli.options import Db, Json, Name, Out, RunId
from nightvar_platform.output.terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from nightvar_platform.store.database import Database
    from nightvar_platform.store.runs import Run

NamedRun = Annotated[int, typer.Argument(metavar="RUN", help="A number from `nightvar runs`.")]
ExportName = Literal[
    "forecasts",
    "latest",
    "verdicts",
    "parameters",
    "league",
    "exceptions",
    "zones",
    "findings",
    "contributions",
    "simulation",
    "workbook",
]
# Accepted so that one set of flags serves a whole script. These commands need only the database.
IgnoredBroker = Annotated[str | None, typer.Option("--broker", hidden=True)]


def _open_run(db: str | None, run_id: int | None, name: str | None = None) -> tuple["Database", "Run"]:
    from nightvar_platform.store.migrate import open_database
    from nightvar_platform.store.runs import find_run

    database = open_database(db)
    with database.read() as connection:
        return database, find_run(connection, run_id, name)


def _require_ended(run: "Run") -> None:
    if run.state not in ("done", "partial"):
        next_step = f"status {run.id} --watch" if run.state == "running" else f"resume {run.id}"
        raise InputError(
            f"Run {run.id} is {run.state}, so its results are not whole. See `nightvar {next_step}`."
        )


def runs(
    name: Name = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many to list.")] = 50,
    db: Db = None,
    as_json: Json = False,
    broker: IgnoredBroker = None,
) -> None:
    """List the runs, newest first."""
    from nightvar_platform.execution.status import timestamp
    from nightvar_platform.store.database import database_url
    from nightvar_platform.store.migrate import open_database
    from nightvar_platform.store.runs import list_runs

    stored = []
    if db is not None or Path(str(database_url(db).database)).exists():
        with open_database(db).read() as connection:
            stored = list_runs(connection, name, limit)
    counts = ("series", "chunks", "chunks_reused", "forecasts")
    rows = [
        {"run": run.id, "name": run.name, "state": run.state, "created": timestamp(run.created_at)}
        | {count: getattr(run, count) for count in counts}
        for run in stored
    ]
    if as_json:
        print_json({"runs": rows})
    elif rows:
        print_table(
            [key.replace("_", " ") for key in rows[0]], [list(row.values()) for row in rows], (1, 2, 3)
        )
    else:
        say("There are no runs yet." if name is None else f"There are no runs of '{name}'.")


def status(
    run_id: RunId = None,
    name: Name = None,
    watch: Annotated[bool, typer.Option("--watch", help="Follow the run until it ends.")] = False,
    db: Db = None,
    as_json: Json = False,
    broker: IgnoredBroker = None,
) -> None:
    """Show a run's progress, throughput, time left and failures."""
    from nightvar_platform.cli import progress
    from nightvar_platform.execution.status import read_status
    from nightvar_platform.output.status_lines import duration, failure_line, progress_line

    database, run = _open_run(db, run_id, name)
    if watch:
        run_status = progress.watch(database, run.id)
    else:
        with database.read() as connection:
            run_status = read_status(connection, run.id)
    if as_json:
        print_json(run_status.as_json())
    else:
        run = run_status.run
        say(f"Run {run.id} of '{run.name}' is {run.state} after {duration(run_status.seconds)}.")
        say(f"{progress_line(run_status)}.")
        say(f"{run.forecasts:,} forecasts in all, and {run.chunks_reused:,} chunks reused.")
        if run.state == "running" and run.executor == "cluster":
            say(f"Alive: {run_status.workers} workers, {run_status.reducers} reducers.")
        for line in (*run_status.warnings, *map(failure_line, run_status.failures)):
            say(line)
    if watch:
        raise typer.Exit({"done": 0, "partial": 3}.get(run_status.run.state, 1))


def cancel(run_id: NamedRun, db: Db = None, broker: IgnoredBroker = None) -> None:
    """Stop a run. What it has finished is kept, and `resume` goes on with it."""
    from nightvar_platform.store.runs import end_run

    database, run = _open_run(db, run_id)
    with database.write() as connection:
        if not end_run(connection, run.id, "cancelled") and run.state != "cancelled":
            raise InputError(f"Run {run.id} has ended already.")
    say(f"Run {run.id} is cancelled.")


def delete(run_id: NamedRun, db: Db = None, broker: IgnoredBroker = None) -> None:
    """Delete a run, and free the chunks that no other run uses."""
    from nightvar_platform.store.runs import delete_run

    database, run = _open_run(db, run_id)
    if run.state == "running":
        raise InputError(f"Run {run.id} is running. Stop it first with `nightvar cancel {run.id}`.")
    say(f"Run {run.id} is deleted, and {delete_run(database, run.id):,} chunks are freed.")


def export(
    table: Annotated[ExportName, typer.Argument(help="What to export.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .csv, .parquet or .xlsx file. Default: print CSV."),
    ] = None,
    run_id: Annotated[int | None, typer.Option("--run", help="Default: the latest.")] = None,
    name: Name = None,
    series: Annotated[list[str] | None, typer.Option(help="Only this series. Repeatable.")] = None,
    models: Annotated[
        list[str] | None, typer.Option("--model", "-m", help="Only this model. Repeatable.")
    ] = None,
    db: Db = None,
    broker: IgnoredBroker = None,
) -> None:
    """Write one of a run's tables. `latest` holds the forecasts for tomorrow, and `workbook` the main tables.

    Example: nightvar export forecasts --series USD -o usd.parquet
    """
    from nightvar_platform.output.exports import tables_of
    from nightvar_platform.output.writers import write_csv, write_table

    database, run = _open_run(db, run_id, name)
    if table != "findings":
        _require_ended(run)
    if table == "workbook":
        from nightvar_platform.report.workbook import write_workbook

        if output is None or series or models:
            raise InputError("The workbook is of a whole run: give -o FILE.xlsx, and no --series or --model.")
        write_workbook(database, run, output)
        warn(f"Wrote the workbook of run {run.id} to {output}.")
        return
    pieces = tables_of(database, run, table, series or (), models or ())
    if output is None:
        write_csv(pieces, sys.stdout.buffer)
    else:
        warn(f"Wrote {write_table(pieces, output):,} rows of run {run.id} to {output}.")


def report(
    run_id: RunId = None, name: Name = None, out: Out = None, db: Db = None, broker: IgnoredBroker = None
) -> None:
    """Write a run's report.html and verdicts.csv."""
    from nightvar_platform.cli.outcome import check_folder, default_folder
    from nightvar_platform.execution.status import read_status
    from nightvar_platform.report import report_of_run, write_report

    check_folder(out)
    database, run = _open_run(db, run_id, name)
    _require_ended(run)
    with database.read() as connection:
        run_status = read_status(connection, run.id)
    # An old run must not replace the report of the study's latest.
    folder = out or default_folder(run.name) / f"run-{run.id}"
    say(f"Report: {write_report(report_of_run(database, run_status), folder)['report']}")


def verify(
    run_id: RunId = None,
    name: Name = None,
    sample: Annotated[int, typer.Option(min=1, help="How many chunks to recompute.")] = 50,
    seed: Annotated[int | None, typer.Option(help="Fixes which chunks. Default: others each time.")] = None,
    db: Db = None,
    as_json: Json = False,
    broker: IgnoredBroker = None,
) -> None:
    """Recompute a sample of a run's chunks from its stored input. Exits with 1 if any differs."""
    from nightvar_platform.execution.verify import TOLERANCE, verify_run

    database, run = _open_run(db, run_id, name)
    verification = verify_run(database, run, sample, seed)
    if as_json:
        print_json({"run": run.id, **vars(verification)})
    else:
        if not verification.same_code:
            say(f"Run {run.id} was computed by other code: numerical version {run.numerical_version}.")
        close = verification.checked - verification.identical - len(verification.mismatches)
        close -= verification.other_draws
        say(
            f"Recomputed {verification.checked:,} of the {run.chunks:,} chunks of run {run.id}: "
            f"{verification.identical:,} are identical, {close:,} agree to {TOLERANCE:g} "
            f"and {len(verification.mismatches):,} differ."
        )
        if verification.other_draws:
            say(
                f"Of the other {verification.other_draws:,}, only the fits could be checked, and they agree. "
                "Their forecasts rest on random draws, which only the first release can repeat."
            )
        for line in verification.mismatches:
            say(f"  {line}")
    raise typer.Exit(1 if verification.mismatches else 0)
