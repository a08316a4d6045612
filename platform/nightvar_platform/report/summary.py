"""The first screen, in plain words: the same sentences for the report, the browser and the workbook."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from nightvar._engine import counted, first_few
from nightvar_platform.output.formats import amount, case_name
from nightvar_platform.store import aggregates
from nightvar_platform.store.aggregates import AMBER, GREEN, RED, ZONES
from nightvar_platform.store.database import Connection
from nightvar_platform.store.listing import Listing, StoredRow

MOST_NAMES = 8
_MOST_HITS = 4


@dataclass(frozen=True)
class Mention:
    series: str
    note: str = ""
    view: dict[str, Any] = field(default_factory=dict)
    """The model and the case that a link to the chart should open."""


@dataclass(frozen=True)
class Line:
    text: str
    mentions: list[Mention] = field(default_factory=list)
    total: int = 0
    """Of which `mentions` are the first."""
    zone: str | None = None
    stacked: bool = False

    def __str__(self) -> str:
        names = [
            f"{mention.series} ({mention.note})" if mention.note else mention.series
            for mention in self.mentions
        ]
        return f"{self.text} {first_few(names, self.total, len(names))}".strip()


@dataclass(frozen=True)
class Card:
    key: str
    title: str
    headline: str
    lines: list[Line]
    tone: str = "plain"


def line_naming(
    text: str,
    listing: Listing,
    mention: Callable[[StoredRow], Mention] = lambda row: Mention(row.series),
    *,
    most: int = MOST_NAMES,
    zone: str | None = None,
    stacked: bool = False,
) -> list[Line]:
    """A line that names the first series of a listing, or no line if it is empty."""
    rows, total = listing.excerpt(most)
    return [Line(text, [mention(row) for row in rows], total, zone, stacked)] if rows else []


def leader(league: pd.DataFrame) -> str | None:
    """The first model of the league. With one series, that series' recommended model, so that both agree."""
    if league.empty:
        return None
    candidates = league[league["recommended"] > 0] if league["recommended"].sum() == 1 else league
    return str(candidates["model"].iloc[0])


def recommendation(league: pd.DataFrame) -> Card:
    if (name := leader(league)) is None:
        return Card("model", "Recommended model", "None", [Line("No series could be judged.")], "red")
    rows = league.to_dict("records")
    (best,) = [row for row in rows if row["model"] == name]
    others = [row for row in rows if row["model"] != name]
    passes = round(best["pass_rate"] * best["verdicts"])
    cases = f"{passes:,} of {counted(best['verdicts'], 'case')}"
    sentences = [f"It passes the main tests in {cases}{_against(best, others[0])}"] if others else []
    if doubtful := rows[0]["pass_rate"] < 0.5:
        warning = "No model passes in even half of its cases" if others else "That is under half"
        sentences.append(f"{warning}, so rely on it with care.")
    fewest_reds = min(
        (row for row in rows if row["verdicts"] >= best["verdicts"]), key=lambda row: row["red"]
    )
    if fewest_reds["red"] < best["red"]:
        red_lights = counted(best["red"], "red light")
        sentences.append(f"It has {red_lights}, and {fewest_reds['model']} has {fewest_reds['red']:,}.")
    if pd.notna(best["hit_ratio"]):
        sentences.append(f"Losses exceed its VaR {best['hit_ratio']:.2f} times as often as they should.")
    if pd.notna(capital := best["relative_capital"]) and abs(capital - 1) >= 0.005:
        more = "more" if capital > 1 else "less"
        sentences.append(f"It needs {abs(capital - 1):.0%} {more} capital than the average model.")
    title, headline = (
        ("Recommended model", name) if others else (f"The only model: {name}", f"Passes in {cases}")
    )
    return Card("model", title, headline, [Line(" ".join(sentences))], "amber" if doubtful else "plain")


