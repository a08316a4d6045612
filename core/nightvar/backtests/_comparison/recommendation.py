"""Recommend one model for a series: the most accurate on the days that the models share.

Whether a model passes its tests plays no part, since a model passes more easily the less it has been tested.
The manual's evidence on the backtests compares this rule with others, on days that none of them has seen.
"""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from nightvar.backtests._comparison.ranking import Contender
from nightvar.backtests._decision import fewest_expected_hits
from nightvar.backtests._settings import BacktestSettings

Identity = tuple[str, int]
Case = tuple[float, int, str]
Rows = dict[Case, dict[str, Any]]


def recommend(contenders: Sequence[Contender], settings: BacktestSettings) -> None:
    """Mark the rows of the best model over all levels, horizons and sides, and say how sure that is."""
    models: dict[Identity, Rows] = {}
    for contender in contenders:
        if "rank" in contender.verdict.cells:
            models.setdefault(contender.identity, {})[contender.forecasts.case] = contender.verdict.cells
    fields: dict[Case, list[dict[str, Any]]] = {}
    for rows in models.values():
        for case, row in rows.items():
            fields.setdefault(case, []).append(row)

    def standing(identity: Identity) -> tuple[Any, ...]:
        rows = models[identity]
        rank = fmean(_joint_rank(row, fields[case]) for case, row in rows.items())
        regret = fmean(_regret(row, fields[case]) for case, row in rows.items())
        days = sum(row["n"] for row in rows.values())
        return _is_excluded(rows), -len(rows), rank, regret, -days, identity

    choice = min(models, key=standing, default=None)
    strength = _strength(choice, models, settings) if choice else "inconclusive"
    for contender in contenders:
        contender.verdict.cells.update(recommended=contender.identity == choice, recommendation=strength)


def _joint_rank(row: dict[str, Any], field: list[dict[str, Any]]) -> float:
    """The mean of the ranks by quantile loss and by FZ0 loss. The first alone if a model has no ES."""
    with_es = all("fz_rank" in other for other in field)
    return float(row["rank"] + row["fz_rank" if with_es else "rank"]) / 2


def _regret(row: dict[str, Any], field: list[dict[str, Any]]) -> float:
    """The share of a model's quantile loss that the best model saves."""
    lowest = min(other["quantile_loss"] for other in field)
    return float(1 - lowest / row["quantile_loss"]) if row["quantile_loss"] > lowest else 0.0


def _is_excluded(rows: Rows) -> bool:
    """Whether the model is outside the confidence set in every case."""
    return all(row["in_mcs"] is not None and not row["in_mcs"] for row in rows.values())


def _strength(choice: Identity, models: dict[Identity, Rows], settings: BacktestSettings) -> str:
    verdicts = [row["verdict"] for row in models[choice].values()]
    if 2 * verdicts.count("fail") > len(verdicts):
        return "fails"
    others = [rows for identity, rows in models.items() if identity != choice]
    if not others:
        return "only model"
    expected = max(row["shared_days"] * tail / row["phases"] for (tail, _, _), row in models[choice].items())
    if expected < fewest_expected_hits(settings.significance):
        return "inconclusive"
    return "clear" if all(map(_is_excluded, others)) else "close"
