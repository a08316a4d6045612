"""Estimation windows, each with the location and scale that standardise it.

Fits see only standardised data. That makes starting points and bounds free of units, and results
proportional to the input.
"""

import math
from typing import NamedTuple

import numpy as np

from nightvar.arrays import Floats, Ints
from nightvar.jit import kernel
from nightvar.models.windows import Windows

_ROUNDING_NOISE = 1e-12


class Samples(NamedTuple):
    """Sample `i` is `(returns[starts[i]:stops[i]] - centres[i]) / scales[i]`. No variation: scale NaN."""

    returns: Floats
    starts: Ints
    stops: Ints
    centres: Floats
    scales: Floats
    longest: int


def standardise(windows: Windows, *, centred: bool) -> Samples:
    means, deviations = _moments(windows.returns, windows.starts, windows.stops)
    varied = np.isfinite(deviations) & (deviations > _ROUNDING_NOISE * np.abs(means))
    scales = np.where(varied, deviations if centred else np.hypot(means, deviations), np.nan)
    centres = means if centred else np.zeros_like(means)
    longest = int((windows.stops - windows.starts).max())
    return Samples(windows.returns, windows.starts, windows.stops, centres, scales, longest)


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
def load_lane(samples: Samples, sample: int, stop: int, data: Floats, lane: int) -> int:
    """Copy the standardised returns from the sample's start up to `stop` into a lane. Returns how many."""
    values = samples.returns[samples.starts[sample] : stop]
    centre, inverse_scale = samples.centres[sample], 1.0 / samples.scales[sample]
    column = data[:, lane]
    for t in range(values.size):
        column[t] = (values[t] - centre) * inverse_scale
    return values.size
