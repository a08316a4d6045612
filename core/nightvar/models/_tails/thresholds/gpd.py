from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError, NoFitError
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar._numerics.stats.uniformity import SpecificationTest
from nightvar.models._base.residuals import Residuals
from nightvar.models._spec.registry import register
from nightvar.models._tails import l_moments
from nightvar.models._tails.likelihood import SCALE, XI, check_shape, covariances, distinct
from nightvar.models._tails.spliced import OneSide
from nightvar.models._tails.tail_fit import TailFit
from nightvar.models._tails.thresholds.excesses import (
    LEAST_EXCESSES,
    Excesses,
    excesses_by_share,
    excesses_by_value,
    maximise_pareto,
)
from nightvar.models._tails.thresholds.mgpd import LEAST_SAMPLE, MgpdFit, fit_mgpd
from nightvar.models._tails.thresholds.threshold_tail import (
    ParetoEstimate,
    ThresholdTail,
    pareto_side,
    pareto_uniforms,
)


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
    modified: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_shape(self.name, self.xi)
        if self.threshold is not None and self.tail != Gpd.tail:
            raise InputError("gpd takes a tail or a threshold, not both.")
        if self.run < 1 or (self.run != Gpd.run and not self.decluster):
            raise InputError("gpd's run is the calm days that end a cluster: 1 or more, with decluster=true.")
        if self.modified and (self.method != "ml" or self.xi is not None):
            raise InputError("The modified gpd is fitted by maximum likelihood, with xi free.")

    def least_window(self, level: float) -> int:
        plain = super().least_window(level) if self.threshold is None else LEAST_EXCESSES
        return plain * LEAST_SAMPLE // LEAST_EXCESSES if self.modified else plain

    def _least_level(self) -> float:
        return super()._least_level() if self.threshold is None else 0.0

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

    def estimates(self, table: Floats) -> dict[str, Floats]:
        """The scale and xi for each row of excesses, and what else the method gives."""
        if self.modified:
            return _modified(table)
        if self.method == "lmoments":
            return dict(zip(("scale", "xi"), l_moments.of_excesses(table, self.xi), strict=True))
        found = maximise_pareto(table, self.xi)
        scale, xi = np.exp(found.coefficients[:, SCALE]), found.coefficients[:, XI]
        return {"scale": scale, "xi": xi, "loglik": found.loglik}

    def one_side(self, samples: Residuals, sign: float) -> OneSide:
        excesses, index = self.excesses(samples, sign)
        found, statuses = self.estimates(excesses.table), Statuses.all_ok(excesses.thresholds.size)
        if self.modified:
            few = f"the tail has fewer than {LEAST_SAMPLE} excesses"
            statuses.mark(excesses.counts < LEAST_SAMPLE, "failed", few)
            statuses.mark(found.pop("on_bound") == 1, "boundary", "g or xi is at its bound")
        side = pareto_side(samples, excesses, found["scale"], found["xi"], statuses, found.get("g"))
        side.parameters.update(index | found)
        return side

    def _covariance(self, table: Floats, scale: float) -> Floats:
        if self.modified:
            fit = _modified_fit(table[0])
            return fit.covariance if fit else np.full((3, 3), np.nan)
        covariance, free = np.full((2, 2), 0.0 if self.method == "ml" else np.nan), 1 + (self.xi is None)
        covariance[:free, :free] += covariances(maximise_pareto(table, self.xi).information)[0]
        return np.asarray(covariance * np.outer([scale, 1.0], [scale, 1.0]))

    def fit(self, sample: Floats, side: Side) -> TailFit:
        samples, sign = Residuals.of_rows(sample[None]), loss_sign(side)
        found, table = self.one_side(samples, sign), self.excesses(samples, sign)[0].table
        covariance = self._covariance(table, found.law.scale[0])
        errors = dict(zip(("scale", "xi", "g"), np.sqrt(np.diag(covariance)), strict=False))
        estimate = _OfGpd(self, sign * sample, table[0], found, covariance)
        return TailFit.of(found, errors, sample.size, len(covariance) - (self.xi is not None), estimate)


def _modified_fit(row: Floats) -> MgpdFit | None:
    try:
        return fit_mgpd(row[row > 0], "excesses")
    except NoFitError:
        return None


def _modified(table: Floats) -> dict[str, Floats]:
    new, position = distinct(table)
    rows = np.full((new.size, 5), np.nan)
    for row, fit in zip(rows, map(_modified_fit, table[new]), strict=True):
        if fit:
            row[:] = fit.law.scale, fit.law.xi, fit.law.g, fit.loglik, bool(fit.boundary)
    return dict(zip(("scale", "xi", "g", "loglik", "on_bound"), rows[position].T, strict=True))


class _OfGpd(ParetoEstimate):
    def __init__(
        self, part: Gpd, sample: Floats, excesses: Floats, side: OneSide, covariance: Floats
    ) -> None:
        super().__init__(sample, excesses, side, covariance)
        self.part = part

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        table = -np.sort(-random.choice(self.excesses, (draws, self.excesses.size)), axis=1)
        found = self.part.estimates(table)
        rates = random.binomial(self.sample.size, self.point[3], draws) / self.sample.size
        power = [found["g"]] if self.part.modified else []
        return np.column_stack([np.full(draws, self.point[0]), found["scale"], found["xi"], rates, *power])

    def simulated_uniforms(self, random: np.random.Generator, draws: int) -> Floats:
        table = self.simulated_excesses(random, draws)
        found = self.part.estimates(table)
        return pareto_uniforms(table, found["scale"], found["xi"], found.get("g"))

    def own_tests(self) -> list[SpecificationTest]:
        if self.part.modified:
            statistic = fit_mgpd(self.excesses, "excesses").lr_stat
            return [SpecificationTest("gpd", statistic, float(special.chdtrc(1, statistic)), "g is 1")]
        free, exponential = (maximise_pareto(self.excesses[None], xi).loglik[0] for xi in (None, 0.0))
        statistic = max(2 * (free - exponential), 0.0)
        return [SpecificationTest("exponential", statistic, float(special.chdtrc(1, statistic)), "xi is 0")]
