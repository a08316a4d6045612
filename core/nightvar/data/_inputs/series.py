"""One series on its own calendar."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar._base.arrays import Bools, Days, Floats, Ints
from nightvar._base.errors import InputError, suggest
from nightvar.data._inputs.exogenous import Exogenous
from nightvar.data._inputs.filled import FilledDays, up_to_last_known
from nightvar.data._inputs.members import Members
from nightvar.data._inputs.protocol import Input, KeyPart, Packed, Scope
from nightvar.data._measure_names import candidate_columns
from nightvar.data._unscored import estimated_days, unscored_days

_UNDATED_YEAR = 250

_KINDS: dict[str, type[Input]] = {"measures": Exogenous, "members": Members}
"""The kinds of input that can go with the returns, by their fields in `History`."""


@dataclass(frozen=True, eq=False)
class History:
    """A series' returns and its other inputs. It slices, hashes and packs the returns, and asks the rest."""

    name: str
    dates: NDArray[Any]
    """Times without a zone, or whole numbers for undated data."""
    returns: Floats
    scored: Bools
    """False on a filled day, whose return is fitted but gets no forecast."""
    measures: Exogenous = field(default_factory=Exogenous)
    members: Members | None = None
    """Of a portfolio."""
    filling: FilledDays | None = None
    """None if no day is filled. So it is in records of the first release, where `scored` alone decides."""

    def _other_inputs(self) -> list[Input]:
        return [other for name in _KINDS if (other := getattr(self, name))]

    def breaks(self, scope: Scope) -> list[int]:
        return sorted({origin for other in self._other_inputs() for origin in other.breaks(scope)})

    def sliced(self, scope: Scope) -> dict[str, Any]:
        arguments = {"returns": self.returns[scope.known], "days": _day_numbers(self.dates[scope.known])}
        for other in self._other_inputs():
            arguments |= other.sliced(scope)
        return arguments

    def key_parts(self, scope: Scope) -> Iterator[KeyPart]:
        yield f"{scope.first - scope.start} {scope.stop - scope.first}"
        yield self.returns[scope.with_outcomes]
        if self.filling and self.filling.filled[scope.first : scope.stop + scope.horizon].any():
            # These outcomes reach over filled days, and so beyond the returns above.
            outcomes = self.outcomes(np.arange(scope.first, scope.stop), scope.horizon)
            yield np.where(np.isnan(outcomes), np.nan, outcomes)
        if scope.simulated:
            # Dates matter only as the keys of random draws.
            yield _day_numbers(self.dates[scope.first : scope.stop])
        for other in self._other_inputs():
            yield from other.key_parts(scope)

    def pack(self) -> Packed:
        """Without the name, so that series with the same data are stored once."""
        dates = self.dates.astype("datetime64[D]")
        packed = Packed({}, {"dates": dates, "returns": self.returns, "scored": self.scored})
        if self.filling:
            packed.arrays.update(self.filling.pack().arrays)
        for other in self._other_inputs():
            header, arrays = other.pack()
            packed.header.update(header)
            packed.arrays.update(arrays)
        return packed

    @classmethod
    def unpack(cls, packed: Packed, name: str = "") -> "History":
        others: dict[str, Any] = {key: kind.unpack(packed) for key, kind in _KINDS.items()}
        others["filling"] = FilledDays.unpack(packed)
        dates = packed.arrays["dates"].astype("datetime64[us]")
        return cls(name, dates, packed.arrays["returns"].copy(), packed.arrays["scored"], **others)

    @property
    def noun(self) -> str:
        """What a message calls it."""
        return "Portfolio" if self.members else "Series"

    def why_unscored(self, window: int, horizon: int) -> str | None:
        """Why no forecast can be backtested, if none can. It follows the name in a sentence."""
        if self.scored_periods(window, horizon).any():
            return None
        if self.returns.size < window + horizon:
            ahead = f" and a horizon of {horizon} need" if horizon > 1 else " needs"
            return f"has {self.returns.size} returns, and a window of {window}{ahead} more"
        if not self.members:
            return f"has no day to backtest: every period after a window of {window} rests on a filled price"
        return (
            f"has no day to backtest: a forecast needs weights that are dated {horizon} or more days "
            f"before its last return, on {format_date(self.dates[-1])}, and prices that are not filled"
        )

    def scored_periods(self, window: int, horizon: int) -> Bools:
        """For each origin whose outcome is known, whether its period starts and ends on scored days."""
        count = max(self.returns.size - window - horizon + 1, 0)
        if not self.filling:
            return self.scored[window : window + count] & self.scored[window + horizon - 1 :][:count]
        real = self.scored[self.filling.real]
        lasts = real[horizon - 1 :]
        origins = self.filling.origins[: lasts.size][real[: lasts.size] & lasts]
        return np.isin(np.arange(window - 1, window - 1 + count), origins)

    def period_ends(self, origins: Ints, horizon: int) -> Ints:
        """The day of the `horizon`-th real price after each origin. Past the last day if there is none."""
        if not self.filling:
            return origins + horizon
        ends = np.append(self.filling.real, np.full(horizon, self.returns.size))
        return ends[self.filling.next_real(origins) + horizon - 1]

    def outcomes(self, origins: Ints, horizon: int) -> Floats:
        """The sum of the `horizon` real moves after each origin. NaN where they are not all known."""
        returns, firsts = self.members.returns if self.members else self.returns, origins + 1
        if self.filling:
            returns, firsts = self._whole_moves, self.filling.next_real(origins)
        padded = np.concatenate([returns, np.full((horizon, *returns.shape[1:]), np.nan)])
        sums = np.asarray(sum(padded[firsts + day] for day in range(horizon)))
        # A portfolio keeps the weights of the origin.
        return self.members.portfolio_returns(sums, self.members.weights[origins]) if self.members else sums

    @cached_property
    def _whole_moves(self) -> Floats:
        assert self.filling
        return self.filling.whole_moves(self.members.returns if self.members else self.returns)

    def unfilled(self) -> "History":
        """The real days alone, each with its whole move. It has no measures, since no model reads it."""
        if not self.filling:
            return self
        real, returns, members = self.filling.real, self._whole_moves, self.members
        if members:
            earned = members.portfolio_returns(returns, members.weights[np.maximum(self.filling.origins, 0)])
            members = replace(members, returns=returns, weights=members.weights[real], measures=())
            returns = earned
        return History(self.name, self.dates[real], returns, self.scored[real], members=members)

    def day_numbers(self) -> Ints:
        return _day_numbers(self.dates)

    def periods(self, months: int) -> Ints:
        """Numbers the calendar's years, or halves of them."""
        if self.dates.dtype.kind == "M":
            return self.dates.astype("datetime64[M]").astype(np.int64) // months
        return self.dates.astype(np.int64) // (_UNDATED_YEAR * months // 12)


