"""What a report is made from, whether a stored run or another system's forecasts."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import pandas as pd

from nightvar.backtests import BacktestSettings, Track, league_table
from nightvar_platform.status import Failure, Status, timestamp
from nightvar_platform.store.database import Database
from nightvar_platform.store.results import (
    load_findings,
    load_forecasts,
    load_simulation,
    load_verdicts,
    series_positions,
)
from nightvar_platform.versions import library_versions, numerical_version

if TYPE_CHECKING:
    from nightvar.backtests import Validation


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    summary: list[str]
    verdicts: pd.DataFrame
    tracks_of: Callable[[str], list[Track]]
    """Asked only for the series that are charted."""
    provenance: dict[str, str]
    stress_period: str | None
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: list[Failure] = field(default_factory=list)
    simulation: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def league(self) -> pd.DataFrame:
        return league_table(self.verdicts)

    @property
    def periods(self) -> str | None:
        """What a reader must know about verdicts on forecasts for several days."""
        horizons = sorted(set(self.verdicts["horizon"]) - {1})
        if not horizons:
            return None
        lengths = " and ".join(f"{horizon}-day" for horizon in horizons)
        return (
            f"Verdicts on {lengths} forecasts use non-overlapping periods, each counted as a day. "
            "Their zones cover the latest 250 periods. Capital and desk limits need one-day forecasts."
        )


def _listed(values: dict[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def report_of_run(database: Database, status: Status) -> Report:
    run = status.run
    positions = database.patiently(partial(series_positions, run_id=run.id))

    def tracks_of(series: str) -> list[Track]:
        models = database.patiently(partial(load_forecasts, run=run, position=positions[series]))
        return [track for forecasts in models for track in forecasts.tracks()]

    study = run.study
    refits = "every day" if study["refit_every"] == 1 else f"every {study['refit_every']} days"
    summary = [
        f"{len(run.layout['models'])} models on {run.series:,} series: {run.forecasts:,} "
        f"forecasts at a {study['horizon']}-day horizon, refitted {refits} on "
        f"{'an expanding' if study['expanding'] else 'a rolling'} window.",
        f"{'Generated' if 'simulate' in study else 'Read'} {run.reading}.",
    ]
    provenance = {
        "Run": f"{run.id} ({run.state}), started {timestamp(run.created_at)}",
        "Models": "; ".join(
            " = ".join(dict.fromkeys([each["label"], each["model"]])) + f", window {each['window']}"
            for each in run.layout["models"]
        ),
        "Chunks": f"{run.chunks:,}, of which {run.chunks_reused:,} came from earlier runs",
        "Data hash": run.data_hash,
        "Seed": run.seed,
        "Numerical version": run.numerical_version,
        "Libraries": _listed(run.versions),
    }
    verdicts = database.patiently(partial(load_verdicts, run_id=run.id))
    findings = database.patiently(partial(load_findings, run_id=run.id))
    return Report(
        run.name,
        summary,
        verdicts,
        tracks_of,
        provenance,
        study.get("stress_period"),
        findings,
        status.failures,
        database.patiently(partial(load_simulation, run_id=run.id)),
    )


def report_of_validation(name: str, validation: "Validation", settings: BacktestSettings) -> Report:
    provenance = {
        "Settings": _listed(
            {key: str(value) for key, value in asdict(settings).items() if value is not None}
        ),
        "Numerical version": numerical_version(),
        "Libraries": _listed(library_versions()),
    }

    def tracks_of(series: str) -> list[Track]:
        return [track for track in validation.tracks if track.series == series]

    return Report(
        name, validation.summary, validation.verdicts, tracks_of, provenance, settings.stress_period
    )
