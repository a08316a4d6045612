"""Fit a likelihood on every window, and run its recursions forward to each origin."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from nightvar.arrays import Bools, Floats, Ints
from nightvar.jit import kernel
from nightvar.models.compiler.kernels import call, lane_table
from nightvar.models.compiler.vectors import LANES
from nightvar.models.estimation.climb import ROLLING, Precision, Problem
from nightvar.models.estimation.likelihood import Likelihood, search_space
from nightvar.models.estimation.newton import ON_BOUND
from nightvar.models.estimation.samples import EXACT, Samples, data_table, load_lane, standardise
from nightvar.models.estimation.search import LEG_DAYS, maximise
from nightvar.models.interfaces import Residuals, Signals
from nightvar.models.windows import Notes, Windows

NO_VARIATION = "the returns in the window do not vary"


@dataclass(frozen=True, eq=False)
class Fits:
    """One row for each fit. A stale fit carries the last good one's point, centre and scale."""

    likelihood: Likelihood
    windows: Windows
    samples: Samples
    signals: Signals | None
    points: Floats
    fixed: Bools
    """The parameters that the chosen submodel holds at zero."""
    loglik: Floats
    notes: Notes

    def report(self, points: Floats) -> dict[str, Floats]:
        values = dict(zip(self.likelihood.names, points.T, strict=True))
        values |= self.signals.estimates if self.signals else {}
        return self.likelihood.report(values, self.samples.centres, self.samples.scales)

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        return self.report(self.points) | ({"loglik": self.loglik} if self.points.size else {})

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The next day's mean and volatility at each origin."""
        return _forecast_moments(
            self.likelihood.kernel("moments"), self.samples, self.points, self.windows.served_to
        )

    def residuals(self) -> Residuals:
        lengths = self.samples.stops - self.samples.starts
        stops = np.cumsum(lengths)
        values = _residuals(self.likelihood.kernel("residuals"), self.samples, self.points, stops)
        return Residuals(values, stops - lengths, stops, self.samples.stops - self.samples.stops[0])


def shared_fits(likelihood: Likelihood, windows: Windows) -> Fits:
    if likelihood not in windows.shared:
        windows.shared[likelihood] = fit_windows(likelihood, windows, ROLLING)
    return cast(Fits, windows.shared[likelihood])


def fit_windows(likelihood: Likelihood, windows: Windows, precision: Precision) -> Fits:
    samples = standardise(windows, centred=likelihood.mean.centred)
    count = samples.starts.size
    notes = Notes.all_ok(count)
    notes.mark(np.isnan(samples.scales), "failed", NO_VARIATION)
    if signals := likelihood.volatility.signals(windows, samples.centres, samples.scales):
        notes.mark(signals.failed, "failed", signals.reason)
        for reason, where in signals.on_bound.items():
            notes.mark(where, "boundary", reason)
        scales = np.where(signals.failed, np.nan, samples.scales)
        samples = samples._replace(scales=scales, signals=np.ascontiguousarray(signals.values))
    if not likelihood.names:
        nothing = np.zeros((count, 0))
        return Fits(
            likelihood, windows, samples, signals, nothing, nothing > 0, np.full(count, np.nan), notes
        )

    space = search_space(likelihood)
    points, fixed, loglik = _best_submodels(likelihood, samples, precision)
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
    points = np.where(failed[:, None], np.nan, points[last_good])
    return Fits(likelihood, windows, used, signals, points, fixed[last_good], loglik, notes)


def _best_submodels(
    likelihood: Likelihood, samples: Samples, precision: Precision
) -> tuple[Floats, Bools, Floats]:
    """For each sample: the optimum, what it holds at zero, and its log-likelihood."""
    space, names, stops = search_space(likelihood), likelihood.names, samples.stops
    leg = -(-LEG_DAYS // int(stops[1] - stops[0])) if stops.size > 1 else 1
    kinked = any(part.kinked for part in likelihood.parts)
    at_a_kink = np.arange(len(names)) < kinked * len(likelihood.mean.parameters())
    found = []
    for zeroed, penalty in likelihood.mean.submodels(stops - samples.starts):
        fixed = np.array([name in zeroed for name in names])
        problem = Problem(
            likelihood.kernel("likelihood"), space.region, samples, precision, fixed, fixed | at_a_kink
        )
        points, loglik = maximise(problem, np.where(fixed, 0.0, space.fresh_starts), leg)
        found.append((points, fixed, loglik, loglik - penalty))
    points, fixed, loglik, scores = map(np.array, zip(*found, strict=True))
    best, sample = scores.argmax(axis=0), np.arange(stops.size)
    return points[best, sample], fixed[best], loglik[best, sample]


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
        inputs[size + 1, lane] = load_lane(samples, fit, stops[fit], data, lane, EXACT) + 1
    return count


@kernel
def _forecast_moments(
    program: int, samples: Samples, points: Floats, served_to: Ints
) -> tuple[Floats, Floats]:
    fits, longest = samples.starts.size, 0
    for fit in range(fits):
        longest = max(longest, served_to[fit] - samples.starts[fit] + 1)
    origins = samples.returns.size - samples.stops[0] + 1
    mean, volatility = np.empty(origins), np.empty(origins)
    data, inputs, records = (
        data_table(samples, longest),
        lane_table(points.shape[1] + 2),
        lane_table(2 * longest),
    )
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
    data, records = data_table(samples, samples.longest + 1), lane_table(samples.longest + 1)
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
