from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar._numerics.stats.order_statistics import largest
from nightvar._numerics.stats.robust import biweight_intercept
from nightvar._numerics.stats.uniformity import Test
from nightvar.models._base.residuals import Residuals
from nightvar.models._spec.registry import register
from nightvar.models._tails.likelihood import distinct
from nightvar.models._tails.spliced import OneSide
from nightvar.models._tails.tail_fit import TailFit
from nightvar.models._tails.thresholds.excesses import (
    LEAST_EXCESSES,
    Excesses,
    excesses_by_share,
    hill_curve,
    tail_sizes,
)
from nightvar.models._tails.thresholds.threshold_tail import (
    WIDEST_TAIL,
    ParetoEstimate,
    ThresholdTail,
    pareto_side,
    pareto_uniforms,
)
from nightvar.models._tails.upper_tails import ParetoTail

# The power of k by which each squared residual is weighted.
_WEIGHTS = {"ols": 0.0, "wls": 1.0, "inverse_wls": -1.0}


@register
@dataclass(frozen=True)
class Hill(ThresholdTail):
    """A power law beyond a threshold, by Hill's estimator; a correction regresses its bias away."""

    name = "hill"
    source = "Hill (1975); Huisman, Koedijk, Kool and Palm (2001)"

    tail: float = 0.05
    correction: Literal["none", "ols", "wls", "inverse_wls", "mm"] = "none"
    depth: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1e-6 <= self.depth <= WIDEST_TAIL or (self.depth != Hill.depth and self.correction == "none"):
            raise InputError(
                f"hill's depth is the share that a correction regresses on, up to {WIDEST_TAIL}."
            )

    def least_window(self, level: float) -> int:
        return max(
            super().least_window(level), round(LEAST_EXCESSES / self.depth) * (self.correction != "none")
        )

    def one_side(self, samples: Residuals, sign: float) -> OneSide:
        excesses = excesses_by_share(samples, sign, self.tail)
        xi = _plain(excesses) if self.correction == "none" else self._corrected(samples, sign)
        statuses, no_loss = (
            Statuses.all_ok(xi.size),
            ~(excesses.thresholds > 0) | (np.isnan(xi) & (excesses.counts > 0)),
        )
        statuses.mark(no_loss, "failed", "Hill's estimator reaches values that are no loss")
        statuses.mark(xi < 0, "failed", "the corrected shape is negative, which no power law has")
        # A power law is the generalised Pareto law whose scale is xi times its threshold.
        return pareto_side(samples, excesses, xi * excesses.thresholds, xi, statuses)

    def _corrected(self, samples: Residuals, sign: float) -> Floats:
        sizes, xi = tail_sizes(samples, self.depth), np.empty(samples.starts.size)
        for size in np.unique(sizes):
            same = sizes == size
            top = largest(samples.values, samples.starts[same], samples.stops[same], sign, int(size) + 1)
            new, position = distinct(top)
            xi[same] = self._intercepts(hill_curve(np.where(top[new] > 0, top[new], np.nan)))[position]
        return xi

    def _intercepts(self, curves: Floats) -> Floats:
        if self.correction == "mm":
            return np.array(
                [biweight_intercept(each) if np.isfinite(each).all() else np.nan for each in curves]
            )
        k = np.arange(1.0, curves.shape[1] + 1)
        root = k ** (_WEIGHTS[self.correction] / 2)
        return np.asarray(
            (curves * (np.linalg.pinv(np.column_stack([root, root * k]))[0] * root)).sum(axis=1)
        )

    def fit(self, sample: Floats, side: Side) -> TailFit:
        samples, sign = Residuals.of_rows(sample[None]), loss_sign(side)
        found, excesses = self.one_side(samples, sign), excesses_by_share(samples, sign, self.tail)
        # The points of the regression are correlated, so its errors would be wrong.
        error = found.law.xi[0] / np.sqrt(excesses.counts[0]) if self.correction == "none" else np.nan
        errors = np.array([excesses.thresholds[0] * error, error])
        estimate = _OfHill(self, sign * sample, excesses.table[0], found, np.outer(errors, errors))
        return TailFit.of(found, {"scale": errors[0], "xi": errors[1]}, sample.size, 1, estimate)


def _plain(excesses: Excesses) -> Floats:
    logs = np.log1p(np.nan_to_num(excesses.table) / excesses.thresholds[:, None])
    # In order, so that the blanks at a row's end cannot change the rounding.
    return np.asarray(np.cumsum(logs, axis=1)[:, -1] / excesses.counts)


class _OfHill(ParetoEstimate):
    def __init__(
        self, part: Hill, sample: Floats, excesses: Floats, side: OneSide, covariance: Floats
    ) -> None:
        super().__init__(sample, excesses, side, covariance)
        self.part = part

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        samples = (Residuals.of_rows(random.choice(self.sample, (1, self.sample.size))) for _ in range(draws))
        sides = (self.part.one_side(each, 1.0) for each in samples)
        return np.vstack(
            [
                np.where(each.statuses.failed(), np.nan, self.points_of(cast(ParetoTail, each.law)))
                for each in sides
            ]
        )

    def simulated_uniforms(self, random: np.random.Generator, draws: int) -> Floats:
        table, thresholds = self.simulated_excesses(random, draws), np.full(draws, self.point[0])
        xi = _plain(Excesses(thresholds, table, np.zeros(draws, np.int64)))
        return pareto_uniforms(table, xi * thresholds, xi)

    def own_tests(self) -> list[Test]:
        return []
