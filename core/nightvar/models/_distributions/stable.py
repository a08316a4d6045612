import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar.models._base.fit import Fit
from nightvar.models._base.intervals import Estimate
from nightvar.models._base.kinds import Tail
from nightvar.models._base.residuals import SHOCKS, FittedTail, Residuals
from nightvar.models._distributions.stable_fit import LEAST_STABILITY, regress
from nightvar.models._distributions.stable_functions import cdf_and_density, upper_tails
from nightvar.models._prediction.continuous import NODES, SCORES
from nightvar.models._spec.registry import register

_NAMES = ["stability", "asymmetry", "location", "scale"]
_BOOTSTRAP = 200


@register
@dataclass(frozen=True)
class Stable(Tail):
    """The alpha-stable distribution in Nolan's S0 form, by regression on the characteristic function.

        log(E[exp(i * t * z)]) = i * location * t - u**stability + i * b * (u**stability - u)

    Here t > 0, u = scale * t and b = asymmetry * tan(pi * stability / 2). z is the return, or after a
    volatility the standardised residual of a Gaussian fit. The stability lies between 1.1 and 2.

    References
    ----------
    Kogon and Williams (1998); for the S0 form, Nolan (1997).

    Examples
    --------
    >>> nightvar.fit(returns, "stable").params[["stability", "asymmetry"]].round(1).to_dict()
    {'stability': 1.8, 'asymmetry': 0.1}
    """

    name = law = "stable"
    _slot = "distribution"
    source = "Kogon and Williams (1998)"

    def least_window(self, level: float) -> int:
        return 100

    def estimate(self, residuals: Residuals) -> "_FittedStable":
        return _FittedStable.at(_points(residuals))

    def fit(self, sample: Floats, side: Side) -> Fit:
        """The errors are the bootstrap's, which hold whether or not the data are stable."""
        point = _points([sample])
        fitted = _FittedStable.at(point)
        statuses = fitted.statuses(side, None)
        status, reason = statuses.pairs[statuses.codes[0]]
        if status == "failed":
            nothing = pd.Series(math.nan, _NAMES)
            return Fit(nothing, nothing, nothing, math.nan, sample.size, status, reason, len(_NAMES))
        estimate = _StableEstimate(point[0], sample, side)
        variances = np.diag(estimate.covariance)
        params = pd.Series(estimate.point, _NAMES)
        errors = pd.Series(np.sqrt(np.where(variances > 0, variances, np.nan)), _NAMES)
        with np.errstate(divide="ignore"):
            loglik = float(np.log(fitted.density(sample, np.zeros(sample.size, np.int64))).sum())
        return Fit(
            params,
            errors,
            errors.copy(),
            loglik,
            sample.size,
            status,
            reason,
            len(_NAMES),
            _estimate=estimate,
        )


def _points(samples: Iterable[Floats]) -> Floats:
    return np.array([regress(np.sort(sample)) for sample in samples])


@dataclass
class _FittedStable(FittedTail):
    stability: Floats
    asymmetry: Floats
    location: Floats
    scale: Floats

    @classmethod
    def at(cls, points: Floats) -> "_FittedStable":
        return cls(*points.T.copy())

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        sign = loss_sign(side)
        standard = upper_tails(self.stability, sign * self.asymmetry, np.array([1 - level]))[:, :, 0]
        var, es = sign * self.location + self.scale * standard
        return var, es

    def _standard(self, z: Floats, sample: Ints) -> Floats:
        x = (z - self.location[sample]) / self.scale[sample]
        return cdf_and_density(self.stability[sample], self.asymmetry[sample], x)

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        return np.asarray(self._standard(z, sample)[0])

    def density(self, z: Floats, sample: Ints) -> Floats:
        return np.asarray(self._standard(z, sample)[1] / self.scale[sample])

    def shocks(self, sample: int) -> Floats:
        """The middles of equally likely slices, by interpolation, and the means of the two outermost."""
        of_sample = _FittedStable(*(getattr(self, name)[sample : sample + 1] for name in _NAMES))
        quantiles = upper_tails(of_sample.stability, of_sample.asymmetry, special.ndtr(-NODES))[0][0]
        # A power tail is nearly straight on this scale.
        values = of_sample.location + of_sample.scale * np.sinh(
            np.interp(SCORES, NODES, np.arcsinh(quantiles))
        )
        values[0] = -of_sample.risk(1 - 1 / SHOCKS, "long")[1][0]
        values[-1] = of_sample.risk(1 - 1 / SHOCKS, "short")[1][0]
        return np.asarray(values)

    def statuses(self, side: Side, level: float | None) -> Statuses:
        statuses = Statuses.all_ok(self.scale.size)
        statuses.mark(self.stability <= 1, "failed", "the stability is 1 or less, so ES is infinite")
        statuses.mark(
            ~(self.scale > 0), "failed", "half of the values are equal, so the stable scale is zero"
        )
        statuses.mark(self.stability == LEAST_STABILITY, "boundary", "stability is at its lower bound")
        statuses.mark(self.stability == 2, "boundary", "stability is at its upper bound")
        statuses.mark(self.asymmetry == -1, "boundary", "asymmetry is at its lower bound")
        statuses.mark(self.asymmetry == 1, "boundary", "asymmetry is at its upper bound")
        return statuses

    def parameters(self, sides: Iterable[Side]) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in _NAMES}

    def shapes(self, side: Side) -> dict[str, Floats]:
        return {"shape": self.stability, "skew": self.asymmetry}


class _StableEstimate(Estimate):
    def __init__(self, point: Floats, sample: Floats, side: Side) -> None:
        self.sample, self.side = sample, side
        points = self.resampled(np.random.default_rng(0), _BOOTSTRAP)
        usable = points[~np.isnan(points).any(axis=1)]
        covariance = np.cov(usable.T) if 2 * len(usable) >= _BOOTSTRAP else np.full((4, 4), np.nan)
        # A parameter on its bound counts as known. At a stability of 2 the asymmetry has no effect.
        free = np.array([LEAST_STABILITY < point[0] < 2, point[0] < 2 and abs(point[1]) < 1, True, True])
        super().__init__(point, covariance * np.outer(free, free))

    def risk(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        return _FittedStable.at(points).risk(level, self.side)

    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats:
        """By the method of Chambers, Mallows and Stuck (1976)."""
        stability, asymmetry, location, scale = self.point
        angle, exponential = (
            random.uniform(-math.pi / 2, math.pi / 2, size),
            random.standard_exponential(size),
        )
        skewness = asymmetry * math.tan(math.pi * stability / 2)
        turned = stability * angle + math.atan(skewness)
        draws = np.sin(turned) * (math.hypot(1, skewness) / np.cos(angle)) ** (1 / stability)
        draws *= (np.cos(angle - turned) / exponential) ** (1 / stability - 1)
        return np.asarray(loss_sign(self.side) * (location + scale * (draws - skewness)))

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        return _points(random.choice(self.sample, self.sample.size) for _ in range(draws))
