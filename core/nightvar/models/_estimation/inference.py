"""One fit on a whole sample, with standard errors."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar._base.sides import loss_sign
from nightvar._base.statuses import STATUSES
from nightvar._numerics.compiler.kernels import call, lane_table
from nightvar._numerics.compiler.vectors import LANES
from nightvar._numerics.optimize.newton_step import ON_BOUND
from nightvar.models._base.estimators import Tail
from nightvar.models._base.fit import Fit
from nightvar.models._base.intervals import Estimate, OfSample, Shifted
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import NO_VARIATION, Fits, fit_windows
from nightvar.models._estimation.likelihood import Likelihood, search_space
from nightvar.models._estimation.newton_maximiser import FULL
from nightvar.models._estimation.samples import EXACT, Samples, data_table, load_lane
from nightvar.models._prediction.location_scale import parametric_day, regime_distributions


def fit_likelihood(likelihood: Likelihood, windows: Windows) -> Fit:
    """`windows` holds one fit."""
    return _with_errors(_precise_fits(likelihood, windows))


def _precise_fits(likelihood: Likelihood, windows: Windows) -> Fits:
    fits = windows.shared[likelihood] = fit_windows(likelihood, windows, FULL)
    return fits


def fit_tail(tail: Tail, windows: Windows) -> Fit:
    """Fit a tail to the returns themselves, without a filter."""
    returns = windows.returns
    side = windows.request.cases[0][1]
    if fit := tail.fit(returns, side):
        return fit
    # The empirical distribution has no parameters.
    nothing = pd.Series(dtype=float)
    fit = Fit(
        nothing, nothing, nothing, math.nan, returns.size, "ok", "", 0, _estimate=OfSample(returns, side)
    )
    return fit if np.ptp(returns) else replace(fit, status="failed", reason=NO_VARIATION)


def fit_with_tail(likelihood: Likelihood, tail: Tail, windows: Windows) -> Fit:
    """Fit the filter, then the tail to its residuals. The log-likelihood is the filter's alone."""
    fits = _precise_fits(likelihood, windows)
    side = windows.request.cases[0][1]
    first = _with_errors(fits)
    if first.status == "failed":
        return first
    residuals = fits.residuals().values
    mean, volatility = fits.moments
    second = tail.fit(residuals, side)
    of_residuals = OfSample(residuals, side) if second is None else second._estimate
    of_losses = of_residuals and Shifted(of_residuals, loss_sign(side) * mean[0], volatility[0])
    both = replace(first, _estimate=of_losses, _tail=second)
    if second is None:
        return both
    graver = max(first, second, key=lambda fit: STATUSES.index(fit.status))
    return replace(
        both,
        params=pd.concat([first.params, second.params]),
        std_errors=pd.concat([first.std_errors, second.std_errors]),
        robust_std_errors=pd.concat([first.robust_std_errors, second.robust_std_errors]),
        status=graver.status,
        reason=graver.reason,
    )


class _OfLikelihood(Estimate):
    def __init__(self, fits: Fits, covariance: Floats) -> None:
        super().__init__(fits.points[0], covariance)
        self.fits = fits

    def risk(self, points: Floats, level: float) -> tuple[Floats, Floats]:
        side = self.fits.windows.request.cases[0][1]
        days = (parametric_day(replace(self.fits, points=point[None].copy())) for point in points)
        var, es = np.hstack([day.risk(level, side) for day in days])
        return var, es

    def losses(self, random: np.random.Generator, size: tuple[int, int]) -> Floats:
        side = self.fits.windows.request.cases[0][1]
        return np.asarray(loss_sign(side) * random.choice(parametric_day(self.fits).outcomes(0), size))


