"""A search without derivatives, for a likelihood that jumps: Newton's method stops at the first cliff."""

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.compiler.kernels import call, lane_table
from nightvar._numerics.compiler.vectors import LANES
from nightvar.models._estimation.newton_maximiser import Problem
from nightvar.models._estimation.samples import Samples, data_table, load_lane

# In standard errors.
_FIRST_STEP, _LAST_STEP = 1.0, 0.1
_MOST_ROUNDS = 30
_WORTHWHILE = 1e-3


def polish(problem: Problem, value: int, points: Floats, loglik: Floats) -> tuple[Floats, Floats]:
    """Compass search along the axes of the curvature. `value` is the address of the bare log-likelihood."""
    points, loglik, size = points.copy(), loglik.copy(), points.shape[1]
    samples, rounder, (normals, floors) = problem.samples, problem.precision.rounder, problem.region
    active = np.flatnonzero(np.isfinite(loglik))
    outputs = evaluate(
        problem.likelihood, samples, rounder, active, points[active, None], (size + 1) * (size + 2) // 2
    )
    directions, steps = np.zeros((loglik.size, 2 * size, size)), np.full(loglik.size, _FIRST_STEP)
    directions[active], loglik[active] = (
        _axes(outputs[:, 0, 1 + size :], size) * ~problem.fixed,
        outputs[:, 0, 0],
    )
    for _ in range(_MOST_ROUNDS):
        moves = steps[active, None, None] * directions[active]
        slack = np.maximum((points[active, None] * normals).sum(axis=-1) - floors, 0.0)[:, None]
        approach = -(moves[:, :, None] * normals).sum(axis=-1)
        reach = np.where(approach > slack, slack / np.where(approach > slack, approach, 1.0), 1.0).min(
            axis=-1
        )
        candidates = points[active, None] + reach[..., None] * moves
        heights = np.nan_to_num(evaluate(value, samples, rounder, active, candidates, 1)[..., 0], nan=-np.inf)
        rows, best = np.arange(active.size), heights.argmax(axis=1)
        better = heights[rows, best] > loglik[active] + _WORTHWHILE
        points[active[better]], loglik[active[better]] = (
            candidates[rows, best][better],
            heights[rows, best][better],
        )
        steps[active[~better]] /= 2
        if not (active := active[steps[active] > _LAST_STEP]).size:
            break
    return points, np.nan_to_num(loglik, nan=-np.inf, neginf=-np.inf)


def _axes(triangles: Floats, size: int) -> Floats:
    """Both ways along each axis, one standard error long, or at most one unit."""
    curvature = np.zeros((len(triangles), size, size))
    curvature[:, *np.triu_indices(size)] = np.nan_to_num(triangles, posinf=0.0, neginf=0.0)
    values, vectors = np.linalg.eigh(curvature, UPLO="U")
    axes = vectors.transpose(0, 2, 1) / np.sqrt(np.maximum(np.abs(values), 1.0))[:, :, None]
    return np.concatenate([axes, -axes], axis=1)


@kernel
def evaluate(
    program: int, samples: Samples, rounder: float, which: Ints, points: Floats, rows: int
) -> Floats:
    """`points[i]` holds several for the sample `which[i]`."""
    _, each, size = points.shape
    found = np.empty((which.size, each, rows))
    data, inputs, outputs = data_table(samples, samples.longest), lane_table(size + 1), lane_table(rows)
    for first in range(0, which.size, LANES):
        count = min(LANES, which.size - first)
        for lane in range(LANES):
            sample = which[first + min(lane, count - 1)]
            inputs[size, lane] = load_lane(samples, sample, samples.stops[sample], data, lane, rounder)
        for candidate in range(each):
            for lane in range(LANES):
                for i in range(size):
                    inputs[i, lane] = points[first + min(lane, count - 1), candidate, i]
            call(program, data, inputs, outputs, outputs)
            for lane in range(count):
                for row in range(rows):
                    found[first + lane, candidate, row] = outputs[row, lane]
    return found
