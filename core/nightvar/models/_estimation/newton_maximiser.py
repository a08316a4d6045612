"""The optimiser: constrained Newton steps with a line search, on several windows side by side.

A *trail* is consecutive windows, each started from the optimum of the one before. Trails queue for the lanes
window by window, so that all end together and no lane idles. No result depends on what other lanes hold.
"""

import math
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.compiler.kernels import call, lane_table
from nightvar._numerics.compiler.vectors import LANES
from nightvar._numerics.optimize.line_search import LineSearch, first_fraction, is_sufficient, shrinkage
from nightvar._numerics.optimize.newton_step import Constraints, new_scratch, newton_step
from nightvar.models._estimation.samples import EXACT, ROUNDED, Samples, data_table, load_lane

_IDLE = -1
_MOST_PASSES = 200
_LINE_SEARCH = LineSearch(sufficient_share=1e-4, least_kept=0.1, most_kept=0.5, regrowth=3.0)
_SHORT_STEP = 0.02
_FLAT = 1e-9
_STALLED_NEAR_TOP = 1e-4
_AT_A_KINK = 1e-2


class Precision(NamedTuple):
    tolerance: float
    """Newton's method stops after a short step that promises less log-likelihood than this."""
    rounder: float


ROLLING = Precision(1e-4, ROUNDED)
FULL = Precision(1e-10, EXACT)


class Problem(NamedTuple):
    likelihood: int
    """The address of a program: parameters and length in; log-likelihood, gradient and Hessian out."""
    region: Constraints
    samples: Samples
    precision: Precision
    fixed: Bools
    """Parameters that stay at their starting values."""
    fixed_at_a_kink: Bools
    """Also the mean's, if the likelihood has corners in them: Newton's method zigzags across those."""
    rough: bool
    """Whether it has corners or jumps in every parameter, so that a climb may end on one."""


class Optima(NamedTuple):
    """One row for each window of each trail. `loglik` is minus infinity where the climb failed."""

    window: Ints
    point: Floats
    loglik: Floats
    rise: Floats
    """How far the log-likelihood rose from the starting point."""


@kernel
def _read(outputs: Floats, lane: int, gradient: Floats, curvature: Floats) -> float:
    """The lane's log-likelihood, or minus infinity if it or any derivative is not finite."""
    size = gradient.size
    check = outputs[0, lane]
    row = 1 + size
    for i in range(size):
        gradient[i] = outputs[1 + i, lane]
        check += gradient[i]
        for j in range(i, size):
            curvature[j, i] = -outputs[row, lane]
            check += curvature[j, i]
            row += 1
    return float(outputs[0, lane]) if math.isfinite(check) else -math.inf


@kernel
def _hold(fixed: Bools, gradient: Floats, curvature: Floats) -> None:
    for i in range(fixed.size):
        if fixed[i]:
            for j in range(fixed.size):
                curvature[i, j] = curvature[j, i] = 0.0
            gradient[i], curvature[i, i] = 0.0, 1.0


@kernel
def _promise(gradient: Floats, curvature: Floats, point: Floats, step: Floats) -> tuple[float, float, bool]:
    """The slope along the step, the rise that a quadratic predicts, and whether the step is short."""
    slope, bend, short = 0.0, 0.0, True
    for i in range(step.size):
        slope += gradient[i] * step[i]
        bend += curvature[i, i] * step[i] ** 2
        for j in range(i):
            bend += 2 * curvature[i, j] * step[i] * step[j]
        short &= abs(step[i]) <= _SHORT_STEP * (abs(point[i]) + _SHORT_STEP)
    return slope, slope - bend / 2, short


