"""A run as one workbook: the report's first screen, and a sheet for each table that is read with it."""

from pathlib import Path

import pandas as pd

from nightvar._engine import InputError
from nightvar.backtests import league_table
from nightvar_platform.execution.status import read_status
from nightvar_platform.output.files import replacing
from nightvar_platform.output.worksheets import write_sheets
from nightvar_platform.report import simulation
from nightvar_platform.report.columns import LEAGUE_COLUMNS
from nightvar_platform.report.glossary import TESTS
from nightvar_platform.report.overview import overview_of_run
from nightvar_platform.store import aggregates
from nightvar_platform.store.database import Database
from nightvar_platform.store.last_days import TROUBLES
from nightvar_platform.store.league import as_ranked_in
from nightvar_platform.store.results import load_findings, load_last_days, load_latest, load_verdicts
from nightvar_platform.store.runs import Run

# The other verdict columns are in `export verdicts`. They would make a large run's workbook take minutes.
_VERDICTS = (
    "series model window level horizon side zone zone_exceptions verdict passed recommended recommendation "
    "rank n hits expected missing basel_multiplier capital stressed_var dq_p_exact minbias_p"
)


def write_workbook(database: Database, run: Run, path: Path) -> None:
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"A workbook needs a file that ends in .xlsx, not {path}.")
    with database.read() as connection:
        overview = overview_of_run(connection, read_status(connection, run.id), most_rows=1)
        verdicts = load_verdicts(connection, run.id)
        last_day = load_last_days(connection, run.id).drop(columns=[*TROUBLES, "reason"])
        last_day["hit"] = last_day["loss"].astype("Float64") > last_day["var"].astype("Float64")
        tomorrow = load_latest(connection, run.id)
        failed_fits = aggregates.failed_fits(connection, run.id).frame()
        findings = load_findings(connection, run.id)

    simulated = overview.kind == "simulation"
    summary = [("Study", overview.title), ("What ran", " ".join(overview.summary))]
    summary += [("Note", note) for note in overview.notes]
    summary += [
        ("This run is incomplete", f"{failure.work}: {failure.reason}") for failure in overview.failures
    ]
    for card in simulation.cards(overview.simulation) if simulated else overview.cards:
        summary += [(card.title, card.headline), *(("", str(line)) for line in card.lines)]
    meanings = [(column.name, column.meaning) for column in LEAGUE_COLUMNS if column.meaning]
    meanings += [(test.column, f"{test.name}: {test.question}") for test in TESTS if test.main]
    sheets = {
        "Summary": pd.DataFrame(summary, columns=["topic", "summary"]),
        "Simulation": overview.simulation,
        "League": as_ranked_in(run, league_table(verdicts)),
        "Verdicts": verdicts[[*_VERDICTS.split(), *(test.column for test in TESTS if test.main)]],
        **({} if simulated else {"Last day": last_day, "Tomorrow": tomorrow}),
        "Findings": findings,
        "Failed fits": failed_fits,
        "Glossary": pd.DataFrame(meanings, columns=["column", "meaning"]),
        "Provenance": pd.DataFrame(overview.provenance.items(), columns=["item", "value"]),
    }
    with replacing(path) as partial, partial.open("wb") as file:
        write_sheets({name: [sheet] for name, sheet in sheets.items() if len(sheet)}, file)
