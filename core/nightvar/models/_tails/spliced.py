"""A whole law from two fitted tails, with the empirical law between them."""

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
    law: UpperTail
    statuses: Statuses
    parameters: dict[str, Floats]

    def __post_init__(self) -> None:
        law = self.law
        self.statuses.mark(
            ~(np.isfinite(law.location + law.xi + law.scale) & (law.scale > 0)), "failed", NOT_CONVERGED
        )
        self.statuses.mark(np.abs(law.xi - LEAST_XI) < _ROUNDING, "boundary", "xi is at its lower bound")

    def usable(self) -> Bools:
        return ~self.statuses.failed() & (self.law.shape < 1)


class Spliced(FittedTail):
    """Both tails are fitted whichever side is asked for, so that the `pit` does not depend on that."""

    def __init__(self, residuals: Residuals, fit_side: Callable[[Residuals, float], OneSide]) -> None:
        self.residuals = residuals
        self.sides: dict[Side, OneSide] = {
            side: fit_side(residuals, loss_sign(side)) for side in get_args(Side)
        }

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        law = self.sides[side].law
        return law.quantile(1 - level), law.shortfall(1 - level)

    def statuses(self, side: Side, level: float | None) -> Statuses:
        law, statuses = self.sides[side].law, self.sides[side].statuses.copy()
        statuses.mark(law.shape >= 1, "failed", NO_MEAN)
        if level is not None:
            statuses.mark(1 - level > law.reach + _ROUNDING, "failed", OUTSIDE)
        return statuses

    def parameters(self, sides: Iterable[Side]) -> dict[str, Floats]:
        return {
            f"{name}[{side}]": np.where(self.sides[side].statuses.failed(), np.nan, values)
            for side in sides
            for name, values in self.sides[side].parameters.items()
        }

    def shapes(self, side: Side) -> dict[str, Floats]:
        return {"shape": self.sides[side].law.shape}

    def _joint(self, side: Side, sample: Ints) -> tuple[UpperTail, Floats, Floats, Floats]:
        """A tail, its probability, the loss at which it begins, and the share of the sample beyond that.

        Where its fit failed, the body goes on in its place.
        """
        law, usable = self.sides[side].law.take(sample), self.sides[side].usable()[sample]
        begins = np.where(usable, law.quantile(law.share), np.inf)
        rank = Empirical(self.residuals).cdf(loss_sign(side) * begins, sample)
        observed = rank if side == "long" else 1 - rank
        return law, np.where(usable, law.share, 0.0), begins, np.where(usable, observed, 0.0)

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        losses, low, loss_begins, below = self._joint("long", sample)
        gains, high, gain_begins, above = self._joint("short", sample)
        within = (Empirical(self.residuals).cdf(z, sample) - below) / np.maximum(1 - above - below, _ROUNDING)
        body = low + (1 - high - low) * np.clip(within, 0, 1)
        upper = np.where(z > gain_begins, 1 - gains.survival(z), body)
        return np.where(-z > loss_begins, losses.survival(-z), upper)

    @cached_property
    def _joints(self) -> list[tuple[UpperTail, Floats, Floats, Floats]]:
        return [self._joint(side, np.arange(self.residuals.starts.size)) for side in self.sides]

    def shocks(self, sample: int) -> Floats:
        (losses, low, _, below), (gains, high, _, above) = self._joints
        middles, body = (np.arange(SHOCKS) + 0.5) / SHOCKS, np.sort(self.residuals.sample(sample))
        ranks = (
            np.interp(middles, [low[sample], 1 - high[sample]], [below[sample], 1 - above[sample]])
            * body.size
        )
        shocks = body[np.minimum(ranks.astype(np.int64), body.size - 1)]
        for law, share, end, sign in ((losses, low, shocks, -1), (gains, high, shocks[::-1], 1)):
            if count := round(share[sample] * SHOCKS):
                end[:count] = sign * law.take(sample).quantile(middles[:count])
                end[0] = sign * law.take(sample).shortfall(1 / SHOCKS)
        return np.asarray(shocks)
