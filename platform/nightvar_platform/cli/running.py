"""Start or reopen a run, wait for it, and present the outcome."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import typer

from nightvar._engine import InputError, counted
from nightvar_platform.cli import outcome
from nightvar_platform.cli.progress import ProgressDisplay, compiling, watch
from nightvar_platform.errors import ServiceError
from nightvar_platform.execution.pool import all_cores, run_locally
from nightvar_platform.execution.scheduler import submit
from nightvar_platform.execution.status import Status, read_status
from nightvar_platform.execution.tasks import study_of
from nightvar_platform.execution.warm_up import warm_up
from nightvar_platform.logs import log, log_to_stderr
from nightvar_platform.output.argument_names import reworded, reworded_findings
from nightvar_platform.output.status_lines import duration, failure_line
from nightvar_platform.output.terminal import print_json, say, warn
from nightvar_platform.report import report_of_run
from nightvar_platform.store.database import Database
from nightvar_platform.store.migrate import open_database
from nightvar_platform.store.runs import Executor, Run, end_run, find_run, reopen_run
from nightvar_platform.study.inputs import read_inputs
from nightvar_platform.study.planning import plan_study
from nightvar_platform.study.settings import Study


@dataclass(frozen=True)
class RunOptions:
    """Where a run is computed, and how its outcome is shown. None of this changes a number."""

    jobs: int | None
    broker: str | None
    detach: bool
    out: Path | None
    as_json: bool
    log_json: bool
    fail_on: str | None

    def __post_init__(self) -> None:
        if self.detach and not self.broker:
            raise InputError(
                "--detach needs a cluster to hand the run to. Give --broker, or see `nightvar up`."
            )
        if self.detach and self.fail_on:
            raise InputError("--fail-on needs the verdicts, so it cannot go with --detach.")
        if self.broker:
            from nightvar_platform.execution.broker import check_broker_url

            check_broker_url(self.broker)
        outcome.check_folder(self.out)

    @property
    def executor(self) -> Executor:
        return "cluster" if self.broker else "local"


def start_run(
    study: Study, *, detach: bool = False, as_json: bool = False, log_json: bool = False, credit: str = ""
) -> None:
    out = Path(study.out) if study.out else None
    options = RunOptions(study.jobs, study.broker, detach, out, as_json, log_json, study.fail_on)
    plan = plan_study(study, read_inputs(study))
    plan = replace(plan, reading=reworded(plan.reading), findings=reworded_findings(plan.findings))
    warn(f"{'Generated' if study.simulate else 'Read'} {plan.reading}.")
    outcome.print_findings(plan.findings)
    database = open_database(study.db, create=True)
    if credit:
        plan = replace(plan, reading=f"{plan.reading}. {credit}")
    run = submit(database, plan, options.executor)
    # The inputs are stored now, and the forked processes need no copy of them.
    del plan
    warn(
        f"Run {run.id} of '{run.name}': {run.series:,} series x {counted(len(run.models), 'model')}, "
        f"{run.forecasts:,} forecasts in {run.chunks:,} chunks, of which {run.chunks_reused:,} are reused."
    )
    _run_to_end(database, run, options)


def resume_run(db: str | None, run_id: int | None, name: str | None, options: RunOptions) -> None:
    database = open_database(db)
    with database.write() as connection:
        run = find_run(connection, run_id, name)
        if run.state != "done":
            if options.executor == "local":
                try:
                    study_of(run)
                except InputError as error:
                    raise InputError(
                        f"{error} Run the study again, or resume it with that version."
                    ) from None
            reopen_run(connection, run, options.executor)
            run = find_run(connection, run.id)
    _run_to_end(database, run, options)


def _run_to_end(database: Database, run: Run, options: RunOptions) -> None:
    log_to_stderr(options.log_json)
    log.setLevel("INFO" if options.log_json else "WARNING")
    with _explaining_how_to_resume(database, run):
        if run.state == "running" and options.broker:
            from nightvar_platform.execution.broker import Broker
            from nightvar_platform.execution.dispatch import top_up

            broker = Broker(options.broker)
            broker.ping()
            top_up(database, broker, run.id)
        if options.detach:
            _print_detached(database.with_retry(partial(read_status, run_id=run.id)), options.as_json)
            return
        if run.state == "running" and run.executor == "local":
            study, design = study_of(run)
            with compiling():
                warm_up(design, study.backtest)
            with ProgressDisplay() as display:
                status = run_locally(database, run, options.jobs or all_cores(), display.show)
        else:
            status = watch(database, run.id)
        _present(database, status, options)


@contextmanager
def _explaining_how_to_resume(database: Database, run: Run) -> Iterator[None]:
    go_on = f"What is finished is stored: `nightvar resume {run.id}` goes on from there."
    try:
        yield
    except ServiceError as error:
        raise ServiceError(f"{error} {go_on}") from None
    except KeyboardInterrupt:
        if run.executor == "cluster":
            warn(f"Run {run.id} goes on in the cluster. `nightvar cancel {run.id}` would stop it.")
        else:
            with suppress(ServiceError), database.write() as connection:
                end_run(connection, run.id, "cancelled")
            warn(f"Run {run.id} was interrupted. {go_on}")
        raise typer.Exit(1) from None


def _print_detached(status: Status, as_json: bool) -> None:
    for line in status.warnings:
        warn(line)
    if as_json:
        print_json(status.as_json())
    else:
        say(f"Run {status.run.id} is with the cluster. See `nightvar status {status.run.id} --watch`.")


def _present(database: Database, status: Status, options: RunOptions) -> None:
    run = status.run
    if run.state == "cancelled":
        if options.as_json:
            print_json(status.as_json())
        warn(f"Run {run.id} was cancelled. `nightvar resume {run.id}` goes on with it.")
        raise typer.Exit(1)
    for failure in status.failures:
        warn(failure_line(failure))
    ending = f"Run {run.id} is {run.state} after {duration(status.seconds)}"
    ending += f", with {run.chunks_reused:,} of {run.chunks:,} chunks reused."
    ending += f" `nightvar resume {run.id}` tries again what was set aside." if run.state == "partial" else ""
    report = report_of_run(database, status)
    reached = outcome.present(
        report, options.out, options.fail_on, status.as_json() if options.as_json else None, ending
    )
    # A red verdict on an incomplete run may stem from the missing work, so that is reported first.
    raise typer.Exit(3 if run.state == "partial" else 4 if reached else 0)
