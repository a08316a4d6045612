"""Which model to use, and how far the data support that choice."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from nightvar._engine import counted
from nightvar_platform.output.formats import percent
from nightvar_platform.report.summary import Card, Line
from nightvar_platform.store.league import Narrowed

LeagueRow = Mapping[Any, Any]


def leader(league: pd.DataFrame) -> str | None:
    """The league's first model that some series chose. If it mostly fails, the one that most series chose."""
    if league.empty:
        return None
    chosen = league[league["recommended"] > 0]
    rows = (league if chosen.empty else chosen).to_dict("records")
    best = max(rows, key=lambda row: row["recommended"]) if _mostly_fails(rows[0]) else rows[0]
    return str(best["model"])


def _mostly_fails(row: LeagueRow) -> bool:
    return bool(row["fails"] > row["passes"])


def recommendation(
    league: pd.DataFrame, strengths: Mapping[str, int], narrowed: Narrowed | None = None
) -> Card:
    """`strengths` counts the series by their `recommendation`."""
    if (name := leader(league)) is None:
        return Card("model", "Recommended model", "None", [Line("No series could be backtested.")], "red")
    rows = league.to_dict("records")
    (best,) = [row for row in rows if row["model"] == name]
    others = [row for row in rows if row["model"] != name]
    fails = _mostly_fails(best)
    too_short = 2 * strengths.get("inconclusive", 0) > sum(strengths.values())
    too_short |= best["passes"] + best["fails"] == 0

    if not others:
        title, headline, sentences = f"The only model, {name}", _record(best).capitalize(), []
    elif strengths.keys() == {"not comparable"}:
        reason = "The models have different P&L on the same days, so they are not ranked."
        return Card("model", "Recommended model", "None", [Line(reason)], "amber")
    elif fails:
        title, headline = "Recommended model", "None"
        sentences = [f"The best is {name}, but it {_record(best)}.", *_alternative(others)]
    elif too_short:
        title, headline = "Recommended model", "Inconclusive"
        sentences = [f"The models share too few days for a choice. {name} leads, and {_record(best)}."]
    else:
        title, headline = "Recommended model", name
        sentences = [f"It {_record(best)}.", *_lead(best, others[0], strengths)]
    if apart := strengths.get("not comparable"):
        sentences.append(f"In {apart:,} series the models have different P&L, and are not ranked.")
    sentences += _cautions(best, rows)
    tone = "red" if fails else "amber" if too_short or 2 * best["passes"] < best["verdicts"] else "plain"
    lines = [Line(" ".join(sentences))]
    if narrowed:
        lines.append(
            Line(
                f"On {narrowed.series}, the ranks rest on only {narrowed.shared_days:,} of {narrowed.days:,} "
                f"forecasts, since {narrowed.model} starts late. Leave it out to compare the others on more."
            )
        )
    return Card("model", title, headline, lines, "amber" if narrowed and tone == "plain" else tone)


def _record(row: LeagueRow) -> str:
    """As in "passes in 3 and fails in 1 of 4 cases"."""
    verbs = {"passes": "passes", "fails": "fails", "inconclusive": "is inconclusive"}
    counts = [f"{verb} in {row[column]:,}" for column, verb in verbs.items() if row[column]]
    joined = " and ".join(filter(None, [", ".join(counts[:-1]), counts[-1]]))
    return f"{joined} of {counted(row['verdicts'], 'case')}"


def _lead(best: LeagueRow, second: LeagueRow, strengths: Mapping[str, int]) -> list[str]:
    if not strengths:
        return []
    if second["overall_rank"] < best["overall_rank"]:
        return [f"{second['model']} ranks higher by accuracy, and {_record(second)}."]
    ranks = f"{best['overall_rank']:.1f}, against {second['overall_rank']:.1f} for {second['model']}"
    sentences = [f"Its mean rank by accuracy is {ranks}."]
    if second["mcs_rate"] > 0.5:
        sentences.append("The data can seldom tell the two apart.")
    return sentences


def _alternative(others: Sequence[LeagueRow]) -> list[str]:
    sound = [row for row in others if 2 * row["passes"] > row["verdicts"]]
    if not sound:
        return ["No model passes in most of its cases."]
    return [f"{sound[0]['model']} {_record(sound[0])}, but is less accurate or was tested on fewer days."]


def _cautions(best: LeagueRow, rows: Sequence[LeagueRow]) -> list[str]:
    sentences = []
    as_much_tested = [row for row in rows if row["verdicts"] >= best["verdicts"]]
    fewest_reds = min(as_much_tested, key=lambda row: row["red"])
    name = best["model"]
    if fewest_reds["red"] < best["red"]:
        red_lights = counted(best["red"], "red light")
        sentences.append(f"{name} has {red_lights}, and {fewest_reds['model']} has {fewest_reds['red']:,}.")
    if pd.notna(ratio := best["worst_hit_ratio"]):
        level = percent(best["worst_level"])
        if best["worst_horizon"] > 1:
            level += f" at a horizon of {best['worst_horizon']}"
        sentences.append(f"At its worst level, {level}, {name} has {ratio:.2f} times the expected hits.")
    if pd.notna(capital := best["relative_capital"]) and abs(capital - 1) >= 0.005:
        more = "more" if capital > 1 else "less"
        sentences.append(f"It needs {abs(capital - 1):.0%} {more} capital than the average model.")
    return sentences
