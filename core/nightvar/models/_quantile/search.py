"""The lowest check loss of one window.

The recursion is written `state = beta * state + (1 - beta) * point @ (1, news)`, where the state is the VaR
or its square. Given beta that is a quantile regression, so only beta needs a search.
"""

import math

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar.models._quantile.quantile_regression import (
    COEFFICIENTS,
    QuantileRegression,
    SimplexScratch,
    scratch_for,
    solve,
)

HIGHEST_BETA = 0.999

_GRID = 36
_LOCAL_MINIMA = 3
_ROUGH_STEPS, _FINE_STEPS = 7, 12
_GOLDEN = (3 - math.sqrt(5)) / 2

# The search is in the log of the memory 1 / (1 - beta), on which the loss is about equally rough throughout.
_LONGEST = -math.log(1 - HIGHEST_BETA)


@kernel
def minimise(problem: QuantileRegression, news: Floats, start: float) -> tuple[float, Floats, float]:
    """Beta, the point and the summed loss. There is no warm start, so other windows cannot affect them."""
    scratch = scratch_for(problem.losses.size)
    memories, losses = np.empty(_GRID), np.empty(_GRID)
    bases, points = np.empty((_GRID, COEFFICIENTS), np.int64), np.empty((_GRID, COEFFICIENTS))
    basis, point = np.empty(COEFFICIENTS, np.int64), np.zeros(COEFFICIENTS)
    basis[0], basis[1], basis[2], point[0] = -1, -2, -3, start
    for i in range(_GRID):
        memories[i] = _LONGEST * (i / (_GRID - 1))
        losses[i] = _profile(problem, news, start, memories[i], basis, point, scratch)
        _copy(basis, point, bases[i], points[i])

    brackets, untried = np.empty((_GRID, 3)), np.empty(_GRID)
    for i in range(_GRID):
        below, above = max(i - 1, 0), min(i + 1, _GRID - 1)
        brackets[i, 0], brackets[i, 1], brackets[i, 2] = memories[below], memories[i], memories[above]
        untried[i] = losses[i] if losses[i] <= min(losses[below], losses[above]) else math.inf
    for attempt in range(_LOCAL_MINIMA + 1):
        # Refine the grid's lowest few local minima roughly, and then the best of them finely.
        i, steps = (
            (_lowest(untried), _ROUGH_STEPS) if attempt < _LOCAL_MINIMA else (_lowest(losses), _FINE_STEPS)
        )
        if attempt == _LOCAL_MINIMA or untried[i] < math.inf:
            untried[i] = math.inf
            for _ in range(steps):
                _copy(bases[i], points[i], basis, point)
                memory = _probe(brackets[i])
                loss = _profile(problem, news, start, memory, basis, point, scratch)
                _narrow(brackets[i], memory, loss < losses[i])
                if loss < losses[i]:
                    losses[i] = loss
                    _copy(basis, point, bases[i], points[i])
    best = _lowest(losses)
    return _beta(brackets[best, 1]), points[best], losses[best]


@kernel
def _beta(memory: float) -> float:
    return HIGHEST_BETA if memory >= _LONGEST else 1 - math.exp(-memory)


@kernel
def _profile(
    problem: QuantileRegression,
    news: Floats,
    start: float,
    memory: float,
    basis: Ints,
    point: Floats,
    scratch: SimplexScratch,
) -> float:
    beta, columns, offsets = _beta(memory), problem.columns, problem.offsets
    constant = first = second = 0.0
    for t in range(offsets.size):
        columns[0, t], columns[1, t], columns[2, t] = constant, first, second
        offsets[t] = (1 - constant) * start
        constant = beta * constant + (1 - beta)
        first = beta * first + (1 - beta) * news[0, t]
        second = beta * second + (1 - beta) * news[1, t]
    return solve(problem, basis, point, scratch)


@kernel
def _probe(bracket: Floats) -> float:
    """The golden section of the wider side. A bracket is its lower end, its best point and its upper end."""
    far = bracket[0] if bracket[1] - bracket[0] > bracket[2] - bracket[1] else bracket[2]
    return float(bracket[1] + _GOLDEN * (far - bracket[1]))


@kernel
def _narrow(bracket: Floats, probe: float, better: bool) -> None:
    end = 2 if probe > bracket[1] else 0
    if better:
        bracket[2 - end], bracket[1] = bracket[1], probe
    else:
        bracket[end] = probe


@kernel
def _lowest(values: Floats) -> int:
    lowest = 0
    for i in range(values.size):
        if values[i] < values[lowest]:
            lowest = i
    return lowest


@kernel
def _copy(basis: Ints, point: Floats, to_basis: Ints, to_point: Floats) -> None:
    for k in range(COEFFICIENTS):
        to_basis[k], to_point[k] = basis[k], point[k]
