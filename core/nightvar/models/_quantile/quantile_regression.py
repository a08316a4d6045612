"""Quantile regression on three bounded coefficients, by the simplex method of Barrodale and Roberts (1973).

The optimum is a vertex, which three conditions fix. A `basis` lists them: `t >= 0` says that the fit passes
through day `t`, and `-1 - k` that coefficient `k` is held where it is, usually on its floor.
"""

import math
from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel

COEFFICIENTS = 3

_MOST_PIVOTS = 200
_FLAT = 1e-10
_SINGULAR = 1e-14
_NOISE = 1e-13

Vector = tuple[float, float, float]


class QuantileRegression(NamedTuple):
    """The quantile of `losses` is `offsets + point @ columns`, or the root of that if `squared`."""

    losses: Floats
    offsets: Floats
    columns: Floats
    floors: Floats
    level: float
    squared: bool


class SimplexScratch(NamedTuple):
    """Working space, kept from one solution to the next."""

    gaps: Floats
    """How far each day's linear fit must rise to meet its loss."""
    weights: Floats
    """The slope of each day's quantile in its linear fit."""
    terms: Floats
    scores: Floats
    steps: Floats
    crossed: Ints
    inverse: Floats
    """Row `i` is the move that changes condition `i` by one, and keeps the others."""


@kernel
def scratch_for(days: int) -> SimplexScratch:
    return SimplexScratch(
        np.empty(days),
        np.ones(days),
        np.empty(days),
        np.empty(days),
        np.empty(days),
        np.empty(days + 1, np.int64),
        np.empty((COEFFICIENTS, COEFFICIENTS)),
    )


@kernel
def solve(problem: QuantileRegression, basis: Ints, point: Floats, scratch: SimplexScratch) -> float:
    """Move `basis` and `point`, those of a similar problem, to the optimum. Returns the summed check loss.

    The linear problem is convex, and is solved exactly. Under a root the walk ends on a vertex whose
    steepest edge leads to no lower one.
    """
    _enter(problem, basis, point, scratch.inverse)
    loss, gradient = _evaluate(problem, basis, point, scratch)
    for _ in range(_MOST_PIVOTS):
        slot, sign, slope = _steepest_edge(problem, basis, point, gradient, scratch)
        if not slope < -_FLAT:
            break
        edge = scratch.inverse[slot]
        move = (sign * edge[0], sign * edge[1], sign * edge[2])
        origin = (point[0], point[1], point[2])
        leaving = basis[slot]
        count, to_floor = _crossings(problem, basis, point, move, -slope, scratch)
        while count > 0:
            basis[slot] = entering = scratch.crossed[count - 1]
            step = scratch.steps[entering] if entering >= 0 else to_floor
            for k in range(COEFFICIENTS):
                moved = max(origin[k] + step * move[k], problem.floors[k])
                point[k] = problem.floors[k] if entering == -1 - k else moved
            trial, gradient = _evaluate(problem, basis, point, scratch)
            if trial <= loss * (1 + _NOISE):
                loss = trial
                break
            # Under a square root the loss is not linear along the edge, so try a nearer vertex.
            count //= 2
        if count == 0:
            basis[slot] = leaving
            point[0], point[1], point[2] = origin
            break
        if not _invert(problem.columns, basis, scratch.inverse):
            break
    return loss


@kernel
def _enter(problem: QuantileRegression, basis: Ints, point: Floats, inverse: Floats) -> None:
    """Move `point` to the basis's vertex. If that is singular or below a floor, restart from `point`."""
    usable = _invert(problem.columns, basis, inverse)
    if usable:
        first = _goal(problem, basis[0], point)
        second = _goal(problem, basis[1], point)
        third = _goal(problem, basis[2], point)
        for k in range(COEFFICIENTS):
            if -1 - k not in (basis[0], basis[1], basis[2]):
                value = first * inverse[0, k] + second * inverse[1, k] + third * inverse[2, k]
                usable &= value >= problem.floors[k]
                point[k] = max(value, problem.floors[k])
    if not usable:
        for k in range(COEFFICIENTS):
            basis[k] = -1 - k
        _invert(problem.columns, basis, inverse)


@kernel
def _goal(problem: QuantileRegression, condition: int, point: Floats) -> float:
    """The right-hand side of a condition's linear equation."""
    if condition < 0:
        return float(point[-1 - condition])
    loss = problem.losses[condition]
    return float((loss * abs(loss) if problem.squared else loss) - problem.offsets[condition])


@kernel
def _normal(columns: Floats, condition: int) -> Vector:
    if condition >= 0:
        return columns[0, condition], columns[1, condition], columns[2, condition]
    return 1.0 * (condition == -1), 1.0 * (condition == -2), 1.0 * (condition == -3)


