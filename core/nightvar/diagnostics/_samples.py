"""The values that a diagnostic reads, and the checks of its options."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar._base.arrays import Floats
from nightvar._base.checks import as_list, chosen
from nightvar._base.errors import InputError
from nightvar.data._inputs.portfolios import portfolio_histories
from nightvar.data._inputs.series import histories

Returns = pd.DataFrame | pd.Series


TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "returns": lambda values: values,
    "squares": lambda values: scaled(values) ** 2,
    "absolute": np.abs,
    "levels": lambda values: np.cumsum(np.append(0.0, values)),
}


def scaled(values: Floats) -> Floats:
    """Divided by the largest absolute value, so that no power of them overflows."""
    return np.asarray(values / (np.abs(values).max(initial=0.0) or 1.0))


def each_scaled(columns: Floats) -> Floats:
    return np.column_stack([scaled(column) for column in columns.T])


def shares(name: str, given: float | Iterable[float]) -> list[float]:
    asked = as_list(given)
    for share in asked or [None]:
        if not (isinstance(share, numbers.Real) and 0 < float(share) <= 0.5):
            raise InputError(f"`{name}` must be a share of the days, above 0 and at most 0.5, not {share!r}.")
    return [float(share) for share in asked]


def transformed(returns: Returns, of: str | Iterable[str]) -> Iterator[tuple[str, str, Floats]]:
    """Each series' name, and each transform with its values."""
    kinds = chosen("of", of, TRANSFORMS)
    return (
        (series.name, kind, TRANSFORMS[kind](series.returns))
        for series in histories(returns)
        for kind in kinds
    )


def stacked(parts: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """One table of several, each given by its columns. Without any, it still has its headings."""
    tables = [table for table in (pd.DataFrame(dict(part)) for part in parts) if len(table)]
    return (pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()).reindex(columns=list(columns))


@dataclass(frozen=True, eq=False)
class AlignedSeries:
    """Series on the dates that they share, each with its whole return between those dates."""

    names: list[str]
    dates: NDArray[Any]
    returns: Floats

    @property
    def label(self) -> str:
        return ", ".join(self.names)

    @property
    def levels(self) -> Floats:
        return np.cumsum(np.vstack([np.zeros(len(self.names)), self.returns]), axis=0)


def names_of(returns: pd.DataFrame) -> list[str]:
    if not isinstance(returns, pd.DataFrame) or returns.shape[1] < 2:
        raise InputError("This needs a DataFrame with at least two series.")
    return [series.name for series in histories(returns)]


def together(returns: pd.DataFrame) -> AlignedSeries:
    names = names_of(returns)
    if not returns.notna().all(axis="columns").any():
        return AlignedSeries(names, np.empty(0, np.int64), np.empty((0, len(names))))
    history = next(portfolio_histories(returns, dict.fromkeys(names, 1.0)))
    assert history.members
    order = [history.members.names.index(name) for name in names]
    return AlignedSeries(names, history.dates, np.ascontiguousarray(history.members.returns[:, order]))


def pairs(returns: pd.DataFrame) -> Iterator[AlignedSeries]:
    size = len(names_of(returns))
    return (together(returns.iloc[:, [i, j]]) for i in range(size) for j in range(i + 1, size))
