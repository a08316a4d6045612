"""Checks on every model's numbers against its own window, so that none that is absurd is marked `ok`."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from nightvar._base.arrays import Codes, Floats, Ints
from nightvar._base.jit import kernel, kernel_step
from nightvar._base.sides import loss_sign
from nightvar._base.statuses import NO_LOSS, Statuses
from nightvar.models._base.windows import Windows

# In units of the window's largest move. No 99% VaR of a Dow stock reached 1.9 in October 2008.
_LARGEST_VAR = 2.0
_LARGEST_ES = 4.0
_EXPLODED_ES = 20.0

_TOO_SMALL = 10.0
_RECENT_MOVES = 20

_EXPLODED, _LARGE_VAR, _LARGE_ES, _MISSES_LOSSES, _COLLAPSED = range(1, 6)


def screen(windows: Windows, var: Floats, es: Floats, statuses: Statuses) -> None:
    statuses.mark(~(np.isfinite(var) & np.isfinite(es)), "failed", "the forecast is not a finite number")
    cases, horizon = windows.request.cases, windows.request.horizon
    signs = np.array([loss_sign(side) for _, side in cases], np.float64)
    allowances = np.array([_allowance(level) for level, _ in cases])
    faults = np.hstack(
        [
            _faults(returns, starts, first, var, es, signs, allowances, horizon)
            for first, returns, starts in _pasts(windows)
        ]
    )
    statuses.mark(var <= 0, "boundary", NO_LOSS)
    if not faults.any():
        return
    largest = "times the window's largest move"
    statuses.mark(faults == _EXPLODED, "failed", f"the ES is over {_EXPLODED_ES:g} {largest}")
    for allowance in np.unique(allowances):
        rows = (allowances == allowance)[:, None]
        for fault, name, limit in ((_LARGE_VAR, "VaR", _LARGEST_VAR), (_LARGE_ES, "ES", _LARGEST_ES)):
            reason = f"the {name} is over {limit * allowance:.3g} {largest}"
            statuses.mark(rows & (faults == fault), "implausible", reason)
    statuses.mark(faults == _MISSES_LOSSES, "implausible", f"{NO_LOSS}, although the window has losses")
    statuses.mark(
        faults == _COLLAPSED, "implausible", f"most recent moves are over {_TOO_SMALL:g} times the VaR"
    )


def _allowance(level: float) -> float:
    """Beyond 99%, the limits grow as the quantiles of a tail with index 3 do."""
    return 1.0 if level <= 0.99 else math.cbrt(0.01 / (1 - level))


def _pasts(windows: Windows) -> Iterator[tuple[int, Floats, Ints]]:
    """For each run of origins with one past: its first, its returns, and where each window starts."""
    starts = windows.starts[windows.fit_of_origin]
    if not (members := windows.members):
        yield 0, windows.returns, starts
        return
    # Moves that were earned with other weights are no yardstick for a joint model's forecast.
    day, end = int(windows.known[0]) - 1, windows.returns.size
    for first, stop in pairwise([day, *members.changes(day, end), end]):
        of_run = starts[first - day : stop - day]
        yield first - day, members.revalued(slice(of_run[0], stop), first), of_run - of_run[0]


@kernel
def _faults(
    returns: Floats,
    starts: Ints,
    first: int,
    var: Floats,
    es: Floats,
    signs: Floats,
    allowances: Floats,
    horizon: int,
) -> Codes:
    """Cases x origins, for the columns of `var` and `es` from `first` on."""
    faults = np.zeros((signs.size, starts.size), np.uint8)
    for i in range(starts.size):
        window = returns[starts[i] : returns.size - starts.size + i + 1]
        lowest, highest_var, highest_es = np.inf, -np.inf, -np.inf
        for case in range(signs.size):
            lowest = var[case, first + i] if var[case, first + i] < lowest else lowest
            highest_var = var[case, first + i] if var[case, first + i] > highest_var else highest_var
            highest_es = es[case, first + i] if es[case, first + i] > highest_es else highest_es
        # If the extremes are sane, so is every case.
        large = _too_large(window, highest_var, highest_es, 1.0, horizon)
        if not (large or lowest <= 0 or _has_collapsed(window, lowest, horizon)):
            continue
        for case in range(signs.size):
            value = var[case, first + i]
            if not math.isfinite(value):
                continue
            fault = _too_large(window, value, es[case, first + i], allowances[case], horizon)
            if not fault and value <= 0:
                fault = _MISSES_LOSSES * _has_loss_above(window, signs[case], 0.0, horizon)
            elif not fault:
                fault = _COLLAPSED * _has_collapsed(window, value, horizon)
            faults[case, i] = fault
    return faults


@kernel_step
def _too_large(window: Floats, var: float, es: float, allowance: float, horizon: int) -> int:
    if not _has_move_of(window, es / math.sqrt(horizon) / _EXPLODED_ES, 1):
        return _EXPLODED
    if not _has_move_of(window, var / allowance / _LARGEST_VAR, horizon):
        return _LARGE_VAR
    return 0 if _has_move_of(window, es / allowance / _LARGEST_ES, horizon) else _LARGE_ES


@kernel_step
def _has_move_of(window: Floats, size: float, horizon: int) -> bool:
    """A window holds few separate periods, so one day's move counts too, times the root of the horizon.

    Every scan runs back from the origin, and for a sane forecast stops within a few days.
    """
    daily = size / math.sqrt(horizon)
    for t in range(window.size - 1, -1, -1):
        if abs(window[t]) >= daily:
            return True
    return horizon > 1 and (
        _has_loss_above(window, -1.0, size, horizon) or _has_loss_above(window, 1.0, size, horizon)
    )


@kernel_step
def _has_loss_above(window: Floats, sign: float, size: float, horizon: int) -> bool:
    """Over any `horizon` days in a row, or over the whole window if that is shorter."""
    days = min(horizon, window.size)
    for start in range(window.size - days, -1, -1):
        loss = 0.0
        for t in range(start, start + days):
            loss += sign * window[t]
        if loss > size:
            return True
    return False


@kernel_step
def _has_collapsed(window: Floats, var: float, horizon: int) -> bool:
    limit = _TOO_SMALL * var / math.sqrt(horizon)
    covered = dwarfing = 0
    for t in range(window.size - 1, -1, -1):
        # Zero returns are skipped: stale prices make a forecast collapse, and would then excuse it.
        if window[t] != 0.0:
            dwarfing += abs(window[t]) > limit
            covered += abs(window[t]) <= limit
            if 2 * max(covered, dwarfing) > _RECENT_MOVES:
                break
    return dwarfing > covered
