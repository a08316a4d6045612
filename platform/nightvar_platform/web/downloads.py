"""The files that `nightvar report` and `nightvar export` write, made on request."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from nightvar._engine import InputError
from nightvar_platform.execution.status import read_status
from nightvar_platform.output.exports import tables_of
from nightvar_platform.output.files import safe_file_name
from nightvar_platform.output.pages import write_page
from nightvar_platform.output.writers import write_table
from nightvar_platform.report.content import report_of_run
from nightvar_platform.report.page import render_report
from nightvar_platform.report.workbook import write_workbook
from nightvar_platform.web.request_context import NotFoundError, RequestContext

OF_A_RUN = {
    "simulation": "Bias, RMSE and hit rates by scenario and model",
    "league": "A row for each model",
    "verdicts": "Every test on every series, model and level",
    "findings": "What the checks found in the data",
}
# For a whole run these would read every chunk, which is work for `nightvar export`.
_OF_A_SERIES = ("forecasts", "latest", "exceptions", "zones", "parameters", "contributions")


@dataclass(frozen=True)
class Download:
    name: str
    file: BinaryIO


def download(request: RequestContext, run_id: str, what: str, ending: str) -> Download:
    run = request.ended_run(run_id)
    series = request.text("series")
    name = f"{what}.{ending}"
    whole = name in ("report.html", "workbook.xlsx")
    if not whole and (what not in (*OF_A_RUN, *_OF_A_SERIES) or ending not in ("csv", "parquet", "xlsx")):
        raise NotFoundError(f"There is no file {name}.")
    if whole and any(request.arguments.values()):
        raise InputError(f"{name} is of a whole run, and takes no arguments.")
    if series or what in _OF_A_SERIES:
        request.position(run)
    with TemporaryDirectory(prefix="nightvar-") as folder:
        path = Path(folder, name)
        if name == "report.html":
            report = report_of_run(request.database, read_status(request.connection, run.id))
            write_page(render_report(report), path)
        elif name == "workbook.xlsx":
            write_workbook(request.database, run, path)
        else:
            chosen = [[choice] if choice else [] for choice in (series, request.model(run))]
            write_table(tables_of(request.database, run, what, *chosen), path)
        # An open file outlives its folder, so nothing is left behind whenever the reader goes away.
        label = safe_file_name("-".join(filter(None, [run.name[:40], str(run.id), series])))
        return Download(f"{label}-{name}", path.open("rb"))
