"""The pages. Each reads the rows that it shows, and a series' page the chunks of one model."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlencode

from nightvar._engine import VERDICT_COLUMNS
from nightvar_platform.execution.status import Status, read_status, timestamp
from nightvar_platform.output.chart_data import as_script
from nightvar_platform.output.pages import served_page
from nightvar_platform.output.status_lines import duration, failure_line, progress_line
from nightvar_platform.report.changes import changes
from nightvar_platform.report.charts import chart_of
from nightvar_platform.report.columns import SERIES_COLUMNS, Column
from nightvar_platform.report.overview import Overview, notes_on_run, overview_of_run, what_ran
from nightvar_platform.report.page import (
    CHART_SCRIPTS,
    TEMPLATE_NAMES,
    in_league_order,
    league_links,
    view_query,
)
from nightvar_platform.report.recommendation import leader
from nightvar_platform.store import browsing
from nightvar_platform.store.aggregates import ZONES
from nightvar_platform.store.league import league_of_run
from nightvar_platform.store.listing import Listing
from nightvar_platform.store.results import load_forecasts
from nightvar_platform.store.runs import ENDED, Run, other_ended_runs, previous_run, run_headlines
from nightvar_platform.web import downloads
from nightvar_platform.web.request_context import LARGEST, NotFoundError, RequestContext

ROWS = 50

_OVERVIEW_ROWS = 25
_OVERVIEWS_KEPT = 32
_TABLE = (
    Column("series", "Series", ""),
    *SERIES_COLUMNS[:2],
    Column("level", "Level", "level"),
    Column("horizon", "Horizon", ""),
    Column("side", "Side", ""),
    *SERIES_COLUMNS[2:],
)

_overviews: dict[tuple[Any, ...], Overview] = {}


def render(template: str, scripts: Sequence[str] = (), **content: Any) -> str:
    formatters = {
        "duration": duration,
        "progress_line": progress_line,
        "failure_line": failure_line,
        "when": _when,
    }
    layout = {"run": None, "tab": template.removesuffix(".html")}
    return served_page(f"web/{template}", TEMPLATE_NAMES | formatters | layout | content, scripts)


def _when(seconds: float) -> str:
    return timestamp(seconds)[:16].replace("T", " ")


def _link(run: Run, series: str, **view: Any) -> str:
    return f"/runs/{run.id}/series?{view_query(series, **view)}"


def _address_with(request: RequestContext) -> Callable[..., str]:
    """This page's address, with some arguments changed."""
    return lambda **changed: "?" + urlencode({k: v for k, v in {**request.arguments, **changed}.items() if v})


def _paged(request: RequestContext, listing: Listing) -> dict[str, Any]:
    page = request.number("page", 1, 1, LARGEST // ROWS)
    rows, total = listing.excerpt(ROWS, (page - 1) * ROWS)
    return {"rows": rows, "total": total, "page": page, "size": ROWS, "address_with": _address_with(request)}


def runs(request: RequestContext) -> str:
    name = request.text("name")
    paged = _paged(request, run_headlines(request.connection, name))
    live = {
        row.id: read_status(request.connection, row.id) for row in paged["rows"] if row.state == "running"
    }
    return render("runs.html", ["live.js"], name=name, live=live, **paged)


def _overview(request: RequestContext, status: Status) -> Overview:
    """Cached, since adding up a large run takes seconds. The key has its end, which resuming changes."""
    before = previous_run(request.connection, status.run)
    key = (request.database.name, status.run.id, status.run.finished_at, before and before.finished_at)
    if (cached := _overviews.get(key)) is None:
        if len(_overviews) >= _OVERVIEWS_KEPT:
            _overviews.clear()
        cached = _overviews[key] = overview_of_run(request.connection, status, _OVERVIEW_ROWS)
    return cached


def overview(request: RequestContext, run_id: str) -> str:
    status = read_status(request.connection, request.run(run_id).id)
    if (run := status.run).state not in ENDED:
        return render("progress.html", ["live.js"], run=run, status=status, summary=what_ran(run))
    content = _overview(request, status)
    link = partial(_link, run)
    return render(
        "overview.html", run=run, overview=content, link=link, league_links=league_links(content, link)
    )


def verdicts(request: RequestContext, run_id: str) -> str:
    run = request.ended_run(run_id)
    listing = request.verdicts(run, ["period", *(column.name for column in _TABLE)], "-zone")
    shown = [column for column in _TABLE if column.name != "horizon" or run.horizons != [1]]
    asked = {name: request.text(name) for name in ("search", "model", "zone")}
    asked["sort"] = request.text("sort") or "-zone"
    return render(
        "verdicts.html", run=run, table=shown, link=partial(_link, run), **asked, **_paged(request, listing)
    )


def series(request: RequestContext, run_id: str) -> str:
    run = request.ended_run(run_id)
    position = request.position(run)
    model = request.model(run)
    listing = browsing.chosen_verdicts(request.connection, run.id, VERDICT_COLUMNS, {"position": position})
    labels = list(run.models)
    rows = in_league_order(listing.records(), labels)
    if not rows:
        raise NotFoundError(
            f"Run {run.id} has no verdicts on '{request.text('series')}': its work was set aside."
        )
    if model not in {row["model"] for row in rows}:
        model = max(rows, key=lambda row: ZONES.index(row["zone"] or "green"))["model"]
    models = load_forecasts(request.connection, run, position, [model])
    chart = chart_of(
        rows,
        [forecasts for model_at_horizon in models for forecasts in model_at_horizon.forecast_series()],
        models,
    )
    name = request.text("series")
    notes = " ".join(notes_on_run(run))
    return render(
        "series.html", CHART_SCRIPTS, run=run, name=name, charts={name: as_script(chart)}, notes=notes
    )


def compare(request: RequestContext, run_id: str) -> str:
    run = request.ended_run(run_id)
    connection = request.connection
    before = request.earlier_run(run)
    others = other_ended_runs(connection, run.id, limit=ROWS)
    if before is None:
        return render("compare.html", run=run, before=None, others=others)
    old, new = (league_of_run(connection, compared) for compared in (before, run))
    leagues = [table.set_index("model").to_dict("index") for table in (old, new)]
    changed = browsing.changed_verdicts(connection, before.id, run.id, leader(new))
    return render(
        "compare.html",
        run=run,
        before=before,
        others=others if before in others else [before, *others],
        card=changes(connection, before, run, leader(new)),
        leagues={model: [league.get(model) for league in leagues] for model in leagues[1] | leagues[0]},
        link=partial(_link, run),
        **_paged(request, changed),
    )


def files(request: RequestContext, run_id: str) -> str:
    run = request.ended_run(run_id)
    tables = {
        name: text
        for name, text in downloads.OF_A_RUN.items()
        if name != "simulation" or "simulate" in run.study
    }
    return render("downloads.html", run=run, tables=tables)
