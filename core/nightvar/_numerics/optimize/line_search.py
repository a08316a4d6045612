"""Backtracking along an uphill step until the objective rises by enough (Nocedal and Wright, 2006).

A trial goes a `fraction` of the step. Its `expected` rise is that fraction of the slope along the whole step.
A kernel cannot be handed its objective, so it keeps its own loop and takes each decision from here.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from nightvar._base.jit import kernel_step


class LineSearch(NamedTuple):
    """The settings of one maximiser. By default every search starts with the whole step, and halves it."""

    sufficient_share: float
    """The share of the expected rise that a trial must reach (Armijo's condition)."""
    noise: float = 0.0
    """By how much rounding may leave a good trial short of that."""
    least_kept: float = 0.5
    most_kept: float = 0.5
    """After a rejected trial, the fraction is multiplied by a factor between these two."""
    regrowth: float = math.inf
    """A search starts at this multiple of the fraction that the previous search accepted, or at 1."""


@kernel_step
def is_sufficient(search: LineSearch, current: float, trial: float, expected: float) -> bool:
    """Whether to move from the objective `current` to the objective `trial`. Never to a NaN."""
    return trial >= current + search.sufficient_share * expected - search.noise


@kernel_step
def shrinkage(search: LineSearch, current: float, trial: float, expected: float) -> float:
    """The factor on a rejected trial's fraction: to the top of the parabola through both objectives."""
    if search.least_kept == search.most_kept:
        return search.least_kept
    vertex = expected / (2 * (expected - (trial - current)))
    return min(max(vertex, search.least_kept), search.most_kept)


@kernel_step
def first_fraction(search: LineSearch, accepted: float) -> float:
    """After a step that had to be cut back, the next whole one would overshoot too.

    `accepted` is the previous search's fraction, or 0 if there was none.
    """
    return 1.0 if accepted == 0.0 else min(search.regrowth * accepted, 1.0)


def backtrack(
    search: LineSearch, objective: Callable[[float], float], current: float, slope: float, trials: int
) -> tuple[float, float] | None:
    """The first fraction that is accepted, and `objective(fraction)`. None if all `trials` are rejected."""
    fraction = 1.0
    for _ in range(trials):
        trial = objective(fraction)
        if is_sufficient(search, current, trial, fraction * slope):
            return fraction, trial
        fraction *= shrinkage(search, current, trial, fraction * slope)
    return None
