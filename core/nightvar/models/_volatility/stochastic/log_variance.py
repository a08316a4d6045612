"""The best linear forecast of a long-memory log variance from the logs of squared returns."""

import math

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.stats.periodogram import chirp_tables, periodogram
from nightvar.models._volatility.stochastic.whittle import estimate, log_gains

LAGS = 250
ESTIMATES = ("d", "innovation_variance", "noise_variance", "error_variance", "size")

_FLAT = 1e-12
_LEAST_SLOPE = 0.5


@kernel
def forecast_windows(
    returns: Floats,
    starts: Ints,
    stops: Ints,
    served_to: Ints,
    centres: Floats,
    scales: Floats,
    offset: float,
    horizon: int,
) -> tuple[Floats, Floats, Floats]:
    """Each fit's daily forecasts and ESTIMATES, and each origin's mean forecast for days 2 on.

    A forecast is exp(predicted log variance) over the window's mean of the same, which is `size`.
    """
    forecasts = np.full((starts.size, 1, (served_to - starts).max()), np.nan)
    estimates = np.full((starts.size, len(ESTIMATES)), np.nan)
    ahead = np.full((returns.size - stops[0] + 1, 1), np.nan)
    tables, gains = chirp_tables(stops[0] - starts[0]), log_gains(stops[0] - starts[0])
    for fit in range(starts.size):
        start, days = starts[fit], stops[fit] - starts[fit]
        if tables.chirp.size != days:
            tables, gains = chirp_tables(days), log_gains(days)
        logs = _log_squares(returns[start : served_to[fit]], days, centres[fit], scales[fit], offset)
        d, innovation, noise = estimate(periodogram(logs[LAGS : LAGS + days], tables), gains)
        if not noise > _FLAT:
            continue
        weights, error = predictor(d, innovation, noise)
        relative = np.exp(_filter(logs, weights))
        size = relative[:days].mean()
        for t in range(relative.size):
            forecasts[fit, 0, t] = relative[t] / size
        for i, value in enumerate((d, innovation, noise, error - noise, size)):
            estimates[fit, i] = value
        if horizon > 1:
            for known in range(days, relative.size + 1):
                later = _later_days(logs[known : known + LAGS], weights, error, horizon)
                ahead[start + known - stops[0], 0] = later / size
    return forecasts, estimates, ahead


@kernel
def _log_squares(returns: Floats, days: int, centre: float, scale: float, offset: float) -> Floats:
    """Less their mean over the first `days`, and after LAGS zeros that stand for the time before.

    The offset flattens the logs' response to the log variance, so they are divided by their mean slope.
    """
    logs, slope = np.zeros(LAGS + returns.size), 0.0
    for t in range(returns.size):
        square = ((returns[t] - centre) / scale) ** 2
        logs[LAGS + t] = math.log(square + offset)
        if t < days:
            slope += square / (square + offset)
    mean, slope = logs[LAGS : LAGS + days].mean(), max(slope / days, _LEAST_SLOPE)
    for t in range(returns.size):
        logs[LAGS + t] = (logs[LAGS + t] - mean) / slope
    return logs


@kernel
def predictor(d: float, innovation: float, noise: float) -> tuple[Floats, float]:
    """The weights of the latest LAGS days, newest first, and the error's variance, by Durbin and Levinson."""
    covariances, weights = np.empty(LAGS + 1), np.zeros(LAGS)
    covariances[0] = innovation * math.exp(math.lgamma(1 - 2 * d) - 2 * math.lgamma(1 - d))
    for lag in range(1, LAGS + 1):
        covariances[lag] = covariances[lag - 1] * (lag - 1 + d) / (lag - d)
    error = covariances[0] + noise
    for order in range(LAGS):
        unexplained = covariances[order + 1]
        for k in range(order):
            unexplained -= weights[k] * covariances[order - k]
        partial = unexplained / error
        for k in range((order + 1) // 2):
            near, far = weights[k], weights[order - 1 - k]
            weights[k], weights[order - 1 - k] = near - partial * far, far - partial * near
        weights[order] = partial
        error *= 1 - partial**2
    return weights, error


@kernel
def _filter(logs: Floats, weights: Floats) -> Floats:
    predicted = np.zeros(logs.size - LAGS)
    # Lag by lag, so that the days fill vector registers.
    for lag in range(LAGS):
        weight, lagged = weights[lag], logs[LAGS - lag :]
        for t in range(predicted.size):
            predicted[t] += weight * lagged[t]
    return predicted


@kernel
def _later_days(latest: Floats, weights: Floats, error: float, horizon: int) -> float:
    """The mean over days 2 to `horizon` of exp(prediction + half the error variance added since day 1)."""
    path, impulse = np.zeros(LAGS + horizon), np.zeros(horizon)
    for t in range(LAGS):
        path[t] = latest[t]
    impulse[0], added, total = 1.0, 0.0, 0.0
    for day in range(horizon):
        for lag in range(LAGS):
            path[LAGS + day] += weights[lag] * path[LAGS + day - 1 - lag]
        if day:
            for lag in range(min(day, LAGS)):
                impulse[day] += weights[lag] * impulse[day - 1 - lag]
            added += error * impulse[day] ** 2
            total += math.exp(path[LAGS + day] + added / 2)
    return total / (horizon - 1)
