from dataclasses import dataclass
from typing import Literal, cast

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar._numerics.stats.order_statistics import largest
from nightvar._numerics.stats.robust import biweight_intercept
from nightvar._numerics.stats.uniformity import SpecificationTest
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
    """A power law beyond a threshold, by Hill's estimator; a correction regresses its bias away.

        P(L > x) = (k / n) * (x / u)**(-1 / xi)
        xi = mean(log(L[i] / u) for i = 1, ..., k)

    L[1] >= L[2] >= ... are the n losses, or after a volatility the standardised ones. The threshold u is
    L[k + 1], and x lies above it. Each side has its own fit.

    Parameters
    ----------
    tail
        k / n, up to 0.5.
    correction
        Regress the estimates for k = 1, 2, ... on k, and take the intercept for xi. ``ols`` weights them
        equally, ``wls`` by k and ``inverse_wls`` by 1 / k. ``mm`` is a robust regression.
    depth
        The largest k / n in that regression.

    References
    ----------
    Hill (1975). Huisman, Koedijk, Kool and Palm (2001) for the correction.

    Examples
    --------
    >>> nightvar.fit(returns, "hill").params.round(2)["xi"].item()
    0.41
    >>> nightvar.fit(returns, "hill(correction=wls)").params.round(2)["xi"].item()
    0.3
    """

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
        xi = _uncorrected(excesses) if self.correction == "none" else self._corrected(samples, sign)
        statuses = Statuses.all_ok(xi.size)
        no_loss = ~(excesses.thresholds > 0) | (np.isnan(xi) & (excesses.counts > 0))
        statuses.mark(no_loss, "failed", "Hill's estimator reaches values that are no loss")
        statuses.mark(xi < 0, "failed", "the corrected shape is negative, which no power law has")
        # A power law is the generalised Pareto distribution whose scale is xi times its threshold.
        return pareto_side(samples, excesses, xi * excesses.thresholds, xi, statuses)

    def _corrected(self, samples: Residuals, sign: float) -> Floats:
        sizes = tail_sizes(samples, self.depth)
        xi = np.empty(samples.starts.size)
        for size in np.unique(sizes):
            same = sizes == size
            top = largest(samples.values, samples.starts[same], samples.stops[same], sign, int(size) + 1)
            new, position = distinct(top)
            xi[same] = self._intercepts(hill_curve(np.where(top[new] > 0, top[new], np.nan)))[position]
        return xi

    def _intercepts(self, curves: Floats) -> Floats:
        if self.correction == "mm":
            return np.array(
                [biweight_intercept(curve) if np.isfinite(curve).all() else np.nan for curve in curves]
            )
        k = np.arange(1.0, curves.shape[1] + 1)
        root = k ** (_WEIGHTS[self.correction] / 2)
        return np.asarray(
            (curves * (np.linalg.pinv(np.column_stack([root, root * k]))[0] * root)).sum(axis=1)
        )

    def fit(self, sample: Floats, side: Side) -> TailFit:
        samples, sign = Residuals.of_rows(sample[None]), loss_sign(side)
        fitted = self.one_side(samples, sign)
        excesses = excesses_by_share(samples, sign, self.tail)
        # A correction has no standard error: it regresses estimates that are correlated with each other.
        error = (
            fitted.distribution.xi[0] / np.sqrt(excesses.counts[0]) if self.correction == "none" else np.nan
        )
        errors = np.array([excesses.thresholds[0] * error, error])
        estimate = _HillEstimate(self, sign * sample, excesses.table[0], fitted, np.outer(errors, errors))
        return TailFit.of(fitted, {"scale": errors[0], "xi": errors[1]}, sample.size, 1, estimate)


def _uncorrected(excesses: Excesses) -> Floats:
    logs = np.log1p(np.nan_to_num(excesses.table) / excesses.thresholds[:, None])
    # `cumsum` adds in order, unlike `sum`, so the padding at a row's end cannot change the rounding.
    return np.asarray(np.cumsum(logs, axis=1)[:, -1] / excesses.counts)


class _HillEstimate(ParetoEstimate):
    def __init__(
        self, part: Hill, sample: Floats, excesses: Floats, side: OneSide, covariance: Floats
    ) -> None:
        super().__init__(sample, excesses, side, covariance)
        self.part = part

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        samples = (Residuals.of_rows(random.choice(self.sample, (1, self.sample.size))) for _ in range(draws))
        sides = (self.part.one_side(sample, 1.0) for sample in samples)
        return np.vstack(
            [
                np.where(side.statuses.failed(), np.nan, self.points_of(cast(ParetoTail, side.distribution)))
                for side in sides
            ]
        )

    def simulated_uniforms(self, random: np.random.Generator, draws: int) -> Floats:
        table = self.simulated_excesses(random, draws)
        thresholds = np.full(draws, self.point[0])
        xi = _uncorrected(Excesses(thresholds, table, np.zeros(draws, np.int64)))
        return pareto_uniforms(table, xi * thresholds, xi)

    def parameter_tests(self) -> list[SpecificationTest]:
        return []
