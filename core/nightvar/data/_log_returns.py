"""A mark on the returns that were taken as logarithms of prices.

pandas copies `attrs` through arithmetic such as `np.expm1`, so the mark holds some of the rows, and counts
only while they are unchanged.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_KEY = "nightvar.log_returns"
_ROWS = 64


class _Mark(str):
    """A string, since pandas deep-copies and compares `attrs`, and writes them to Parquet as JSON."""

    rows: pd.DataFrame

    def __deepcopy__(self, memo: object) -> "_Mark":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # A user's pickle must not name a private class.
        return str, (str(self),)


def mark_log_returns(returns: pd.DataFrame) -> None:
    mark = _Mark("yes")
    mark.rows = returns.iloc[:: -max(len(returns) // _ROWS, 1)].copy()
    returns.attrs[_KEY] = mark


def are_log_returns(returns: "pd.DataFrame | pd.Series[float]", names: Sequence[str]) -> bool:
    """Whether those columns are known to be."""
    rows = getattr(returns.attrs.get(_KEY), "rows", None)
    if rows is None or not set(names) <= set(rows.columns) & set(pd.DataFrame(returns).columns):
        return False
    marked = rows[list(names)].to_numpy()
    present = returns[list(names)].reindex(rows.index).to_numpy(np.float64, na_value=np.nan)
    # A return of 0 is the same in every unit.
    moved = (np.abs(marked) > 0) & ~np.isnan(present)
    return bool(moved.any() and (marked == present)[moved].all())
