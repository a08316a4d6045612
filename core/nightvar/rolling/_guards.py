"""Checks on every model's numbers, so that none that is absurd is marked `ok`."""

import math

import numpy as np

from nightvar._base.arrays import Bools, Codes, Floats, Ints
from nightvar._base.jit import kernel
from nightvar._base.statuses import Statuses
from nightvar.models._base.windows import Windows

_TOO_LARGE = 20.0
_TOO_SMALL = 10.0
_RECENT_MOVES = 20

_EXPLODED, _COLLAPSED = 1, 2


def screen(windows: Windows, var: Floats, es: Floats, statuses: Statuses) -> None:
    statuses.mark(~(np.isfinite(var) & np.isfinite(es)), "failed", "the forecast is not a finite number")
    growth = math.sqrt(windows.request.horizon)
    faults = _compare_with_moves(
        windows.returns, windows.starts[windows.fit_of_origin], var / growth, es / growth
    )
    if windows.members:
        # Moves that were earned with other weights are no yardstick for today's forecast.
        faults[:, _weights_changed(windows.members.weights, windows)] = 0
    statuses.mark(
        faults == _EXPLODED, "failed", f"the ES is over {_TOO_LARGE:g} times the window's largest move"
    )
    statuses.mark(var <= 0, "boundary", "the VaR is no loss")
    statuses.mark(
        faults == _COLLAPSED, "boundary", f"most recent moves are over {_TOO_SMALL:g} times the VaR"
    )


def _weights_changed(weights: Floats, windows: Windows) -> Bools:
    changes = np.cumsum(np.append(False, np.diff(weights, axis=0).any(axis=1)))
    return np.asarray(changes[windows.known - 1] > changes[windows.starts[windows.fit_of_origin]])


@kernel
def _compare_with_moves(returns: Floats, starts: Ints, var: Floats, es: Floats) -> Codes:
    faults = np.zeros(es.shape, np.uint8)
    for i in range(starts.size):
        window = returns[starts[i] : returns.size - starts.size + i + 1]
        lowest, highest = np.inf, -np.inf
        for case in range(es.shape[0]):
            lowest = var[case, i] if var[case, i] < lowest else lowest
            highest = es[case, i] if es[case, i] > highest else highest
        # If the two extremes are sane, so is every case.
        if _fault(window, lowest, highest):
            for case in range(es.shape[0]):
                faults[case, i] = _fault(window, var[case, i], es[case, i])
    return faults


@kernel
def _fault(window: Floats, var: float, es: float) -> int:
    """Whether the forecast is far too large or too small for the window's moves.

    Both scans run back from the origin, and for a sane forecast stop within a few days.
    """
    for t in range(window.size - 1, -1, -1):
        if _TOO_LARGE * abs(window[t]) >= es:
            break
    else:
        return _EXPLODED
    covered = dwarfing = 0
    for t in range(window.size - 1, -1, -1):
        # Zero returns are skipped: stale prices make a forecast collapse, and would then excuse it.
        if window[t] != 0.0:
            dwarfing += abs(window[t]) > _TOO_SMALL * var
            covered += abs(window[t]) <= _TOO_SMALL * var
            if 2 * max(covered, dwarfing) > _RECENT_MOVES:
                break
    return _COLLAPSED if dwarfing > covered else 0