def _day_numbers(dates: NDArray[Any]) -> Ints:
    days = dates.astype("datetime64[D]") if dates.dtype.kind == "M" else dates
    return days.astype(np.int64)


def histories(
    returns: "pd.DataFrame | pd.Series[float]",
    start: str | date | None = None,
    end: str | date | None = None,
    measures: pd.DataFrame | None = None,
    wanted: Sequence[str] = (),
) -> Iterator[History]:
    """Each column without its blanks, oldest first, from `start` to `end` inclusive.

    `wanted` names columns of `measures`, where "{series}" stands for each series' own name. A series X
    takes the column X_rv for rv, if there is one.
    """
    if not isinstance(returns, pd.DataFrame | pd.Series):
        raise InputError(f"The returns must be a pandas Series or DataFrame, not {type(returns).__name__}.")
    columns = [(returns.name, returns)] if isinstance(returns, pd.Series) else returns.items()
    unscored, dates, seen = unscored_days(returns), dates_of(returns.index, "returns"), set()
    estimates = estimated_days(returns)
    rows = np.argsort(dates, kind="stable")
    rows = rows[within(dates[rows], start, end)]
    for label, column in columns:
        if (name := "returns" if label is None else str(label)) in seen:
            raise InputError(f"Two series are named '{name}'.")
        seen.add(name)
        values = _numbers(column, f"Series '{name}'")[rows]
        days = dates[rows][~np.isnan(values)]
        values = values[~np.isnan(values)]
        if np.isinf(values).any():
            raise InputError(
                f"Series '{name}' has an infinite return at {format_date(days[np.isinf(values)][0])}."
            )
        filled, estimated = (_among(days, marked.get(name)) for marked in (unscored, estimates))
        known = up_to_last_known(estimated)
        days, values, filled = days[known], values[known], filled[known]
        filling = FilledDays.of(filled, estimated[known], values)
        yield History(name, days, values, ~filled, measures_on(measures, wanted, name, days), None, filling)


