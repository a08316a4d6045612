"""Estimation windows, each with the location and scale that standardise it.

Fits see only standardised data. That makes starting points and bounds free of units, and results
proportional to the input.
"""

import math
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.compiler.kernels import lane_table
from nightvar.models._base.windows import Windows

EXACT = 0.0
ROUNDED = 1.5 * 2.0**26
"""Adding and subtracting this rounds to a grid of 1.5e-8. The optimiser then sees the very same bits whatever
the unit of the returns, and so takes the same path even across a rough likelihood."""

_ROUNDING_NOISE = 1e-12
_SIDE_BY_SIDE = 256


class Samples(NamedTuple):
    """Sample `i` is `(returns[starts[i]:stops[i]] - centres[i]) / scales[i]`.

    Its scale is NaN if its returns do not vary.
    """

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
    """Each window's mean and standard deviation, from its own days alone.

    Running sums would carry an old outlier's rounding error into later windows.
    """
    means, deviations = np.empty(starts.size), np.empty(starts.size)
    sums, squares = np.empty(_SIDE_BY_SIDE), np.empty(_SIDE_BY_SIDE)
    first = 0
    while first < starts.size:
        start = starts[first]
        size = stops[first] - start
        count = 1
        while count < _SIDE_BY_SIDE and first + count < starts.size:
            if starts[first + count] != start + count or stops[first + count] != start + count + size:
                break
            count += 1
        # Windows that are a day apart lie side by side in memory, so the inner loop vectorises.
        shifts = returns[start : start + count]
        sums[:], squares[:] = 0.0, 0.0
        for t in range(start, start + size % 4):
            for lane in range(count):
                sums[lane] += returns[t + lane] - shifts[lane]
                squares[lane] += (returns[t + lane] - shifts[lane]) ** 2
        for t in range(start + size % 4, start + size, 4):
            days = returns[t:]
            for lane in range(count):
                shift = shifts[lane]
                a = days[lane] - shift
                b = days[lane + 1] - shift
                c = days[lane + 2] - shift
                d = days[lane + 3] - shift
                sums[lane] += (a + b) + (c + d)
                squares[lane] += (a * a + b * b) + (c * c + d * d)
        for lane in range(count):
            offset = sums[lane] / size
            means[first + lane] = shifts[lane] + offset
            deviations[first + lane] = math.sqrt(max(squares[lane] / size - offset**2, 0.0))
        first += count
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
