"""Recommend one model for a series: the most accurate that does not fail, on the days that the models share.

A model's own verdict plays no part, since a model passes more easily the less it has been tested.
The manual's evidence on the backtests compares this rule with others, on days that none of them has seen.
"""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from nightvar.backtests._base.periods import Dates
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._comparison.ranking import Contender
from nightvar.backtests._decision import fewest_expected_hits
from nightvar.backtests._settings import BacktestSettings

Case = tuple[float, int, str]
Record = dict[Case, Contender]
"""A model, in each case in which it is ranked."""


def recommend(
    contenders: Sequence[Contender],
    shared_days: Mapping[Case, Dates],
    verdict_of: Callable[[ForecastSeries], str],
    settings: BacktestSettings,
) -> None:
    """Mark the rows of the best model over all levels, horizons and sides, and say how sure that is."""

    def shared_verdicts(record: Record) -> list[str]:
        words = []
        for case, contender in record.items():
            shared = np.isin(contender.forecasts.dates, shared_days[case])
            own = str(contender.verdict.cells["verdict"])
            words.append(own if shared.all() else verdict_of(contender.forecasts.on(shared)))
        return words

    records = _by_accuracy(contenders)
    choice = records[0] if records else {}
    if len(records) > 1 and _mostly_fails(shared_verdicts(choice)):
        stand_ins = (record for record in records[1:] if _can_replace(record, records[0], shared_days))
        choice = next((record for record in stand_ins if _mostly_passes(shared_verdicts(record))), choice)
    strength = _strength(choice, records, settings) if choice else "inconclusive"
    chosen = {contender.identity for contender in choice.values()}
    for contender in contenders:
        contender.verdict.cells.update(recommended=contender.identity in chosen, recommendation=strength)


def _by_accuracy(contenders: Sequence[Contender]) -> list[Record]:
    records: dict[tuple[str, int], Record] = {}
    fields: dict[Case, list[dict[str, Any]]] = {}
    for contender in contenders:
        if "rank" in contender.verdict.cells:
            records.setdefault(contender.identity, {})[contender.forecasts.case] = contender
            fields.setdefault(contender.forecasts.case, []).append(contender.verdict.cells)

    def standing(identity: tuple[str, int]) -> tuple[Any, ...]:
        rows = {case: contender.verdict.cells for case, contender in records[identity].items()}
        rank = fmean(_joint_rank(row, fields[case]) for case, row in rows.items())
        regret = fmean(_regret(row, fields[case]) for case, row in rows.items())
        days = sum(row["n"] for row in rows.values())
        es_days = sum(row["es_days"] for row in rows.values())
        return _is_excluded(records[identity]), -len(rows), rank, regret, -days, -es_days, identity

    return [records[identity] for identity in sorted(records, key=standing)]


def _joint_rank(row: dict[str, Any], field: list[dict[str, Any]]) -> float:
    """The mean of the ranks by quantile loss and by FZ0 loss. The first alone if a model has no ES."""
    with_es = all("fz_rank" in other for other in field)
    return float(row["rank"] + row["fz_rank" if with_es else "rank"]) / 2


def _regret(row: dict[str, Any], field: list[dict[str, Any]]) -> float:
    """The share of a model's quantile loss that the best model saves."""
    lowest = min(other["quantile_loss"] for other in field)
    return float(1 - lowest / row["quantile_loss"]) if row["quantile_loss"] > lowest else 0.0


def _is_excluded(record: Record) -> bool:
    """Whether the model is outside the confidence set in every case."""
    memberships = [contender.verdict.cells["in_mcs"] for contender in record.values()]
    return all(member is not None and not member for member in memberships)


def _mostly_fails(verdicts: list[str]) -> bool:
    """Of the cases that could be decided."""
    return verdicts.count("fail") > verdicts.count("pass")


def _mostly_passes(verdicts: list[str]) -> bool:
    return "pass" in verdicts and not _mostly_fails(verdicts)


def _can_replace(record: Record, best: Record, shared_days: Mapping[Case, Dates]) -> bool:
    """It may be as accurate, and cannot owe a pass to a case, a day or an ES that it left out."""
    if _is_excluded(record) or not best.keys() <= record.keys():
        return False
    for case, contender in best.items():
        days = np.intersect1d(contender.answered, shared_days[case])
        lacks_es = "fz_rank" in contender.verdict.cells and "fz_rank" not in record[case].verdict.cells
        if lacks_es or not np.isin(days, record[case].answered).all():
            return False
    return True


def _strength(choice: Record, records: list[Record], settings: BacktestSettings) -> str:
    rows = {case: contender.verdict.cells for case, contender in choice.items()}
    if _mostly_fails([row["verdict"] for row in rows.values()]):
        return "fails"
    others = [record for record in records if record is not choice]
    if not others:
        return "only model"
    expected = max(row["shared_days"] * tail / row["phases"] for (tail, _, _), row in rows.items())
    if expected < fewest_expected_hits(settings.significance):
        return "inconclusive"
    return "clear" if all(map(_is_excluded, others)) else "close"
