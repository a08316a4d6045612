from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from nightvar.arrays import Floats
from nightvar.errors import InputError
from nightvar.models.extremes import l_moments
from nightvar.models.extremes.excesses import (
    LEAST_EXCESSES,
    Excesses,
    excesses_by_share,
    excesses_by_value,
    maximise_pareto,
)
from nightvar.models.extremes.goodness import Test
from nightvar.models.extremes.likelihood import SCALE, XI, check_shape, covariances
from nightvar.models.extremes.spliced import OneSide
from nightvar.models.extremes.tail_fit import TailFit
from nightvar.models.extremes.threshold_tail import (
    ParetoEstimate,
    ThresholdTail,
    pareto_side,
    pareto_uniforms,
)
from nightvar.models.registry import register
from nightvar.models.residuals import Residuals
from nightvar.models.windows import Notes, Side, loss_sign


@register
@dataclass(frozen=True)
class Gpd(ThresholdTail):
    """The generalised Pareto law of the losses beyond a threshold: a share of the window, or a value."""

    name = "gpd"
    source = "Davison and Smith (1990); McNeil and Frey (2000)"

    threshold: float | None = None
    method: Literal["ml", "lmoments"] = "ml"
    xi: float | None = None
    decluster: bool = False
    run: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_shape(self.name, self.xi)
        if self.threshold is not None and self.tail != Gpd.tail:
            raise InputError("gpd takes a tail or a threshold, not both.")
        if self.run < 1 or (self.run != Gpd.run and not self.decluster):
            raise InputError("gpd's run is the calm days that end a cluster: 1 or more, with decluster=true.")

    def least_window(self, level: float) -> int:
        return super().least_window(level) if self.threshold is None else LEAST_EXCESSES

    def least_level(self) -> float:
        return super().least_level() if self.threshold is None else 0.0

    def excesses(self, samples: Residuals, sign: float) -> tuple[Excesses, dict[str, Floats]]:
        """Those to fit, and the extremal index if they are the peaks of clusters."""
        if self.threshold is None:
            every = excesses_by_share(samples, sign, self.tail)
        else:
            every = excesses_by_value(samples, sign, self.threshold)
        if not self.decluster:
            return every, {}
        peaks = every.peaks(samples, sign, self.run)
        return peaks, {"extremal_index": peaks.counts / every.counts}

    def scale_and_shape(self, table: Floats) -> tuple[Floats, Floats, dict[str, Floats]]:
        if self.method == "lmoments":
            return *l_moments.of_excesses(table, self.xi), {}
        found = maximise_pareto(table, self.xi)
        return np.exp(found.coefficients[:, SCALE]), found.coefficients[:, XI], {"loglik": found.loglik}

    def one_side(self, samples: Residuals, sign: float) -> OneSide:
        excesses, index = self.excesses(samples, sign)
        scale, xi, loglik = self.scale_and_shape(excesses.table)
        side = pareto_side(samples, excesses, scale, xi, Notes.all_ok(xi.size))
        side.parameters.update(index | loglik)
        return side

    def fit(self, sample: Floats, side: Side) -> TailFit:
        samples, sign, free = Residuals.of_rows(sample[None]), loss_sign(side), 1 + (self.xi is None)
        found, table = self.one_side(samples, sign), self.excesses(samples, sign)[0].table
        covariance = np.full((2, 2), 0.0 if self.method == "ml" else np.nan)
        covariance[:free, :free] += covariances(maximise_pareto(table, self.xi).information)[0]
        units = np.array([found.law.scale[0], 1.0])
        covariance *= np.outer(units, units)
        errors = dict(zip(("scale", "xi"), np.sqrt(np.diag(covariance)), strict=True))
        return TailFit.of(
            found, errors, sample.size, free, _OfGpd(self, sign * sample, table[0], found, covariance)
        )


class _OfGpd(ParetoEstimate):
    def __init__(
        self, part: Gpd, sample: Floats, excesses: Floats, side: OneSide, covariance: Floats
    ) -> None:
        super().__init__(sample, excesses, side, covariance)
        self.part = part

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        table = -np.sort(-random.choice(self.excesses, (draws, self.excesses.size)), axis=1)
        scale, xi, _ = self.part.scale_and_shape(table)
        rates = random.binomial(self.sample.size, self.point[3], draws) / self.sample.size
        return np.column_stack([np.full(draws, self.point[0]), scale, xi, rates])

    def simulated_uniforms(self, random: np.random.Generator, draws: int) -> Floats:
        table = self.simulated_excesses(random, draws)
        return pareto_uniforms(table, *self.part.scale_and_shape(table)[:2])

    def own_tests(self) -> list[Test]:
        free, exponential = (maximise_pareto(self.excesses[None], xi).loglik[0] for xi in (None, 0.0))
        statistic = max(2 * (free - exponential), 0.0)
        return [Test("exponential", statistic, float(special.chdtrc(1, statistic)), "xi is 0")]
