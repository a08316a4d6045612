"""The command that measures drawdown risk."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import nightvar
from nightvar.backtests.settings import BacktestSettings
from nightvar.data.options import ReadOptions
from nightvar.data.phrases import counted
from nightvar.errors import InputError
from nightvar.rolling import defaults
from nightvar_platform.cli.options import Json, given, with_settings_flags
from nightvar_platform.cli.terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    import pandas as pd

    from nightvar.data import Finding

_Row = dict[str, Any]

_WIDTH = 80
_MOST_FINDINGS = 25
_LARGEST = 3
_CASE = ["series", "definition", "side"]
_MEASURES = {"dar": "DaR", "cdar": "CDaR", "mdar": "MDaR", "cmdar": "CMDaR"}
_TITLES = {
    ("run", "long"): "runs of losses",
    ("run", "short"): "runs of rises (short)",
    ("peak_to_trough", "long"): "peak to trough",
    ("peak_to_trough", "short"): "trough to peak (short)",
}


@with_settings_flags(without=[each.name for each in fields(BacktestSettings)])
def drawdown(
    source: Annotated[list[str], typer.Argument(help="Data: files, a folder or a database URL.")],
    levels: Annotated[
        list[float] | None,
        typer.Option("--level", help=f"Repeatable. Default: {', '.join(map(str, defaults.LEVELS))}."),
    ] = None,
    sides: Annotated[
        list[str] | None,
        typer.Option("--side", help="long, or short for drawups. Repeatable. Default: long."),
    ] = None,
    definitions: Annotated[
        list[str] | None,
        typer.Option("--definition", help="run (of losses) or peak_to_trough. Repeatable. Default: both."),
    ] = None,
    period: Annotated[
        str, typer.Option(help="For MDaR and CMDaR: month, quarter, year or a number of days.")
    ] = "month",
    start: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Use no return before this day.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Use no return after this day.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the measures: .csv, .parquet or .xlsx."),
    ] = None,
    episodes_file: Annotated[
        Path | None, typer.Option("--episodes", metavar="FILE", help="Write every drawdown, likewise.")
    ] = None,
    as_json: Json = False,
    **settings: Any,
) -> None:
    """Measure drawdown risk: DaR, CDaR, MDaR and CMDaR.

    Example: nightvar drawdown prices.csv --series USD --period quarter
    """
    from nightvar.data.dataset import load

    _check_files(source, [path for path in (output, episodes_file) if path])
    dataset = load(source[0] if len(source) == 1 else source, ReadOptions(**given(settings)))
    choice = given({"definitions": definitions, "sides": sides, "start": start, "end": end})
    length = int(period) if period.isdecimal() and len(period) < 10 else period
    risk = nightvar.drawdown_risk(dataset.returns, levels=levels or defaults.LEVELS, period=length, **choice)
    episodes = nightvar.drawdowns(dataset.returns, **choice)
    written = [_write(table, path) for table, path in ((risk, output), (episodes, episodes_file)) if path]
    warn(f"Read {dataset.summary}.")
    print_brief_findings(dataset.findings)
    summaries = _summaries(risk, episodes)
    if as_json:
        findings = [asdict(each) for each in dataset.findings]
        print_json(
            {"reading": dataset.summary, "findings": findings, "episodes": summaries, "rows": _records(risk)}
        )
    elif not written:
        for summary, (_, rows) in zip(summaries, risk.groupby(_CASE, sort=False), strict=True):
            _print_episodes(summary)
            _print_measures(_records(rows))
        unit = "log returns: 0.1 is a move of about 10%" if dataset.kind == "prices" else "the input's units"
        say(f"Losses are in {unit}.")
        say(f"MDaR and CMDaR are for each {length if isinstance(length, str) else counted(length, 'day')}.")
    for line in written:
        warn(line)


def _check_files(source: list[str], files: list[Path]) -> None:
    taken = [Path(each).resolve() for each in source]
    for path in files:
        if path.resolve() in taken:
            raise InputError(f"{path} is already the source or an output. Name another file.")
        taken.append(path.resolve())


def _write(table: "pd.DataFrame", path: Path) -> str:
    from nightvar_platform.exports import write_table

    return f"Wrote {counted(write_table([table], path), 'row')} to {path}."


def _records(table: "pd.DataFrame") -> list[_Row]:
    return [
        {str(name): None if value != value else value for name, value in row.items()}
        for row in table.to_dict("records")
    ]


def _summaries(risk: "pd.DataFrame", episodes: "pd.DataFrame") -> list[_Row]:
    """One for each series, definition and side, even if it has no episode."""
    episodes = episodes.astype(dict.fromkeys(("start", "trough", "end"), "str"))
    groups = {case: table.drop(columns=_CASE) for case, table in episodes.groupby(_CASE)}
    summaries = []
    for labels in _records(risk[_CASE].drop_duplicates()):
        own = groups.get(tuple(labels.values()), episodes[:0])
        summaries.append(
            labels
            | {
                "count": len(own),
                "mean_duration": float(own["duration"].mean()) if len(own) else None,
                "longest_duration": int(own["duration"].max()) if len(own) else None,
                "largest": _records(own.nsmallest(_LARGEST, "rank")),
                "open": next(iter(_records(own[own["open"]])), None),
            }
        )
    return summaries


def print_brief_findings(findings: "Sequence[Finding]") -> None:
    for each in sorted(findings, key=lambda each: each.kind != "skipped")[:_MOST_FINDINGS]:
        warn(f"  {each.series} ({each.kind}): {each.message}")
    if len(findings) > _MOST_FINDINGS:
        warn(f"  And {len(findings) - _MOST_FINDINGS:,} more, which --json lists.")


def _paragraph(text: str) -> None:
    for line in textwrap.wrap(text, _WIDTH, subsequent_indent="    "):
        say(line)


def _number(value: float) -> str:
    """Four significant digits."""
    if not 1e-5 <= abs(value) < 1e9:
        return f"{value:.3e}" if value else "0"
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


def _print_episodes(summary: _Row) -> None:
    title = f"{summary['series']}, {_TITLES[summary['definition'], summary['side']]}: "
    if not summary["count"]:
        _paragraph(title + "no episode")
        return
    days = f"{summary['mean_duration']:,.1f} days on average, {summary['longest_duration']:,} at most"
    _paragraph(f"{title}{counted(summary['count'], 'episode')}, {days}")
    say()
    shown = summary["largest"]
    if summary["open"] and summary["open"] not in shown:
        shown = [*shown, summary["open"]]
    rows = [
        [
            f"{each['rank']:,}",
            _number(each["loss"]),
            each["start"],
            each["trough"],
            "still open" if each["open"] else each["end"],
            f"{each['duration']:,}",
        ]
        for each in shown
    ]
    print_table(["Rank", "Loss", "Start", "Extreme", "End", "Days"], rows, text_columns=(2, 3, 4))


def _print_measures(rows: list[_Row]) -> None:
    notes: dict[str, int] = {}
    lines: dict[tuple[float, str], dict[str, str]] = {}
    for row in rows:
        mark = f"[{notes.setdefault(row['reason'], len(notes) + 1)}]" if row["reason"] else ""
        value = "" if row["value"] is None else _number(row["value"])
        lines.setdefault((row["level"], row["method"]), {})[row["measure"]] = f"{mark} {value}".strip()
    say()
    print_table(
        ["Level", "Method", *_MEASURES.values()],
        ([*labels, *(cells.get(measure, "") for measure in _MEASURES)] for labels, cells in lines.items()),
        text_columns=(0, 1),
    )
    say()
    fits = {row["measure"]: row for row in rows if row["method"] == "mgpd" and row["g"] is not None}
    if laws := [
        _law(name, fits[key]) for name, key in (("episodes", "dar"), ("periods", "mdar")) if key in fits
    ]:
        print_table(["MGPD of", "n", "g (s.e.)", "xi (s.e.)", "psi (s.e.)", "p, g=1"], laws)
        say()
    for reason, number in notes.items():
        _paragraph(f"[{number}] {reason}")
    if notes:
        say()


def _law(name: str, row: _Row) -> list[str]:
    def shown(column: str, spelling: str) -> str:
        return "-" if row[column] is None else format(row[column], spelling)

    spellings = {"g": ".3f", "xi": ".3f", "psi": ".3g"}
    estimates = [f"{shown(each, form)} ({shown(each + '_se', form)})" for each, form in spellings.items()]
    return [name, f"{row['n']:,}", *estimates, shown("lr_p", ".3f")]
