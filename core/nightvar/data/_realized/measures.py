"""Daily realized measures of variance from intraday prices."""

import logging
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.checks import whole_number
from nightvar._base.errors import InputError, suggest
from nightvar._base.phrases import counted, first_few, quoted
from nightvar._numerics import portable
from nightvar.data._measure_names import REALIZED
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.clock import DAY, seconds_of
from nightvar.data._realized.intraday import Ticks, read_intraday
from nightvar.data._realized.variations import four_thirds_power, jump_statistic, realized_range, variations
from nightvar.data._sources.sheets import Source

_log = logging.getLogger("nightvar.data")

Price = Literal["last", "linear", "vwap"]

_UNITS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}
_MOST_GRIDS = 3600
_FEWEST_RETURNS = 3
_SAME_MOMENT = 1e-7


def realized_measures(
    source: Source,
    *,
    interval: str = "5min",
    grids: int = 1,
    hours: str | None = None,
    price: Price = "last",
    staggered: bool = False,
    overnight: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Turn intraday prices into a daily table of closes and realized measures.

    Parameters
    ----------
    source
        Prices with times of day, in any source and layout that `read_returns` takes.
    interval
        The time between sampled prices, such as ``"30s"`` or ``"5min"``, or ``"tick"`` for every price.
    grids
        Average the realized variance and the bipower variation over this many evenly shifted grids.
    hours
        The trading hours, such as ``"09:30-16:00"``. With ``"17:00-17:00"`` a day starts the evening before.
    price
        What is sampled: the ``"last"`` price, a ``"linear"`` interpolation in time, or each interval's
        volume-weighted average, ``"vwap"``.
    staggered
        Skip a return between those that the bipower variation and the jump test multiply.
    overnight
        Add the squared move since the previous close to the variance, the bipower variation and the range.
    **reading
        Options of the reader, such as `series` or `date_format`.

    Returns
    -------
    DataFrame
        By date, for each series X: the close ``X``, and ``X_rv``, ``X_bv``, ``X_jump``, ``X_jump_z`` and
        ``X_range``. Variances are in squared log returns.

    Raises
    ------
    InputError
        If a setting or the source cannot be used.

    Examples
    --------
    A price that gains 0.1% every five minutes for an hour has a realized variance of 12 x 0.001**2.

    >>> times = pd.date_range("2024-03-01 09:00", "2024-03-01 10:00", freq="5min")
    >>> prices = pd.Series(100 * np.exp(0.001 * np.arange(13)), times, name="A")
    >>> nightvar.realized_measures(prices)[["A", "A_rv", "A_bv"]].round(6)
                         A      A_rv      A_bv
    date
    2024-03-01  101.207229  0.000012  0.000017
    """
    sampling = IntradaySampling.of(interval, grids, hours, price, staggered, overnight)
    table, summary = daily_table(source, sampling, ReadOptions(**reading))
    _log.info("%s", summary)
    return table


@dataclass(frozen=True)
class IntradaySampling:
    seconds: float
    """Zero for every price."""
    grids: int
    hours: tuple[float, float] | None
    price: str
    staggered: bool
    overnight: bool

    @property
    def step(self) -> int:
        """How far apart the returns are that the bipower variation multiplies."""
        return 1 + self.staggered

    @classmethod
    def of(
        cls, interval: str, grids: int, hours: str | None, price: str, staggered: bool, overnight: bool
    ) -> "IntradaySampling":
        match = re.fullmatch(rf"(\d+(?:\.\d+)?) ?({'|'.join(_UNITS)})", str(interval).strip().lower())
        seconds = float(match[1]) * _UNITS[match[2]] if match else 0.0
        if interval != "tick" and not 1 <= seconds < DAY:
            raise InputError(
                f"`interval` is a time from 1s to below 24h, such as 5min, or tick; not {interval!r}."
            )
        grids = whole_number("grids", grids, 1, _MOST_GRIDS)
        if interval == "tick" and grids > 1:
            raise InputError(
                "`interval='tick'` takes every price, which leaves no grid for `grids` to shift."
            )
        if price not in get_args(Price):
            raise InputError(f"There is no `price` '{price}'. {suggest(str(price), get_args(Price))}")
        if interval == "tick" and price != "last":
            raise InputError(
                f"`interval='tick'` takes every price as it is, so `price={price!r}` does not apply."
            )
        return cls(
            seconds, grids, None if hours is None else _hours(hours), price, bool(staggered), bool(overnight)
        )


def _hours(text: str) -> tuple[float, float]:
    ends = [seconds_of(end.strip()) if ":" in end else math.nan for end in str(text).split("-")]
    if len(ends) != 2 or math.isnan(sum(ends)):
        raise InputError(f"`hours` takes the open and the close, such as 09:30-16:00, not {text!r}.")
    return ends[0], ends[1]


def daily_table(source: Source, sampling: IntradaySampling, options: ReadOptions) -> tuple[pd.DataFrame, str]:
    """The table, and a line that says how it came about."""
    series, details = read_intraday(source, options)
    tables = {name: _days(name, _within(ticks, sampling.hours), sampling) for name, ticks in series.items()}
    if not any(table[f"{name}_jump"].notna().any() for name, table in tables.items()):
        raise InputError(
            f"No day has prices in {_FEWEST_RETURNS} intervals{' within `hours`' if sampling.hours else ''}. "
            "Give intraday prices, or a shorter `interval`."
        )
    table = pd.concat(tables.values(), axis=1, sort=True)
    if table.columns.has_duplicates:
        name = quoted(table.columns[table.columns.duplicated()][0])
        raise InputError(
            f"{name} is a series, and the name of another's measure. Rename it, or give `series`."
        )
    for name, daily in tables.items():
        if thin := int(daily[f"{name}_jump"].isna().sum()):
            details.append(f"{counted(thin, 'day')} of {quoted(name)} with too few prices for a measure")
    span = f"{counted(len(table), 'day')} from {table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}"
    prices = counted(sum(ticks.prices.size for ticks in series.values()), "price")
    summary = [f"{prices} of {len(series):,} series, {span}", first_few(details, len(details), 12)]
    return table, "; ".join(filter(None, summary))


def _within(ticks: Ticks, hours: tuple[float, float] | None) -> Ticks:
    if hours is None:
        return ticks
    opens, closes = hours
    # Hours that span midnight count for the day on which they end.
    evening = (ticks.seconds > closes) & (opens >= closes)
    seconds = ticks.seconds - DAY * evening
    kept = (seconds >= opens - DAY * (opens >= closes)) & (seconds <= closes)
    days = ticks.days + evening.astype("timedelta64[D]")
    return _part(replace(ticks, days=days, seconds=seconds), kept)


def _part(ticks: Ticks, which: Bools | slice) -> Ticks:
    return Ticks(**{name: values[which] for name, values in vars(ticks).items()})


def _days(name: str, ticks: Ticks, sampling: IntradaySampling) -> pd.DataFrame:
    if sampling.price == "vwap" and (faulty := ~((ticks.volumes >= 0) & np.isfinite(ticks.volumes))).any():
        raise InputError(
            f"`price='vwap'` needs a volume of 0 or more beside each price, which {quoted(name)} lacks on "
            f"{ticks.days[faulty][0]}. Give one series, or a long table, with a column named volume."
        )
    days, firsts = np.unique(ticks.days, return_index=True)
    bounds = [*firsts, ticks.days.size]
    logs = _log_prices(ticks)
    measured = [
        _measure_day(_part(ticks, slice(first, stop)), logs[:, first:stop], sampling)
        for first, stop in pairwise(bounds)
    ]
    powers = _in_one_call(four_thirds_power, [day.moves for day in measured])
    rows = [
        (
            ticks.prices[stop - 1],
            day.variance,
            day.bipower,
            max(day.variance - day.bipower, 0.0),
            jump_statistic(day.moves, day_powers, sampling.step),
            day.range,
        )
        for stop, day, day_powers in zip(bounds[1:], measured, powers, strict=True)
    ]
    columns = [name, *(f"{name}_{ending}" for ending in REALIZED)]
    table = pd.DataFrame(rows, pd.DatetimeIndex(days.astype("datetime64[us]"), name="date"), columns, float)
    if sampling.overnight:
        squared_moves = np.square(portable.log(ticks.prices[firsts] / table[name].shift()))
        for ending in ("rv", "bv", "range"):
            table[f"{name}_{ending}"] += squared_moves
    return table


def _log_prices(ticks: Ticks) -> Floats:
    """A row each for the prices, the highs and the lows."""
    if np.array_equal(ticks.highs, ticks.lows):
        return np.broadcast_to(portable.log(ticks.prices), (3, ticks.prices.size))
    return portable.log(np.array([ticks.prices, ticks.highs, ticks.lows]))


def _in_one_call(function: Callable[[Floats], Floats], arrays: list[Floats]) -> list[Floats]:
    """`function` of each array. A call of a portable function costs as much as thousands of values do."""
    results = function(np.concatenate([np.empty(0), *arrays]))
    bounds = accumulate((array.size for array in arrays), initial=0)
    return [results[start:stop] for start, stop in pairwise(bounds)]


class _MeasuredDay(NamedTuple):
    variance: float
    bipower: float
    range: float
    moves: Floats
    """The absolute log returns on the unshifted grid."""


def _measure_day(day: Ticks, logs: Floats, sampling: IntradaySampling) -> _MeasuredDay:
    times = [_times(day.seconds, sampling, shift) for shift in range(sampling.grids)]
    # The last price at or before each time.
    grids = [np.searchsorted(day.seconds, grid_times + _SAME_MOMENT) - 1 for grid_times in times]
    grids = grids if sampling.seconds else [np.arange(day.seconds.size)]
    if np.count_nonzero(np.diff(grids[0])) < _FEWEST_RETURNS:
        return _MeasuredDay(math.nan, math.nan, math.nan, np.empty(0))
    if sampling.price == "vwap":
        sampled = _in_one_call(portable.log, [_weighted_averages(day, grid) for grid in grids])
    elif sampling.price == "linear":
        sampled = [_interpolated(day, logs[0], *pair) for pair in zip(times, grids, strict=True)]
    else:
        sampled = [logs[0][grid] for grid in grids]
    moves = [np.abs(np.diff(log_prices)) for log_prices in sampled]
    variances, bipowers = zip(*(variations(grid_moves, sampling.step) for grid_moves in moves), strict=True)
    variance = math.fsum(variances) / sampling.grids
    bipower = math.fsum(bipowers) / sampling.grids
    return _MeasuredDay(variance, bipower, realized_range(logs, grids[0]), moves[0])


def _times(seconds: Floats, sampling: IntradaySampling, shift: int) -> Floats:
    """The unshifted ones run from the first price to the last."""
    if not sampling.seconds:
        return seconds
    steps = np.arange((seconds[-1] - seconds[0]) // sampling.seconds + 2) + shift / sampling.grids
    points = seconds[0] + sampling.seconds * steps
    reach = seconds[-1] + (_SAME_MOMENT if shift else sampling.seconds - _SAME_MOMENT)
    return np.asarray(points[points < reach])


def _interpolated(day: Ticks, logs: Floats, times: Floats, grid: Ints) -> Floats:
    """The log price at each time, on the line between the prices around it."""
    following = np.minimum(grid + 1, logs.size - 1)
    span = day.seconds[following] - day.seconds[grid]
    share = np.divide(times - day.seconds[grid], span, out=np.zeros(times.size), where=span > 0)
    return np.asarray(logs[grid] + share * (logs[following] - logs[grid]))


def _weighted_averages(day: Ticks, grid: Ints) -> Floats:
    """Each interval's average price, weighted by volume."""
    interval = np.searchsorted(grid, np.arange(day.prices.size))
    values = np.bincount(interval, day.prices * day.volumes, grid.size + 1)[:-1]
    volumes = np.bincount(interval, day.volumes, grid.size + 1)[:-1]
    averages = np.divide(values, volumes, out=day.prices[grid], where=volumes > 0)
    # An interval without volume keeps the average before it.
    return np.asarray(averages[np.maximum.accumulate(np.arange(grid.size) * (volumes > 0))])