def _against(best: Mapping[Any, Any], second: Mapping[Any, Any]) -> str:
    if second["pass_rate"] < best["pass_rate"]:
        return (
            f" ({best['pass_rate']:.0%}), against {second['pass_rate']:.0%} for the next, {second['model']}."
        )
    if second["pass_rate"] == best["pass_rate"] and best["mean_rank"] < second["mean_rank"]:
        return f", as does {second['model']}, and its VaR is the more accurate."
    if best["red"] < second["red"]:
        return f", and is less often red than {second['model']}."
    return f". {second['model']} is close: see the league table."


def traffic_lights(connection: Connection, run_id: int, focus: str | None) -> Card:
    day = aggregates.last_date(connection, run_id)
    series = partial(aggregates.series_worst_first, connection, run_id, focus)

    def named(text: str, listing: Listing, zone: int, model: str | None = None) -> list[Line]:
        def mention(row: StoredRow) -> Mention:
            end = aggregates.last_date(connection, run_id, row.position)
            return Mention(row.series, f"to {end}" if end and end != day else "", {"model": model})

        return line_naming(text, listing, mention, zone=ZONES[zone])

    red = named("Red:", series(zone=RED), RED, focus)
    amber = named("Amber:", series(zone=AMBER), AMBER, focus)
    green = series(zone=GREEN).count()
    counts = [f"{lines[0].total:,} {zone}" for zone, lines in (("red", red), ("amber", amber)) if lines]
    headline = ", ".join(counts + [f"{green:,} green"] * bool(green))
    if not counts:
        headline = f"All {green:,} are green" if green > 1 else "Green" if green else "No verdicts"
    under = f" under {focus}" if focus else ""
    lines = [Line(f"Each series' worst level{under}, over its latest 250 days."), *red, *amber]
    lines += named("Red only under other models:", series(zone_of_others=RED), RED)
    lines += named("Amber only under other models:", series(zone_of_others=AMBER), AMBER)
    for zone in (RED, AMBER):
        lines += named(f"P&L attribution is {ZONES[zone]}:", series(attribution_zone=zone), zone)
    tone = "red" if red else "amber" if amber else "green" if green else "plain"
    return Card("lights", "Traffic lights", headline, lines, tone)


def last_day(connection: Connection, run_id: int, focus: str | None) -> Card:
    if (day := aggregates.last_date(connection, run_id)) is None:
        return Card("last-day", "Last day", "Unknown", [Line("No series could be judged.")])

    def view(row: StoredRow) -> dict[str, Any]:
        return {"model": row.model, "case": case_name(row.level, row.horizon, row.side)}

    def with_amounts(row: StoredRow) -> Mention:
        case = case_name(row.level, row.horizon, row.side)
        return Mention(row.series, f"lost {amount(row.loss)}, VaR {amount(row.var)} at {case}", view(row))

    hits = aggregates.last_hits(connection, run_id, day, focus, in_focus=True)
    text = f"Losses beyond the VaR{f' of {focus}' if focus else ''}:"
    focus_hits = line_naming(text, hits, with_amounts, most=_MOST_HITS, stacked=True)
    lines = list(focus_hits) or [Line(f"No loss exceeded the VaR{f' of {focus}' if focus else ''}.")]
    hits = aggregates.last_hits(connection, run_id, day, focus, in_focus=False)
    lines += line_naming("Hit only under other models:", hits, lambda row: Mention(row.series, "", view(row)))
    gaps = line_naming(
        "A VaR or the P&L is missing, which counts as a hit:", aggregates.last_gaps(connection, run_id, day)
    )
    lines += gaps
    lines += line_naming(
        "No data for this day:",
        aggregates.series_ended(connection, run_id, day),
        lambda row: Mention(row.series, f"ends {row.date}"),
        most=_MOST_HITS,
    )
    headline = (
        f"{focus_hits[0].total:,} series hit"
        if focus_hits
        else "Forecasts are missing"
        if gaps
        else "No hits"
    )
    return Card(
        "last-day", f"Last day: {day:%a} {day}", headline, lines, "amber" if focus_hits or gaps else "green"
    )
