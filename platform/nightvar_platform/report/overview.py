"""Everything that a report says of a whole run. It comes from plain rows, and never from chunks."""

import json
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from nightvar._engine import counted
from nightvar_platform.execution.status import Failure, Status, timestamp
from nightvar_platform.output.formats import percent
from nightvar_platform.report import summary
from nightvar_platform.report.changes import FIRST_RUN, changes
from nightvar_platform.report.summary import Card
from nightvar_platform.store import aggregates
from nightvar_platform.store.aggregates import ZONES
from nightvar_platform.store.database import Connection
from nightvar_platform.store.listing import Excerpt
from nightvar_platform.store.results import load_simulation
from nightvar_platform.store.runs import Run, previous_run

Kind = Literal["backtest", "validation", "simulation"]

_MOST_CELLS = 12_000
_LONGEST_SETTING = 2000


@dataclass(frozen=True)
class Cell:
    zone: str | None
    failed: bool
    recommended: bool


@dataclass(frozen=True, eq=False)
class Overview:
    kind: Kind
    league: pd.DataFrame
    leader: str | None
    cards: list[Card]
    map: dict[str, dict[str, Cell]]
    """By series and model, the worst series first."""
    series_count: int
    findings: Excerpt
    failed_fits: Excerpt
    title: str = ""
    summary: list[str] = field(default_factory=list)
    reading: list[str] = field(default_factory=list)
    """How another system's file was understood."""
    provenance: dict[str, str] = field(default_factory=dict)
    periods: str | None = None
    failures: list[Failure] = field(default_factory=list)
    simulation: pd.DataFrame = field(default_factory=pd.DataFrame)

    def worst_first(self) -> list[str]:
        """The order in which series deserve a chart. The last day's hits and changes come early."""
        events = [line for card in self.cards for line in card.lines if line.stacked]
        named = [mention.series for line in events for mention in line.mentions]
        return list(dict.fromkeys([*list(self.map)[:1], *named, *self.map]))


def read_overview(connection: Connection, run_id: int, kind: Kind, most_rows: int) -> Overview:
    league = aggregates.league(connection, run_id)
    leader = summary.leader(league)
    # Each of another system's models may be in use, whichever is best.
    focus = None if kind == "validation" else leader
    cards = []
    if kind != "simulation":
        cards = [
            summary.recommendation(league),
            summary.traffic_lights(connection, run_id, focus),
            summary.last_day(connection, run_id, focus),
        ]
    ordered = aggregates.series_worst_first(connection, run_id, focus)
    shown, total = ordered.excerpt(min(most_rows, _MOST_CELLS // max(len(league), 1)))
    names = {row.position: row.series for row in shown}
    cells: dict[str, dict[str, Cell]] = {name: {} for name in names.values()}
    for row in aggregates.map_cells(connection, run_id, list(names)):
        zone = None if row.worst is None else ZONES[row.worst]
        cells[names[row.position]][row.model] = Cell(zone, bool(row.failed), bool(row.recommended))
    findings = aggregates.data_findings(connection, run_id).excerpt(most_rows)
    failed_fits = aggregates.failed_fits(connection, run_id).excerpt(most_rows)
    return Overview(kind, league, leader, cards, cells, total, findings, failed_fits)


def overview_of_run(connection: Connection, status: Status, most_rows: int) -> Overview:
    run = status.run
    overview = read_overview(
        connection, run.id, "simulation" if "simulate" in run.study else "backtest", most_rows
    )
    cards = overview.cards
    if cards:
        before = previous_run(connection, run)
        cards = [*cards, changes(connection, before, run, overview.leader) if before else FIRST_RUN]
    return replace(
        overview,
        title=run.name,
        summary=what_ran(run),
        provenance=_provenance(run),
        periods=periods_note(set(run.horizons)),
        failures=status.failures,
        simulation=load_simulation(connection, run.id),
        cards=cards,
    )


def what_ran(run: Run) -> list[str]:
    study = run.study
    cases = run.layout["cases"]
    fits = ", or ".join(dict.fromkeys(map(_refits, run.models.values())))
    if "simulate" in study and study["refit_every"] > study["simulate"]["test_days"]:
        fits = "fitted once on each"
    levels = ", ".join(dict.fromkeys(percent(level) for level, _ in cases))
    sides = " and ".join(dict.fromkeys(side for _, side in cases))
    return [
        f"Run {run.id} tested {counted(len(run.models), 'model')} on {run.series:,} series: "
        f"{run.forecasts:,} forecasts of {_lengths(run.horizons)} VaR and ES at {levels}, for {sides} "
        f"positions, {fits}.",
        f"{'Generated' if 'simulate' in study else 'Read'} {run.reading.rstrip('.')}.",
    ]


def _refits(model: dict[str, Any]) -> str:
    often = "every day" if model["refit_every"] == 1 else f"every {model['refit_every']} days"
    return f"refitted {often} on {'an expanding' if model['expanding'] else 'a rolling'} window"


def _lengths(horizons: list[int]) -> str:
    return " and ".join(f"{horizon}-day" for horizon in horizons)


def periods_note(horizons: set[int]) -> str | None:
    """What a reader must know about verdicts on forecasts for several days."""
    if not (longer := sorted(horizons - {1})):
        return None
    return (
        f"Verdicts on {_lengths(longer)} forecasts use non-overlapping periods, each counted as a day. "
        "Their zones cover the latest 250 periods. Capital and desk limits need one-day forecasts."
    )


def listed(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items())


def _provenance(run: Run) -> dict[str, str]:
    settings = {
        key: text if len(text := json.dumps(value, ensure_ascii=False)) < _LONGEST_SETTING else "(too long)"
        for key, value in run.study.items()
        if key not in ("version", "name", "source", "models", "seed")
    }
    where = "on one machine" if run.executor == "local" else "on a cluster"
    return {
        "Run": f"{run.id} of '{run.name}', {run.state}, {where}",
        "Time": f"{timestamp(run.created_at)} to {timestamp(run.finished_at or run.created_at)}",
        "Source": "; ".join(run.study.get("source", ["simulated"])),
        "Data hash": run.data_hash,
        "Models": "; ".join(
            " = ".join(dict.fromkeys([label, model["model"]]))
            + f", window {model['window']}, {_refits(model)}"
            for label, model in run.models.items()
        ),
        "Settings": listed(settings),
        "Seed": run.seed,
        "Chunks": f"{run.chunks:,}, of which {run.chunks_reused:,} came from earlier runs",
        "Numerical version": run.numerical_version,
        "Libraries": listed(run.versions),
        "To check": f"nightvar verify {run.id} recomputes a sample from the stored input, "
        f"and nightvar status {run.id} --json prints the whole study",
    }
