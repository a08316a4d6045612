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
    """The generalised Pareto distribution of losses beyond a threshold: a share of the window, or a value.

        P(L > x) = rate * (1 + xi * ((x - u) / scale)**g)**(-1 / xi)

    L is the loss, or after a volatility the standardised loss. u is the threshold, x lies above it, and
    rate is the share of days beyond it. g is 1 unless `modified`. Each side has its own fit, and between
    the two tails the distribution is the empirical one.

    Parameters
    ----------
    tail
        The share of the window that lies above the threshold, up to 0.5.
    threshold
        The value of u, in place of `tail`.
    method
        ``ml`` for maximum likelihood, or ``lmoments``.
    xi
        A fixed shape. With 0 the tail is exponential.
    decluster, run
        Fit only the largest loss of each cluster. A cluster ends after `run` days below the threshold.
    modified
        Estimate the power g too.

    References
    ----------
    Davison and Smith (1990). McNeil and Frey (2000) for the fit to a filter's residuals, and Mendes (2015)
    for the modified form.

    Examples
    --------
    >>> fit = nightvar.fit(returns, "gpd(tail=0.1)")
    >>> fit.params.round(3).to_dict()
    {'threshold': 0.007, 'scale': 0.004, 'xi': 0.188, 'excesses': 103.0}
    >>> fit.return_levels([250, 1000])["loss"].round(3).to_dict()
    {250.0: 0.025, 1000.0: 0.037}
    """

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
        """The excesses to fit, and with `decluster` the extremal index."""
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
        optima = maximise_pareto(table, self.xi)
        scale, xi = np.exp(optima.coefficients[:, SCALE]), optima.coefficients[:, XI]
        return {"scale": scale, "xi": xi, "loglik": optima.loglik}

    def one_side(self, samples: Residuals, sign: float) -> OneSide:
        excesses, index = self.excesses(samples, sign)
        estimates = self.estimates(excesses.table)
        statuses = Statuses.all_ok(excesses.thresholds.size)
        if self.modified:
            few = f"the tail has fewer than {LEAST_SAMPLE} excesses"
            statuses.mark(excesses.counts < LEAST_SAMPLE, "failed", few)
            statuses.mark(estimates.pop("on_bound") == 1, "boundary", "g or xi is at its bound")
        side = pareto_side(
            samples, excesses, estimates["scale"], estimates["xi"], statuses, estimates.get("g")
        )
        side.parameters.update(index | estimates)
        return side

    def _covariance(self, table: Floats, scale: float) -> Floats:
        if self.modified:
            fit = _modified_fit(table[0])
            return fit.covariance if fit else np.full((3, 3), np.nan)
        covariance = np.full((2, 2), 0.0 if self.method == "ml" else np.nan)
        free = 2 if self.xi is None else 1
        covariance[:free, :free] += covariances(maximise_pareto(table, self.xi).information)[0]
        return np.asarray(covariance * np.outer([scale, 1.0], [scale, 1.0]))

    def fit(self, sample: Floats, side: Side) -> TailFit:
        samples, sign = Residuals.of_rows(sample[None]), loss_sign(side)
        fitted = self.one_side(samples, sign)
        table = self.excesses(samples, sign)[0].table
        covariance = self._covariance(table, fitted.distribution.scale[0])
        errors = dict(zip(("scale", "xi", "g"), np.sqrt(np.diag(covariance)), strict=False))
        estimate = _GpdEstimate(self, sign * sample, table[0], fitted, covariance)
        return TailFit.of(fitted, errors, sample.size, len(covariance) - (self.xi is not None), estimate)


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
            row[:] = (
                fit.distribution.scale,
                fit.distribution.xi,
                fit.distribution.g,
                fit.loglik,
                bool(fit.boundary),
            )
    return dict(zip(("scale", "xi", "g", "loglik", "on_bound"), rows[position].T, strict=True))


class _GpdEstimate(ParetoEstimate):
    def __init__(
        self, part: Gpd, sample: Floats, excesses: Floats, side: OneSide, covariance: Floats
    ) -> None:
        super().__init__(sample, excesses, side, covariance)
        self.part = part

    def resampled(self, random: np.random.Generator, draws: int) -> Floats:
        table = -np.sort(-random.choice(self.excesses, (draws, self.excesses.size)), axis=1)
        estimates = self.part.estimates(table)
        rates = random.binomial(self.sample.size, self.point[3], draws) / self.sample.size
        power = [estimates["g"]] if self.part.modified else []
        return np.column_stack(
            [np.full(draws, self.point[0]), estimates["scale"], estimates["xi"], rates, *power]
        )

    def simulated_uniforms(self, random: np.random.Generator, draws: int) -> Floats:
        table = self.simulated_excesses(random, draws)
        estimates = self.part.estimates(table)
        return pareto_uniforms(table, estimates["scale"], estimates["xi"], estimates.get("g"))

    def parameter_tests(self) -> list[SpecificationTest]:
        if self.part.modified:
            statistic = fit_mgpd(self.excesses, "excesses").lr_stat
            return [SpecificationTest("gpd", statistic, float(special.chdtrc(1, statistic)), "g is 1")]
        free, exponential = (maximise_pareto(self.excesses[None], xi).loglik[0] for xi in (None, 0.0))
        statistic = max(2 * (free - exponential), 0.0)
        return [SpecificationTest("exponential", statistic, float(special.chdtrc(1, statistic)), "xi is 0")]
