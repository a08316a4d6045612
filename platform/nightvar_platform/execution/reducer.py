"""From stored chunks to verdicts: series by series as they arrive, and then across the whole run.

Each function computes with no transaction open, and returns the writes to make when its task completes.
"""

from collections.abc import Callable
from functools import partial

from nightvar._engine import (
    RUN_WIDE_COLUMNS,
    BacktestSettings,
    ForecastSeries,
    adjust_across_series,
    run_backtests,
)
from nightvar_platform.store.database import Connection, Database
from nightvar_platform.store.last_days import last_day
from nightvar_platform.store.progress import any_set_aside
from nightvar_platform.store.results import load_forecasts, load_verdicts, positions_of_task, verdict_keys
from nightvar_platform.store.runs import Run, end_run
from nightvar_platform.store.saving import Records, RunWideResults, SeriesResults
from nightvar_platform.study.inputs import experiment_of
from nightvar_platform.study.settings import Study

Writes = Callable[[Connection], None]


def backtest_series(database: Database, run: Run, task_id: int, settings: BacktestSettings) -> Writes:
    results = SeriesResults(run.id)
    for position in database.with_retry(partial(positions_of_task, task_id=task_id)):
        models = database.with_retry(partial(load_forecasts, run=run, position=position))
        cases = [
            (tested, forecasts.results.statuses, case)
            for forecasts in models
            for case, tested in enumerate(forecasts.forecast_series())
        ]
        results.add(
            position,
            verdicts=run_backtests([tested for tested, _, _ in cases], settings),
            latest=[row for forecasts in models for row in forecasts.latest()],
            last_days=[last_day(*case) for case in cases],
        )
    return results.save


def _simulation_rows(database: Database, run: Run, study: Study) -> Records:
    from nightvar._engine import summarise

    replications = (
        forecasts
        for position in range(run.series)
        for forecasts in database.with_retry(partial(load_forecasts, run=run, position=position))
    )
    summary = summarise(replications, experiment_of(study).generator.parameters)
    return summary.to_dict("records")


def finish_run(database: Database, run: Run, study: Study) -> Writes:
    simulation = _simulation_rows(database, run, study) if study.simulate else []
    keys = database.with_retry(partial(verdict_keys, run_id=run.id))
    verdicts = database.with_retry(partial(load_verdicts, run_id=run.id))

    def forecasts_of(row: int) -> ForecastSeries:
        position, _ = keys[row]
        model, level, horizon, side = verdicts.iloc[row][["model", "level", "horizon", "side"]]
        horizons = database.with_retry(partial(load_forecasts, run=run, position=position, labels=[model]))
        (forecasts,) = (forecasts for forecasts in horizons if forecasts.horizon == horizon)
        return forecasts.forecast_series()[forecasts.cases.index((level, side))]

    adjusted = adjust_across_series(verdicts, study.backtest, forecasts_of)[list(RUN_WIDE_COLUMNS)]
    results = RunWideResults(run.id, keys, adjusted.to_dict("records"), simulation)

    def write(connection: Connection) -> None:
        results.save(connection)
        end_run(connection, run.id, "partial" if any_set_aside(connection, run.id) else "done")

    return write
