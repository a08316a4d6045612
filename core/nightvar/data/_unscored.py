"""The days whose price is filled: they are fitted, but no outcome ends on one.

They travel in `attrs` as strings, because pandas deep-copies `attrs` on every column access and
writes them to Parquet as JSON.
"""

import json
import zlib
from base64 import b64decode, b64encode
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from nightvar._base.arrays import Days

_FILLED = "nightvar.unscored"
_ESTIMATED = "nightvar.estimated"


def mark_unscored(returns: pd.DataFrame, filled: Mapping[str, Days], estimated: Mapping[str, Days]) -> None:
    """Record in `returns.attrs` the filled days of each series, and those of them that were not carried."""
    for key, days in ((_FILLED, filled), (_ESTIMATED, estimated)):
        if packed := {name: _pack(dates) for name, dates in days.items() if len(dates)}:
            returns.attrs[key] = json.dumps(packed)


def unscored_days(returns: pd.DataFrame | pd.Series) -> dict[str, Days]:
    """Per series name, the dates of `returns` whose price is filled. Series with none are left out."""
    return _marked(returns, _FILLED)


def estimated_days(returns: pd.DataFrame | pd.Series) -> dict[str, Days]:
    """Those of the `unscored_days` whose price is the Kalman filter's or the smoother's."""
    return _marked(returns, _ESTIMATED)


def _marked(returns: pd.DataFrame | pd.Series, key: str) -> dict[str, Days]:
    if key not in returns.attrs:
        return {}
    packed = _parse(returns.attrs[key])
    names = [returns.name] if isinstance(returns, pd.Series) else returns.columns
    days = {name: _unpack(packed[name]) for name in map(str, names) if name in packed}
    if isinstance(returns.index, pd.DatetimeIndex):
        present = returns.index.tz_localize(None).to_numpy().astype("datetime64[D]").view(np.int64)
        days = {name: dates[np.isin(dates.view(np.int64), present)] for name, dates in days.items()}
    return {name: dates for name, dates in days.items() if len(dates)}


@lru_cache(maxsize=2)
def _parse(text: str) -> dict[str, str]:
    """Cached, since a caller that asks column by column would otherwise take quadratic time."""
    return dict(json.loads(text))


def _pack(dates: Days) -> str:
    steps = np.diff(dates.astype("datetime64[D]").view(np.int64), prepend=0)
    return b64encode(zlib.compress(steps.astype("<i4").tobytes())).decode()


def _unpack(text: str) -> Days:
    steps = np.frombuffer(zlib.decompress(b64decode(text)), "<i4")
    return np.cumsum(steps, dtype=np.int64).view("datetime64[D]")
