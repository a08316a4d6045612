"""Forecast series for the tests of this folder."""

from dataclasses import replace

import numpy as np
from scipy import stats

from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._verdicts import run_backtests


def student_forecasts(n=500, level=0.975, seed=0, df=6.0, scale=1.0, **changes):
    """Student returns with a wandering volatility, and forecasts that are right if `scale` is 1."""
    rng = np.random.default_rng(seed)
    volatility = np.exp(0.4 * np.sin(np.arange(n) / 20) + 0.1 * rng.standard_normal(n))
    df = np.broadcast_to(df, n).astype(float)
    unit = np.sqrt((df - 2) / df)
    realized = volatility * unit * rng.standard_t(df)
    spread, quantile = scale * volatility * unit, stats.t.ppf(level, df)
    forecasts = ForecastSeries(
        series="s",
        model="m",
        window=None,
        level=level,
        horizon=1,
        side="long",
        dates=np.datetime64("2001-01-01") + np.arange(n),
        realized=realized,
        var=spread * quantile,
        es=spread * stats.t.pdf(quantile, df) * (df + quantile**2) / (df - 1) / (1 - level),
        mean=np.zeros(n),
        volatility=scale * volatility,
        pit=stats.t.cdf(realized / spread, df),
        law="t",
        shape=df,
    )
    return replace(forecasts, **changes)


def forecasts_with_hits(n, days, level=0.99, **changes):
    """A constant VaR of 1, exceeded on the given days and on no other."""
    realized, nothing = np.zeros(n), np.full(n, np.nan)
    realized[list(days)] = -2.0
    forecasts = ForecastSeries(
        series="s",
        model="m",
        window=None,
        level=level,
        horizon=1,
        side="long",
        dates=np.arange(n),
        realized=realized,
        var=np.ones(n),
        es=nothing,
        mean=nothing,
        volatility=nothing,
        pit=nothing,
    )
    return replace(forecasts, **changes)


def days_of(forecasts, days):
    """The forecast series on a slice of its days."""
    arrays = {name: value[days] for name, value in vars(forecasts).items() if isinstance(value, np.ndarray)}
    return replace(forecasts, **arrays)


def verdict(forecasts, **settings):
    return run_backtests([forecasts], BacktestSettings(**settings))[0]
