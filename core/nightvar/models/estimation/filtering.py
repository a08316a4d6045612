"""Fit a likelihood on every window, and run its recursions forward to each origin."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from nightvar.arrays import Floats, Ints
from nightvar.jit import kernel
from nightvar.models.compiler.kernels import call, lane_table
from nightvar.models.compiler.vectors import LANES
from nightvar.models.estimation.climb import Problem
from nightvar.models.estimation.likelihood import Likelihood, search_space
from nightvar.models.estimation.newton import ON_BOUND
from nightvar.models.estimation.samples import Samples, load_lane, standardise
from nightvar.models.estimation.search import LEG_DAYS, maximise
from nightvar.models.interfaces import Residuals
from nightvar.models.windows import Notes, Windows

NO_VARIATION = "the returns in the window do not vary"

_ROLLING_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Fits:
    """One row for each fit. A stale fit carries the last good one's point, centre and scale."""

    likelihood: Likelihood
    samples: Samples
    points: Floats
    loglik: Floats
    notes: Notes

    def parameters(self) -> dict[str, Floats]:
        reported = self.likelihood.report(self.points, self.samples.centres, self.samples.scales)
        return (reported | {"loglik": self.loglik}) if self.points.size else reported

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and volatility forecast at each origin."""
        return _forecast_moments(self.likelihood.filter_kernel(residuals=False), self.samples, self.points)

    def residuals(self) -> Residuals:
        lengths = self.samples.stops - self.samples.starts
        stops = np.cumsum(lengths)
        program = self.likelihood.filter_kernel(residuals=True)
        return Residuals(_residuals(program, self.samples, self.points, stops), stops - lengths, stops)


def shared_fits(likelihood: Likelihood, windows: Windows) -> Fits:
    if likelihood not in windows.shared:
        windows.shared[likelihood] = fit_windows(likelihood, windows, _ROLLING_TOLERANCE)
    return cast(Fits, windows.shared[likelihood])


def fit_windows(likelihood: Likelihood, windows: Windows, tolerance: float) -> Fits:
    samples = standardise(windows, centred=likelihood.mean.centred)
    count = samples.starts.size
    notes = Notes.all_ok(count)
    notes.mark(np.isnan(samples.scales), "failed", NO_VARIATION)
    if not likelihood.names:
        return Fits(likelihood, samples, np.zeros((count, 0)), np.full(count, np.nan), notes)

    space = search_space(likelihood)
    refit_every = int(samples.stops[1] - samples.stops[0]) if count > 1 else 1
    problem = Problem(likelihood.kernel(), space.region, samples, tolerance)
    points, loglik = maximise(problem, space.fresh_starts, leg=-(-LEG_DAYS // refit_every))

    converged = np.isfinite(loglik)
    last_good = np.maximum.accumulate(np.where(converged, np.arange(count), -1))
    notes.mark(last_good < 0, "failed", "the fit did not converge")
    notes.mark(~converged, "stale", "the fit did not converge, so the last good parameters were used")
    binding = points @ space.region.normals.T - space.region.floors <= ON_BOUND
    for constraint in np.flatnonzero(binding.any(axis=0)):
        notes.mark(binding[:, constraint], "boundary", space.when_binding[constraint])
        normal, floor = space.region.normals[constraint], space.region.floors[constraint]
        if (involved := np.flatnonzero(normal)).size == 1:
            # Exactly on the bound, so that nobody reads an alpha of -1e-22.
            points[binding[:, constraint], involved[0]] = floor / normal[involved[0]]

    loglik = np.where(converged, loglik - (samples.stops - samples.starts) * np.log(samples.scales), np.nan)
    failed = notes.failed()
    used = samples._replace(
        centres=samples.centres[last_good], scales=np.where(failed, np.nan, samples.scales[last_good])
    )
    return Fits(likelihood, used, np.where(failed[:, None], np.nan, points[last_good]), loglik, notes)


@kernel
def _load_batch(
    samples: Samples, points: Floats, first: int, stops: Ints, data: Floats, inputs: Floats
) -> int:
    """Put the fits from `first` on into the lanes, with their data up to `stops`. Returns how many."""
    size, count = points.shape[1], min(LANES, points.shape[0] - first)
    for lane in range(LANES):
        inputs[size, lane] = inputs[size + 1, lane] = 0.0
    for lane in range(count):
        fit = first + lane
        for i in range(size):
            inputs[i, lane] = points[fit, i]
        inputs[size, lane] = samples.stops[fit] - samples.starts[fit]
        # One day more than the data: what the recursion holds on that day is the last forecast.
        inputs[size + 1, lane] = load_lane(samples, fit, stops[fit], data, lane) + 1
    return count


@kernel
def _forecast_moments(program: int, samples: Samples, points: Floats) -> tuple[Floats, Floats]:
    fits, longest = samples.starts.size, 0
    served_to = np.empty(fits, np.int64)
    for fit in range(fits):
        served_to[fit] = samples.stops[fit + 1] - 1 if fit + 1 < fits else samples.returns.size
        longest = max(longest, served_to[fit] - samples.starts[fit] + 1)
    origins = samples.returns.size - samples.stops[0] + 1
    mean, volatility = np.empty(origins), np.empty(origins)
    data, inputs, records = lane_table(longest), lane_table(points.shape[1] + 2), lane_table(2 * longest)
    for first in range(0, fits, LANES):
        count = _load_batch(samples, points, first, served_to, data, inputs)
        call(program, data, inputs, inputs, records)
        for lane in range(count):
            fit = first + lane
            for stop in range(samples.stops[fit], served_to[fit] + 1):
                day, origin = stop - samples.starts[fit], stop - samples.stops[0]
                mean[origin] = samples.centres[fit] + samples.scales[fit] * records[2 * day, lane]
                volatility[origin] = samples.scales[fit] * np.sqrt(records[2 * day + 1, lane])
    return mean, volatility


@kernel
def _residuals(program: int, samples: Samples, points: Floats, ends: Ints) -> Floats:
    values = np.empty(ends[-1])
    data, records = lane_table(samples.longest + 1), lane_table(samples.longest + 1)
    inputs = lane_table(points.shape[1] + 2)
    for first in range(0, ends.size, LANES):
        count = _load_batch(samples, points, first, samples.stops, data, inputs)
        call(program, data, inputs, inputs, records)
        for lane in range(count):
            fit = first + lane
            sample = values[ends[fit] - (samples.stops[fit] - samples.starts[fit]) : ends[fit]]
            column = records[:, lane]
            for t in range(sample.size):
                sample[t] = column[t]
    return values
