"""Write report.html and verdicts.csv."""

from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from nightvar_platform.exports import write_table
from nightvar_platform.files import replacing
from nightvar_platform.report.charts import chart_data
from nightvar_platform.report.columns import LEAGUE_COLUMNS, SERIES_COLUMNS, cells
from nightvar_platform.report.content import Report

_MOST_FINDINGS = 1000


def write_report(report: Report, folder: Path) -> dict[str, Path]:
    written = {"report": folder.resolve() / "report.html", "verdicts": folder.resolve() / "verdicts.csv"}
    write_table([report.verdicts], written["verdicts"])
    if len(report.simulation):
        written["simulation"] = folder.resolve() / "simulation.csv"
        write_table([report.simulation], written["simulation"])
    templates = Environment(
        loader=PackageLoader("nightvar_platform.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    page = templates.get_template("report.html").render(
        report=report,
        league_columns=LEAGUE_COLUMNS,
        league=cells(report.league, LEAGUE_COLUMNS),
        series_columns=SERIES_COLUMNS,
        series_count=report.verdicts["series"].nunique(),
        charts=chart_data(report),
        findings=report.findings[:_MOST_FINDINGS].to_dict("records"),
        plotly=Markup((files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")),
    )
    with replacing(written["report"]) as partial:
        partial.write_text(page, encoding="utf-8")
    return written
