"""Fit one CAViaR quantile on every window, and run its recursion forward to each origin."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.jit import kernel
from nightvar._base.levels import tail_share
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar._numerics.stats.order_statistics import largest
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import NO_VARIATION
from nightvar.models._estimation.samples import ROUNDED, Samples, standardise
from nightvar.models._quantile.quantile_regression import COEFFICIENTS, QuantileRegression
from nightvar.models._quantile.search import HIGHEST_BETA, minimise

CaviarForm = Literal["symmetric", "asymmetric", "indirect"]

_SLOPES = {"symmetric": ["alpha"], "asymmetric": ["alpha_up", "alpha_down"], "indirect": ["alpha"]}
_FLOORS = np.array([1e-6, 0.0, 0.0])
"""No coefficient is negative, so no run of returns can make the VaR so."""
_START_DAYS = 300
_LEAST_PERIODS = 10
_JITTER = 1e-9
_HIT_MARGIN = 1.001


class QuantileTarget(NamedTuple):
    """What is fitted: a quantile of `sign` times the sum of the next `horizon` returns."""

    level: float
    sign: float
    horizon: int
    squared: bool
    split: bool
    """Whether rises and falls have slopes of their own."""


class CaviarEstimates(NamedTuple):
    """One row for each fit, in standardised units. NaN where there is no fit."""

    betas: Floats
    points: Floats
    starts: Floats
    """The first day's state."""
    check_losses: Floats
    es_ratios: Floats


@dataclass(frozen=True, eq=False)
class QuantileFits:
    form: CaviarForm
    quantile: QuantileTarget
    samples: Samples
    estimates: CaviarEstimates
    var: Floats
    """One for each origin, in the units of the returns."""

    def coefficients(self) -> dict[str, Floats]:
        """omega, the slopes and beta, as `Caviar` writes the recursion, in the units of the returns."""
        betas = self.estimates.betas
        omega, *slopes = self.estimates.points.T * (1 - betas)
        unit = self.samples.scales ** (2 if self.quantile.squared else 1)
        return {"omega": omega * unit, **dict(zip(_SLOPES[self.form], slopes, strict=False)), "beta": betas}

    def in_sample(self) -> tuple[Floats, Floats, Floats]:
        """For one fit to a whole sample: each day's loss, news and VaR, in standardised units."""
        returns, estimates = self.samples.returns, self.estimates
        losses, news = losses_and_news(self.quantile, returns, returns.size, self.samples.scales[0])
        beta, point, start = estimates.betas[0], estimates.points[0], estimates.starts[0]
        return losses, news, filtered(news, beta, point, start, self.quantile.squared)[:-1]

    def bounds(self) -> list[tuple[str, float, Bools]]:
        """Each bound's coefficient, its value, and the fits that lie on it."""
        floored = (self.estimates.points <= _FLOORS).T
        names, betas = ["omega", *_SLOPES[self.form]], self.estimates.betas
        floors = [(name, 0.0, where) for name, where in zip(names, floored, strict=False)]
        return [*floors, ("beta", 0.0, betas == 0), ("beta", HIGHEST_BETA, betas == HIGHEST_BETA)]

    def mark(self, statuses: Statuses) -> None:
        statuses.mark(np.isnan(self.samples.scales), "failed", NO_VARIATION)
        few = f"the window holds fewer than {_LEAST_PERIODS} periods of the horizon"
        statuses.mark(np.isnan(self.estimates.betas), "failed", few)
        statuses.mark(
            self.estimates.es_ratios == 1, "boundary", "no loss in the window exceeds the fitted VaR"
        )
        for name, value, where in self.bounds():
            statuses.mark(where, "boundary", f"{name} is {value:g}")


def fit_quantile(form: CaviarForm, windows: Windows, level: float, side: Side) -> QuantileFits:
    samples = standardise(windows, centred=False)
    horizon = windows.request.horizon
    quantile = QuantileTarget(level, loss_sign(side), horizon, form == "indirect", form == "asymmetric")
    share = tail_share(level)
    first_days = np.minimum(windows.stops - windows.starts - horizon + 1, _START_DAYS)
    beyond = first_days * share.numerator // share.denominator
    estimates, var = _roll(quantile, samples, windows.served_to, beyond, _FLOORS)
    return QuantileFits(form, quantile, samples, estimates, var)


