"""What differs between two runs, in plain words."""

from nightvar._engine import counted, first_few
from nightvar_platform.output.formats import case_name
from nightvar_platform.report.recommendation import leader
from nightvar_platform.report.summary import MOST_NAMES, Card, Line, Mention, line_naming
from nightvar_platform.store import aggregates, browsing
from nightvar_platform.store.database import Connection
from nightvar_platform.store.league import league_of_run
from nightvar_platform.store.listing import StoredRow
from nightvar_platform.store.runs import Run

_MOST_MOVES = 3
# A nightly file often changes its name. Changes of models and series get sentences of their own.
_NOT_SETTINGS = {"name", "source", "models", "series"}

FIRST_RUN = Card(
    "changes", "Since the previous run", "First run", [Line("This study has no earlier run to compare with.")]
)


def changes(connection: Connection, before: Run, after: Run, focus: str | None) -> Card:
    """`focus` is the model that `after` recommends."""
    counts = browsing.count_changes(connection, before.id, after.id)
    lines = [Line(" ".join([_change_of_data(connection, before, after), *_changes_of_study(before, after)]))]
    if (earlier := leader(league_of_run(connection, before))) != focus:
        lines.append(Line(f"The leading model was {earlier}, and is now {focus}."))
    moves = browsing.changed_verdicts(connection, before.id, after.id, focus, zones_only=True)
    lines += line_naming("", moves, _zone_change, most=_MOST_MOVES, stacked=True)
    if counts["failing"] or counts["passing"]:
        lines.append(
            Line(f"Main tests: {counts['failing']:,} newly failed, {counts['passing']:,} newly passed.")
        )
    lines += line_naming("New series:", browsing.series_only_in(connection, after.id, before.id))
    lines += line_naming("Series no longer there:", browsing.series_only_in(connection, before.id, after.id))
    headline = "No traffic light changed"
    if counts["worse"] or counts["better"]:
        headline = f"{counted(counts['worse'], 'light')} worse, {counts['better']:,} better"
    return Card("changes", f"Since run {before.id}", headline, lines, "amber" if counts["worse"] else "plain")


def _zone_change(row: StoredRow) -> Mention:
    case = case_name(row.level, row.horizon, row.side, row.period)
    note = f"{row.zone_before} to {row.zone_after}, {row.model} at {case}"
    return Mention(row.series, note, {"model": row.model, "case": case})


def _change_of_data(connection: Connection, before: Run, after: Run) -> str:
    old, new = (aggregates.last_date(connection, run.id) for run in (before, after))
    if before.data_hash == after.data_hash:
        return "The data are the same: no new day has come in."
    if old == new:
        return f"The data differ, but still end on {new}."
    return f"The data ended on {old}, and now end on {new}."


def _changes_of_study(before: Run, after: Run) -> list[str]:
    old, new = before.models, after.models
    keys = sorted((before.study.keys() | after.study.keys()) - _NOT_SETTINGS)
    differences = {
        "New models": [label for label in new if label not in old],
        "Models dropped": [label for label in old if label not in new],
        "Models redefined": [label for label in new if old.get(label, new[label]) != new[label]],
        "Settings changed": [
            _setting(key, before.study.get(key), after.study.get(key))
            for key in keys
            if before.study.get(key) != after.study.get(key)
        ],
    }
    sentences = [
        f"{what}: {first_few(names, len(names), MOST_NAMES)}." for what, names in differences.items() if names
    ]
    if before.numerical_version.split(".")[0] != after.numerical_version.split(".")[0]:
        sentences.append("The numerical code is of another version.")
    if before.has_first_rules != after.has_first_rules:
        sentences.append("The two runs were judged by different rules, which changes verdicts by itself.")
    if before.state == "partial":
        sentences.append(f"Run {before.id} was incomplete.")
    return sentences


def _setting(key: str, old: object, new: object) -> str:
    values = " to ".join("unset" if value is None else str(value) for value in (old, new))
    return f"{key} from {values}" if len(values) <= 60 else key
