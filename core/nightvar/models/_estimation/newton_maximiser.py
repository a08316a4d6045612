"""The Newton maximiser: constrained Newton steps with a line search, on several windows side by side.

A *warm-start chain* is a run of consecutive windows, each started from the optimum of the one before.
A *pass* evaluates the likelihood once in every vector lane, each lane at a trial point of its own window.
Chains queue for the lanes window by window, so that all end together and no lane idles.
No result depends on what the other lanes hold.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.jit import allocating_step, kernel, kernel_step
from nightvar._numerics.compiler.kernels import call, lane_table
from nightvar._numerics.compiler.vectors import LANES
from nightvar._numerics.optimize.line_search import LineSearch, first_fraction, is_sufficient, shrinkage
from nightvar._numerics.optimize.newton_step import Constraints, NewtonScratch, new_scratch, newton_step
from nightvar.models._estimation.samples import EXACT, ROUNDED, Samples, data_table, load_lane

_LINE_SEARCH = LineSearch(sufficient_share=1e-4, least_kept=0.1, most_kept=0.5, regrowth=3.0)
_MOST_PASSES = 200
_SHORT_STEP = 0.02
"""A step is short if it changes no parameter by more than about this share of its size."""

# These three are rises in log-likelihood.
_FLAT = 1e-9
"""A step with less slope than this leads nowhere."""
_STALLED_NEAR_TOP = 1e-4
"""If the line search stalls on a step with less slope than this, the point counts as the optimum."""
_AT_A_KINK = 1e-2
"""If a trial that expected less than this is rejected, it has crossed a corner of the likelihood."""

_RUNNING, _CONVERGED, _FAILED = range(3)
_IDLE = -1
_FRONT, _BACK = range(2)


class Precision(NamedTuple):
    tolerance: float
    """Newton's method stops after a short step that promises less log-likelihood than this."""
    rounder: float
    """`ROUNDED` or `EXACT`: whether the standardised returns are rounded."""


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
    """`fixed`, and the mean's parameters if the likelihood has corners in them, where Newton zigzags."""
    rough: bool
    """Whether the likelihood has corners or jumps in every parameter, so that a fit may end on one."""


class Optima(NamedTuple):
    """One row for each window of each chain. `loglik` is minus infinity where the fit did not converge."""

    window: Ints
    point: Floats
    loglik: Floats
    rise: Floats
    """How far the log-likelihood rose from the starting point."""


class _Chains(NamedTuple):
    """How far each warm-start chain has come, and which of them wait for a lane."""

    window: Ints
    """The window that the chain is fitting, or will fit next."""
    stop: Ints
    start: Floats
    """The chain's latest optimum, or else its starting point."""
    row_offset: Ints
    """Added to a window, it gives that window's row in the optima."""
    queue: Ints
    queue_ends: Ints
    """The chains in `queue[queue_ends[_FRONT]:queue_ends[_BACK]]` are waiting."""


_PROGRESS = np.dtype(
    [
        ("chain", np.int64),  # _IDLE if the lane is empty.
        ("passes", np.int64),
        ("first_loglik", np.float64),
        ("loglik", np.float64),  # At the accepted point.
        ("slope", np.float64),  # Along the whole step.
        ("fraction", np.float64),  # Of the step, for the next trial. 0 tries the accepted point itself.
        ("at_kink", np.bool_),
    ],
    align=True,
)


class _Lanes(NamedTuple):
    """The fits in progress, and the memory that they work in."""

    progress: NDArray[Any]
    """A `_PROGRESS` record for each lane."""
    point: Floats
    """Lanes x parameters: the accepted point."""
    step: Floats
    """Lanes x parameters: Newton's step from that point."""
    data: Floats
    inputs: Floats
    outputs: Floats
    """These three are the likelihood program's tables."""
    gradient: Floats
    negative_hessian: Floats
    scratch: NewtonScratch
    """These three serve one lane after the other."""


@kernel
def maximise_chains(problem: Problem, firsts: Ints, stops: Ints, starting_points: Floats) -> Optima:
    """Fit chain `i` on the windows `firsts[i]` to `stops[i] - 1`, the first from `starting_points[i]`."""
    size = starting_points.shape[1]
    chains = _new_chains(firsts, stops, starting_points)
    lanes = _new_lanes(problem, size)
    rows = chains.queue.size
    optima = Optima(np.zeros(rows, np.int64), np.zeros((rows, size)), np.zeros(rows), np.zeros(rows))

    while _prepare_pass(problem, chains, lanes):
        call(problem.likelihood, lanes.data, lanes.inputs, lanes.outputs, lanes.outputs)
        for lane in range(LANES):
            if lanes.progress[lane].chain == _IDLE:
                continue
            status = _assess_trial(problem, lanes, lane)
            if status != _RUNNING or lanes.progress[lane].passes == _MOST_PASSES:
                _finish_window(chains, lanes, lane, status == _CONVERGED, optima)
    return optima


