"""A search without derivatives, for a likelihood with jumps, where Newton's method stops at the first one."""

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.compiler.kernels import call, lane_table
from nightvar._numerics.compiler.vectors import LANES
from nightvar._numerics.optimize.newton_step import Constraints
from nightvar.models._estimation.newton_maximiser import Problem
from nightvar.models._estimation.samples import Samples, data_table, load_lane

# In standard errors.
_FIRST_STEP, _LAST_STEP = 1.0, 0.1
_MOST_ROUNDS = 30
_WORTHWHILE = 1e-3
"""The least rise in log-likelihood for which a point moves."""


def compass_search(problem: Problem, value: int, points: Floats, loglik: Floats) -> tuple[Floats, Floats]:
    """Improve each sample's point by moves along the Hessian's eigenvectors, halved whenever none helps.

    `value` is the address of the program that gives the log-likelihood without derivatives.
    """
    points, loglik = points.copy(), loglik.copy()
    size = points.shape[1]
    samples, rounder = problem.samples, problem.precision.rounder
    active = np.flatnonzero(np.isfinite(loglik))

    rows = 1 + size + size * (size + 1) // 2
    outputs = evaluate(problem.likelihood, samples, rounder, active, points[active, None], rows)[:, 0]
    loglik[active] = outputs[:, 0]
    directions = np.zeros((loglik.size, 2 * size, size))
    directions[active] = _axes(outputs[:, 1 + size :], size) * ~problem.fixed
    steps = np.full(loglik.size, _FIRST_STEP)

    for _ in range(_MOST_ROUNDS):
        moves = steps[active, None, None] * directions[active]
        trials = _moved_within(problem.region, points[active], moves)
        trial_logliks = evaluate(value, samples, rounder, active, trials, 1)[..., 0]
        trial_logliks = np.nan_to_num(trial_logliks, nan=-np.inf)
        best = np.arange(active.size), trial_logliks.argmax(axis=1)
        improved = trial_logliks[best] > loglik[active] + _WORTHWHILE
        points[active[improved]] = trials[best][improved]
        loglik[active[improved]] = trial_logliks[best][improved]
        steps[active[~improved]] /= 2
        active = active[steps[active] > _LAST_STEP]
        if not active.size:
            break
    return points, np.nan_to_num(loglik, nan=-np.inf, neginf=-np.inf)


def _moved_within(region: Constraints, points: Floats, moves: Floats) -> Floats:
    """`moves` is points x moves x parameters. Each is cut short at the first constraint that it meets."""
    slack = np.maximum((points[:, None] * region.normals).sum(axis=-1) - region.floors, 0.0)[:, None]
    approach = -(moves[:, :, None] * region.normals).sum(axis=-1)
    crosses = approach > slack
    fractions = np.where(crosses, slack / np.where(crosses, approach, 1.0), 1.0).min(axis=-1)
    return np.asarray(points[:, None] + fractions[..., None] * moves)


def _axes(triangles: Floats, size: int) -> Floats:
    """Both ways along each eigenvector of each Hessian, one standard error long, or at most one unit."""
    hessians = np.zeros((len(triangles), size, size))
    hessians[:, *np.triu_indices(size)] = np.nan_to_num(triangles, posinf=0.0, neginf=0.0)
    values, vectors = np.linalg.eigh(hessians, UPLO="U")
    axes = vectors.transpose(0, 2, 1) / np.sqrt(np.maximum(np.abs(values), 1.0))[:, :, None]
    return np.concatenate([axes, -axes], axis=1)


@kernel
def evaluate(
    program: int, samples: Samples, rounder: float, which: Ints, points: Floats, rows: int
) -> Floats:
    """Samples x trials x rows: the outputs of `program` at `points[i, trial]` on the sample `which[i]`."""
    _, trials, size = points.shape
    results = np.empty((which.size, trials, rows))
    data, inputs, outputs = data_table(samples, samples.longest), lane_table(size + 1), lane_table(rows)
    for first in range(0, which.size, LANES):
        count = min(LANES, which.size - first)
        for lane in range(LANES):
            sample = which[first + min(lane, count - 1)]
            inputs[size, lane] = load_lane(samples, sample, samples.stops[sample], data, lane, rounder)
        for trial in range(trials):
            for lane in range(LANES):
                for i in range(size):
                    inputs[i, lane] = points[first + min(lane, count - 1), trial, i]
            call(program, data, inputs, outputs, outputs)
            for lane in range(count):
                for row in range(rows):
                    results[first + lane, trial, row] = outputs[row, lane]
    return results
