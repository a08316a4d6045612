"""Compare the models of one series on the days that they share, and recommend one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._numerics.stats.streams import stream_key
from nightvar.backtests._base.cells import Verdict
from nightvar.backtests._base.pvalues import two_sided_normal
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._base.vectors import all_positive
from nightvar.backtests._comparison.losses import fissler_ziegel_loss, quantile_loss, volatility_losses
from nightvar.backtests._comparison.superiority import (
    bootstrap_errors,
    confidence_set_pvalues,
    diebold_mariano,
)
from nightvar.backtests._settings import BacktestSettings

#: The confidence set holds the best model with probability 90%.
_MCS_SIZE = 0.1
_FEWEST_DAYS_TO_TEST = 30


@dataclass(frozen=True, eq=False)
class Entry:
    """A forecast series, with what is known about it so far."""

    forecasts: ForecastSeries
    scored: Bools
    capital: Floats | None
    verdict: Verdict

    @property
    def identity(self) -> tuple[str, int]:
        return self.forecasts.model, self.forecasts.window or 0


def _common(calendars: Sequence[NDArray[Any]]) -> NDArray[Any]:
    def meet(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
        return a if np.array_equal(a, b) else np.intersect1d(a, b, assume_unique=True)

    return reduce(meet, calendars)


def _positions(forecasts: ForecastSeries, days: NDArray[Any]) -> Ints | slice:
    if days.size == forecasts.dates.size:
        return slice(None)
    return np.searchsorted(forecasts.dates, days)


def _contenders(entries: Sequence[Entry]) -> list[Entry]:
    """Leave out a model that mostly fails: it would take those days away from all the others."""
    alive = [entry for entry in entries if entry.scored.any()]
    if not alive:
        return []
    calendar = _common([entry.forecasts.dates for entry in alive])
    scored = [np.count_nonzero(entry.scored[_positions(entry.forecasts, calendar)]) for entry in alive]
    return [entry for entry, days in zip(alive, scored, strict=True) if 2 * days >= max(scored)]


def compare(entries: Sequence[Entry], settings: BacktestSettings) -> None:
    """Add the losses, ranks and tests of superiority to the entries of one level and side."""
    # A fixed order, so that not even a rounding depends on the order in which the forecast series came.
    rivals = sorted(_contenders(entries), key=lambda entry: entry.identity)
    for entry in entries:
        if entry not in rivals:
            entry.verdict.explain("comparison", "too few forecasts")
    if not rivals:
        return
    shared = _common([entry.forecasts.dates[entry.scored] for entry in rivals])
    if shared.size == 0:
        for entry in rivals:
            entry.verdict.explain("comparison", "the models share no day")
        return

    quantile: dict[Entry, Floats] = {}
    joint: dict[Entry, Floats] = {}
    capital: dict[Entry, Floats] = {}
    for entry in rivals:
        forecasts, verdict = entry.forecasts, entry.verdict
        at = _positions(forecasts, shared)
        loss, var, es, volatility = (
            forecasts.loss[at],
            forecasts.var[at],
            forecasts.es[at],
            forecasts.volatility[at],
        )
        verdict.cells.update(shared_days=shared.size, mean_var=var.mean())
        if entry.capital is not None:
            capital[entry] = entry.capital[at]
        quantile[entry] = quantile_loss(loss, var, forecasts.tail)
        if all_positive(es):
            joint[entry] = fissler_ziegel_loss(loss, var, es, forecasts.tail)
        else:
            verdict.explain("fz", "no positive ES for every shared day")
        if all_positive(volatility):
            verdict.cells.update(volatility_losses(loss, volatility))
        else:
            verdict.explain("vol", "no volatility forecast for every day")

    charged = np.isfinite(list(capital.values())).all(axis=0)
    if capital and charged.any():
        for entry, daily in capital.items():
            entry.verdict.cells["mean_capital"] = daily[charged].mean()

    _rank(quantile, "quantile_loss", "", settings)
    if joint:
        _rank(joint, "fz_loss", "fz_", settings)
    for entry in rivals:
        pvalue = cast(float | None, entry.verdict.cells.get("mcs_p"))
        entry.verdict.cells["in_mcs"] = None if pvalue is None else pvalue > _MCS_SIZE


def _rank(daily: dict[Entry, Floats], column: str, prefix: str, settings: BacktestSettings) -> None:
    rivals, losses = list(daily), np.array(list(daily.values()))
    means = losses.mean(axis=1)
    for entry, mean in zip(rivals, means, strict=True):
        entry.verdict.cells.update({column: mean, f"{prefix}rank": 1 + int(np.count_nonzero(means < mean))})
    if len(rivals) == 1:
        rivals[0].verdict.cells[f"{prefix}mcs_p"] = 1.0
        rivals[0].verdict.explain(f"{prefix}dm", "no other model")
        return
    if losses.shape[1] < _FEWEST_DAYS_TO_TEST:
        for entry in rivals:
            entry.verdict.explain(
                f"{prefix}dm, {prefix}mcs", f"fewer than {_FEWEST_DAYS_TO_TEST} shared days"
            )
        return

    key = stream_key(settings.seed, "confidence set")
    pvalues = confidence_set_pvalues(means, bootstrap_errors(losses, settings.simulations, key))
    best, second = np.argsort(means, kind="stable")[:2]
    names = [entry.forecasts.model for entry in rivals]
    for index, entry in enumerate(rivals):
        other = second if index == best else best
        name, window = rivals[other].identity
        entry.verdict.cells[f"{prefix}mcs_p"] = pvalues[index]
        entry.verdict.cells[f"{prefix}dm_against"] = name if names.count(name) == 1 else f"{name} ({window})"
        with entry.verdict.attempt(f"{prefix}dm"):
            stat = diebold_mariano(losses[index] - losses[other])
            entry.verdict.cells.update(two_sided_normal(f"{prefix}dm", stat))


def recommend(entries: Sequence[Entry]) -> None:
    """Mark the rows of the one model that does best over all levels and sides of the series."""
    ranked: dict[tuple[str, int], list[dict[str, Any]]] = {}
    for entry in entries:
        if "rank" in entry.verdict.cells:
            ranked.setdefault(entry.identity, []).append(entry.verdict.cells)

    def standing(identity: tuple[str, int]) -> tuple[Any, ...]:
        rows = ranked[identity]
        sound = sum(bool(row.get("passed")) and row["zone"] != "red" for row in rows)
        mean_rank = sum(row["rank"] for row in rows) / len(rows)
        highest_level = max(rows, key=lambda row: (row["level"], row["side"] == "long"))
        red = sum(row["zone"] == "red" for row in rows)
        return -sound, -len(rows), red, mean_rank, highest_level["rank"], identity

    choice = min(ranked, key=standing, default=None)
    for entry in entries:
        entry.verdict.cells["recommended"] = entry.identity == choice
