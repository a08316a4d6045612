"""Everything that a report says of a whole run. It comes from plain rows, and never from chunks."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from nightvar._engine import DAY, counted
from nightvar_platform.execution.status import Failure, Status, timestamp
from nightvar_platform.output.formats import not_daily, percent
from nightvar_platform.report import recommendation, summary
from nightvar_platform.report.changes import FIRST_RUN, changes
from nightvar_platform.report.summary import Card
from nightvar_platform.store import aggregates
from nightvar_platform.store.aggregates import ZONES
from nightvar_platform.store.database import Connection
from nightvar_platform.store.league import league_of_run, most_narrowed, recommendations
from nightvar_platform.store.listing import Excerpt
from nightvar_platform.store.results import load_simulation
from nightvar_platform.store.runs import Run, previous_run

Kind = Literal["backtest", "validation", "simulation"]

_MOST_CELLS = 12_000
_MOST_IMPLAUSIBLE = 3
_LONGEST_SETTING = 2000


@dataclass(frozen=True)
class Cell:
    zone: str | None
    failed: bool
    inconclusive: bool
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
    implausible: Excerpt
    """The series and models with the most implausible forecasts."""
    title: str = ""
    summary: list[str] = field(default_factory=list)
    reading: list[str] = field(default_factory=list)
    """How another system's file was understood."""
    provenance: dict[str, str] = field(default_factory=dict)
    period: str = DAY
    """What one row of the data covers."""
    notes: list[str] = field(default_factory=list)
    """What a reader must know to read the verdicts rightly."""
    failures: list[Failure] = field(default_factory=list)
    simulation: pd.DataFrame = field(default_factory=pd.DataFrame)

    def worst_first(self) -> list[str]:
        """The order in which series deserve a chart. The last day's hits and changes come early."""
        events = [line for card in self.cards for line in card.lines if line.stacked]
        named = [mention.series for line in events for mention in line.mentions]
        return list(dict.fromkeys([*list(self.map)[:1], *named, *self.map]))


def read_overview(
    connection: Connection, run_id: int, league: pd.DataFrame, kind: Kind, period: str, most_rows: int
) -> Overview:
    leader = recommendation.leader(league)
    # Each of another system's models may be in use, whichever is best.
    focus = None if kind == "validation" else leader
    cards = []
    if kind != "simulation":
        cards = [
            recommendation.recommendation(
                league, recommendations(connection, run_id), most_narrowed(connection, run_id)
            ),
            summary.traffic_lights(connection, run_id, focus, period),
            summary.last_day(connection, run_id, focus, period),
        ]
    ordered = aggregates.series_worst_first(connection, run_id, focus)
    shown, total = ordered.excerpt(min(most_rows, _MOST_CELLS // max(len(league), 1)))
    names = {row.position: row.series for row in shown}
    cells: dict[str, dict[str, Cell]] = {name: {} for name in names.values()}
    for row in aggregates.map_cells(connection, run_id, list(names)):
        zone = None if row.worst is None else ZONES[row.worst]
        cells[names[row.position]][row.model] = Cell(
            zone, row.failed > 0, row.inconclusive > 0, row.recommended > 0
        )
    findings = aggregates.data_findings(connection, run_id).excerpt(most_rows)
    failed_fits = aggregates.failed_fits(connection, run_id).excerpt(most_rows)
    implausible = aggregates.implausible_forecasts(connection, run_id).excerpt(_MOST_IMPLAUSIBLE)
    return Overview(
        kind, league, leader, cards, cells, total, findings, failed_fits, implausible, period=period
    )


def overview_of_run(connection: Connection, status: Status, most_rows: int) -> Overview:
    run = status.run
    kind: Kind = "simulation" if "simulate" in run.study else "backtest"
    overview = read_overview(connection, run.id, league_of_run(connection, run), kind, run.period, most_rows)
    cards = overview.cards
    if cards:
        before = previous_run(connection, run)
        cards = [*cards, changes(connection, before, run, overview.leader) if before else FIRST_RUN]
    return replace(
        overview,
        title=run.name,
        summary=what_ran(run),
        provenance=_provenance(run),
        notes=notes_on_run(run),
        failures=status.failures,
        simulation=load_simulation(connection, run.id),
        cards=cards,
    )


def what_ran(run: Run) -> list[str]:
    study = run.study
    cases = run.layout["cases"]
    fits = ", or ".join(dict.fromkeys(_refits(model, run.period) for model in run.models.values()))
    if "simulate" in study and study["refit_every"] > study["simulate"]["test_days"]:
        fits = "fitted once on each"
    levels = ", ".join(dict.fromkeys(percent(level) for level, _ in cases))
    sides = " and ".join(dict.fromkeys(side for _, side in cases))
    return [
        f"Run {run.id} tested {counted(len(run.models), 'model')} on {run.series:,} series: "
        f"{run.forecasts:,} forecasts of {_lengths(run.horizons, run.period)} VaR and ES at {levels}, "
        f"for {sides} positions, {fits}.",
        f"{'Generated' if 'simulate' in study else 'Read'} {run.reading.rstrip('.')}.",
    ]


def _refits(model: dict[str, Any], period: str) -> str:
    often = period if model["refit_every"] == 1 else counted(model["refit_every"], period)
    return f"refitted every {often} on {'an expanding' if model['expanding'] else 'a rolling'} window"


def _lengths(horizons: Iterable[int], period: str) -> str:
    return " and ".join(f"{horizon}-{period}" for horizon in sorted(horizons))


def notes_on_run(run: Run) -> list[str]:
    if not run.has_first_rules:
        return notes_on_periods(set(run.horizons), run.period)
    return [
        "This run was judged by the first release's rules. They rank the models by their passes, know no "
        "inconclusive verdict, and test only every h-th forecast at a horizon of h. Run the study again for "
        "today's verdicts."
    ]


def notes_on_periods(horizons: set[int], period: str) -> list[str]:
    notes = []
    if period != DAY:
        notes.append(
            f"{not_daily(period)} Horizons, windows and the 250 of a traffic light count rows, and not "
            "days. Capital, stressed VaR and desk limits are left empty where the data is not daily."
        )
    if longer := horizons - {1}:
        notes.append(
            f"Forecasts for {_lengths(longer, period)} periods overlap if one is made every {period}, so "
            "their hits come in runs. The tests and the traffic lights allow for that. "
            "Capital and desk limits need one-day forecasts."
        )
    return notes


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
            + f", window {model['window']}, {_refits(model, run.period)}"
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
