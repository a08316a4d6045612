"""Drawdowns in summary, and their tables in the terminal."""

import textwrap
from typing import Any

import pandas as pd

from nightvar._engine import counted
from nightvar_platform.exploring.document import records
from nightvar_platform.output.formats import number
from nightvar_platform.output.terminal import print_table, say

_Row = dict[str, Any]

_WIDTH = 80
_LARGEST = 3
_CASE = ["series", "definition", "side"]
_MEASURES = {"dar": "DaR", "cdar": "CDaR", "mdar": "MDaR", "cmdar": "CMDaR"}
_TITLES = {
    ("run", "long"): "runs of losses",
    ("run", "short"): "runs of rises (short)",
    ("peak_to_trough", "long"): "peak to trough",
    ("peak_to_trough", "short"): "trough to peak (short)",
}


def summaries(risk: pd.DataFrame, episodes: pd.DataFrame) -> list[_Row]:
    """One for each series, definition and side, even if it has no episode."""
    groups = {case: table.drop(columns=_CASE) for case, table in episodes.groupby(_CASE)}
    rows = []
    for labels in records(risk[_CASE].drop_duplicates()):
        of_case = groups.get(tuple(labels.values()), episodes[:0])
        rows.append(
            labels
            | {
                "count": len(of_case),
                "mean_duration": float(of_case["duration"].mean()) if len(of_case) else None,
                "longest_duration": int(of_case["duration"].max()) if len(of_case) else None,
                "largest": records(of_case.nsmallest(_LARGEST, "rank")),
                "open": next(iter(records(of_case[of_case["open"]])), None),
            }
        )
    return rows


def print_drawdowns(risk: pd.DataFrame, episodes: pd.DataFrame) -> None:
    for summary, (_, rows) in zip(summaries(risk, episodes), risk.groupby(_CASE, sort=False), strict=True):
        _print_episodes(summary)
        _print_measures(records(rows))


def _paragraph(text: str) -> None:
    for line in textwrap.wrap(text, _WIDTH, subsequent_indent="    "):
        say(line)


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
            f"{episode['rank']:,}",
            number(episode["loss"]),
            episode["start"],
            episode["trough"],
            "still open" if episode["open"] else episode["end"],
            f"{episode['duration']:,}",
        ]
        for episode in shown
    ]
    print_table(["Rank", "Loss", "Start", "Extreme", "End", "Days"], rows, text_columns=(2, 3, 4))


def _print_measures(rows: list[_Row]) -> None:
    footnotes: dict[str, int] = {}
    lines: dict[tuple[float, str], dict[str, str]] = {}
    for row in rows:
        mark = f"[{footnotes.setdefault(row['reason'], len(footnotes) + 1)}]" if row["reason"] else ""
        value = "" if row["value"] is None else number(row["value"])
        lines.setdefault((row["level"], row["method"]), {})[row["measure"]] = f"{mark} {value}".strip()
    say()
    print_table(
        ["Level", "Method", *_MEASURES.values()],
        ([*labels, *(cells.get(measure, "") for measure in _MEASURES)] for labels, cells in lines.items()),
        text_columns=(0, 1),
    )
    say()
    fits = {row["measure"]: row for row in rows if row["method"] == "mgpd" and row["g"] is not None}
    if distributions := [
        _mgpd_row(name, fits[key]) for name, key in (("episodes", "dar"), ("periods", "mdar")) if key in fits
    ]:
        print_table(["MGPD of", "n", "g (s.e.)", "xi (s.e.)", "scale (s.e.)", "p, g=1"], distributions)
        say()
    for reason, footnote in footnotes.items():
        _paragraph(f"[{footnote}] {reason}")
    if footnotes:
        say()


def _mgpd_row(name: str, row: _Row) -> list[str]:
    def shown(column: str, form: str) -> str:
        return "-" if row[column] is None else format(row[column], form)

    formats = {"g": ".3f", "xi": ".3f", "scale": ".3g"}
    estimates = [
        f"{shown(parameter, form)} ({shown(parameter + '_std_error', form)})"
        for parameter, form in formats.items()
    ]
    return [name, f"{row['n']:,}", *estimates, shown("lr_p", ".3f")]
