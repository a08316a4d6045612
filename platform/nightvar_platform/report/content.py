"""What a report is made from, whether a stored run or another system's forecasts."""

import hashlib
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from nightvar._engine import (
    BacktestSettings,
    Forecasts,
    ForecastSeries,
    common_period,
    counted,
    forecast_series_of,
    redact_url,
)
from nightvar.backtests import league_table
from nightvar_platform.execution.status import Status, timestamp
from nightvar_platform.execution.versions import library_versions, numerical_version
from nightvar_platform.output.formats import percent
from nightvar_platform.report.overview import (
    Overview,
    listed,
    notes_on_periods,
    overview_of_run,
    read_overview,
)
from nightvar_platform.store.database import Database
from nightvar_platform.store.last_days import last_day
from nightvar_platform.store.league import league
from nightvar_platform.store.results import load_forecasts, load_verdicts, series_positions
from nightvar_platform.store.saving import temporary_run

if TYPE_CHECKING:
    from nightvar.backtests import Validation

_MOST_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Report:
    overview: Overview
    verdicts: pd.DataFrame
    load: Callable[[str], tuple[Sequence[ForecastSeries], Sequence[Forecasts]]]
    """Asked only for the series that are charted."""
    stress_period: str | None
    significance: float

    @cached_property
    def league(self) -> pd.DataFrame:
        return league_table(self.verdicts)

    @property
    def simulation(self) -> pd.DataFrame:
        return self.overview.simulation


def report_of_run(database: Database, status: Status) -> Report:
    run = status.run
    positions = database.with_retry(partial(series_positions, run_id=run.id))

    def load(series: str) -> tuple[list[ForecastSeries], list[Forecasts]]:
        models = database.with_retry(partial(load_forecasts, run=run, position=positions[series]))
        return [case for forecasts in models for case in forecasts.forecast_series()], models

    overview = database.with_retry(partial(overview_of_run, status=status, most_rows=_MOST_ROWS))
    verdicts = database.with_retry(partial(load_verdicts, run_id=run.id))
    return Report(overview, verdicts, load, run.study.get("stress_period"), run.study["significance"])


def report_of_validation(source: str, validation: "Validation", settings: BacktestSettings) -> Report:
    verdicts, validated = validation.verdicts, forecast_series_of(validation.forecasts)
    labels = model_labels([(forecasts.model, forecasts.window) for forecasts in validated])
    forecast_series = [
        replace(forecasts, model=label) for forecasts, label in zip(validated, labels, strict=True)
    ]
    provenance = {"Time": timestamp(time.time()), "Source": redact_url(source)}
    if "://" not in source and Path(source).is_file():
        with Path(source).open("rb") as file:
            provenance["SHA-256"] = hashlib.file_digest(file, "sha256").hexdigest()
    provenance |= {
        "Settings": listed({key: value for key, value in asdict(settings).items() if value is not None}),
        "Numerical version": numerical_version(),
        "Libraries": listed(library_versions()),
    }
    of_verdicts = _overview_in_memory(labelled(verdicts), forecast_series)
    levels = ", ".join(map(percent, sorted(set(verdicts["level"]), reverse=True)))
    what = (
        f"Another system's VaR at {levels}, set against its P&L: "
        f"{counted(len(of_verdicts.league), 'model')} on {of_verdicts.series_count:,} series."
    )
    overview = replace(
        of_verdicts,
        title="query" if "://" in source else Path(source).stem,
        summary=[what, validation.summary[0]],
        reading=validation.summary[1:],
        provenance=provenance,
        notes=notes_on_periods(set(verdicts["horizon"]), of_verdicts.period),
    )

    def load(series: str) -> tuple[list[ForecastSeries], list[Forecasts]]:
        return [forecasts for forecasts in forecast_series if forecasts.series == series], []

    return Report(overview, verdicts, load, settings.stress_period, settings.significance)


def model_labels(models: Sequence[tuple[str, Any]]) -> list[str]:
    """A name for each model and window. A file may use one name for several windows."""
    pairs = [(model, "none" if pd.isna(window) else int(window)) for model, window in models]
    windows = Counter(model for model, _ in set(pairs))
    return [f"{model}, window {window}" if windows[model] > 1 else model for model, window in pairs]


def labelled(verdicts: pd.DataFrame) -> pd.DataFrame:
    return verdicts.assign(model=model_labels(list(zip(verdicts["model"], verdicts["window"], strict=True))))


def _overview_in_memory(verdicts: pd.DataFrame, forecast_series: Sequence[ForecastSeries]) -> Overview:
    """A validation stores nothing, so its rows go into a temporary database that the same queries read."""
    last_days = [last_day(forecasts) for forecasts in forecast_series]
    period = common_period(verdicts["period"])
    with temporary_run(verdicts, last_days) as (connection, run_id):
        return read_overview(connection, run_id, league(connection, run_id), "validation", period, _MOST_ROWS)
