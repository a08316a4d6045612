"""The first screen, in plain words: the same sentences for the report, the browser and the workbook."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from nightvar._engine import first_few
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


def traffic_lights(connection: Connection, run_id: int, focus: str | None, period: str) -> Card:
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
    lines = [Line(f"Each series' worst level{under}, over its latest 250 {period}s."), *red, *amber]
    lines += named("Red only under other models:", series(zone_of_others=RED), RED)
    lines += named("Amber only under other models:", series(zone_of_others=AMBER), AMBER)
    for zone in (RED, AMBER):
        lines += named(f"P&L attribution is {ZONES[zone]}:", series(attribution_zone=zone), zone)
    tone = "red" if red else "amber" if amber else "green" if green else "plain"
    return Card("lights", "Traffic lights", headline, lines, tone)


def last_day(connection: Connection, run_id: int, focus: str | None, period: str) -> Card:
    if (day := aggregates.last_date(connection, run_id)) is None:
        return Card("last-day", f"Last {period}", "Unknown", [Line("No series could be backtested.")])

    def view(row: StoredRow) -> dict[str, Any]:
        return {"model": row.model, "case": case_name(row.level, row.horizon, row.side, row.period)}

    def with_amounts(row: StoredRow) -> Mention:
        case = case_name(row.level, row.horizon, row.side, row.period)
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
        f"No data for this {period}:",
        aggregates.series_ended(connection, run_id, day),
        lambda row: Mention(row.series, f"ends {row.date}"),
        most=_MOST_HITS,
    )
    implausible = line_naming(
        "The next forecast is implausible:",
        aggregates.implausible_tomorrow(connection, run_id),
        lambda row: Mention(row.series, row.model, {"model": row.model}),
        most=_MOST_HITS,
    )
    if focus_hits:
        headline = f"{focus_hits[0].total:,} series hit"
    else:
        headline = "Forecasts are missing" if gaps else "No hits"
    tone = "amber" if focus_hits or gaps or implausible else "green"
    return Card("last-day", f"Last {period}: {day:%a} {day}", headline, lines + implausible, tone)