@kernel
def climb(problem: Problem, firsts: Ints, stops: Ints, starting_points: Floats) -> Optima:
    """Follow trail `i` over windows `firsts[i]` to `stops[i] - 1`, from `starting_points[i]`."""
    samples, size = problem.samples, starting_points.shape[1]
    trails, rows, waiting, turn = firsts.size, 0, 0, 0
    queue, row_offset = np.zeros(trails, np.int64), np.zeros(trails, np.int64)
    for each in range(trails):
        queue[waiting], row_offset[each] = each, rows - firsts[each]
        waiting += stops[each] > firsts[each]
        rows += stops[each] - firsts[each]
    reached, last_good = firsts.copy(), starting_points.copy()
    found = Optima(np.zeros(rows, np.int64), np.zeros((rows, size)), np.zeros(rows), np.zeros(rows))

    data, inputs = data_table(samples, samples.longest), lane_table(size + 1)
    outputs = lane_table(1 + size + size * (size + 1) // 2)
    gradient, curvature = np.zeros(size), np.zeros((size, size))
    scratch = new_scratch(size, problem.region.floors.size)

    point, step = np.zeros((LANES, size)), np.zeros((LANES, size))
    height, first_height = np.zeros(LANES), np.zeros(LANES)
    slope, fraction = np.zeros(LANES), np.zeros(LANES)
    trail, passes = np.full(LANES, _IDLE), np.zeros(LANES, np.int64)
    at_kink, has_kinks = np.zeros(LANES, np.bool_), False
    for i in range(size):
        has_kinks |= problem.fixed_at_a_kink[i] != problem.fixed[i]

    while True:
        busy = False
        for lane in range(LANES):
            if trail[lane] == _IDLE and waiting:
                trail[lane], turn, waiting = queue[turn], (turn + 1) % trails, waiting - 1
                window = reached[trail[lane]]
                inputs[size, lane] = load_lane(
                    samples, window, samples.stops[window], data, lane, problem.precision.rounder
                )
                fraction[lane], at_kink[lane], passes[lane] = 0.0, False, 0
                for i in range(size):
                    point[lane, i], step[lane, i] = last_good[trail[lane], i], 0.0
            if trail[lane] == _IDLE:
                inputs[size, lane] = 0.0
                continue
            busy = True
            for i in range(size):
                inputs[i, lane] = point[lane, i] + fraction[lane] * step[lane, i]
        if not busy:
            return found

        call(problem.likelihood, data, inputs, outputs, outputs)

        for lane in range(LANES):
            if trail[lane] == _IDLE:
                continue
            loglik = _read(outputs, lane, gradient, curvature)
            _hold(problem.fixed_at_a_kink if at_kink[lane] else problem.fixed, gradient, curvature)
            passes[lane] += 1
            converged, failed = False, False
            if passes[lane] == 1:
                first_height[lane] = loglik
                failed = loglik == -math.inf
            expected = fraction[lane] * slope[lane]
            if not failed and (
                fraction[lane] == 0.0 or is_sufficient(_LINE_SEARCH, height[lane], loglik, expected)
            ):
                for i in range(size):
                    point[lane, i] = inputs[i, lane]
                height[lane] = loglik
                fraction[lane] = first_fraction(_LINE_SEARCH, fraction[lane])
                concave = newton_step(point[lane], gradient, curvature, problem.region, scratch, step[lane])
                slope[lane], rise, short = _promise(gradient, curvature, point[lane], step[lane])
                if concave and short and rise < problem.precision.tolerance:
                    # So near the top the quadratic is exact, and checking the last step would waste a pass.
                    for i in range(size):
                        point[lane, i] += step[lane, i]
                    height[lane] += rise
                    converged = True
                else:
                    converged, failed = abs(slope[lane]) < _FLAT, not math.isfinite(slope[lane])
            elif not failed and problem.rough and expected < _AT_A_KINK:
                converged = True
            elif not failed and has_kinks and not at_kink[lane] and expected < _AT_A_KINK:
                # A tiny step went wrong, so the mean is on a corner. Go back, and settle the rest.
                fraction[lane], at_kink[lane] = 0.0, True
            elif not failed:
                fraction[lane] *= shrinkage(_LINE_SEARCH, height[lane], loglik, expected)
                if fraction[lane] * slope[lane] < _FLAT / 100:
                    converged = slope[lane] < _STALLED_NEAR_TOP
                    failed = not converged
            if converged or failed or passes[lane] == _MOST_PASSES:
                own, trail[lane] = trail[lane], _IDLE
                row = row_offset[own] + reached[own]
                found.window[row], found.loglik[row] = reached[own], height[lane] if converged else -math.inf
                if converged:
                    found.rise[row] = height[lane] - first_height[lane]
                    for i in range(size):
                        found.point[row, i] = last_good[own, i] = point[lane, i]
                reached[own] += 1
                if reached[own] < stops[own]:
                    queue[(turn + waiting) % trails] = own
                    waiting += 1
