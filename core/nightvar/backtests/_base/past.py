"""Get a series' whole history to `backtest`, although a forecast table starts after the first window."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nightvar._base.errors import InputError, suggest
from nightvar.backtests._base.series import ForecastSeries, Past, day_text
from nightvar.data._inputs.series import histories

_KEY = "nightvar.history"
# Of the mean move. A table that went through a file may have been rounded.
_TOLERANCE = 1e-3


class _Attachment(str):
    """A digest that carries the histories along, within one process.

    pandas deep-copies `attrs` at every step, compares them in `concat`, and writes them to Parquet as JSON.
    A short string does all that at no cost, where the histories themselves would outgrow Parquet's metadata.
    """

    pasts: Mapping[str, Past]

    def __deepcopy__(self, memo: object) -> "_Attachment":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # A user's pickle must not name a private class.
        return str, (str(self),)


def attach_pasts(forecasts: pd.DataFrame, pasts: Mapping[str, Past]) -> None:
    digest = hashlib.blake2b(digest_size=8)
    for name, past in pasts.items():
        digest.update(name.encode() + past.dates.tobytes() + past.returns.tobytes())
    attachment = _Attachment(digest.hexdigest())
    attachment.pasts = pasts
    forecasts.attrs[_KEY] = attachment


def with_pasts(
    forecast_series: list[ForecastSeries],
    forecasts: pd.DataFrame,
    returns: "pd.DataFrame | pd.Series[float] | None",
) -> list[ForecastSeries]:
    """Each with its series' history: from `returns`, or else from the table if that has not been altered."""
    daily: dict[str, list[ForecastSeries]] = {}
    for case in forecast_series:
        if case.horizon == 1:
            daily.setdefault(case.series, []).append(case)
    if returns is None:
        known = getattr(forecasts.attrs.get(_KEY), "pasts", {})
    else:
        known = _given(returns, list(daily))

    pasts = {}
    for name in (name for name in daily if name in known):
        differing = next(filter(None, (_first_difference(case, known[name]) for case in daily[name])), None)
        if differing is None:
            pasts[name] = known[name].until(max(case.dates[-1] for case in daily[name]))
        elif returns is not None:
            raise InputError(f"`returns` and the column 'realized' differ for '{name}' on {differing}.")
    return [
        replace(case, past=pasts[case.series]) if case.series in pasts else case for case in forecast_series
    ]


def _given(returns: "pd.DataFrame | pd.Series[float]", names: list[str]) -> dict[str, Past]:
    pasts = {history.name: Past.of(history) for history in histories(returns)}
    if len(pasts) == len(names) == 1:
        return dict(zip(names, pasts.values(), strict=True))
    for name in names:
        if name not in pasts:
            raise InputError(f"`returns` has no series '{name}'. {suggest(name, pasts)}")
    return pasts


def _first_difference(forecasts: ForecastSeries, past: Past) -> str | None:
    """The first day whose outcome is not the history's."""
    known = np.isfinite(forecasts.realized)
    dates, realized = forecasts.dates[known], forecasts.realized[known]
    if dates.size == 0:
        return None
    if past.dates.size == 0 or past.dates.dtype.kind != dates.dtype.kind:
        return day_text(dates[0])
    rows = np.minimum(np.searchsorted(past.dates, dates), past.dates.size - 1)
    close = np.abs(past.returns[rows] - realized) <= _TOLERANCE * np.abs(realized).mean()
    same = close & (past.dates[rows] == dates)
    return None if same.all() else day_text(dates[same.argmin()])
