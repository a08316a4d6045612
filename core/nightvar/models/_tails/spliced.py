"""A whole distribution from two fitted tails, with the empirical distribution between them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar.models._base.empirical import Empirical
from nightvar.models._base.residuals import SHOCKS, FittedTail, Residuals
from nightvar.models._tails.likelihood import LEAST_XI
from nightvar.models._tails.upper_tails import UpperTail

NO_MEAN = "the tail's shape is 1 or more, so its ES is infinite"
NOT_CONVERGED = "the tail's fit did not converge"
OUTSIDE = "the level lies outside the fitted tail"

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class OneSide:
    """The tail of a long or of a short position's loss, fitted to each sample."""

    distribution: UpperTail
    statuses: Statuses
    parameters: dict[str, Floats]

    def __post_init__(self) -> None:
        tail = self.distribution
        self.statuses.mark(
            ~(np.isfinite(tail.location + tail.xi + tail.scale) & (tail.scale > 0)), "failed", NOT_CONVERGED
        )
        self.statuses.mark(np.abs(tail.xi - LEAST_XI) < _ROUNDING, "boundary", "xi is at its lower bound")

    def usable(self) -> Bools:
        return ~self.statuses.failed() & (self.distribution.shape < 1)


class Spliced(FittedTail):
    """Both tails are always fitted, so that the `pit` is the same whichever sides are forecast."""

    def __init__(self, residuals: Residuals, fit_side: Callable[[Residuals, float], OneSide]) -> None:
        self.residuals = residuals
        self.sides: dict[Side, OneSide] = {
            side: fit_side(residuals, loss_sign(side)) for side in get_args(Side)
        }

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        tail = self.sides[side].distribution
        return tail.quantile(1 - level), tail.shortfall(1 - level)

    def statuses(self, side: Side, level: float | None) -> Statuses:
        tail = self.sides[side].distribution
        statuses = self.sides[side].statuses.copy()
        statuses.mark(tail.shape >= 1, "failed", NO_MEAN)
        if level is not None:
            statuses.mark(1 - level > tail.reach + _ROUNDING, "failed", OUTSIDE)
        return statuses

    def parameters(self, sides: Iterable[Side]) -> dict[str, Floats]:
        return {
            f"{name}[{side}]": np.where(self.sides[side].statuses.failed(), np.nan, values)
            for side in sides
            for name, values in self.sides[side].parameters.items()
        }

    def shapes(self, side: Side) -> dict[str, Floats]:
        return {"shape": self.sides[side].distribution.shape}

    def _junction(self, side: Side, sample: Ints) -> tuple[UpperTail, Floats, Floats, Floats]:
        """A tail, its probability, the loss at which it begins, and the share of the sample beyond that.

        Where the tail's fit failed, its probability is 0 and the empirical body covers that side.
        """
        tail = self.sides[side].distribution.take(sample)
        usable = self.sides[side].usable()[sample]
        begins = np.where(usable, tail.quantile(tail.share), np.inf)
        rank = Empirical(self.residuals).cdf(loss_sign(side) * begins, sample)
        observed = rank if side == "long" else 1 - rank
        return tail, np.where(usable, tail.share, 0.0), begins, np.where(usable, observed, 0.0)

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        losses, low, loss_begins, below = self._junction("long", sample)
        gains, high, gain_begins, above = self._junction("short", sample)
        within = (Empirical(self.residuals).cdf(z, sample) - below) / np.maximum(1 - above - below, _ROUNDING)
        body = low + (1 - high - low) * np.clip(within, 0, 1)
        upper = np.where(z > gain_begins, 1 - gains.survival(z), body)
        return np.where(-z > loss_begins, losses.survival(-z), upper)

    @cached_property
    def _junctions(self) -> list[tuple[UpperTail, Floats, Floats, Floats]]:
        return [self._junction(side, np.arange(self.residuals.starts.size)) for side in self.sides]

    def shocks(self, sample: int) -> Floats:
        (losses, low, _, below), (gains, high, _, above) = self._junctions
        middles = (np.arange(SHOCKS) + 0.5) / SHOCKS
        body = np.sort(self.residuals.sample(sample))
        ranks = (
            np.interp(middles, [low[sample], 1 - high[sample]], [below[sample], 1 - above[sample]])
            * body.size
        )
        shocks = body[np.minimum(ranks.astype(np.int64), body.size - 1)]
        for tail, share, end, sign in ((losses, low, shocks, -1), (gains, high, shocks[::-1], 1)):
            if count := round(share[sample] * SHOCKS):
                end[:count] = sign * tail.take(sample).quantile(middles[:count])
                end[0] = sign * tail.take(sample).shortfall(1 / SHOCKS)
        return np.asarray(shocks)