@allocating_step
def _new_chains(firsts: Ints, stops: Ints, starting_points: Floats) -> _Chains:
    row_offset = np.zeros(firsts.size, np.int64)
    rows = 0
    for chain in range(firsts.size):
        row_offset[chain] = rows - firsts[chain]
        rows += stops[chain] - firsts[chain]
    # A chain joins the queue once for each of its windows.
    queue = np.zeros(rows, np.int64)
    chains = _Chains(firsts.copy(), stops, starting_points.copy(), row_offset, queue, np.zeros(2, np.int64))
    for chain in range(firsts.size):
        _queue_if_unfinished(chains, chain)
    return chains


@allocating_step
def _new_lanes(problem: Problem, size: int) -> _Lanes:
    progress = np.zeros(LANES, _PROGRESS)
    for lane in range(LANES):
        progress[lane].chain = _IDLE
    return _Lanes(
        progress=progress,
        point=np.zeros((LANES, size)),
        step=np.zeros((LANES, size)),
        data=data_table(problem.samples, problem.samples.longest),
        inputs=lane_table(size + 1),
        outputs=lane_table(1 + size + size * (size + 1) // 2),
        gradient=np.zeros(size),
        negative_hessian=np.zeros((size, size)),
        scratch=new_scratch(size, problem.region.floors.size),
    )


@kernel_step
def _queue_if_unfinished(chains: _Chains, chain: int) -> None:
    if chains.window[chain] < chains.stop[chain]:
        chains.queue[chains.queue_ends[_BACK]] = chain
        chains.queue_ends[_BACK] += 1


@kernel_step
def _prepare_pass(problem: Problem, chains: _Chains, lanes: _Lanes) -> bool:
    """Give the idle lanes new windows, and put every trial point into the inputs. False if all are idle."""
    size = lanes.gradient.size
    busy = False
    for lane in range(LANES):
        progress = lanes.progress[lane]
        if progress.chain == _IDLE and chains.queue_ends[_FRONT] < chains.queue_ends[_BACK]:
            _start_window(problem, chains, lanes, lane)
        if progress.chain == _IDLE:
            # The last input is the window's length.
            lanes.inputs[size, lane] = 0.0
            continue
        busy = True
        for i in range(size):
            lanes.inputs[i, lane] = lanes.point[lane, i] + progress.fraction * lanes.step[lane, i]
    return busy


@kernel_step
def _start_window(problem: Problem, chains: _Chains, lanes: _Lanes, lane: int) -> None:
    """Load the next window of the chain that has waited longest."""
    chain = chains.queue[chains.queue_ends[_FRONT]]
    chains.queue_ends[_FRONT] += 1

    progress = lanes.progress[lane]
    progress.chain = chain
    progress.passes = 0
    progress.fraction = 0.0
    progress.at_kink = False

    size, samples, window = lanes.gradient.size, problem.samples, chains.window[chain]
    days = load_lane(samples, window, samples.stops[window], lanes.data, lane, problem.precision.rounder)
    lanes.inputs[size, lane] = days
    for i in range(size):
        lanes.point[lane, i] = chains.start[chain, i]
        lanes.step[lane, i] = 0.0


@kernel_step
def _assess_trial(problem: Problem, lanes: _Lanes, lane: int) -> int:
    """Accept or reject the point that the pass evaluated, and choose the next. Returns the fit's status."""
    progress = lanes.progress[lane]
    loglik = _read_outputs(lanes.outputs, lane, lanes.gradient, lanes.negative_hessian)
    progress.passes += 1
    if progress.passes == 1:
        progress.first_loglik = loglik
        if loglik == -math.inf:
            return _FAILED
    expected = progress.fraction * progress.slope
    if progress.fraction == 0.0 or is_sufficient(_LINE_SEARCH, progress.loglik, loglik, expected):
        return _accept_trial(problem, lanes, lane, loglik)
    return _reject_trial(problem, progress, loglik, expected)


@kernel_step
def _accept_trial(problem: Problem, lanes: _Lanes, lane: int, loglik: float) -> int:
    """Move to the trial point, and find Newton's step from there. Returns the fit's status."""
    progress, point, step = lanes.progress[lane], lanes.point[lane], lanes.step[lane]
    gradient, negative_hessian = lanes.gradient, lanes.negative_hessian
    for i in range(point.size):
        point[i] = lanes.inputs[i, lane]
    progress.loglik = loglik
    progress.fraction = first_fraction(_LINE_SEARCH, progress.fraction)

    _hold_fixed(problem.fixed_at_a_kink if progress.at_kink else problem.fixed, gradient, negative_hessian)
    concave = newton_step(point, gradient, negative_hessian, problem.region, lanes.scratch, step)
    progress.slope, rise = _slope_and_rise(gradient, negative_hessian, step)

    if concave and rise < problem.precision.tolerance and _is_short(step, point):
        # So near the top the quadratic is exact, and checking the last step would waste a pass.
        for i in range(point.size):
            point[i] += step[i]
        progress.loglik += rise
        return _CONVERGED
    if not math.isfinite(progress.slope):
        return _FAILED
    return _CONVERGED if abs(progress.slope) < _FLAT else _RUNNING


@kernel_step
def _reject_trial(problem: Problem, progress: Any, loglik: float, expected: float) -> int:
    """Shorten the step, unless a corner of the likelihood is in its way. Returns the fit's status."""
    if expected < _AT_A_KINK:
        if problem.rough:
            return _CONVERGED
        if not progress.at_kink and _has_kinks(problem):
            # The mean is on a corner. Go back to the accepted point, hold the mean, and fit the rest.
            progress.at_kink = True
            progress.fraction = 0.0
            return _RUNNING
    progress.fraction *= shrinkage(_LINE_SEARCH, progress.loglik, loglik, expected)
    if progress.fraction * progress.slope < _FLAT / 100:
        return _CONVERGED if progress.slope < _STALLED_NEAR_TOP else _FAILED
    return _RUNNING


@kernel_step
def _finish_window(chains: _Chains, lanes: _Lanes, lane: int, converged: bool, optima: Optima) -> None:
    """Record the fit, free the lane, and send the chain to the back of the queue."""
    progress = lanes.progress[lane]
    chain = progress.chain
    row = chains.row_offset[chain] + chains.window[chain]
    optima.window[row] = chains.window[chain]
    optima.loglik[row] = progress.loglik if converged else -math.inf
    if converged:
        optima.rise[row] = progress.loglik - progress.first_loglik
        for i in range(lanes.gradient.size):
            optima.point[row, i] = chains.start[chain, i] = lanes.point[lane, i]
    progress.chain = _IDLE
    chains.window[chain] += 1
    _queue_if_unfinished(chains, chain)


@kernel_step
def _read_outputs(outputs: Floats, lane: int, gradient: Floats, negative_hessian: Floats) -> float:
    """Fill the gradient and the lower triangle of the negative Hessian, and return the log-likelihood.

    It is minus infinity if it or any derivative is not finite.
    """
    size = gradient.size
    sum_of_all = outputs[0, lane]
    row = 1 + size
    for i in range(size):
        gradient[i] = outputs[1 + i, lane]
        sum_of_all += gradient[i]
        for j in range(i, size):
            negative_hessian[j, i] = -outputs[row, lane]
            sum_of_all += negative_hessian[j, i]
            row += 1
    return float(outputs[0, lane]) if math.isfinite(sum_of_all) else -math.inf


@kernel_step
def _hold_fixed(fixed: Bools, gradient: Floats, negative_hessian: Floats) -> None:
    """Change the derivatives so that Newton's step leaves the fixed parameters where they are."""
    for i in range(fixed.size):
        if fixed[i]:
            for j in range(fixed.size):
                negative_hessian[i, j] = negative_hessian[j, i] = 0.0
            negative_hessian[i, i] = 1.0
            gradient[i] = 0.0


@kernel_step
def _slope_and_rise(gradient: Floats, negative_hessian: Floats, step: Floats) -> tuple[float, float]:
    """The rises over the whole step that the linear and the quadratic approximation predict."""
    slope, quadratic_form = 0.0, 0.0
    for i in range(step.size):
        slope += gradient[i] * step[i]
        quadratic_form += negative_hessian[i, i] * step[i] ** 2
        for j in range(i):
            quadratic_form += 2 * negative_hessian[i, j] * step[i] * step[j]
    return slope, slope - quadratic_form / 2


@kernel_step
def _is_short(step: Floats, point: Floats) -> bool:
    short = True
    for i in range(step.size):
        short &= abs(step[i]) <= _SHORT_STEP * (abs(point[i]) + _SHORT_STEP)
    return short


@kernel_step
def _has_kinks(problem: Problem) -> bool:
    """Whether there is any parameter to hold at a kink that is not held anyway."""
    has_kinks = False
    for i in range(problem.fixed.size):
        has_kinks |= problem.fixed_at_a_kink[i] != problem.fixed[i]
    return has_kinks
