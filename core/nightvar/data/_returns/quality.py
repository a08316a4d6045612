"""What a risk team should know about a series before it trusts a backtest on it.

Each check gives at most one finding a series. None changes the data.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nightvar._base.arrays import Bools, Days, Floats, Ints
from nightvar._base.phrases import counted, first_few
from nightvar._numerics import portable

Remark = tuple[str, str]  # kind and message

SHORT_HISTORY = 250  # returns: the shortest window that a backtest takes by itself
_STALE_RUN = 5
_STALE_SHARE = 0.05
_PEG_RUN = 120
_PEG_SHARE = 0.5
_EDGE_DAYS = 10  # dates of the source, before a series is said to start late or end early
_OUTLIER = 10.0  # multiples of the mean absolute return
_JUMP = 20.0
_LARGE_LOG_RETURN = 0.4
_LEAST_SPIKE = 0.03
_SPIKE_DAYS = 3
_LARGE_SPIKE_DAYS = 20
_SPLIT_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000])
_LOG_SPLIT_RATIOS = portable.log(_SPLIT_RATIOS)


def check_coverage(dates: Days, slots: Ints) -> Iterator[Remark]:
    """Where a series, with values at `slots`, has none although the source has the date."""
    if slots[0] >= _EDGE_DAYS:
        yield "late", f"Starts on {dates[slots[0]]}; the source starts on {dates[0]}."
    if slots[-1] < len(dates) - _EDGE_DAYS:
        yield "ended", f"Ends on {dates[slots[-1]]}; the source ends on {dates[-1]}."
    if holes := int(slots[-1] - slots[0]) + 1 - len(slots):
        steps = np.diff(slots)
        longest = int(np.argmax(steps))
        yield (
            "missing",
            f"No value on {counted(holes, 'date')} of the source; the longest gap is "
            f"{counted(int(steps[longest]) - 1, 'date')} from {dates[slots[longest] + 1]}.",
        )


def check_returns(dates: Days, returns: Floats, are_log_returns: bool) -> Iterator[Remark]:
    """`returns` has no NaN. Only log returns taken from prices can show a split."""
    if len(returns) <= SHORT_HISTORY:
        yield "short", f"Only {counted(len(returns), 'return')}; a backtest needs more than {SHORT_HISTORY}."
    sizes = np.abs(returns)
    moves = np.count_nonzero(sizes)
    if moves < len(sizes):
        yield from _check_standstills(dates, sizes == 0)
    if moves:
        # Clipped, so that the outliers do not set the scale that they are judged by.
        scale = sizes.sum() / moves
        scale = np.minimum(sizes, 5 * scale).sum() / moves
        scale = np.minimum(sizes, 5 * scale).sum() / moves
        yield from _check_outliers(dates, returns, scale, are_log_returns)


def _check_standstills(dates: Days, still: Bools) -> Iterator[Remark]:
    edges = np.flatnonzero(np.diff(still, prepend=False, append=False))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    longest = int(np.argmax(lengths))
    run, share = int(lengths[longest]), lengths.sum() / len(still)
    if run < _STALE_RUN and (share < _STALE_SHARE or lengths.sum() < _STALE_RUN):
        return
    evidence = (
        f"{share:.1%} of returns are zero; the longest run is {run:,}, "
        f"from {dates[starts[longest]]} to {dates[starts[longest] + run - 1]}."
    )
    if share >= _PEG_SHARE or run >= _PEG_RUN:
        yield "peg", f"Pegged or suspended: {evidence}"
    else:
        yield "stale", f"Stale values: {evidence}"


def _check_outliers(dates: Days, returns: Floats, scale: float, are_log_returns: bool) -> Iterator[Remark]:
    large = _LARGE_LOG_RETURN if are_log_returns else np.inf
    least = min(max(_OUTLIER * scale, _LEAST_SPIKE * are_log_returns), large)
    spikes, splits, jumps = [], [], []
    reversed_until = -1
    for day in np.flatnonzero(np.abs(returns) > least).tolist():
        size = abs(returns[day])
        if day <= reversed_until:
            continue
        wait = _LARGE_SPIKE_DAYS if size > 2 * large else _SPIKE_DAYS
        if lag := _reversal(returns[day : day + wait + 1].tolist()):
            spikes.append(day)
            reversed_until = day + lag
        elif are_log_returns and size > 5 * scale and _split_ratio(size):
            splits.append(day)
        elif size > min(_JUMP * scale, large):
            jumps.append(day)

    def largest(days: Sequence[int], show: Callable[[float], str] = "{:+.3g}".format) -> str:
        ranked = sorted(days, key=lambda day: -abs(returns[day]))[:3]
        return first_few([f"{dates[day]} ({show(returns[day])})" for day in ranked], len(days))

    if spikes:
        yield (
            "spike",
            f"{counted(len(spikes), 'spike')} that soon reversed, as bad ticks do: {largest(spikes)}.",
        )
    if splits:
        yield (
            "split",
            f"{counted(len(splits), 'move')} like an unadjusted split: {largest(splits, _as_split)}.",
        )
    if jumps:
        yield "jump", f"{counted(len(jumps), 'extreme return')}: {largest(jumps)}."


def _reversal(returns: list[float]) -> int:
    """After how many days one move undoes the first, or 0."""
    first = returns[0]
    for lag in range(1, len(returns)):
        if abs(first + returns[lag]) < 0.2 * abs(first):
            return lag
    return 0


def _split_ratio(size: float) -> float | None:
    distances = np.abs(_LOG_SPLIT_RATIOS - size)
    ratio = float(_SPLIT_RATIOS[np.argmin(distances)])
    # Shares do fall by a third, so 3-for-2 must fit more closely.
    return ratio if distances.min() < (0.02 if ratio < 2 else 0.05) else None


def _as_split(log_return: float) -> str:
    ratio = f"{_split_ratio(abs(log_return)):g}"
    return f"{log_return:+.3g}, {f'{ratio} for 1' if log_return < 0 else f'1 for {ratio}'}"
