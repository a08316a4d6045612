"""Judge forecasts of volatility against squared returns, or against a realized variance."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.checks import count
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hypothesis_tests import Row, attempt, varies
from nightvar._numerics.stats.serial_tests import least_for, mincer_zarnowitz, portmanteau
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._tables import forecast_series_of
from nightvar.data._inputs.series import measure_on

_KEYS = ["series", "model", "window", "horizon"]
_FIGURES = ["mse", "qlike", "intercept", "slope", "r_squared"]
_TESTS = [f"{test}_{suffix}" for test in ("mincer_zarnowitz", "ljung_box") for suffix in ("stat", "p")]
_LARGEST_DISPROPORTION = 50


def volatility_tests(
    forecasts: pd.DataFrame, *, proxy: str | None = None, measures: pd.DataFrame | None = None, lags: int = 10
) -> pd.DataFrame:
    """Test whether the forecast variance is unbiased, and whether it leaves any clustering unexplained.

    Parameters
    ----------
    forecasts
        A table as for `nightvar.backtest`, with the column `volatility`. The models of a series are judged
        on the days on which all of them that forecast a volatility have one.
    proxy
        The column of `measures` that stands for the day's true variance, in squared units of the returns.
        For ``"rv"``, a series X takes the column ``X_rv`` if there is one. By default the squared return.
    measures
        Columns by date, as `nightvar.realized_measures` gives them.
    lags
        Of the Ljung-Box test.

    Returns
    -------
    DataFrame
        A row for each series, model, window and horizon, on `n` days. With the proxy y and the forecast
        variance h, `mse` is the mean of (y - h)^2 and `qlike` that of ln h + y / h. `intercept` and `slope`
        regress y on h, both divided by h, and `r_squared` is the two's squared correlation.
        ``mincer_zarnowitz_stat`` and ``_p`` test for 0 and 1, and ``ljung_box_stat`` and ``_p`` test y / h
        for autocorrelation. `reason` says why a cell is empty.

    Examples
    --------
    >>> from nightvar import backtests
    >>> forecasts = nightvar.forecast(returns, ["historical", "riskmetrics"], window=250)
    >>> tests = backtests.volatility_tests(forecasts)
    >>> tests[["model", "qlike", "slope", "ljung_box_p"]].round(2)
             model  qlike  slope  ljung_box_p
    0   historical  -8.94   1.13         0.00
    1  riskmetrics  -9.16   0.98         0.66
    """
    lags = count("lags", lags)
    if (proxy is None) != (measures is None):
        raise InputError("Give both `proxy` and `measures`, which holds that column, or neither.")
    families: dict[tuple[str, int], dict[tuple[str, int | None], ForecastSeries]] = {}
    for case in forecast_series_of(forecasts):
        # Every level and side has the same volatility.
        families.setdefault((case.series, case.horizon), {}).setdefault(
            (case.model, case.window), case.separated()
        )
    if "volatility" not in forecasts:
        raise InputError("The forecasts lack the column 'volatility'.")
    rows = [
        row for family in families.values() for row in _rows(list(family.values()), proxy, measures, lags)
    ]
    table = pd.DataFrame(rows, columns=[*_KEYS, "n", *_FIGURES, *_TESTS, "reason"])
    return table.astype({"window": "Int64"} | dict.fromkeys([*_FIGURES, *_TESTS], "float64"))


def _rows(
    forecast_series: list[ForecastSeries], proxy: str | None, measures: pd.DataFrame | None, lags: int
) -> Iterator[Row]:
    observed = {forecasts: _observed(forecasts, proxy, measures) for forecasts in forecast_series}
    usable = {
        forecasts: np.isfinite(observed[forecasts]) & (forecasts.volatility > 0)
        for forecasts in forecast_series
    }
    for forecasts in forecast_series:
        days = usable[forecasts].copy()
        for other in (case for case in forecast_series if usable[case].any()):
            days &= np.isin(forecasts.dates, other.dates[usable[other]])
        row = {name: getattr(forecasts, name) for name in _KEYS} | {"n": days.sum()}
        if days.any():
            yield row | _figures(observed[forecasts][days], forecasts.volatility[days] ** 2, lags)
        else:
            yield row | {"reason": "the models share no day" if usable[forecasts].any() else "no volatility"}


def _observed(forecasts: ForecastSeries, proxy: str | None, measures: pd.DataFrame | None) -> Floats:
    squares = forecasts.realized**2
    if proxy is None:
        return squares
    if forecasts.horizon > 1:
        raise InputError(
            f"{forecasts.place}: a proxy is for one day, and the horizon is {forecasts.horizon}."
        )
    values = measure_on(measures, proxy, forecasts.series, forecasts.dates)
    known = np.isfinite(values) & np.isfinite(squares)
    total, expected = values[known].sum(), squares[known].sum()
    if (values < 0).any() or max(total, expected) > _LARGEST_DISPROPORTION * min(total, expected) > 0:
        raise InputError(
            f"The proxy '{proxy}' is negative, or out of all proportion to the squared returns of "
            f"'{forecasts.series}'. It must be a variance, in their units."
        )
    return values


def _figures(observed: Floats, variance: Floats, lags: int) -> Row:
    ratios = observed / variance
    row: Row = {"mse": np.mean((observed - variance) ** 2), "qlike": np.mean(np.log(variance) + ratios)}
    tests = (
        attempt("mincer_zarnowitz", "", np.column_stack([observed, variance]), mincer_zarnowitz),
        attempt("ljung_box", "", ratios, partial(portmanteau, "lb", lags, 0), least_for(lags)),
    )
    for test in tests:
        row |= {f"{test['test']}_stat": test["statistic"], f"{test['test']}_p": test["p_value"]}
    if not math.isnan(slope := tests[0]["estimate"]):
        # The weighted regression's own equation for its intercept.
        row |= {"slope": slope, "intercept": np.average(observed - slope * variance, weights=variance**-2.0)}
    if varies(observed) and varies(variance):
        row["r_squared"] = np.corrcoef(observed, variance)[0, 1] ** 2
    return row | {
        "reason": "; ".join(f"{test['test']}: {test['reason']}" for test in tests if test["reason"])
    }