def _among(days: NDArray[Any], marked: Days | None) -> Bools:
    return np.zeros(days.size, bool) if marked is None else np.isin(days, marked)


def measures_on(
    measures: pd.DataFrame | None, wanted: Sequence[str], series: str, days: NDArray[Any]
) -> Exogenous:
    return Exogenous({name: measure_on(measures, name, series, days) for name in wanted})


def measure_on(measures: pd.DataFrame | None, written: str, series: str, days: NDArray[Any]) -> Floats:
    *preferred, name = candidate_columns(written, series)
    if not isinstance(measures, pd.DataFrame):
        raise InputError(
            f"A model reads the column '{name}'. Give `measures`: a DataFrame that holds it, by date."
        )
    columns = [str(column) for column in measures.columns]
    name = next((column for column in preferred if column in columns), name)
    if name not in columns:
        raise InputError(
            f"A model reads the column '{name}', which the measures lack for the series '{series}'. "
            f"{suggest(name, columns)}"
        )
    values = _numbers(measures.iloc[:, columns.index(name)], f"Measure '{name}'")
    rows = pd.Index(dates_of(measures.index, "measures")).get_indexer(pd.Index(days))
    # A day that the measures lack has the row -1.
    values = np.append(values, np.nan)[rows]
    # The sign of a computed NaN depends on the processor, and would enter the keys.
    values[np.isnan(values)] = np.nan
    if days.size and np.isnan(values).all():
        raise InputError(f"Measure '{name}' has no value on any date of the series '{series}'.")
    return np.asarray(values)


def _numbers(column: "pd.Series[Any]", place: str) -> Floats:
    if not pd.api.types.is_numeric_dtype(column):
        raise InputError(f"{place} holds {column.dtype} values, not numbers.")
    return column.to_numpy(np.float64, na_value=np.nan)


def format_date(label: Any) -> str:
    return (
        str(np.datetime_as_string(label, unit="auto")) if isinstance(label, np.datetime64) else f"row {label}"
    )


def dates_of(index: "pd.Index[Any]", what: str) -> NDArray[Any]:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    elif index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if index.hasnans:
        raise InputError(f"Row {np.flatnonzero(index.isna())[0] + 1} of the {what} has no date.")
    if isinstance(index, pd.DatetimeIndex):
        dates = (index.tz_localize(None) if index.tz else index).to_numpy("datetime64[us]")
    elif pd.api.types.is_integer_dtype(index):
        dates = index.to_numpy(np.int64)
    else:
        raise InputError(
            f"The {what} must be indexed by dates or whole numbers, not by {index.inferred_type} values. "
            "nightvar.read_returns reads dates from text."
        )
    if not (dates[1:] > dates[:-1]).all() and (repeated := pd.Index(dates).duplicated()).any():
        raise InputError(f"The {what} have more than one row for {format_date(dates[repeated][0])}.")
    return dates


def within(dates: NDArray[Any], start: str | date | None, end: str | date | None) -> Bools:
    if start is None and end is None:
        return np.ones(dates.size, bool)
    if dates.dtype.kind != "M":
        raise InputError("`start` and `end` need returns that are indexed by dates.")
    first, last = _day("start", start or date.min), _day("end", end or date.max)
    if first > last:
        raise InputError(f"`start` ({first}) is after `end` ({last}).")
    days = dates.astype("datetime64[D]")
    return np.asarray((days >= first) & (days <= last))


def _day(name: str, value: str | date) -> np.datetime64:
    try:
        day = value if isinstance(value, date) else date.fromisoformat(value)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must be a date such as 2020-01-31, not {value!r}.") from None
    return np.datetime64(date(day.year, day.month, day.day))
