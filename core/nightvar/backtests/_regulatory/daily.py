"""Day-by-day tables for the supervisor: the exceptions and the traffic light."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from nightvar._base.arrays import Floats
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._columns import KEYS
from nightvar.backtests._regulatory.rules import is_exception, traffic_light
from nightvar.backtests._regulatory.zones import ZONES
from nightvar.backtests._tables import forecast_series_of
from nightvar.backtests._var.coverage import kupiec_ratio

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


def exceptions(forecasts: pd.DataFrame) -> pd.DataFrame:
    """List every regulatory exception: a loss above VaR, or a day without one of the two.

    Parameters
    ----------
    forecasts
        A table as for `nightvar.backtest`.

    Returns
    -------
    DataFrame
        ``series model window level horizon side date realized var es``, and the `cause`: ``loss``,
        ``missing var`` or ``missing pnl``. `excess` is the loss minus VaR, and `ratio` the loss over VaR.
        `wait` counts the scored days since the previous hit, and `wait_stat` and `wait_p` are Kupiec's test
        of it. Where periods overlap, it counts those of the hit's own phase.
        `pnl` is ``actual`` or ``hypothetical`` where there are both.

    Examples
    --------
    >>> from nightvar import backtests
    >>> forecasts = nightvar.forecast(returns, "historical", window=250, levels=0.99)
    >>> listed = backtests.exceptions(forecasts)
    >>> listed[["date", "cause", "ratio", "wait"]].tail(2).round({"ratio": 2})
             date cause  ratio  wait
    14 2008-10-31  loss   1.07     7
    15 2008-12-19  loss   2.20    35
    """
    return exceptions_of(forecast_series_of(forecasts))


def exceptions_of(forecast_series: Iterable[ForecastSeries]) -> pd.DataFrame:
    parts = []
    for forecasts in forecast_series:
        if forecasts.actual is None:
            parts.append(_listed(forecasts, forecasts.realized, None))
        else:
            parts.append(_listed(forecasts, forecasts.actual, "actual"))
            parts.append(_listed(forecasts, forecasts.realized, "hypothetical"))
    return _stack(parts, _EXCEPTION).astype({"pnl": "str", "cause": "str", "wait": "Int64"})


def _listed(forecasts: ForecastSeries, pnl: Floats, kind: str | None) -> pd.DataFrame:
    days = is_exception(forecasts, pnl)
    scored = np.isfinite(pnl) & np.isfinite(forecasts.var)
    loss, var, hit = forecasts.loss_of(pnl)[days], forecasts.var[days], scored[days]
    waits = np.full(pnl.size, np.nan)
    for phase in forecasts.phases:
        counted = phase[scored[phase]]
        hits = np.flatnonzero(days[counted])
        waits[counted[hits]] = np.diff(hits, prepend=-1)
    wait = waits[days]
    stat = kupiec_ratio(1.0, wait, forecasts.tail)
    return _labelled(
        forecasts,
        date=forecasts.dates[days],
        pnl=kind,
        cause=np.where(hit, "loss", np.where(np.isfinite(var), "missing pnl", "missing var")),
        realized=pnl[days],
        var=var,
        es=forecasts.es[days],
        excess=loss - var,
        ratio=loss / np.where(var > 0, var, np.nan),
        wait=wait,
        wait_stat=stat,
        wait_p=chdtrc(1, stat),
    )


def zone_history(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Give the traffic light at the close of every day, over the 250 days up to it or as many as there are.

    Parameters
    ----------
    forecasts
        A table as for `nightvar.backtest`. Where periods overlap, the zones allow for that.

    Returns
    -------
    DataFrame
        ``series model window level horizon side date``, the number of `exceptions` in the last `days`, the
        `probability` of at most that many, and the `zone`. `basel_multiplier`, `frtb_multiplier` and
        `capital` exist only for 250 one-day forecasts at level 0.99.

    Examples
    --------
    >>> from nightvar import backtests
    >>> forecasts = nightvar.forecast(returns, "historical", window=250, levels=0.99)
    >>> zones = backtests.zone_history(forecasts).set_index("date")
    >>> zones.loc[["2008-12-31", "2009-12-31"], ["exceptions", "zone", "basel_multiplier"]]
                exceptions   zone  basel_multiplier
    date
    2008-12-31          11    red               4.0
    2009-12-31           0  green               3.0
    """
    return zones_of(forecast_series_of(forecasts))


def zones_of(forecast_series: Iterable[ForecastSeries]) -> pd.DataFrame:
    parts = []
    for forecasts in forecast_series:
        light = traffic_light(forecasts)
        zone = pd.Categorical.from_codes(light["zone"], categories=pd.Index(ZONES), ordered=True)
        parts.append(_labelled(forecasts, date=forecasts.dates, **{**light, "zone": zone}))
    return _stack(parts, _HISTORY)


def _labelled(forecasts: ForecastSeries, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({name: getattr(forecasts, name) for name in KEYS} | columns)


def _stack(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=KEYS + columns)
    return table[KEYS + columns].astype({"window": "Int64"})
