"""Fit a likelihood on every window, and run its recursions forward to each origin."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.jit import kernel
from nightvar._base.statuses import Statuses
from nightvar._numerics.compiler.kernels import call, lane_table
from nightvar._numerics.compiler.vectors import LANES
from nightvar._numerics.optimize.newton_step import ON_BOUND
from nightvar.models._base.residuals import Residuals
from nightvar.models._base.volatility import Signals
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.compass_search import compass_search
from nightvar.models._estimation.hamilton_filter import Switching, relabelled
from nightvar.models._estimation.likelihood import Likelihood, Purpose, search_space
from nightvar.models._estimation.newton_maximiser import ROLLING, Precision, Problem
from nightvar.models._estimation.samples import EXACT, Samples, data_table, load_lane, standardise
from nightvar.models._estimation.search import maximise, restart_block_size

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
    statuses: Statuses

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
        mean, variance = self.at_origins("moments", 2)
        fit = self.windows.fit_of_origin
        centre, scale = self.samples.centres[fit], self.samples.scales[fit]
        return centre + scale * mean, scale * np.sqrt(variance)

    @cached_property
    def regimes(self) -> Floats:
        return self.at_origins("regimes", 3 * len(self.likelihood.regimes))

    def at_origins(self, purpose: Purpose, records: int) -> Floats:
        """Records x origins: what the recursions hold for the next day, for standardised returns."""
        return _at_origins(
            self.likelihood.kernel(purpose), records, self.samples, self.points, self.windows.served_to
        )

    def residuals(self, *, served: bool = False) -> Residuals:
        """Each window's standardised residuals. With `served`, they go on to the last origin of its fit."""
        stops = self.windows.served_to if served else self.samples.stops
        lengths = stops - self.samples.starts
        ends = np.cumsum(lengths)
        (values,) = _day_by_day(
            self.likelihood.kernel("residuals"), 1, self.samples, self.points, stops, ends, 0
        )
        values = values if served else self.likelihood.volatility._residuals_for_tail(values)
        return Residuals(values, ends - lengths, ends, self.samples.stops - self.samples.stops[0])

    def past(self, purpose: Purpose, records: int, fit: int) -> Floats:
        """Records x the days that one fit serves."""
        stops = self.windows.served_to
        program = self.likelihood.kernel(purpose)
        ends = stops[fit : fit + 1] - self.samples.starts[fit]
        return _day_by_day(program, records, self.samples, self.points, stops, ends, fit)

    def past_variances(self, fit: int) -> Floats:
        return np.asarray(self.past("moments", 2, fit)[1] * self.samples.scales[fit] ** 2)


def shared_fits(likelihood: Likelihood, windows: Windows) -> Fits:
    if likelihood not in windows.shared:
        windows.shared[likelihood] = fit_windows(likelihood, windows.unshared(), ROLLING)
    return cast(Fits, windows.shared[likelihood])


def fit_windows(likelihood: Likelihood, windows: Windows, precision: Precision) -> Fits:
    samples = standardise(windows, centred=likelihood.mean._has_free_level)
    count = samples.starts.size
    statuses = Statuses.all_ok(count)
    statuses.mark(np.isnan(samples.scales), "failed", NO_VARIATION)
    if signals := likelihood.volatility._compute_signals(windows, samples.centres, samples.scales):
        statuses.mark(signals.failed, "failed", signals.reason)
        for reason, where in signals.on_bound.items():
            statuses.mark(where, "boundary", reason)
        scales = np.where(signals.failed, np.nan, samples.scales)
        samples = samples._replace(scales=scales, signals=np.ascontiguousarray(signals.values))
    if not likelihood.names:
        nothing = np.zeros((count, 0))
        return Fits(
            likelihood, windows, samples, signals, nothing, nothing > 0, np.full(count, np.nan), statuses
        )

    space = search_space(likelihood)
    points, fixed, loglik = _best_submodels(likelihood, samples, precision)
    converged = np.isfinite(loglik)
    last_good = np.maximum.accumulate(np.where(converged, np.arange(count), -1))
    statuses.mark(last_good < 0, "failed", "the fit did not converge")
    statuses.mark(~converged, "stale", "the fit did not converge, so the last good parameters were used")
    binding = points @ space.region.normals.T - space.region.floors <= ON_BOUND
    for constraint in np.flatnonzero(binding.any(axis=0)):
        statuses.mark(binding[:, constraint], "boundary", space.when_binding[constraint])
        normal, floor = space.region.normals[constraint], space.region.floors[constraint]
        if (involved := np.flatnonzero(normal)).size == 1:
            # Exactly on the bound, so that nobody reads an alpha of -1e-22.
            points[binding[:, constraint], involved[0]] = floor / normal[involved[0]]

    scored = samples.stops - samples.starts - likelihood.volatility._unscored_days
    loglik = np.where(converged, loglik - scored * np.log(samples.scales), np.nan)
    failed = statuses.failed()
    used = samples._replace(
        centres=samples.centres[last_good], scales=np.where(failed, np.nan, samples.scales[last_good])
    )
    points = np.where(failed[:, None], np.nan, points[last_good])
    return Fits(likelihood, windows, used, signals, points, fixed[last_good], loglik, statuses)


