"""Predictions of the form location + scale x standardised residual, for one day or for several."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar.models._base.empirical import Empirical
from nightvar.models._base.kinds import Distribution, Tail
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.residuals import FittedTail, Residuals
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import NO_VARIATION, Fits, shared_fits
from nightvar.models._estimation.hamilton_filter import in_regime
from nightvar.models._estimation.likelihood import ConstantVariance, Likelihood
from nightvar.models._estimation.samples import standardise
from nightvar.models._prediction.continuous import FittedDistribution, RegimeMixture
from nightvar.models._prediction.paths import linear_moments, simulate_sums
from nightvar.models._spec.grammar import canonical_name, format_part
from nightvar.models._volatility.bounded import LAGGING, lags_behind


@dataclass
class LocationScale(Prediction):
    """At origin `i`: location + scale x a residual from sample `sample_of_origin[i]` of the distribution."""

    residual_distribution: FittedTail
    sample_of_origin: Ints
    location: Floats | float
    scale: Floats | float

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        var, es = (risk[self.sample_of_origin] for risk in self.residual_distribution.risk(level, side))
        drift = loss_sign(side) * self.location
        return drift + self.scale * var, drift + self.scale * es

    def _with_residual_statuses(self, statuses: Statuses, side: Side, level: float | None) -> Statuses:
        by_sample = self.residual_distribution.statuses(side, level)
        return statuses if by_sample is None else statuses.overlaid(by_sample.take(self.sample_of_origin))

    def statuses_at(self, level: float, side: Side) -> Statuses:
        return self._with_residual_statuses(self.statuses, side, level)

    def distribution_statuses(self) -> Statuses:
        """Return the statuses of both tails together, for a simulation that draws from both."""
        with_left_tail = self._with_residual_statuses(self.statuses, "long", None)
        return self._with_residual_statuses(with_left_tail, "short", None)

    def columns_at(self, level: float, side: Side) -> dict[str, Floats]:
        shapes = self.residual_distribution.shapes(side)
        return {name: values[self.sample_of_origin] for name, values in shapes.items()}

    def pit(self, realized: Floats) -> Floats:
        return self.residual_distribution.cdf((realized - self.location) / self.scale, self.sample_of_origin)

    def past_cdf(self, residuals: Floats, fit: int) -> Floats:
        """Return the cdf at the residuals of all the days that a fit serves."""
        return self.residual_distribution.cdf(residuals, np.full(residuals.size, fit))

    def past_risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        """The residual's VaR and ES under the only fit: for all its days at once, or for each."""
        return self.residual_distribution.risk(level, side)

    def shocks(self, origin: int) -> Floats:
        return self.residual_distribution.shocks(int(self.sample_of_origin[origin]))

    def outcomes(self, origin: int) -> Floats:
        location = np.broadcast_to(self.location, self.mean.size)[origin]
        scale = np.broadcast_to(self.scale, self.mean.size)[origin]
        return np.asarray(location + scale * self.shocks(origin))

    def path_distributions(self) -> list[FittedTail]:
        """Return what simulated shocks are drawn from: one for each regime, with a sample for each fit."""
        return [self.residual_distribution]


@dataclass
class _RegimeLocationScale(LocationScale):
    fits: Fits

    def past_cdf(self, residuals: Floats, fit: int) -> Floats:
        return self._past(fit).cdf(residuals, np.arange(residuals.size))

    def past_risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        return self._past(0).risk(level, side)

    def _past(self, fit: int) -> RegimeMixture:
        records = self.fits.past("regimes", 3 * len(self.fits.likelihood.regimes), fit)
        return _mixture(self.fits, records, np.full(records.shape[1], fit))

    def path_distributions(self) -> list[FittedTail]:
        return list(regime_distributions(self.fits, np.arange(self.fits.windows.stops.size)))


def regime_distributions(fits: Fits, samples: Ints) -> list[FittedDistribution]:
    """Return the distribution of each regime's shock under those fits. Without switching there is one."""
    likelihood = fits.likelihood
    fitted = {name: values[samples] for name, values in fits.parameters.items()}
    regimes = likelihood.regimes or [1]
    return [FittedDistribution(likelihood.distribution, in_regime(fitted, k), samples.size) for k in regimes]


def _mixture(fits: Fits, records: Floats, samples: Ints) -> RegimeMixture:
    probabilities, variances, _ = (rows.T for rows in np.split(records, 3))
    scales = np.sqrt(variances / (probabilities * variances).sum(axis=1, keepdims=True))
    return RegimeMixture(regime_distributions(fits, samples), probabilities, scales)


def predict_parametric(likelihood: Likelihood, windows: Windows) -> Prediction:
    fits = shared_fits(likelihood, windows)
    one_day = parametric_day(fits)
    if windows.request.horizon == 1:
        return one_day
    if one_day.law == "normal" and isinstance(likelihood.volatility, ConstantVariance):
        mean, volatility = linear_moments(fits)
        return replace(one_day, mean=mean, volatility=volatility, location=mean, scale=volatility)
    return _simulated(one_day, fits, windows, canonical_name(likelihood.parts))


