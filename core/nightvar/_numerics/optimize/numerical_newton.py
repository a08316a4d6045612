"""Newton's method with numerical derivatives, for the few parameters of a copula."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import NoFitError
from nightvar._numerics.optimize.newton_step import ON_BOUND, Constraints, new_scratch, newton_step

STEP = 2e-4

_MOST_ITERATIONS, _MOST_HALVINGS = 100, 25
_NEGLIGIBLE_GAIN = 1e-4
"""In log-likelihood. The step that promises less is still taken, which leaves about the square of this."""
_STALLED_GAIN = 1e-2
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


def differences(objective: Objective, point: Floats, height: float, step: float) -> tuple[Floats, Floats]:
    moves = step * np.eye(point.size)
    up, down = np.array([(objective(point + move), objective(point - move)) for move in moves]).T - height
    hessian = np.diag(up + down)
    for i, j in combinations(range(point.size), 2):
        hessian[i, j] = hessian[j, i] = objective(point + moves[i] + moves[j]) - height - up[i] - up[j]
    return (up - down) / (2 * step), hessian / step**2


def maximise_in_box(objective: Objective, start: Floats, box: Box) -> tuple[Floats, float]:
    """The objective is never asked outside the box."""

    def derivatives(point: Floats, height: float) -> tuple[Floats, Floats]:
        centre = box.clip(point, STEP)
        if (centre == point).all():
            return differences(objective, point, height, STEP)
        gradient, hessian = differences(objective, centre, objective(centre), STEP)
        gradient += hessian @ (point - centre)
        # The curvature across a bound that holds may have any sign, and must not slow the steps along it.
        free = np.abs(box.clip(point + STEP * np.sign(gradient)) - point) > ON_BOUND
        return gradient, np.where(np.outer(free, free), hessian, np.diag(np.where(free, 0.0, -1.0)))

    return maximise(objective, derivatives, box.clip(start), box.region())


def maximise(
    objective: Objective, derivatives: Derivatives, point: Floats, region: Constraints
) -> tuple[Floats, float]:
    """The optimum and its height. The coordinates should be such that a move of 1 is a long one."""
    height, scratch = objective(point), new_scratch(point.size, region.floors.size)
    step, ridge = np.zeros(point.size), _RIDGE * np.eye(point.size)
    for _ in range(_MOST_ITERATIONS):
        gradient, hessian = derivatives(point, height)
        if not np.isfinite(hessian.sum() + gradient.sum()):
            break
        if not newton_step(point, gradient, ridge - hessian, region, scratch, step):
            values, vectors = np.linalg.eigh(hessian)
            newton_step(point, gradient, ridge + vectors * np.abs(values) @ vectors.T, region, scratch, step)
        gain, move = gradient @ step / 2, step / max(1.0, np.abs(step).max())
        for _ in range(_MOST_HALVINGS):
            if (reached := objective(point + move)) >= height + 0.1 * (gradient @ move) - 1e-9:
                point, height = point + move, reached
                break
            move /= 2
        else:
            if gain < _STALLED_GAIN:
                return point, height
            break
        if gain < _NEGLIGIBLE_GAIN:
            return point, height
    raise NoFitError("the copula's fit did not converge")
