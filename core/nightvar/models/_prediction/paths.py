"""The sum of the next several returns, by running a fitted model's own recursions forward."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.compiler.kernels import call, lane_table
from nightvar._numerics.compiler.vectors import LANES
from nightvar.models._base.residuals import FittedTail
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import Fits
from nightvar.models._estimation.likelihood import Purpose
from nightvar.models._estimation.samples import EXACT, Samples, data_table, load_lane

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_UNIFORMS = (np.arange(2**16) + 0.5) / 2**16


def stream_key(seed: int, model: str, day: int) -> int:
    """Draws depend on the seed, the model and the origin's date alone."""
    return int.from_bytes(hashlib.sha256(f"{seed} {model} {day}".encode()).digest()[:8], "little")


def at_horizon(fits: Fits, horizon: int, *, paths: int = 0, seed: int = 0) -> Fits:
    """Return the same fits for another horizon, on which a volatility's signals may depend."""
    request = replace(fits.windows.request, horizon=horizon, paths=paths, seed=seed)
    windows = replace(fits.windows, request=request)
    signals = fits.likelihood.volatility._compute_signals(windows, fits.samples.centres, fits.samples.scales)
    return replace(fits, windows=windows, signals=signals)


def simulate_sums(
    fits: Fits | None, windows: Windows, distributions: Sequence[FittedTail], model: str
) -> Floats:
    """Origins x paths, with a distribution for each regime. Without fits, the shocks are the returns."""
    request = windows.request
    switching = len(distributions) > 1
    batches = -(-request.paths // LANES)
    # Each day of a path takes a shock for each regime, and with switching a uniform that picks the regime.
    width = len(distributions) + switching
    table = lane_table(batches * request.horizon * width)
    sums = np.empty((windows.known.size, batches * LANES))
    run = _PathRunner(fits, batches, "regime paths" if switching else "paths") if fits else None
    pools: list[Floats] = []
    for origin, (fit, known) in enumerate(zip(windows.fit_of_origin.tolist(), windows.known, strict=True)):
        if known == windows.stops[fit]:
            pools = [distribution.shocks(fit) for distribution in distributions] + [_UNIFORMS] * switching
        key = stream_key(request.seed, model, windows.days[known - 1])
        for row, pool in enumerate(pools):
            _draw(pool, np.uint64(key ^ row << 48), table, row, width)
        sums[origin] = run(origin, table) if run else table.reshape(batches, -1, LANES).sum(axis=1).ravel()
    return sums[:, : request.paths]


def path_sums(fits: Fits | None, origin: int, shocks: Floats) -> Floats:
    """The sum of the returns along each path, for given shocks: days x paths."""
    if fits is None:
        return np.asarray(shocks.sum(axis=0))
    days, paths = shocks.shape
    padded = np.pad(shocks, ((0, 0), (0, -paths % LANES))).reshape(days, -1, LANES)
    table = np.ascontiguousarray(padded.transpose(1, 0, 2)).reshape(-1, LANES)
    return _PathRunner(fits, padded.shape[1])(origin, table)[:paths]


def linear_moments(fits: Fits) -> tuple[Floats, Floats]:
    """The exact mean and standard deviation of the sum, where it is linear in the shocks.

    One path has no shock, and each of the others a unit shock on one day.
    """
    horizon = fits.windows.request.horizon
    batches = horizon // LANES + 1
    impulses = np.eye(batches * LANES, horizon, k=-1).reshape(batches, LANES, horizon)
    table = np.ascontiguousarray(impulses.transpose(0, 2, 1)).reshape(-1, LANES)
    run = _PathRunner(fits, batches)
    sums = np.array([run(origin, table) for origin in range(fits.windows.known.size)])
    return sums[:, 0], np.sqrt(((sums - sums[:, :1]) ** 2).sum(axis=1))


class _PathRunner:
    """Runs the fitted recursions forward from an origin, on a table of shocks."""

    def __init__(self, fits: Fits, batches: int, purpose: Purpose = "paths") -> None:
        self.fits, self.windows, self.batches = fits, fits.windows, batches
        self.program = fits.likelihood.kernel(purpose)
        fit = self.windows.fit_of_origin
        self.ahead = np.zeros((fit.size, 0))
        if signals := fits.signals:
            at_origin = signals.values[fit, :, self.windows.known - 1 - self.windows.starts[fit]]
            self.ahead = np.ascontiguousarray(at_origin if signals.ahead is None else signals.ahead)
        self.data = data_table(fits.samples, self.windows.returns.size + self.windows.request.horizon)

    def __call__(self, origin: int, shocks: Floats) -> Floats:
        fit, samples = self.windows.fit_of_origin[origin], self.fits.samples
        place = np.array([fit, self.windows.known[origin], self.batches, self.windows.request.horizon])
        sums = _run_paths(
            self.program, samples, self.fits.points[fit], place, self.ahead[origin], shocks, self.data
        )
        return np.asarray(
            self.windows.request.horizon * samples.centres[fit] + samples.scales[fit] * sums.ravel()
        )


@kernel
def _run_paths(
    program: int, samples: Samples, point: Floats, place: Ints, ahead: Floats, shocks: Floats, data: Floats
) -> Floats:
    fit, known, batches, steps = place[0], place[1], place[2], place[3]
    size, rows_a_day = point.size, 1 + ahead.size
    inputs, sums = lane_table(size + 4), lane_table(batches)
    days = load_lane(samples, fit, known, data, 0, EXACT)
    for day in range(days, days + steps):
        for signal in range(ahead.size):
            data[day * rows_a_day + 1 + signal, 0] = ahead[signal]
    for row in range((days + steps) * rows_a_day):
        for lane in range(1, LANES):
            data[row, lane] = data[row, 0]
    for lane in range(LANES):
        for i in range(size):
            inputs[i, lane] = point[i]
        inputs[size, lane], inputs[size + 1, lane] = samples.stops[fit] - samples.starts[fit], days
        inputs[size + 2, lane], inputs[size + 3, lane] = batches, steps
    call(program, data, inputs, sums, shocks)
    return sums


@kernel
def _draw(pool: Floats, key: np.uint64, table: Floats, first: int, every: int) -> None:
    """Fill those rows from the pool, with replacement, by SplitMix64 (Steele, Lea and Flood, 2014)."""
    size, half = np.uint64(pool.size), np.uint64(32)
    for row in range(table.shape[0] // every):
        cells = table[first + row * every]
        for pair in range(LANES // 2):
            bits = key + _GOLDEN_GAMMA * np.uint64(row * (LANES // 2) + pair + 1)
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            bits ^= bits >> np.uint64(31)
            cells[2 * pair] = pool[(bits >> half) * size >> half]
            cells[2 * pair + 1] = pool[(bits & np.uint64(0xFFFFFFFF)) * size >> half]