def parametric_day(fits: Fits) -> LocationScale:
    if fits.likelihood.regimes:
        fit = fits.windows.fit_of_origin
        day = _filtered(fits, _mixture(fits, fits.regimes, fit), "regime mixture")
        return _RegimeLocationScale(**vars(replace(day, sample_of_origin=np.arange(fit.size))), fits=fits)
    distribution = fits.likelihood.volatility._forecast_distribution(fits.likelihood.distribution)
    fitted = FittedDistribution(distribution, fits.parameters, fits.windows.stops.size)
    parameter_of = {
        column: name
        for column, name in (distribution.tail_parameters or {}).items()
        if name in fits.parameters
    }
    day = _filtered(fits, fitted, _family_name(distribution, parameter_of.values()))
    return replace(day, columns={column: day.parameters[name] for column, name in parameter_of.items()})


def _family_name(distribution: Distribution, in_columns: Collection[str]) -> str:
    """Return the forecasts' `law`. The ES tests rebuild the distribution from it, `shape` and `skew`."""
    if distribution.tail_parameters is None:
        return distribution.name
    return format_part(distribution, without=in_columns)


def predict_with_tail(likelihood: Likelihood, tail: Tail, windows: Windows) -> Prediction:
    fits = shared_fits(likelihood, windows)
    one_day = tail_day(fits, tail, windows)
    if windows.request.horizon == 1:
        return one_day
    return _simulated(one_day, fits, windows, canonical_name([*likelihood.parts, tail]))


def predict_tail_alone(tail: Tail, windows: Windows) -> Prediction:
    one_day = tail_day(None, tail, windows)
    if windows.request.horizon == 1:
        return one_day
    return _simulated(one_day, None, windows, canonical_name([tail]))


def tail_day(fits: Fits | None, tail: Tail, windows: Windows) -> LocationScale:
    day = _filtered(fits, tail.estimate(fits.residuals()), tail.law) if fits else _unfiltered(tail, windows)
    by_fit = day.residual_distribution.parameters(dict.fromkeys(side for _, side in windows.request.cases))
    by_origin = {name: values[windows.fit_of_origin] for name, values in by_fit.items()}
    return replace(day, parameters=day.parameters | by_origin)


def _unfiltered(tail: Tail, windows: Windows) -> LocationScale:
    samples = standardise(windows, centred=True)
    fit = windows.fit_of_origin
    statuses = Statuses.all_ok(fit.size)
    statuses.mark(np.isnan(samples.scales[fit]), "failed", NO_VARIATION)
    fitted = tail.estimate(
        Residuals(windows.returns, windows.starts, windows.stops, windows.stops - windows.stops[0])
    )
    return LocationScale(
        samples.centres[fit], samples.scales[fit], {}, statuses, tail.law, {}, fitted, fit, 0.0, 1.0
    )


def _filtered(fits: Fits, fitted: FittedTail, family: str) -> LocationScale:
    fit = fits.windows.fit_of_origin
    mean, volatility = fits.moments
    columns = {}
    parameters = {name: values[fit] for name, values in fits.parameters.items()}
    statuses = fits.statuses.take(fit)
    if fits.likelihood.volatility._roughness != "smooth":
        # This warning takes precedence, so that a parameter on its bound does not hide it.
        warned = Statuses.all_ok(fit.size)
        warned.mark(lags_behind(fits.residuals(served=True), fits.windows), "boundary", LAGGING)
        statuses = warned.overlaid(statuses)
    if numbers := fits.likelihood.regimes:
        ahead, _, filtered = np.split(fits.regimes, 3)
        columns = {f"regime_{k}": chance for k, chance in zip(numbers, ahead, strict=True)}
        parameters |= {f"filtered_{k}": chance for k, chance in zip(numbers, filtered, strict=True)}
    return LocationScale(
        mean, volatility, parameters, statuses, family, columns, fitted, fit, mean, volatility
    )


def _simulated(one_day: LocationScale, fits: Fits | None, windows: Windows, model: str) -> Prediction:
    sums = simulate_sums(fits, windows, one_day.path_distributions(), model)
    return LocationScale(
        mean=sums.mean(axis=1),
        volatility=sums.std(axis=1),
        parameters=one_day.parameters,
        statuses=one_day.distribution_statuses(),
        law="simulated",
        columns={name: values for name, values in one_day.columns.items() if name not in ("shape", "skew")},
        # In units of the day's volatility, neighbouring days have similar tails, which sorts them faster.
        residual_distribution=Empirical(Residuals.of_rows(sums / one_day.volatility[:, None])),
        sample_of_origin=np.arange(len(sums)),
        location=0.0,
        scale=one_day.volatility,
    )
