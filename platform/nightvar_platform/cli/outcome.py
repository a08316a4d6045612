"""What `run`, `resume` and `validate` print and write at the end."""

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import pandas as pd

from nightvar._engine import InputError, counted, first_few, reaching_zone
from nightvar.data import Finding
from nightvar_platform.output.files import safe_file_name
from nightvar_platform.output.formats import case_name
from nightvar_platform.output.terminal import print_json, print_table, say, warn
from nightvar_platform.report import Report, write_report
from nightvar_platform.report.columns import LEAGUE_COLUMNS, SIMULATION_COLUMNS, cells
from nightvar_platform.report.summary import MOST_NAMES

_MOST_FINDINGS = 25
_WIDTH = 80


def check_folder(out: Path | None) -> None:
    """Called before the work, so that a night's run does not fail at its end on a wrong path."""
    for folder in (out, *out.parents) if out else ():
        if folder.exists() and not folder.is_dir():
            raise InputError(f"--out must be a folder, and {folder} is a file.")


def default_folder(name: str) -> Path:
    return Path("nightvar-out") / safe_file_name(name)


def print_findings(findings: Sequence[Finding]) -> None:
    if len(findings) <= _MOST_FINDINGS:
        for finding in findings:
            warn(f"  {finding.series} ({finding.kind}): {finding.message}")
        return
    by_kind: dict[str, list[Finding]] = {}
    for finding in findings:
        by_kind.setdefault(finding.kind, []).append(finding)
    warn(f"{len(findings):,} findings on the data. `nightvar export findings` lists them all.")
    for kind, of_kind in by_kind.items():
        names = list(dict.fromkeys(finding.series for finding in of_kind))
        warn(f"  {kind} in {len(names):,} series: {first_few(names, len(names), MOST_NAMES)}")
        warn(f"    {of_kind[0].series}: {of_kind[0].message}")


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(json.loads(table.to_json(orient="records", double_precision=15)))


def _print_simulation(summary: pd.DataFrame) -> None:
    # What has no true value has no bias, and is left to the file.
    shown = summary[summary["truth"].notna() | (summary["quantity"] == "classified")]
    shown = shown.assign(
        name=shown["name"].where(shown["quantity"] == "parameter", shown["quantity"] + ": " + shown["name"])
    )
    for (scenario, model), rows in shown.groupby(["scenario", "model"], sort=False):
        say()
        say(f"{scenario}: {model}")
        print_table(
            [column.heading for column in SIMULATION_COLUMNS[1:]], cells(rows, SIMULATION_COLUMNS[1:])
        )
    say()


def _print_league(report: Report) -> None:
    league = report.league
    shown = [column for column in LEAGUE_COLUMNS if column.in_terminal]
    legend = "Rank: by accuracy, 1 is best. Pass, Fail: cases, under the main tests."
    if league["inconclusive"].any():
        legend += " Unclear: inconclusive, with too few days or outcomes."
    else:
        shown = [column for column in shown if column.name != "inconclusive"]
    legend += (
        " Hits: over those expected, at the worst level. In MCS: as good as the best."
        " Best for: series for which it is the first choice."
    )
    say()
    print_table([column.heading for column in shown], cells(league, shown))
    card = report.overview.cards[0]
    for paragraph in (legend, " ".join([f"{card.title}: {card.headline}.", *map(str, card.lines)])):
        say()
        for line in textwrap.wrap(paragraph, _WIDTH, break_long_words=False, break_on_hyphens=False):
            say(line)
    say()


def _warn_of_implausible(report: Report) -> None:
    rows, total = report.overview.implausible
    if rows:
        names = [f"{row.series} ({row.model}, {counted(row.implausible, 'forecast')})" for row in rows]
        warn(f"Implausible forecasts, backtested as they are: {first_few(names, total, len(names))}.")


def present(
    report: Report, out: Path | None, fail_on: str | None, as_json: dict[str, Any] | None, ending: str
) -> bool:
    """Write the files and print the league table, alone or added to `as_json`. Returns whether to fail."""
    files = write_report(report, out or default_folder(report.overview.title))
    reached = reaching_zone(report.verdicts, fail_on) if fail_on else report.verdicts[:0]
    if report.stress_period and report.verdicts["stressed_var"].isna().any():
        warn(
            f"Some verdicts have no stressed VaR for {report.stress_period}. Their column `reasons` says why."
        )
    for note in report.overview.notes:
        warn(note)
    _warn_of_implausible(report)
    if as_json is not None:
        summary = {"summary": records(report.simulation)} if len(report.simulation) else {}
        print_json(
            as_json
            | {
                "league": records(report.league),
                **summary,
                **{name: str(path) for name, path in files.items()},
            }
        )
    elif len(report.simulation):
        _print_simulation(report.simulation)
        say(ending)
        say(f"Table: {files['simulation']}")
        say(f"Report: {files['report']}")
    else:
        _print_league(report)
        say(ending)
        say(f"Report: {files['report']}")
    if len(reached):
        cases = [
            f"{row.series} ({row.model}, {case_name(row.level, row.horizon, row.side, row.period)})"
            for row in cast(Any, reached).itertuples()
        ]
        zones = "amber or red" if fail_on == "amber" else "red"
        warn(f"{len(reached):,} verdicts are {zones}: {first_few(cases, len(cases), MOST_NAMES)}.")
    return bool(len(reached))
