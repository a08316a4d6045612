"""A portfolio as one more series, on the dates that its members share."""

import hashlib
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import reduce
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar._base.arrays import Bools, Floats
from nightvar._base.errors import InputError, suggest
from nightvar.data._gaps import day_steps, longest_step, stated_max_gap
from nightvar.data._inputs.filled import FilledDays, up_to_last_known
from nightvar.data._inputs.members import Members
from nightvar.data._inputs.series import History, dates_of, format_date, histories, measures_on, within

Aggregation = Literal["linear", "exact"]
Holdings = Mapping[str, float] | pd.Series | pd.DataFrame
"""A weight for each member, or a table of them by date."""
Weights = Holdings | Mapping[str, Holdings]

DEFAULT_NAME = "portfolio"

# Log returns that exceed this on one day in a hundred are probably in percent.
_LARGEST_FRACTION = 0.5


def named_portfolios(weights: Weights) -> dict[str, Holdings]:
    if isinstance(weights, pd.Series | pd.DataFrame):
        return {DEFAULT_NAME: weights}
    if not isinstance(weights, Mapping) or not weights:
        raise InputError(
            f"`weights` maps members to numbers, as in {{'A': 0.6, 'B': 0.4}}, and is not {weights!r}."
        )
    if all(isinstance(value, Mapping | pd.Series | pd.DataFrame) for value in weights.values()):
        return {str(name): value for name, value in weights.items() if not isinstance(value, float)}
    return {DEFAULT_NAME: dict[str, Any](weights)}


def member_names(holdings: Holdings) -> list[str]:
    return sorted(map(str, holdings.keys()))


def check_without_weights(aggregation: Aggregation, as_earned: bool) -> None:
    if aggregation != "linear":
        raise InputError("An aggregation is that of a portfolio. Give its weights.")
    if as_earned:
        raise InputError("`as_earned` is about a portfolio's past. Give its weights.")


def held_names(weights: Weights | None) -> set[str] | None:
    """The members of all the portfolios, or None without any."""
    if weights is None:
        return None
    return {name for holdings in named_portfolios(weights).values() for name in member_names(holdings)}


def families(series: Iterable[History]) -> Iterator[list[History]]:
    """Each series alone, and portfolios with the same members together."""
    by_members: dict[tuple[tuple[str, ...], bytes], list[History]] = {}
    for history in series:
        if history.members:
            # The same names need not mean the same data: those of a simulation recur in every replication.
            data = hashlib.sha256(history.dates.tobytes() + history.members.returns.tobytes()).digest()
            by_members.setdefault((history.members.names, data), []).append(history)
        else:
            yield [history]
    yield from by_members.values()


def portfolio_histories(
    returns: "pd.DataFrame | pd.Series[float]",
    weights: Weights,
    aggregation: Aggregation = "linear",
    start: str | date | None = None,
    end: str | date | None = None,
    measures: pd.DataFrame | None = None,
    wanted: Sequence[str] = (),
    wanted_by_members: Sequence[str] = (),
    *,
    as_earned: bool = False,
) -> Iterator[History]:
    if aggregation not in get_args(Aggregation):
        raise InputError(
            f"There is no aggregation '{aggregation}'. {suggest(str(aggregation), get_args(Aggregation))}"
        )
    if not isinstance(returns, pd.DataFrame):
        raise InputError("A portfolio needs a DataFrame with a column of returns for each member.")
    portfolios, columns = named_portfolios(weights), [str(name) for name in returns.columns]
    for name, holdings in portfolios.items():
        _check_members(name, member_names(holdings), columns)
    used = {member for holdings in portfolios.values() for member in member_names(holdings)}
    series = {
        history.name: history for history in histories(returns.loc[:, [name in used for name in columns]])
    }
    aligned: dict[tuple[str, ...], tuple[NDArray[Any], Bools, Members, FilledDays | None]] = {}
    for name, holdings in portfolios.items():
        names = tuple(member_names(holdings))
        if names not in aligned:
            dates, values, scored = _align([series[member] for member in names], stated_max_gap(returns))
            estimated = _estimated([series[member] for member in names], dates)
            kept = np.flatnonzero(within(dates, start, end))
            kept = kept[up_to_last_known(estimated[kept])]
            dates, values = dates[kept], values[kept]
            member_measures = tuple(
                measures_on(measures, wanted_by_members, member, dates) for member in names
            )
            # The returns stand in for the weights, which each portfolio then sets.
            members = Members(names, values, values, aggregation == "exact", member_measures, as_earned)
            aligned[names] = (
                dates,
                scored[kept],
                members,
                FilledDays.of(~scored[kept], estimated[kept], values),
            )
        dates, scored, members, filling = aligned[names]
        held, known = _weights_by_day(name, holdings, names, dates)
        members = replace(members, weights=held)
        # A day's return is earned by the weights of the day before.
        total = members.portfolio_returns(members.returns, np.vstack([held[:1], held[:-1]]))
        _check_exact(name, members, total, dates)
        origins = np.arange(dates.size) - 1
        if filling:
            origins[filling.real] = filling.origins
        scored = scored & known[np.maximum(origins, 0)]
        yield History(
            name, dates, total, scored, measures_on(measures, wanted, name, dates), members, filling
        )


