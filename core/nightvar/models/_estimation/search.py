"""Where to start the optimiser, so that rolling fits are fast and yet do not cling to a local optimum.

Windows form short legs. A leg's first window is fitted from every fresh starting point and from the
previous leg's result. Each distinct optimum that might take the lead is then followed through the leg, and
each window keeps the highest. After a shock or a failure the fresh starts are tried again at once.
Information only flows forward, so no window depends on a later one.
"""

import math

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar.models._estimation.newton_maximiser import Optima, Problem, climb

LEG_DAYS = 16

# All in units of log-likelihood.
_CONTENDER = 4.0
_SAME_OPTIMUM = 1e-3
_SHOCK = 0.5


def maximise(problem: Problem, fresh: Floats, leg: int) -> tuple[Floats, Floats]:
    """Each sample's best point and log-likelihood, the latter minus infinity where no climb converged."""
    count = problem.samples.starts.size
    best = Optima(
        np.arange(count), np.zeros((count, fresh.shape[1])), np.full(count, -math.inf), np.zeros(count)
    )
    usable = np.isfinite(problem.samples.scales)
    opens_leg = best.window % leg == 0

    def explore(windows: Ints, points: Floats) -> None:
        if not windows.size:
            return
        probes = climb(problem, windows, windows + 1, points)
        rivals = _contenders(probes, best.loglik)
        _keep_higher(probes, best)
        firsts = probes.window[rivals] + 1
        leg_ends = np.minimum(-(-firsts // leg) * leg, count)
        _keep_higher(climb(problem, firsts, leg_ends, probes.point[rivals]), best)

    def afresh(windows: Ints) -> tuple[Ints, Floats]:
        return np.repeat(windows, len(fresh)), np.tile(fresh, (windows.size, 1))

    explore(*afresh(np.flatnonzero(opens_leg & usable)))

    doubtful = ~opens_leg & usable & ((best.loglik == -math.inf) | (best.rise > _SHOCK))
    windows, points = afresh(np.flatnonzero(doubtful))
    carried = np.flatnonzero(opens_leg[1:] & usable[1:] & (best.loglik[:-1] > -math.inf))
    explore(np.concatenate([windows, carried + 1]), np.concatenate([points, best.point[carried]]))
    return best.point, best.loglik


@kernel
def _contenders(probes: Optima, incumbent: Floats) -> Ints:
    """The probes worth following: new optima near their window's highest. A window's probes are adjacent."""
    chosen, count = np.empty(probes.window.size, np.int64), 0
    first = 0
    while first < probes.window.size:
        window, stop = probes.window[first], first
        highest = incumbent[window]
        while stop < probes.window.size and probes.window[stop] == window:
            highest = max(highest, probes.loglik[stop])
            stop += 1
        for probe in range(first, stop):
            loglik = probes.loglik[probe]
            new = abs(loglik - incumbent[window]) > _SAME_OPTIMUM
            for earlier in range(first, probe):
                new &= abs(loglik - probes.loglik[earlier]) > _SAME_OPTIMUM
            if new and loglik > highest - _CONTENDER:
                chosen[count] = probe
                count += 1
        first = stop
    return chosen[:count]


@kernel
def _keep_higher(found: Optima, best: Optima) -> None:
    for row in range(found.window.size):
        window = found.window[row]
        # The margin keeps rounding from choosing between two routes to one optimum.
        if found.loglik[row] > best.loglik[window] + _SAME_OPTIMUM / 100:
            best.loglik[window], best.rise[window] = found.loglik[row], found.rise[row]
            for i in range(found.point.shape[1]):
                best.point[window, i] = found.point[row, i]
