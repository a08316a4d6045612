"""Warn a caller who passes prices where returns belong."""

import sys
import warnings
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.phrases import listed
from nightvar.data._returns.kind import plainly_levels

# Their calls pass on what a public function or the reader has already looked at.
_OWN_PACKAGES = ("nightvar", "nightvar_platform")


def warn_of_levels(returns: object, used: Collection[str] | None = None) -> None:
    """Every public function that takes returns calls this itself. `used` names the columns that it reads.

    Input that is no table of numbers is left for the function to refuse.
    """
    if sys._getframe(2).f_globals.get("__name__", "").partition(".")[0] in _OWN_PACKAGES:
        return
    looks = {name: look for name, values in _columns(returns, used) if (look := plainly_levels(values))}
    if not looks:
        return
    subject = "The values" if list(looks) == [None] else f"The values of {listed(list(map(str, looks)), 3)}"
    warnings.warn(
        f"{subject} look like {next(iter(looks.values()))}, and are taken as returns, so the results mean "
        "nothing. Turn prices into returns first, with `nightvar.read_returns(prices, kind='prices')`.",
        stacklevel=3,
    )


def _columns(returns: object, used: Collection[str] | None) -> Iterator[tuple[str | None, Floats]]:
    if isinstance(returns, list | tuple) or (isinstance(returns, np.ndarray) and returns.ndim == 1):
        returns = pd.Series(returns)
    if not isinstance(returns, pd.Series | pd.DataFrame):
        return
    columns = [(returns.name, returns)] if isinstance(returns, pd.Series) else returns.items()
    for name, column in columns:
        if (used is None or str(name) in used) and pd.api.types.is_any_real_numeric_dtype(column):
            yield None if name is None else str(name), column.to_numpy(np.float64, na_value=np.nan)