@kernel
def _invert(columns: Floats, basis: Ints, inverse: Floats) -> bool:
    """Invert the basis by cross products, whose exact zeros keep a held coefficient on its floor."""
    for i in range(COEFFICIENTS):
        normal = _normal(columns, basis[i])
        a, b = _normal(columns, basis[(i + 1) % 3]), _normal(columns, basis[(i + 2) % 3])
        cross = (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])
        determinant = normal[0] * cross[0] + normal[1] * cross[1] + normal[2] * cross[2]
        if not abs(determinant) > _SINGULAR:
            return False
        for k in range(COEFFICIENTS):
            inverse[i, k] = cross[k] / determinant
    return True


@kernel
def _evaluate(
    problem: QuantileRegression, basis: Ints, point: Floats, scratch: SimplexScratch
) -> tuple[float, Vector]:
    """The loss, and the gradient of the days that are not in the basis."""
    losses, offsets, level = problem.losses, problem.offsets, problem.level
    first, second, third = problem.columns[0], problem.columns[1], problem.columns[2]
    gaps, weights, terms, scores = scratch.gaps, scratch.weights, scratch.terms, scratch.scores
    a, b, c = point[0], point[1], point[2]
    # The sums come last, since a loop that holds one cannot use vector registers.
    for t in range(losses.size):
        terms[t] = offsets[t] + a * first[t] + b * second[t] + c * third[t]
    if problem.squared:
        for t in range(losses.size):
            gaps[t] = losses[t] * abs(losses[t]) - terms[t]
            terms[t] = math.sqrt(terms[t])
            weights[t] = 0.5 / terms[t]
    else:
        for t in range(losses.size):
            gaps[t] = losses[t] - terms[t]
    for t in range(losses.size):
        scores[t] = -level if gaps[t] > 0 else 1 - level
        terms[t] = scores[t] * (terms[t] - losses[t])
        scores[t] *= weights[t]
    for condition in basis:
        if condition >= 0:
            scores[condition] = 0.0
    loss = by_first = by_second = by_third = 0.0
    for t in range(losses.size):
        loss += terms[t]
        by_first += scores[t] * first[t]
        by_second += scores[t] * second[t]
        by_third += scores[t] * third[t]
    return loss, (by_first, by_second, by_third)


@kernel
def _steepest_edge(
    problem: QuantileRegression, basis: Ints, point: Floats, gradient: Vector, scratch: SimplexScratch
) -> tuple[int, float, float]:
    """Which condition to let go, in which direction, and the slope of the loss along that edge."""
    slot, sign, slope, inverse = 0, 1.0, 0.0, scratch.inverse
    for i in range(COEFFICIENTS):
        up = gradient[0] * inverse[i, 0] + gradient[1] * inverse[i, 1] + gradient[2] * inverse[i, 2]
        down, condition = -up, basis[i]
        if condition >= 0:
            up += scratch.weights[condition] * (1 - problem.level)
            down += scratch.weights[condition] * problem.level
        elif point[-1 - condition] <= problem.floors[-1 - condition]:
            down = 0.0
        if min(up, down) < slope:
            slot, sign, slope = i, 1.0 if up < down else -1.0, min(up, down)
    return slot, sign, slope


@kernel
def _crossings(
    problem: QuantileRegression,
    basis: Ints,
    point: Floats,
    move: Vector,
    descent: float,
    scratch: SimplexScratch,
) -> tuple[int, float]:
    """List in `crossed` the conditions that the edge meets, in order, until the loss stops falling.

    Returns how many, and the step to the nearest floor.
    """
    first, second, third = problem.columns[0], problem.columns[1], problem.columns[2]
    gaps, steps, crossed, rises = scratch.gaps, scratch.steps, scratch.crossed, scratch.terms
    weights, days = scratch.weights, problem.losses.size
    for t in range(days):
        rises[t] = move[0] * first[t] + move[1] * second[t] + move[2] * third[t]
    for t in range(days):
        steps[t] = abs(gaps[t] / rises[t]) if (gaps[t] > 0) == (rises[t] > 0) else math.inf
    for condition in basis:
        if condition >= 0:
            steps[condition] = math.inf
    to_floor, floored = math.inf, 0
    for k in range(COEFFICIENTS):
        step = (problem.floors[k] - point[k]) / move[k]
        if move[k] < 0 and step < to_floor:
            to_floor, floored = step, k

    count, gained, longest_step = 0, 0.0, to_floor
    for t in range(days):
        if steps[t] < longest_step:
            place = count
            while place > 0 and steps[crossed[place - 1]] > steps[t]:
                crossed[place] = crossed[place - 1]
                place -= 1
            crossed[place] = t
            count += 1
            gained += weights[t] * abs(rises[t])
            while gained >= descent:
                last = crossed[count - 1]
                longest_step, without = steps[last], gained - weights[last] * abs(rises[last])
                if without < descent or count == 1:
                    break
                count, gained = count - 1, without
    if gained < descent and to_floor < math.inf:
        crossed[count] = -1 - floored
        count += 1
    return count, to_floor
