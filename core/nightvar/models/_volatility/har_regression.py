"""Corsi's (2009) regression of a realized measure on its daily, weekly and monthly means."""

import math

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.stats.hac import covariance_of_sums, newey_west_bandwidth

LEVEL, ROOT, LOG = 0, 1, 2
WEEK, MONTH = 5, 22

_MOST_MISSING = 0.1
_FEWEST_ROWS = 30
# The next two are shares of the window's mean. One nearly idle day would dominate a regression in logs.
_FLOOR = 1e-4
# Stale prices are no evidence that the risk has gone.
_LEAST_FORECAST = 1e-2
_COLLINEAR = 1e-10


@kernel
def forecast_windows(
    measure: Floats, jumps: Floats, starts: Ints, stops: Ints, served_to: Ints, form: int, horizon: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each fit's daily forecasts, coefficients and mean measure, and each origin's forecast for days 2 on.

    Forecasts are relative to the mean. `measure` is NaN where it cannot be used, and `jumps` may be empty.
    """
    fits = starts.size
    forecasts = np.full((fits, 1, (served_to - starts).max()), np.nan)
    coefficients, sizes = np.full((fits, 5 if jumps.size else 4), np.nan), np.full(fits, np.nan)
    ahead = np.full((measure.size - stops[0] + 1, 1), np.nan)
    for fit in range(fits):
        start, stop, days = starts[fit], served_to[fit], stops[fit] - starts[fit]
        known = ~np.isnan(measure[start:stop])
        if not known[days - 1] or known[:days].sum() < (1 - _MOST_MISSING) * days:
            continue
        size, values, regressors = design(measure[start:stop], jumps[start:stop], days, form)
        slopes, next_day = _forecast(values, regressors, known, days, 1, 1, form)
        later = _forecast(values, regressors, known, days, 2, horizon, form)[1] if horizon > 1 else next_day
        if not math.isfinite(next_day[days - 1] + later[days - 1]):
            continue
        coefficients[fit], sizes[fit] = slopes, size
        for t in range(stop - start):
            if t < days or known[t]:
                forecasts[fit, 0, t] = next_day[t]
            if t >= days - 1:
                ahead[start + t + 1 - stops[0], 0] = later[t]
    return forecasts, coefficients, sizes, ahead


@kernel
def design(measure: Floats, jumps: Floats, days: int, form: int) -> tuple[float, Floats, Floats]:
    """The mean of the first `days`, the measure relative to it, and a row of regressors for each day."""
    size = float(np.nanmean(measure[:days]))
    values, regressors = np.empty(measure.size), np.zeros((measure.size, 5 if jumps.size else 4))
    latest = 1.0
    for t in range(measure.size):
        if not math.isnan(measure[t]):
            latest = max(measure[t] / size, _FLOOR)
            if jumps.size:
                regressors[t, 4] = _transform(jumps[t] / size + (form == LOG), form)
        values[t] = latest
        regressors[t, 0], regressors[t, 1] = 1.0, _transform(latest, form)
        regressors[t, 2] = _transform(_mean(values, max(t + 1 - WEEK, 0), t + 1), form)
        regressors[t, 3] = _transform(_mean(values, max(t + 1 - MONTH, 0), t + 1), form)
    return size, values, regressors


@kernel
def responses(values: Floats, known: Bools, days: int, first: int, last: int, form: int) -> Floats:
    """For each day, the mean from `first` to `last` days later. NaN where the day is not regressed."""
    means = np.full(days, np.nan)
    for t in range(MONTH - 1, days - last):
        if known[t] and known[t + first]:
            means[t] = _transform(_mean(values, t + first, t + last + 1), form)
    return means


@kernel
def _forecast(
    values: Floats, regressors: Floats, known: Bools, days: int, first: int, last: int, form: int
) -> tuple[Floats, Floats]:
    slopes, variance = _least_squares(regressors, responses(values, known, days, first, last, form))
    least, forecasts = max(values[:days].min(), _LEAST_FORECAST), np.empty(values.size)
    for t in range(values.size):
        fitted = 0.0
        for i in range(slopes.size):
            fitted += slopes[i] * regressors[t, i]
        # The residual variance turns the mean of a root or a log into the mean of the measure.
        if form == LOG:
            fitted = math.exp(fitted + variance / 2)
        elif form == ROOT:
            fitted = (0.0 if fitted < 0 else fitted) ** 2 + variance
        forecasts[t] = least if fitted < least else fitted
    return slopes, forecasts


@kernel
def _least_squares(regressors: Floats, response: Floats) -> tuple[Floats, float]:
    """Coefficients and residual variance, by sweeping. A regressor that adds nothing gets zero."""
    size, rows = regressors.shape[1], 0
    moments = np.zeros((size + 1, size + 1))
    for t in range(response.size):
        if not math.isnan(response[t]):
            rows += 1
            for i in range(size):
                for j in range(size):
                    moments[i, j] += regressors[t, i] * regressors[t, j]
                moments[i, size] += regressors[t, i] * response[t]
            moments[size, size] += response[t] ** 2
    slopes = np.full(size, np.nan)
    if rows < _FEWEST_ROWS:
        return slopes, math.nan
    for i in range(size):
        moments[size, i] = moments[i, size]
    kept = np.zeros(size, np.bool_)
    for i in range(size):
        pivot = moments[i, i]
        kept[i] = pivot > _COLLINEAR * rows
        if kept[i]:
            for j in range(size + 1):
                moments[i, j] /= pivot
            for other in range(size + 1):
                share = moments[other, i] if other != i else 0.0
                for j in range(size + 1):
                    moments[other, j] -= share * moments[i, j]
    for i in range(size):
        slopes[i] = moments[i, size] if kept[i] else 0.0
    return slopes, max(moments[size, size], 0.0) / (rows - kept.sum())


@kernel
def _mean(values: Floats, start: int, stop: int) -> float:
    total = 0.0
    for t in range(start, stop):
        total += values[t]
    return total / (stop - start)


@kernel
def _transform(value: float, form: int) -> float:
    return math.log(value) if form == LOG else math.sqrt(value) if form == ROOT else value


def covariances(regressors: Floats, response: Floats) -> tuple[Floats, Floats]:
    """Of the coefficients: the classical one, and Newey and West's (1987) over at least a week."""
    used = ~np.isnan(response)
    x, y = regressors[used], response[used]
    bread = np.linalg.pinv(x.T @ x, hermitian=True)
    residuals = y - x @ (bread @ (x.T @ y))
    meat = covariance_of_sums(x * residuals[:, None], max(WEEK, newey_west_bandwidth(y.size)))
    return bread * (residuals @ residuals) / (y.size - x.shape[1]), bread @ meat @ bread
