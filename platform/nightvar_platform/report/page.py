"""Write report.html and verdicts.csv."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from markupsafe import Markup

from nightvar_platform.output.chart_data import as_script
from nightvar_platform.output.pages import PLOTTING, standalone_page, write_page
from nightvar_platform.output.writers import write_table
from nightvar_platform.report import columns, simulation
from nightvar_platform.report.charts import chart_of
from nightvar_platform.report.content import Report, labelled
from nightvar_platform.report.glossary import TESTS
from nightvar_platform.report.overview import Overview
from nightvar_platform.store.aggregates import ZONES

Link = Callable[..., str | None]

TEMPLATE_NAMES = {"columns": columns, "simulation": simulation, "tests": TESTS}
"""What report/parts.html needs from any page that imports it."""
CHART_SCRIPTS = (*PLOTTING, "charts.js")

# With 5 MB of Plotly and at most 2 MB of tables, the file stays under 15 MB.
_CHART_BYTES = 7_000_000
_MOST_SERIES = 100
_MOST_REPLICATIONS = 6


def view_query(series: str, **view: Any) -> str:
    return urlencode({"series": series} | {name: value for name, value in view.items() if value})


def league_links(overview: Overview, link: Link) -> dict[str, str | None]:
    """From each model to the charted series on which it does worst."""
    charted = [(series, cells) for series, cells in overview.map.items() if link(series)]
    links = {}
    for model in overview.league["model"]:
        zones = {series: cells[model].zone or "green" for series, cells in charted if model in cells}
        worst = max(zones, key=lambda series: ZONES.index(zones[series]), default=None)
        links[model] = None if worst is None else link(worst, model=model)
    return links


def in_league_order(verdicts: Sequence[Any], models: Sequence[str]) -> list[Any]:
    place = {model: number for number, model in enumerate(models)}
    return sorted(verdicts, key=lambda row: (place[row["model"]], row["horizon"], -row["level"], row["side"]))


def _charts(report: Report) -> dict[str, Markup]:
    """As many series as fit, the worst first."""
    overview = report.overview
    verdicts = labelled(report.verdicts)
    order = list(overview.league["model"])
    known = set(verdicts["series"])
    wanted = [series for series in overview.worst_first() if series in known]
    charts: dict[str, Markup] = {}
    room = _CHART_BYTES
    for series in wanted[: _MOST_REPLICATIONS if overview.kind == "simulation" else _MOST_SERIES]:
        rows = in_league_order(verdicts[verdicts["series"] == series].to_dict("records"), order)
        forecast_series, models = report.load(series)
        chart = as_script(chart_of(rows, forecast_series, models))
        kept = order
        while not charts and len(chart) > room and len(kept) > 1:
            # Even one series is too much, so only its best models are drawn.
            kept = kept[: len(kept) // 2]
            kept_series = [tested for tested in forecast_series if tested.model in kept]
            kept_models = [forecasts for forecasts in models if forecasts.model in kept]
            chart = as_script(chart_of(rows, kept_series, kept_models))
        if (room := room - len(chart)) < 0 and charts:
            break
        charts[series] = chart
    return charts


def render_report(report: Report) -> str:
    charts = _charts(report)

    def link(series: str, **view: Any) -> str | None:
        return f"#{view_query(series, **view)}" if series in charts else None

    content = {
        "overview": report.overview,
        "charts": charts,
        "link": link,
        "league_links": league_links(report.overview, link),
        "significance": report.significance,
    }
    return standalone_page("report/report.html", TEMPLATE_NAMES | content, CHART_SCRIPTS if charts else ())


def write_report(report: Report, folder: Path) -> dict[str, Path]:
    written = {"report": folder.resolve() / "report.html", "verdicts": folder.resolve() / "verdicts.csv"}
    write_table([report.verdicts], written["verdicts"])
    if len(report.simulation):
        written["simulation"] = folder.resolve() / "simulation.csv"
        write_table([report.simulation], written["simulation"])
    write_page(render_report(report), written["report"])
    return written
