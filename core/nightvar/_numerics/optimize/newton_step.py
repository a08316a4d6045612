"""One Newton step under linear constraints, by a primal active-set method (Nocedal and Wright, 2006)."""

from typing import NamedTuple

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel, kernel_step

ON_BOUND = 1e-10
"""A constraint with less slack than this is binding."""

_STIFFNESS = 1e3
_LEAST_PIVOT = 1e-10


class Constraints(NamedTuple):
    """The region `normals @ parameters >= floors`."""

    normals: Floats
    floors: Floats


class NewtonScratch(NamedTuple):
    """Working memory, allocated once so that a step allocates nothing."""

    factor: Floats
    """L D L' of the negative Hessian."""
    solved_normals: Floats
    """Each working constraint's normal, times the inverse of the negative Hessian."""
    schur: Floats
    """The Schur complement, whose system gives the Lagrange multipliers."""
    free_step: Floats
    """Newton's step without constraints."""
    target: Floats
    """The best step that keeps the working constraints binding."""
    multipliers: Floats
    slack: Floats
    working: Ints
    """The rows of the constraints that are treated as equalities."""


@kernel
def new_scratch(size: int, constraints: int) -> NewtonScratch:
    return NewtonScratch(
        np.zeros((size, size)),
        np.zeros((size, size)),
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros(constraints),
        np.zeros(size, np.int64),
    )


@kernel_step
def _row_times(normals: Floats, row: int, vector: Floats) -> float:
    total = 0.0
    for i in range(vector.size):
        total += normals[row, i] * vector[i]
    return total


@kernel_step
def _factorise(matrix: Floats, size: int) -> bool:
    """L D L' in place in the lower triangle. Pivots are made positive; returns whether none needed it."""
    definite = True
    for j in range(size):
        pivot = matrix[j, j]
        least = _LEAST_PIVOT * abs(pivot) + 1e-30
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k] * matrix[k, k]
        if not pivot >= least:
            definite = False
            pivot = max(abs(pivot), least)
        matrix[j, j] = pivot
        for i in range(j + 1, size):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k] * matrix[k, k]
            matrix[i, j] = entry / pivot
    return definite


@kernel_step
def _solve(factor: Floats, size: int, vector: Floats) -> None:
    for i in range(size):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
    for i in range(size - 1, -1, -1):
        vector[i] /= factor[i, i]
        for k in range(i + 1, size):
            vector[i] -= factor[k, i] * vector[k]


@kernel_step
def _factorise_stiffened(
    negative_hessian: Floats, normals: Floats, held: int, scratch: NewtonScratch
) -> bool:
    """Factorise the negative Hessian, made larger across the first `held` working constraints.

    On a boundary the likelihood need be concave only along it. The addition changes no step along it.
    """
    size, factor = negative_hessian.shape[0], scratch.factor
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] = negative_hessian[i, j]
    for a in range(held):
        row = scratch.working[a]
        weight = 0.0
        for i in range(size):
            weight += _STIFFNESS * abs(negative_hessian[i, i]) * normals[row, i] ** 2
        for i in range(size):
            for j in range(i + 1):
                factor[i, j] += weight * normals[row, i] * normals[row, j]
    return _factorise(factor, size)


@kernel_step
def _best_on_face(normals: Floats, held: int, scratch: NewtonScratch) -> None:
    """Set `target` to the best step that keeps the first `held` working constraints binding."""
    factor, solved_normals, schur, free_step, target, multipliers, slack, working = scratch
    size = target.size
    for a in range(held):
        for i in range(size):
            solved_normals[a, i] = normals[working[a], i]
        _solve(factor, size, solved_normals[a])
        for b in range(a + 1):
            schur[a, b] = _row_times(normals, working[b], solved_normals[a])
        multipliers[a] = -slack[working[a]] - _row_times(normals, working[a], free_step)
    _factorise(schur, held)
    _solve(schur, held, multipliers)
    for i in range(size):
        target[i] = free_step[i]
        for a in range(held):
            target[i] += multipliers[a] * solved_normals[a, i]


@kernel_step
def _solve_quadratic(gradient: Floats, normals: Floats, scratch: NewtonScratch, step: Floats) -> int:
    """The best feasible step under the factorised matrix. Returns how many constraints it ends on."""
    factor, _, _, free_step, target, multipliers, slack, working = scratch
    size, held = step.size, 0
    for i in range(size):
        free_step[i], step[i] = gradient[i], 0.0
    _solve(factor, size, free_step)
    for _attempt in range(4 * slack.size + 1):
        _best_on_face(normals, held, scratch)
        # Go towards the target as far as the first constraint in the way, which then joins the working set.
        reach, blocking = 1.0, -1
        for row in range(slack.size):
            is_held = False
            for a in range(held):
                is_held |= working[a] == row
            at_target = slack[row] + _row_times(normals, row, target)
            if at_target < -1e-14 and not is_held:
                at_step = max(slack[row] + _row_times(normals, row, step), 0.0)
                if at_step / (at_step - at_target) < reach:
                    reach, blocking = at_step / (at_step - at_target), row
        for i in range(size):
            step[i] += reach * (target[i] - step[i])
        if blocking >= 0 and held < size:
            working[held] = blocking
            held += 1
            continue
        # A negative multiplier shows a constraint that the step would gain by leaving.
        weakest, release = 0.0, -1
        for a in range(held):
            if multipliers[a] < weakest:
                weakest, release = multipliers[a], a
        if release < 0:
            break
        held -= 1
        working[release] = working[held]
    return held


@kernel
def newton_step(
    point: Floats,
    gradient: Floats,
    negative_hessian: Floats,
    region: Constraints,
    scratch: NewtonScratch,
    step: Floats,
) -> bool:
    """Fill `step` with the feasible `s` that maximises `gradient @ s - s @ negative_hessian @ s / 2`.

    Only the matrix's lower triangle is read. Returns False if it had to be made positive definite.
    """
    normals, slack, working = region.normals, scratch.slack, scratch.working
    for row in range(slack.size):
        slack[row] = max(_row_times(normals, row, point) - region.floors[row], 0.0)
    definite = _factorise_stiffened(negative_hessian, normals, 0, scratch)
    held = _solve_quadratic(gradient, normals, scratch, step)
    if not definite:
        # Try again, asking for concavity only along the constraints on which the point already lies.
        binding = 0
        for a in range(held):
            if slack[working[a]] <= ON_BOUND:
                working[binding] = working[a]
                binding += 1
        if binding:
            definite = _factorise_stiffened(negative_hessian, normals, binding, scratch)
            _solve_quadratic(gradient, normals, scratch, step)
    return definite
