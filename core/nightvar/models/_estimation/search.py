"""Where to start the Newton maximiser, so that rolling fits are fast and do not cling to a local optimum.

Consecutive windows form short *restart blocks*.
A block's first window is fitted from every fresh starting point, and from the previous block's last optimum.
Each distinct optimum that might take the lead is a *candidate*, and starts a warm-start chain to the block's
end. Each window keeps its highest optimum.
After a shock or a failure the fresh starting points are tried again at once.
Information only flows forward, so no window depends on a later one.
"""

import math

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar.models._estimation.newton_maximiser import Optima, Problem, maximise_chains

_RESTART_BLOCK_DAYS = 16

# These three are differences in log-likelihood.
_CANDIDATE_GAP = 4.0
"""An optimum that is further than this below its window's highest is not followed."""
_SAME_OPTIMUM = 1e-3
_SHOCK = 0.5
"""A warm start that rises by more than this shows that the new day has reshaped the likelihood."""


def restart_block_size(stops: Ints) -> int:
    """How many windows form a restart block, if the windows end on these evenly spaced days."""
    return math.ceil(_RESTART_BLOCK_DAYS / int(stops[1] - stops[0])) if stops.size > 1 else 1


def maximise(problem: Problem, fresh_starts: Floats, block_size: int) -> tuple[Floats, Floats]:
    """Each sample's best point and log-likelihood. The latter is minus infinity where no fit converged."""
    count = problem.samples.starts.size
    best = Optima(
        window=np.arange(count),
        point=np.zeros((count, fresh_starts.shape[1])),
        loglik=np.full(count, -math.inf),
        rise=np.zeros(count),
    )
    usable = np.isfinite(problem.samples.scales)
    opens_block = best.window % block_size == 0

    def restart(windows: Ints, points: Floats) -> None:
        """Fit `windows[i]` from `points[i]`, and follow the candidates to the ends of their blocks."""
        if not windows.size:
            return
        restarts = maximise_chains(problem, windows, windows + 1, points)
        candidates = _candidates(restarts, best.loglik)
        _keep_higher(restarts, best)
        fitted = restarts.window[candidates]
        block_ends = np.minimum((fitted // block_size + 1) * block_size, count)
        _keep_higher(maximise_chains(problem, fitted + 1, block_ends, restarts.point[candidates]), best)

    def with_every_fresh_start(windows: Ints) -> tuple[Ints, Floats]:
        return np.repeat(windows, len(fresh_starts)), np.tile(fresh_starts, (windows.size, 1))

    restart(*with_every_fresh_start(np.flatnonzero(opens_block & usable)))

    failed_or_shocked = (best.loglik == -math.inf) | (best.rise > _SHOCK)
    windows, points = with_every_fresh_start(np.flatnonzero(~opens_block & usable & failed_or_shocked))
    last_of_block = np.flatnonzero(opens_block[1:] & usable[1:] & (best.loglik[:-1] > -math.inf))
    restart(np.concatenate([windows, last_of_block + 1]), np.concatenate([points, best.point[last_of_block]]))
    return best.point, best.loglik


@kernel
def _candidates(restarts: Optima, best_loglik: Floats) -> Ints:
    """The rows worth following: new optima near their window's highest. A window's rows are adjacent."""
    chosen = np.empty(restarts.window.size, np.int64)
    count = first = 0
    while first < restarts.window.size:
        window = restarts.window[first]
        highest = best_loglik[window]
        stop = first
        while stop < restarts.window.size and restarts.window[stop] == window:
            highest = max(highest, restarts.loglik[stop])
            stop += 1
        for row in range(first, stop):
            loglik = restarts.loglik[row]
            is_new = abs(loglik - best_loglik[window]) > _SAME_OPTIMUM
            for earlier in range(first, row):
                is_new &= abs(loglik - restarts.loglik[earlier]) > _SAME_OPTIMUM
            if is_new and loglik > highest - _CANDIDATE_GAP:
                chosen[count] = row
                count += 1
        first = stop
    return chosen[:count]


@kernel
def _keep_higher(optima: Optima, best: Optima) -> None:
    for row in range(optima.window.size):
        window = optima.window[row]
        # The margin keeps rounding from choosing between two routes to one optimum.
        if optima.loglik[row] > best.loglik[window] + _SAME_OPTIMUM / 100:
            best.loglik[window] = optima.loglik[row]
            best.rise[window] = optima.rise[row]
            for i in range(optima.point.shape[1]):
                best.point[window, i] = optima.point[row, i]
