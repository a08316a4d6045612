"""The values that a diagnostic reads, and the checks of its options."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar._arrays import Floats
from nightvar._errors import InputError, suggest
from nightvar.models._levels import as_list
from nightvar.rolling._history import histories
from nightvar.rolling._portfolios import portfolio_histories

Returns = pd.DataFrame | pd.Series

LEAST = 20
"""The fewest values on which a test is run."""

TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "returns": lambda values: values,
    "squares": lambda values: scaled(values) ** 2,
    "absolute": np.abs,
    "levels": lambda values: np.cumsum(np.append(0.0, values)),
}

_ROUNDING = 1e-10


def varies(values: Floats) -> bool:
    """By more than rounding, which is all that moves a price that grows at a fixed rate."""
    return bool(values.size and np.ptp(values) > _ROUNDING * np.abs(values).max())


def scaled(values: Floats) -> Floats:
    """Into [-1, 1], so that no power overflows."""
    return np.asarray(values / (np.abs(values).max(initial=0.0) or 1.0))


def each_scaled(columns: Floats) -> Floats:
    return np.column_stack([scaled(column) for column in columns.T])


def obstacle(values: Floats, least: int = LEAST) -> str:
    """Why no test can be run on these values, or on these columns of them."""
    if len(values) < least:
        return f"it needs {least} values, and has {len(values)}"
    return "" if all(map(varies, np.atleast_2d(values.T))) else "the values do not vary"


def chosen(name: str, given: str | Iterable[str], choices: Iterable[str]) -> list[str]:
    asked, known = list(dict.fromkeys(map(str, as_list(given)))), list(choices)
    for each in asked or [""]:
        if each not in known:
            raise InputError(f"`{name}` cannot be '{each}'. {suggest(each, known)}")
    return asked


def counts(name: str, given: int | Iterable[int], least: int = 1) -> list[int]:
    asked = as_list(given)
    for each in asked or [None]:
        if isinstance(each, bool) or not (isinstance(each, numbers.Integral) and least <= int(each) <= 10**6):
            raise InputError(f"`{name}` must be a whole number from {least} to 1,000,000, not {each!r}.")
    return [int(each) for each in asked]


def count(name: str, given: int, least: int = 1) -> int:
    return counts(name, [given], least)[0]


def shares(name: str, given: float | Iterable[float]) -> list[float]:
    asked = as_list(given)
    for each in asked or [None]:
        if not (isinstance(each, numbers.Real) and 0 < float(each) <= 0.5):
            raise InputError(f"`{name}` must be a share of the days, above 0 and at most 0.5, not {each!r}.")
    return [float(each) for each in asked]


def transformed(returns: Returns, of: str | Iterable[str]) -> Iterator[tuple[str, str, Floats]]:
    """Each series' name, and each transform with its values."""
    kinds = chosen("of", of, TRANSFORMS)
    return (
        (each.name, kind, TRANSFORMS[kind](each.returns)) for each in histories(returns) for kind in kinds
    )


def stacked(parts: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """One table of several, each given by its columns. Without any, it still has its headings."""
    tables = [table for table in (pd.DataFrame(dict(each)) for each in parts) if len(table)]
    return (pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()).reindex(columns=list(columns))


@dataclass(frozen=True, eq=False)
class Together:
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
    return [each.name for each in histories(returns)]


def together(returns: pd.DataFrame) -> Together:
    names = names_of(returns)
    if not returns.notna().all(axis="columns").any():
        return Together(names, np.empty(0, np.int64), np.empty((0, len(names))))
    history = next(portfolio_histories(returns, dict.fromkeys(names, 1.0)))
    assert history.members
    order = [history.members.names.index(name) for name in names]
    return Together(names, history.dates, np.ascontiguousarray(history.members.returns[:, order]))


def pairs(returns: pd.DataFrame) -> Iterator[Together]:
    size = len(names_of(returns))
    return (together(returns.iloc[:, [i, j]]) for i in range(size) for j in range(i + 1, size))
