"""Estimation windows, each with the location and scale that standardise it.

Fits see only standardised data. That makes starting points and bounds free of units, and results
proportional to the input.
"""

import math
from typing import NamedTuple

import numpy as np

from nightvar.arrays import Floats, Ints
from nightvar.jit import kernel
from nightvar.models.compiler.kernels import lane_table
from nightvar.models.windows import Windows

EXACT = 0.0
ROUNDED = 1.5 * 2.0**26
"""Adding and subtracting this rounds to a grid of 1.5e-8. The optimiser then sees the very same bits whatever
the unit of the returns, and so takes the same path even across a rough likelihood."""

_ROUNDING_NOISE = 1e-12


class Samples(NamedTuple):
    """Sample `i` is `(returns[starts[i]:stops[i]] - centres[i]) / scales[i]`. No variation: scale NaN."""

    returns: Floats
    starts: Ints
    stops: Ints
    centres: Floats
    scales: Floats
    longest: int
    signals: Floats
    """Samples x signals x days."""


def standardise(windows: Windows, *, centred: bool) -> Samples:
    means, deviations = _moments(windows.returns, windows.starts, windows.stops)
    varied = np.isfinite(deviations) & (deviations > _ROUNDING_NOISE * np.abs(means))
    scales = np.where(varied, deviations if centred else np.hypot(means, deviations), np.nan)
    centres = means if centred else np.zeros_like(means)
    longest = int((windows.stops - windows.starts).max())
    return Samples(
        windows.returns, windows.starts, windows.stops, centres, scales, longest, np.zeros((means.size, 0, 0))
    )


@kernel
def _moments(returns: Floats, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
    """Each window afresh: running sums would carry an old outlier's rounding error into later windows."""
    means, deviations = np.empty(starts.size), np.empty(starts.size)
    for i in range(starts.size):
        window = returns[starts[i] : stops[i]]
        shift, half = window[0], window.size // 2
        early, late = window[window.size - 2 * half :], window[window.size - half :]
        # Two sums of each kind keep the processor's adders busy. An odd first value adds zero.
        early_sum = late_sum = early_squares = late_squares = 0.0
        for t in range(half):
            early_sum += early[t] - shift
            late_sum += late[t] - shift
            early_squares += (early[t] - shift) ** 2
            late_squares += (late[t] - shift) ** 2
        offset = (early_sum + late_sum) / window.size
        means[i] = shift + offset
        deviations[i] = math.sqrt(max((early_squares + late_squares) / window.size - offset**2, 0.0))
    return means, deviations


@kernel
def data_table(samples: Samples, days: int) -> Floats:
    return lane_table(days * (1 + samples.signals.shape[1]))


@kernel
def load_lane(samples: Samples, sample: int, stop: int, data: Floats, lane: int, rounder: float) -> int:
    """Copy the standardised returns from the sample's start up to `stop` into a lane. Returns how many.

    `rounder` is EXACT or ROUNDED.
    """
    values = samples.returns[samples.starts[sample] : stop]
    centre, inverse_scale = samples.centres[sample], 1.0 / samples.scales[sample]
    rows_a_day = 1 + samples.signals.shape[1]
    column = data[::rows_a_day, lane]
    for t in range(values.size):
        column[t] = (values[t] - centre) * inverse_scale + rounder - rounder
    for signal in range(rows_a_day - 1):
        column = data[1 + signal :: rows_a_day, lane]
        for t in range(values.size):
            column[t] = samples.signals[sample, signal, t] + rounder - rounder
    return values.size