def _estimated(series: list[History], dates: NDArray[Any]) -> Bools:
    """The shared dates on which the price of some member is an estimate."""
    estimated = np.zeros(dates.size, bool)
    for member in series:
        if member.filling:
            estimated |= member.filling.moved[np.searchsorted(member.dates, dates)]
    return estimated


def _check_members(portfolio: str, names: list[str], columns: list[str]) -> None:
    if not names or len(set(names)) < len(names):
        raise InputError(f"Portfolio '{portfolio}' must name at least one member, and each only once.")
    for name in names:
        if name not in columns:
            raise InputError(
                f"Portfolio '{portfolio}' holds '{name}', which the data lacks. {suggest(name, columns)}"
            )


def _align(series: list[History], max_gap: int | None) -> tuple[NDArray[Any], Floats, Bools]:
    """The shared dates, each member's whole return since the one before, and whether all are scored."""
    shared = reduce(np.intersect1d, (member.dates for member in series))
    if not shared.size:
        names = ", ".join(member.name for member in series[:10])
        raise InputError(f"The members {names} have no date on which all have a return.")
    # On the first date, and after a long gap, a return does not begin on the shared date before it.
    starts = np.append(True, np.zeros(shared.size - 1, bool))
    if shared.dtype.kind == "M" and shared.size > 1:
        steps = day_steps(shared.astype("datetime64[D]"))
        starts[1:] = steps > longest_step(steps, max_gap)
    values, scored, begun = [], np.ones(shared.size, bool), []
    for member in series:
        last = np.searchsorted(member.dates, shared)
        whole = np.add.reduceat(member.returns[: last[-1] + 1], np.append(last[0], last[:-1] + 1))
        values.append(np.where(starts, member.returns[last], whole))
        scored &= member.scored[last]
        # A member that has no earlier return, or none inside the gap, cannot tell where its return begins.
        previous = member.dates[last - 1]
        away = last == 0
        away[1:] |= previous[1:] <= shared[:-1]
        begun.append(np.where(away, np.nan, previous.astype(np.int64)))
    # Such a date is kept only if all the members that can tell agree on where the return begins.
    agree = ~(np.fmax.reduce(begun) > np.fmin.reduce(begun))
    kept = ~starts | agree
    return shared[kept], np.column_stack(values)[kept], scored[kept]


def _weights_by_day(
    portfolio: str, holdings: Holdings, names: Sequence[str], dates: NDArray[Any]
) -> tuple[Floats, Bools]:
    """The latest weights at each date, and whether anything is held. Earlier days take the first weights."""
    if not isinstance(holdings, pd.DataFrame):
        given = {str(name): weight for name, weight in holdings.items()}
        for name, weight in given.items():
            if isinstance(weight, bool) or not (isinstance(weight, numbers.Real) and math.isfinite(weight)):
                raise InputError(
                    f"In portfolio '{portfolio}', the weight of '{name}' must be a number, not {weight!r}."
                )
        if not any(given.values()):
            raise InputError(f"All the weights of portfolio '{portfolio}' are zero.")
        row = [float(given[name]) for name in names]
        return np.broadcast_to(row, (dates.size, len(names))), np.ones(dates.size, bool)
    when = dates_of(holdings.index, f"weights of portfolio '{portfolio}'")
    if not when.size or when.dtype != dates.dtype:
        raise InputError(
            f"The weights of portfolio '{portfolio}' need rows that are indexed as the returns are."
        )
    table = (
        holdings.rename(columns=str)[list(names)].apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
    )
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(
            f"Portfolio '{portfolio}' has no number for '{names[column]}' at {format_date(when[row])}. "
            "Give 0 for a member that is not held."
        )
    order = np.argsort(when)
    latest = np.searchsorted(when[order], dates, side="right") - 1
    return table[order[np.maximum(latest, 0)]], (latest >= 0) & table[order[latest]].any(axis=1)


def _check_exact(portfolio: str, members: Members, total: Floats, dates: NDArray[Any]) -> None:
    if not members.exact or not total.size:
        return
    for name, size in zip(members.names, np.quantile(np.abs(members.returns), 0.99, axis=0), strict=True):
        if size > _LARGEST_FRACTION:
            raise InputError(
                f"Exact aggregation needs log returns as fractions. Those of '{name}' often reach {size:.2g}."
            )
    if not np.isfinite(total).all():
        raise InputError(
            f"Portfolio '{portfolio}' loses all its value at {format_date(dates[~np.isfinite(total)][0])}, "
            "so it has no log return. Use linear aggregation."
        )
