"""From stored chunks to verdicts: series by series as they arrive, and then across the whole run.

Each function computes with no transaction open, and returns the writes to make when its task completes.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import sqlalchemy as sql
from sqlalchemy import Connection

from nightvar._engine import RUN_WIDE_COLUMNS, BacktestSettings, adjust_across_series, run_backtests
from nightvar_platform.store.database import Database, insert_new
from nightvar_platform.store.last_days import last_day
from nightvar_platform.store.results import load_forecasts, load_verdicts
from nightvar_platform.store.runs import Run, end_run
from nightvar_platform.store.schema import last_days, latest, run_series, simulations, tasks, verdicts
from nightvar_platform.study.inputs import experiment_of
from nightvar_platform.study.settings import Study

Writes = Callable[[Connection], None]


def _nulled(row: Mapping[Any, Any]) -> dict[str, Any]:
    """PostgreSQL would store NaN where SQLite stores NULL."""
    return {name: None if value is pd.NA or value != value else value for name, value in row.items()}


def judge_series(database: Database, run: Run, task_id: int, settings: BacktestSettings) -> Writes:
    members = sql.select(run_series.c.position).where(run_series.c.task_id == task_id)
    positions = database.patiently(lambda connection: list(connection.scalars(members)))
    rows: dict[sql.Table, list[dict[str, Any]]] = {verdicts: [], latest: [], last_days: []}
    for position in positions:
        models = database.patiently(partial(load_forecasts, run=run, position=position))
        cases = [
            (tested, each.results.statuses, i)
            for each in models
            for i, tested in enumerate(each.forecast_series())
        ]
        judged = run_backtests([tested for tested, _, _ in cases], settings)
        today = [last_day(*case) for case in cases]
        tomorrow = [row for forecasts in models for row in forecasts.latest()]
        for table, found in ((verdicts, judged), (latest, tomorrow), (last_days, today)):
            place = {"run_id": run.id, "position": position}
            rows[table] += [place | {"number": number} | _nulled(row) for number, row in enumerate(found)]

    def write(connection: Connection) -> None:
        for table, new in rows.items():
            # A resumed run judges a series again once its missing chunks are there.
            connection.execute(
                table.delete().where(table.c.run_id == run.id, table.c.position.in_(positions))
            )
            insert_new(connection, table, new)

    return write


def _simulation_rows(database: Database, run: Run, study: Study) -> list[dict[str, Any]]:
    from nightvar._engine import summarise

    replications = (
        forecasts
        for position in range(run.series)
        for forecasts in database.patiently(partial(load_forecasts, run=run, position=position))
    )
    summary = summarise(replications, experiment_of(study).generator.parameters)
    return [
        {"run_id": run.id, "number": i} | _nulled(row) for i, row in enumerate(summary.to_dict("records"))
    ]


def conclude_run(database: Database, run: Run, study: Study) -> Writes:
    summary = _simulation_rows(database, run, study) if study.simulate else []
    places = sql.select(verdicts.c.position, verdicts.c.number).where(verdicts.c.run_id == run.id)
    keys = database.patiently(lambda connection: sorted(connection.execute(places)))
    concluded = adjust_across_series(
        database.patiently(partial(load_verdicts, run_id=run.id)), study.backtest
    )
    rows = [
        {"at_position": position, "at_number": number} | _nulled(row)
        for (position, number), row in zip(
            keys, concluded[list(RUN_WIDE_COLUMNS)].to_dict("records"), strict=True
        )
    ]

    def write(connection: Connection) -> None:
        place = (verdicts.c.position == sql.bindparam("at_position")) & (
            verdicts.c.number == sql.bindparam("at_number")
        )
        if rows:
            connection.execute(verdicts.update().where(verdicts.c.run_id == run.id, place), rows)
        connection.execute(simulations.delete().where(simulations.c.run_id == run.id))
        insert_new(connection, simulations, summary)
        set_aside = sql.exists().where(tasks.c.run_id == run.id, tasks.c.state == "failed")
        end_run(connection, run.id, "partial" if connection.scalar(sql.select(set_aside)) else "done")

    return write
