"""Compare the models of one series, level, horizon and side, on the same days."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.phrases import counted
from nightvar._numerics.stats.streams import stream_key
from nightvar.backtests._base.cells import Verdict
from nightvar.backtests._base.periods import Dates
from nightvar.backtests._base.pvalues import two_sided_normal
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._base.vectors import all_positive
from nightvar.backtests._comparison.losses import fissler_ziegel_loss, quantile_loss, volatility_losses
from nightvar.backtests._comparison.superiority import (
    bootstrap_errors,
    confidence_set_pvalues,
    diebold_mariano,
)
from nightvar.backtests._regulatory.zones import YEAR
from nightvar.backtests._settings import BacktestSettings

#: The confidence set holds the best model with probability 90%.
_MCS_SIZE = 0.1
_FEWEST_PERIODS_TO_TEST = 30


@dataclass(frozen=True, eq=False)
class Contender:
    """A model's forecasts, with what is known about them so far."""

    forecasts: ForecastSeries
    scored: Bools
    capital: Floats | None
    verdict: Verdict

    @property
    def identity(self) -> tuple[str, int]:
        return self.forecasts.model, self.forecasts.window or 0

    @property
    def answered(self) -> Dates:
        return self.forecasts.dates[self.scored]


def _union(calendars: Sequence[Dates]) -> Dates:
    return reduce(lambda a, b: a if np.array_equal(a, b) else np.union1d(a, b), calendars)


def _shared_days(contenders: Sequence[Contender]) -> Dates:
    """From the first forecast of the model that starts last, each day that any model answered."""
    start = max(contender.answered[0] for contender in contenders)
    return _union([contender.answered[contender.answered >= start] for contender in contenders])


def _eligible(contenders: Sequence[Contender]) -> list[Contender]:
    """Leave out a model that mostly fails, or whose short record would leave the others too few days."""
    alive = [contender for contender in contenders if contender.scored.any()]
    if not alive:
        return []
    calendar = _union([contender.answered for contender in alive])
    eligible = []
    for contender in alive:
        since_its_start = np.count_nonzero(calendar >= contender.answered[0])
        long_enough = since_its_start >= min(YEAR * len(contender.forecasts.phases), calendar.size / 2)
        if long_enough and 2 * contender.answered.size >= since_its_start:
            eligible.append(contender)
    return eligible or alive


class _Aligned:
    """A model's forecasts on the shared days, NaN where it has none."""

    def __init__(self, contender: Contender, days: Dates) -> None:
        forecasts = contender.forecasts
        self._rows: Ints = np.minimum(np.searchsorted(forecasts.dates, days), forecasts.dates.size - 1)
        self.answered: Bools = (forecasts.dates[self._rows] == days) & contender.scored[self._rows]
        self.loss, self.var, self.es = map(self.take, (forecasts.loss, forecasts.var, forecasts.es))

    def take(self, values: Floats) -> Floats:
        return np.where(self.answered, values[self._rows], np.nan)


def compare(contenders: Sequence[Contender], settings: BacktestSettings) -> Dates:
    """Add the losses, ranks and tests of superiority to the verdicts. Returns the shared days."""
    # A fixed order, so that not even a rounding depends on the order in which the models came.
    ranked = sorted(_eligible(contenders), key=lambda contender: contender.identity)
    for contender in contenders:
        if contender not in ranked:
            contender.verdict.explain("comparison", "too few forecasts")
    if not ranked:
        return contenders[0].answered[:0]
    days = _shared_days(ranked)
    models = {contender: _Aligned(contender, days) for contender in ranked}
    for contender, model in models.items():
        contender.verdict.cells["shared_days"] = days.size
        if absent := int(np.count_nonzero(~model.answered)):
            contender.verdict.explain(
                "comparison", f"charged for {counted(absent, 'day')} without a forecast"
            )
    _describe(models)

    quantile, joint = _daily_losses(models, ranked[0].forecasts.tail)
    overlap = max(len(contender.forecasts.phases) for contender in ranked)
    _rank(quantile, "quantile_loss", "", overlap, settings)
    if joint:
        _rank(joint, "fz_loss", "fz_", overlap, settings)
    for contender in ranked:
        pvalue = contender.verdict.cells.get("mcs_p")
        contender.verdict.cells["in_mcs"] = None if pvalue is None else pvalue > _MCS_SIZE
    return days


