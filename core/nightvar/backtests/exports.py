"""Day-by-day tables for the supervisor: the exceptions and the traffic light."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from nightvar.arrays import Floats
from nightvar.backtests.coverage import kupiec_ratio
from nightvar.backtests.regulation import ZONES, is_exception, traffic_light
from nightvar.backtests.track import Track

_KEYS = ["series", "model", "window", "level", "horizon", "side"]
_EXCEPTION = [
    "date",
    "pnl",
    "cause",
    "realized",
    "var",
    "es",
    "excess",
    "ratio",
    "wait",
    "wait_stat",
    "wait_p",
]
_HISTORY = [
    "date",
    "days",
    "exceptions",
    "probability",
    "zone",
    "basel_multiplier",
    "frtb_multiplier",
    "capital",
]


def exceptions(tracks: Iterable[Track]) -> pd.DataFrame:
    """Every regulatory exception, with its date and size.

    `cause` is `loss`, `missing var` or `missing pnl`. `excess` is the loss minus VaR and `ratio` the loss
    over VaR. `wait` counts the scored days since the previous hit, and `wait_p` is Kupiec's test of it.
    `pnl` is `actual` or `hypothetical` where a track has both.
    """
    parts = []
    for track in tracks:
        if track.actual is None:
            parts.append(_exceptions_of(track, track.realized, None))
        else:
            parts.append(_exceptions_of(track, track.actual, "actual"))
            parts.append(_exceptions_of(track, track.realized, "hypothetical"))
    return _stack(parts, _EXCEPTION).astype({"pnl": "str", "cause": "str", "wait": "Int64"})


def _exceptions_of(track: Track, pnl: Floats, kind: str | None) -> pd.DataFrame:
    days = is_exception(track, pnl)
    scored = np.isfinite(pnl) & np.isfinite(track.var)
    loss, var, hit = track.loss_of(pnl)[days], track.var[days], scored[days]
    wait = np.full(loss.size, np.nan)
    wait[hit] = np.diff(np.cumsum(scored)[days][hit], prepend=0)
    stat = kupiec_ratio(1.0, wait, track.tail)
    return _labelled(
        track,
        date=track.dates[days],
        pnl=kind,
        cause=np.where(hit, "loss", np.where(np.isfinite(var), "missing pnl", "missing var")),
        realized=pnl[days],
        var=var,
        es=track.es[days],
        excess=loss - var,
        ratio=loss / np.where(var > 0, var, np.nan),
        wait=wait,
        wait_stat=stat,
        wait_p=chdtrc(1, stat),
    )


def zone_history(tracks: Iterable[Track]) -> pd.DataFrame:
    """The traffic light at the close of every day, over the 250 days up to it or as many as there are.

    The multipliers and the capital exist only for 250 one-day forecasts at level 0.99. At a longer horizon
    each period counts as a day.
    """
    parts = []
    for track in tracks:
        light = traffic_light(track)
        zone = pd.Categorical.from_codes(light["zone"], categories=pd.Index(ZONES), ordered=True)
        parts.append(_labelled(track, date=track.dates, **{**light, "zone": zone}))
    return _stack(parts, _HISTORY)


def _labelled(track: Track, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({name: getattr(track, name) for name in _KEYS} | columns)


def _stack(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_KEYS + columns)
    return table[_KEYS + columns].astype({"window": "Int64"})
