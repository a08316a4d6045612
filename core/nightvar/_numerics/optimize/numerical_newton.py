"""Newton's method with numerical derivatives, for the few parameters of a copula."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import NoFitError
from nightvar._numerics.optimize.line_search import LineSearch, backtrack
from nightvar._numerics.optimize.newton_step import ON_BOUND, Constraints, new_scratch, newton_step

STEP = 2e-4

_MOST_ITERATIONS, _MOST_TRIALS = 100, 25
_LINE_SEARCH = LineSearch(sufficient_share=0.1, noise=1e-9)
_NEGLIGIBLE_GAIN = 1e-4
"""In log-likelihood. A step that promises less is the last, and leaves about the square of this to gain."""
_STALLED_GAIN = 1e-2
"""A point from which the line search fails counts as the optimum if the step promised less than this."""
_RIDGE = 1e-3
"""Keeps a parameter still where the data say nothing about it."""

Objective = Callable[[Floats], float]
Derivatives = Callable[[Floats, float], tuple[Floats, Floats]]
"""The gradient and the Hessian, from a point and the objective there."""


class Box(NamedTuple):
    lower: Floats
    upper: Floats

    def region(self) -> Constraints:
        identity = np.eye(self.lower.size)
        return Constraints(np.concatenate([identity, -identity]), np.concatenate([self.lower, -self.upper]))

    def clip(self, point: Floats, margin: float = 0.0) -> Floats:
        return np.minimum(np.maximum(point, self.lower + margin), self.upper - margin)


def differences(objective: Objective, point: Floats, value: float, step: float) -> tuple[Floats, Floats]:
    """The gradient and the Hessian by finite differences. `value` is the objective at `point`."""
    moves = step * np.eye(point.size)
    neighbours = np.array([(objective(point + move), objective(point - move)) for move in moves])
    up, down = neighbours.T - value
    hessian = np.diag(up + down)
    for i, j in combinations(range(point.size), 2):
        hessian[i, j] = hessian[j, i] = objective(point + moves[i] + moves[j]) - value - up[i] - up[j]
    return (up - down) / (2 * step), hessian / step**2


def maximise_in_box(objective: Objective, start: Floats, box: Box) -> tuple[Floats, float]:
    """As `maximise`. The objective is never evaluated outside the box, not even for a difference."""

    def derivatives(point: Floats, value: float) -> tuple[Floats, Floats]:
        centre = box.clip(point, STEP)
        if (centre == point).all():
            return differences(objective, point, value, STEP)
        gradient, hessian = differences(objective, centre, objective(centre), STEP)
        gradient += hessian @ (point - centre)
        # The second derivative across a binding bound may have any sign, which must not slow the other steps.
        free = np.abs(box.clip(point + STEP * np.sign(gradient)) - point) > ON_BOUND
        return gradient, np.where(np.outer(free, free), hessian, np.diag(np.where(free, 0.0, -1.0)))

    return maximise(objective, derivatives, box.clip(start), box.region())


def maximise(
    objective: Objective, derivatives: Derivatives, point: Floats, region: Constraints
) -> tuple[Floats, float]:
    """The optimum and the objective there. The coordinates should be such that a move of 1 is a long one."""
    value = objective(point)
    scratch = new_scratch(point.size, region.floors.size)
    step = np.zeros(point.size)
    ridge = _RIDGE * np.eye(point.size)
    for _ in range(_MOST_ITERATIONS):
        gradient, hessian = derivatives(point, value)
        if not np.isfinite(hessian.sum() + gradient.sum()):
            break
        if not newton_step(point, gradient, ridge - hessian, region, scratch, step):
            # The objective is not concave here. With every eigenvalue made positive, the step leads uphill.
            eigenvalues, vectors = np.linalg.eigh(hessian)
            mirrored = vectors * np.abs(eigenvalues) @ vectors.T
            newton_step(point, gradient, ridge + mirrored, region, scratch, step)
        gain = gradient @ step / 2
        move = step / max(1.0, np.abs(step).max())
        along_move = partial(_along, objective, point, move)
        accepted = backtrack(_LINE_SEARCH, along_move, value, float(gradient @ move), _MOST_TRIALS)
        if accepted is None:
            if gain < _STALLED_GAIN:
                return point, value
            break
        fraction, value = accepted
        point = point + fraction * move
        if gain < _NEGLIGIBLE_GAIN:
            return point, value
    raise NoFitError("the copula's fit did not converge")


def _along(objective: Objective, point: Floats, move: Floats, fraction: float) -> float:
    return objective(point + fraction * move)
