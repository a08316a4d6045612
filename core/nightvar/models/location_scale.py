"""Predictions of the form location + scale x standardised residual, for one day or for several."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from nightvar.arrays import Floats, Ints
from nightvar.models.empirical import Empirical
from nightvar.models.estimation.filtering import NO_VARIATION, Fits, shared_fits
from nightvar.models.estimation.likelihood import ConstantVariance, Likelihood
from nightvar.models.estimation.samples import standardise
from nightvar.models.interfaces import SHOCKS, Distribution, FittedTail, Residuals, Tail
from nightvar.models.parts.normal import Normal
from nightvar.models.paths import linear_moments, simulate_sums
from nightvar.models.windows import Notes, Prediction, Side, Windows, loss_sign

_QUANTILES = 97


@dataclass
class _LocationScale(Prediction):
    residual_law: FittedTail
    sample_of_origin: Ints
    location: Floats | float
    scale: Floats | float

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        var, es = (each[self.sample_of_origin] for each in self.residual_law.risk(level, side))
        drift = loss_sign(side) * self.location
        return drift + self.scale * var, drift + self.scale * es

    def notes_at(self, level: float | None, side: Side) -> Notes:
        own = self.residual_law.notes(side, level)
        return self.notes if own is None else self.notes.overlaid(own.take(self.sample_of_origin))

    def shapes_at(self, side: Side) -> dict[str, Floats]:
        return {name: each[self.sample_of_origin] for name, each in self.residual_law.shapes(side).items()}

    def pit(self, realized: Floats) -> Floats:
        return self.residual_law.cdf((realized - self.location) / self.scale, self.sample_of_origin)


@dataclass
class _Simulated(_LocationScale):
    one_day: _LocationScale

    def notes_at(self, level: float | None, side: Side) -> Notes:
        return self.one_day.notes_at(None, side)


@dataclass
class FittedDistribution(FittedTail):
    distribution: Distribution
    fitted: dict[str, Floats]
    fits: int

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        quantile = self.distribution.quantile(1 - level if side == "long" else level, self.fitted)
        # The mean is zero, so the partial mean above a point is minus the one below it.
        es = -self.distribution.partial_mean(quantile, self.fitted) / (1 - level)
        return np.broadcast_to(loss_sign(side) * quantile, self.fits), np.broadcast_to(es, self.fits)

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        return self.distribution.cdf(z, {name: values[sample] for name, values in self.fitted.items()})

    def shocks(self) -> Residuals:
        """The middles of equally likely slices, by interpolation, and the means of the two outermost."""
        scores = special.ndtri((np.arange(SHOCKS) + 0.5) / SHOCKS)
        nodes = np.linspace(scores[0], scores[-1], _QUANTILES)
        quantiles = [self.distribution.quantile(float(each), self.fitted) for each in special.ndtr(nodes)]
        by_fit = np.column_stack([np.broadcast_to(each, self.fits) for each in quantiles])
        values = np.array([np.interp(scores, nodes, row) for row in by_fit])
        values[:, 0], values[:, -1] = (
            -self.risk(1 - 1 / SHOCKS, "long")[1],
            self.risk(1 - 1 / SHOCKS, "short")[1],
        )
        return Residuals.of_rows(values)


def predict_parametric(likelihood: Likelihood, windows: Windows) -> Prediction:
    fits = shared_fits(likelihood, windows)
    one_day = parametric_day(fits)
    if windows.outlook.horizon == 1:
        return one_day
    if one_day.law == Normal.name and isinstance(likelihood.volatility, ConstantVariance):
        mean, volatility = linear_moments(fits)
        return replace(one_day, mean=mean, volatility=volatility, location=mean, scale=volatility)
    return _simulated(one_day, fits, windows, repr(likelihood))


def parametric_day(fits: Fits) -> _LocationScale:
    distribution = fits.likelihood.volatility.forecast_law(fits.likelihood.distribution)
    law = FittedDistribution(distribution, fits.parameters, fits.windows.stops.size)
    day, columns = (
        _filtered(fits, law, distribution.name),
        {"shape": distribution.shape, "skew": distribution.skew},
    )
    return replace(day, columns={key: day.parameters[name] for key, name in columns.items() if name})


def predict_with_tail(likelihood: Likelihood | None, tail: Tail, windows: Windows) -> Prediction:
    fits = shared_fits(likelihood, windows) if likelihood else None
    one_day = tail_day(fits, tail, windows)
    if windows.outlook.horizon == 1:
        return one_day
    return _simulated(one_day, fits, windows, repr((likelihood, tail)))


def tail_day(fits: Fits | None, tail: Tail, windows: Windows) -> _LocationScale:
    day = _filtered(fits, tail.estimate(fits.residuals()), tail.law) if fits else _unfiltered(tail, windows)
    own = day.residual_law.parameters(dict.fromkeys(side for _, side in windows.outlook.cases))
    return replace(
        day, parameters=day.parameters | {name: each[windows.fit_of_origin] for name, each in own.items()}
    )


def _unfiltered(tail: Tail, windows: Windows) -> _LocationScale:
    samples, fit = standardise(windows, centred=True), windows.fit_of_origin
    notes = Notes.all_ok(fit.size)
    notes.mark(np.isnan(samples.scales[fit]), "failed", NO_VARIATION)
    law = tail.estimate(
        Residuals(windows.returns, windows.starts, windows.stops, windows.stops - windows.stops[0])
    )
    return _LocationScale(
        samples.centres[fit], samples.scales[fit], {}, notes, tail.law, {}, law, fit, 0.0, 1.0
    )


def _filtered(fits: Fits, law: FittedTail, family: str) -> _LocationScale:
    fit, (mean, volatility) = fits.windows.fit_of_origin, fits.moments
    parameters = {name: values[fit] for name, values in fits.parameters.items()}
    return _LocationScale(
        mean, volatility, parameters, fits.notes.take(fit), family, {}, law, fit, mean, volatility
    )


def _simulated(one_day: _LocationScale, fits: Fits | None, windows: Windows, model: str) -> Prediction:
    sums = simulate_sums(fits, windows, one_day.residual_law.shocks(), model)
    return _Simulated(
        mean=sums.mean(axis=1),
        volatility=sums.std(axis=1),
        parameters=one_day.parameters,
        notes=one_day.notes,
        law="simulated",
        columns={},
        # In units of the day's volatility, neighbouring days have similar tails, which sorts them faster.
        residual_law=Empirical(Residuals.of_rows(sums / one_day.volatility[:, None])),
        sample_of_origin=np.arange(len(sums)),
        location=0.0,
        scale=one_day.volatility,
        one_day=one_day,
    )
