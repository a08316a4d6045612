"""A normal distribution around a robust location and scale."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar._numerics.stats.robust import biweight_location, median_and_mad
from nightvar.models._base.fit import Fit
from nightvar.models._base.intervals import Estimate
from nightvar.models._base.kinds import Tail
from nightvar.models._base.residuals import FittedTail, Residuals
from nightvar.models._prediction.continuous import SCORES

Estimator = Literal["ml", "mad", "s", "m"]

_NO_SPREAD = "half of the values are equal, so the robust scale is zero"
_BOOTSTRAP = 200


@dataclass(frozen=True)
class RobustNormal(Tail):
    name = law = "normal"

    estimator: Estimator = "ml"

    def least_window(self, level: float) -> int:
        return 30

    def estimate(self, residuals: Residuals) -> "_Normals":
        estimates = [
            median_and_mad(sample)
            if self.estimator == "mad"
            else biweight_location(sample, efficient=self.estimator == "m")
            for sample in residuals
        ]
        return _Normals(*np.array(estimates).T)

    def fit(self, sample: Floats, side: Side) -> Fit:
        """The errors are the bootstrap's, since the formulas hold only for normal data."""
        estimate = _RobustNormalEstimate(self, sample, side)
        names = ["location", "scale"]
        location, scale = estimate.point
        if not scale > 0:
            nothing = pd.Series(math.nan, names)
            return Fit(nothing, nothing, nothing, math.nan, sample.size, "failed", _NO_SPREAD, 2)
        loglik = -0.5 * (((sample - location) / scale) ** 2 + math.log(2 * math.pi * scale**2)).sum()
        params = pd.Series(estimate.point, names)
        errors = pd.Series(np.sqrt(np.diag(estimate.covariance)), names)
        return Fit(params, errors, errors.copy(), loglik, sample.size, "ok", "", 2, _estimate=estimate)


@dataclass
class _Normals(FittedTail):
    location: Floats
    scale: Floats

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        z = special.ndtri(level)
        drift = loss_sign(side) * self.location
        shortfall = self.scale * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / (1 - level)
        return drift + self.scale * z, drift + shortfall

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        return special.ndtr((z - self.location[sample]) / self.scale[sample])

    def shocks(self, sample: int) -> Floats:
        return np.asarray(self.location[sample] + self.scale[sample] * SCORES)

    def statuses(self, side: Side, level: float | None) -> Statuses:
        statuses = Statuses.all_ok(self.scale.size)
        statuses.mark(~(self.scale > 0), "failed", _NO_SPREAD)
        return statuses

    def parameters(self, sides: object) -> dict[str, Floats]:
        return {"location": self.location, "scale": self.scale}


class _RobustNormalEstimate(Estimate):
    def __init__(self, part: RobustNormal, sample: Floats, side: Side) -> None:
        self.part, self.sample, self.side = part, sample, side
        super().__init__(
            self._points(sample[None])[0], np.cov(self.resampled(np.random.default_rng(0), _BOOTSTRAP).T)
        )

    def _points(self, samples: Floats) -> Floats:
        normals = self.part.estimate(Residuals.of_rows(samples))
        return np.column_stack([normals.location, normals.scale])

    def risk(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        return _Normals(*points.T).risk(level, self.side)

    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats:
        return np.asarray(loss_sign(self.side) * random.normal(self.point[0], self.point[1], size))

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        return np.vstack(
            [self._points(random.choice(self.sample, (1, self.sample.size))) for _ in range(draws)]
        )