def _best_submodels(
    likelihood: Likelihood, samples: Samples, precision: Precision
) -> tuple[Floats, Bools, Floats]:
    """For each sample: the optimum, what it holds at zero, and its log-likelihood."""
    space, names, stops = search_space(likelihood), likelihood.names, samples.stops
    block_size = restart_block_size(stops)
    kinked = any(part._has_kink_at_zero for part in likelihood.parts)
    at_a_kink = np.arange(len(names)) < kinked * len(likelihood.mean.parameters())
    program = likelihood.kernel("likelihood")
    roughness = likelihood.volatility._roughness
    # Through a risk premium every parameter moves the residuals, and so runs into their corners.
    rough = roughness != "smooth" or (kinked and likelihood.volatility._has_risk_premium)
    submodels = []
    for zeroed in likelihood.mean._submodels():
        fixed = np.array([name in zeroed for name in names])
        problem = Problem(program, space.region, samples, precision, fixed, fixed | at_a_kink, rough)
        points, loglik = maximise(problem, np.where(fixed, 0.0, space.fresh_starts), block_size)
        if roughness == "jumps":
            points, loglik = compass_search(problem, likelihood.kernel("value"), points, loglik)
        if isinstance(likelihood.volatility, Switching):
            points = relabelled(likelihood.volatility, names, points)
        estimated = len(names) - len(zeroed) + likelihood.volatility._count_estimated_apart
        penalty = likelihood.mean._submodel_penalty(estimated, stops - samples.starts)
        submodels.append((points, fixed, loglik, loglik - penalty))
    points, fixed, loglik, scores = map(np.array, zip(*submodels, strict=True))
    best = scores.argmax(axis=0)
    sample = np.arange(stops.size)
    return points[best, sample], fixed[best], loglik[best, sample]


@kernel
def _load_batch(
    samples: Samples, points: Floats, first: int, count: int, stops: Ints, data: Floats, inputs: Floats
) -> None:
    """Put `count` fits from `first` on into the lanes, with their data up to `stops`."""
    size = points.shape[1]
    for lane in range(LANES):
        inputs[size, lane] = inputs[size + 1, lane] = 0.0
    for lane in range(count):
        fit = first + lane
        for i in range(size):
            inputs[i, lane] = points[fit, i]
        inputs[size, lane] = samples.stops[fit] - samples.starts[fit]
        # One day more than the data: what the recursion holds on that day is the last forecast.
        inputs[size + 1, lane] = load_lane(samples, fit, stops[fit], data, lane, EXACT) + 1


@kernel
def _tables(width: int, samples: Samples, size: int, stops: Ints) -> tuple[Floats, Floats, Floats]:
    longest = 0
    for fit in range(stops.size):
        longest = max(longest, stops[fit] - samples.starts[fit] + 1)
    return data_table(samples, longest), lane_table(size + 2), lane_table(width * longest)


@kernel
def _at_origins(program: int, width: int, samples: Samples, points: Floats, served_to: Ints) -> Floats:
    at_origins = np.empty((width, samples.returns.size - samples.stops[0] + 1))
    data, inputs, records = _tables(width, samples, points.shape[1], served_to)
    for first in range(0, served_to.size, LANES):
        count = min(LANES, served_to.size - first)
        _load_batch(samples, points, first, count, served_to, data, inputs)
        call(program, data, inputs, inputs, records)
        for lane in range(count):
            fit = first + lane
            for stop in range(samples.stops[fit], served_to[fit] + 1):
                origin = stop - samples.stops[0]
                day = stop - samples.starts[fit]
                for row in range(width):
                    at_origins[row, origin] = records[width * day + row, lane]
    return at_origins


@kernel
def _day_by_day(
    program: int, width: int, samples: Samples, points: Floats, stops: Ints, ends: Ints, first_fit: int
) -> Floats:
    """The records of as many fits as there are `ends`, one after the other."""
    daily = np.empty((width, ends[-1]))
    data, inputs, records = _tables(width, samples, points.shape[1], stops)
    for done in range(0, ends.size, LANES):
        count = min(LANES, ends.size - done)
        _load_batch(samples, points, first_fit + done, count, stops, data, inputs)
        call(program, data, inputs, inputs, records)
        for lane in range(count):
            fit = first_fit + done + lane
            end = ends[done + lane]
            days = stops[fit] - samples.starts[fit]
            for row in range(width):
                sample = daily[row, end - days : end]
                column = records[row::width, lane]
                for t in range(sample.size):
                    sample[t] = column[t]
    return daily