def _with_errors(fits: Fits) -> Fit:
    likelihood, windows, days = fits.likelihood, fits.windows, fits.windows.returns.size
    status, reason = fits.statuses.pairs[fits.statuses.codes[0]]
    params = pd.Series(_reported(fits, fits.points[0]), index=list(fits.report(fits.points)), dtype=float)
    estimated = int((~fits.fixed[0]).sum()) + likelihood.volatility._count_estimated_apart
    if status == "failed":
        return Fit(
            params * math.nan, params * math.nan, params * math.nan, math.nan, days, status, reason, estimated
        )

    standardised_loglik, scores, covariance = evaluate_optimum(fits)
    sandwich = covariance @ scores.T @ scores @ covariance
    plain = pd.Series(_errors(fits, covariance), index=params.index)
    robust = pd.Series(_errors(fits, sandwich), index=params.index)
    for errors, apart in zip(
        (plain, robust), likelihood.volatility._errors_estimated_apart(windows), strict=True
    ):
        errors.update(pd.Series(apart, dtype=float))
    volatility = likelihood.volatility
    fitted = {str(name): value for name, value in params.items()}
    loglik = float(standardised_loglik - (days - volatility._unscored_days) * np.log(fits.samples.scales[0]))
    expect = [distribution.expectation for distribution in regime_distributions(fits, np.zeros(1, np.int64))]
    is_density = volatility._objective_for(likelihood.distribution) == likelihood.distribution
    return Fit(
        params,
        plain if is_density else robust.copy(),
        robust,
        loglik,
        days,
        status,
        reason,
        estimated,
        volatility.shock_persistence(fitted, expect[0]),
        diagnostics=pd.Series(volatility._implied_moments(fitted, expect), dtype=float),
        _estimate=_OfLikelihood(fits, sandwich),
        _is_density=is_density,
    )


def evaluate_optimum(fits: Fits) -> tuple[float, Floats, Floats]:
    """At the first fit's optimum: the objective, each day's scores, and the inverse information."""
    size = fits.points.shape[1]
    totals, scores = totals_and_scores(fits.likelihood, fits.samples, fits.points[0])
    hessian = np.zeros((size, size))
    hessian[np.triu_indices(size)] = totals[1 + size :]
    return float(totals[0]), scores, _covariance(fits, hessian + np.triu(hessian, 1).T)


def _reported(fits: Fits, point: Floats) -> Floats:
    return np.array([values[0] for values in fits.report(point[None]).values()])


def _covariance(fits: Fits, hessian: Floats) -> Floats:
    """The inverse information, within the face of the region on which the optimum lies."""
    normals, floors = search_space(fits.likelihood).region
    face = np.eye(len(hessian))
    binding = np.vstack([normals[normals @ fits.points[0] - floors <= ON_BOUND], face[fits.fixed[0]]])
    if len(binding):
        face = np.linalg.svd(binding)[2][np.linalg.matrix_rank(binding) :].T
    information = -face.T @ hessian @ face
    if len(information) and np.linalg.eigvalsh(information)[0] <= 0:
        return np.full_like(hessian, np.nan)
    return np.asarray(face @ np.linalg.inv(information) @ face.T)


def _errors(fits: Fits, covariance: Floats) -> Floats:
    """The delta method, from the optimiser's coordinates to the reported parameters."""
    point, step = fits.points[0], 1e-7
    slopes = [
        (_reported(fits, point + move) - _reported(fits, point - move)) for move in step * np.eye(point.size)
    ]
    jacobian = np.array(slopes).reshape(point.size, _reported(fits, point).size).T / (2 * step)
    variances = np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian)
    free = variances > 1e-20 * (jacobian**2).sum(axis=1)
    return np.sqrt(np.where(free, variances, np.nan))


def totals_and_scores(likelihood: Likelihood, samples: Samples, point: Floats) -> tuple[Floats, Floats]:
    """The first sample's log-likelihood, gradient and Hessian in a row, and the gradient of each day."""
    return _scores(likelihood.kernel("scores"), samples, point)


@kernel
def _scores(program: int, samples: Samples, point: Floats) -> tuple[Floats, Floats]:
    size, days = point.size, samples.stops[0] - samples.starts[0]
    data, inputs = data_table(samples, samples.longest), lane_table(size + 2)
    outputs, records = lane_table(1 + size + size * (size + 1) // 2), lane_table(size * days + 1)
    for lane in range(LANES):
        inputs[size, lane] = load_lane(samples, 0, samples.stops[0], data, lane, EXACT)
        inputs[size + 1, lane] = days
        for i in range(size):
            inputs[i, lane] = point[i]
    call(program, data, inputs, outputs, records)
    return outputs[:, 0].copy(), records[: size * days, 0].copy().reshape(days, size)
