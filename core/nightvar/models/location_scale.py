"""Predictions of the form mean + volatility x standardised residual."""

from dataclasses import dataclass

import numpy as np

from nightvar.arrays import Floats, Ints
from nightvar.models.estimation.filtering import NO_VARIATION, shared_fits
from nightvar.models.estimation.likelihood import Likelihood
from nightvar.models.estimation.samples import standardise
from nightvar.models.interfaces import Distribution, FittedTail, Residuals, Tail
from nightvar.models.windows import Notes, Prediction, Side, Windows


@dataclass
class _LocationScale(Prediction):
    residual_law: FittedTail
    fit_of_origin: Ints
    location: Floats | float
    scale: Floats | float

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        var, es = self.residual_law.risk(level, side)
        drift = -self.location if side == "long" else self.location
        return drift + self.scale * var[self.fit_of_origin], drift + self.scale * es[self.fit_of_origin]

    def pit(self, realized: Floats) -> Floats:
        return self.residual_law.cdf((realized - self.location) / self.scale, self.fit_of_origin)


@dataclass
class _FittedDistribution(FittedTail):
    distribution: Distribution
    fitted: dict[str, Floats]
    fits: int

    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        quantile = self.distribution.quantile(1 - level if side == "long" else level, self.fitted)
        # The mean is zero, so the partial mean above a point is minus the one below it.
        es = -self.distribution.partial_mean(quantile, self.fitted) / (1 - level)
        var = -quantile if side == "long" else quantile
        return np.broadcast_to(var, self.fits), np.broadcast_to(es, self.fits)

    def cdf(self, z: Floats, sample: Ints) -> Floats:
        return self.distribution.cdf(z, {name: values[sample] for name, values in self.fitted.items()})


def predict_parametric(likelihood: Likelihood, windows: Windows) -> Prediction:
    fitted, distribution = shared_fits(likelihood, windows).parameters(), likelihood.distribution
    law = _FittedDistribution(distribution, fitted, windows.stops.size)
    return _filtered(likelihood, windows, law, distribution.name, distribution.shape)


def predict_with_tail(likelihood: Likelihood | None, tail: Tail, windows: Windows) -> Prediction:
    if likelihood:
        return _filtered(
            likelihood, windows, tail.estimate(shared_fits(likelihood, windows).residuals()), tail.law
        )
    samples, fit = standardise(windows, centred=True), windows.fit_of_origin
    notes = Notes.all_ok(fit.size)
    notes.mark(np.isnan(samples.scales[fit]), "failed", NO_VARIATION)
    law = tail.estimate(Residuals(windows.returns, windows.starts, windows.stops))
    return _LocationScale(
        samples.centres[fit], samples.scales[fit], {}, notes, tail.law, None, law, fit, 0.0, 1.0
    )


def _filtered(
    likelihood: Likelihood, windows: Windows, law: FittedTail, family: str, shape: str | None = None
) -> Prediction:
    fits, fit = shared_fits(likelihood, windows), windows.fit_of_origin
    mean, volatility = fits.moments
    parameters = {name: values[fit] for name, values in fits.parameters().items()}
    shapes = parameters[shape] if shape else None
    return _LocationScale(
        mean, volatility, parameters, fits.notes.take(fit), family, shapes, law, fit, mean, volatility
    )