@kernel
def _roll(
    quantile: QuantileTarget, samples: Samples, served_to: Ints, beyond: Ints, floors: Floats
) -> tuple[CaviarEstimates, Floats]:
    """`beyond` is how many of each window's first losses lie beyond their empirical VaR."""
    fits = samples.starts.size
    estimates = CaviarEstimates(
        np.full(fits, np.nan),
        np.full((fits, COEFFICIENTS), np.nan),
        np.full(fits, np.nan),
        np.full(fits, np.nan),
        np.full(fits, np.nan),
    )
    var = np.full(served_to[-1] - samples.stops[0] + 1, np.nan)
    for i in range(fits):
        first, days, scale = samples.starts[i], samples.stops[i] - samples.starts[i], samples.scales[i]
        if math.isnan(scale) or days < _LEAST_PERIODS * quantile.horizon:
            continue
        losses, news = losses_and_news(quantile, samples.returns[first : served_to[i]], days, scale)
        first_days = np.full(1, min(losses.size, _START_DAYS))
        start = max(largest(losses, np.zeros(1, np.int64), first_days, 1.0, beyond[i] + 1)[0, -1], 0.0)
        start = max(start * start if quantile.squared else start, floors[0])
        offsets, columns = np.empty(losses.size), np.empty((COEFFICIENTS, losses.size))
        problem = QuantileRegression(losses, offsets, columns, floors, quantile.level, quantile.squared)
        beta, point, loss = minimise(problem, news, start)

        path = filtered(news, beta, point, start, quantile.squared)
        for t in range(days, path.size):
            var[first + t - samples.stops[0]] = path[t] * scale
        estimates.betas[i], estimates.starts[i], estimates.check_losses[i] = beta, start, loss / losses.size
        estimates.es_ratios[i] = _es_ratio(losses, path)
        for k in range(COEFFICIENTS):
            estimates.points[i, k] = point[k]
    return estimates, var


@kernel
def losses_and_news(
    quantile: QuantileTarget, returns: Floats, days: int, scale: float
) -> tuple[Floats, Floats]:
    """Standardised: the loss of each period that lies within the first `days`, and the news of every day."""
    values, news = np.empty(returns.size), np.zeros((COEFFICIENTS - 1, returns.size))
    for t in range(returns.size):
        values[t] = value = returns[t] / scale + ROUNDED - ROUNDED
        if quantile.split:
            news[0, t], news[1, t] = max(value, 0.0), max(-value, 0.0)
        else:
            news[0, t] = value * value if quantile.squared else abs(value)
    losses = np.empty(days - quantile.horizon + 1)
    for t in range(losses.size):
        # Equal losses would stall the simplex, so they are parted by less than the rounding above.
        losses[t] = _JITTER * ((t * t * 40503) & 65535) / 65536
        for ahead in range(quantile.horizon):
            losses[t] += quantile.sign * values[t + ahead]
    return losses, news


@kernel
def filtered(news: Floats, beta: float, point: Floats, start: float, squared: bool) -> Floats:
    """Element `t` is the VaR that is known after `t` days."""
    path, state = np.empty(news.shape[1] + 1), start
    for t in range(path.size):
        if t > 0:
            state = beta * state + (1 - beta) * (
                point[0] + point[1] * news[0, t - 1] + point[2] * news[1, t - 1]
            )
        path[t] = math.sqrt(state) if squared else state
    return path


@kernel
def _es_ratio(losses: Floats, path: Floats) -> float:
    """ES over VaR, as a ratio of sums over the hits, which one tiny VaR cannot blow up.

    The fitted VaR equals the loss on a few days. The margin keeps those from counting as hits.
    """
    lost = expected = 0.0
    for t in range(losses.size):
        if losses[t] > _HIT_MARGIN * path[t]:
            lost += losses[t]
            expected += path[t]
    return lost / expected if expected > 0 else 1.0