def _describe(models: dict[Contender, _Aligned]) -> None:
    """The figures that rank no model, on the days that all of them answered."""
    common = np.all([model.answered for model in models.values()], axis=0)
    if not common.any():
        return
    capital = {}
    for contender, model in models.items():
        contender.verdict.cells["mean_var"] = model.var[common].mean()
        if contender.capital is not None:
            capital[contender] = model.take(contender.capital)
        volatility = model.take(contender.forecasts.volatility)[common]
        if all_positive(volatility):
            contender.verdict.add(volatility_losses(model.loss[common], volatility))
        else:
            contender.verdict.explain("vol", "no volatility forecast for every day")
    charged = np.isfinite(list(capital.values())).all(axis=0)
    if capital and charged.any():
        for contender, daily in capital.items():
            contender.verdict.cells["mean_capital"] = daily[charged].mean()


def _daily_losses(
    models: dict[Contender, _Aligned], tail: float
) -> tuple[dict[Contender, Floats], dict[Contender, Floats]]:
    """The quantile loss of every model, and the FZ0 loss of those with an ES."""
    quantile, joint = {}, {}
    for contender, model in models.items():
        quantile[contender] = quantile_loss(model.loss, model.var, tail)
        if model.answered.any() and all_positive(model.es[model.answered]):
            joint[contender] = fissler_ziegel_loss(model.loss, model.var, model.es, tail)
        else:
            contender.verdict.explain("fz", "no positive ES for every shared day")
    if all(model.answered.all() for model in models.values()):
        return quantile, joint
    loss = np.fmax.reduce([model.loss for model in models.values()])
    quantile = _charged(quantile, quantile_loss(loss, np.zeros(loss.size), tail))
    if joint:
        es = np.fmax.reduce([models[contender].es for contender in joint])
        # On a day that only models without an ES answered, there is nothing to compare.
        known = np.isfinite(es)
        joint = _charged(joint, fissler_ziegel_loss(loss, np.zeros(loss.size), es, tail))
        joint = {contender: daily[known] for contender, daily in joint.items()}
    return quantile, joint


def _charged(daily: dict[Contender, Floats], without_var: Floats) -> dict[Contender, Floats]:
    """A day without a forecast costs what a VaR of 0 would, or what the worst answer did if that is more."""
    charge = np.fmax.reduce([without_var, *daily.values()])
    return {contender: np.where(np.isnan(losses), charge, losses) for contender, losses in daily.items()}


def _rank(
    daily: dict[Contender, Floats], column: str, prefix: str, overlap: int, settings: BacktestSettings
) -> None:
    contenders, losses = list(daily), np.array(list(daily.values()))
    means = losses.mean(axis=1)
    for contender, mean in zip(contenders, means, strict=True):
        rank = 1 + int(np.count_nonzero(means < mean))
        contender.verdict.cells.update({column: mean, f"{prefix}rank": rank})
    if len(contenders) == 1:
        contenders[0].verdict.cells[f"{prefix}mcs_p"] = 1.0
        contenders[0].verdict.explain(f"{prefix}dm", "no other model")
        return
    if losses.shape[1] < _FEWEST_PERIODS_TO_TEST * overlap:
        reason = f"fewer than {_FEWEST_PERIODS_TO_TEST * overlap} shared days"
        for contender in contenders:
            contender.verdict.explain(f"{prefix}dm, {prefix}mcs", reason)
        return

    key = stream_key(settings.seed, "confidence set")
    pvalues = confidence_set_pvalues(means, bootstrap_errors(losses, settings.simulations, key, overlap))
    best, second = np.argsort(means, kind="stable")[:2]
    names = [contender.forecasts.model for contender in contenders]
    for index, contender in enumerate(contenders):
        other = second if index == best else best
        name, window = contenders[other].identity
        cells = contender.verdict.cells
        cells[f"{prefix}mcs_p"] = pvalues[index]
        cells[f"{prefix}dm_against"] = name if names.count(name) == 1 else f"{name} ({window})"
        with contender.verdict.attempt(f"{prefix}dm"):
            stat = diebold_mariano(losses[index] - losses[other], overlap)
            cells.update(two_sided_normal(f"{prefix}dm", stat))
