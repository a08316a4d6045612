"""Between pandas and the tests: a forecast table in, a verdict table out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError
from nightvar.backtests._base.past import with_pasts
from nightvar.backtests._base.periods import implied_origins, open_days_between
from nightvar.backtests._base.series import OPTIONAL_VALUES, VALUES, ForecastSeries, day_text
from nightvar.backtests._columns import KEYS, VERDICT_COLUMNS
from nightvar.backtests._decision import adjust_across_series
from nightvar.backtests._settings import BacktestSettings
from nightvar.data._returns.levels import warn_of_levels

_ESSENTIAL = ("level", "realized", "var")
_KEY_DEFAULTS: dict[str, Any] = {
    "series": "series",
    "model": "model",
    "window": np.nan,
    "horizon": 1,
    "side": "long",
}
_DTYPES: dict[type, Any] = {str: "str", int: "Int64", float: "float64", bool: "boolean"}


def backtest(
    forecasts: pd.DataFrame,
    *,
    seed: int = BacktestSettings.seed,
    significance: float = BacktestSettings.significance,
    simulations: int = BacktestSettings.simulations,
    stress_period: str | None = BacktestSettings.stress_period,
    es_regression: bool = BacktestSettings.es_regression,
    returns: "pd.DataFrame | pd.Series[float] | None" = None,
) -> pd.DataFrame:
    """Test and compare forecasts of VaR and ES.

    Parameters
    ----------
    forecasts
        The result of `nightvar.forecast`, or any table with `level`, `realized` and `var` (a positive loss).
        ``date series model window side es volatility pit law shape skew`` are used where present. With a
        `horizon` above 1, `origin` and `date` tell which periods overlap.
    seed
        Of the random draws. The same forecasts and settings give the same verdicts, bit for bit.
    significance
        A model fails if its `overall_p` is at most this.
    simulations
        The draws behind each Monte Carlo or bootstrap p-value, from 99 to 99,999. More are made where a
        verdict needs them.
    stress_period
        Of the stressed VaR, as ``"2008-01-01:2008-12-31"``. By default the worst 250 days.
    es_regression
        Also run the ES regressions of Bayer and Dimitriadis (2022), which are slow.
    returns
        The series' whole histories, which the stressed VaR searches. A table from `nightvar.forecast` brings
        them along. One that was read from a file lacks the first window.

    Returns
    -------
    DataFrame
        A verdict row for each series, model, window, level, horizon and side. The manual's page on backtests
        defines the columns. `reasons` says why a cell is empty.

    Raises
    ------
    InputError
        If a column is missing or holds what it cannot, or a setting cannot be used.

    Examples
    --------
    >>> forecasts = nightvar.forecast(returns, ["historical", "riskmetrics"], window=250, levels=0.99)
    >>> verdicts = nightvar.backtest(forecasts)
    >>> verdicts[["model", "n", "hits", "expected", "zone", "verdict"]]
             model    n  hits  expected   zone verdict
    0   historical  772    16      7.72  green    fail
    1  riskmetrics  772    18      7.72  green    fail
    """
    warn_of_levels(returns)
    settings = BacktestSettings(
        seed=seed,
        significance=significance,
        simulations=simulations,
        stress_period=stress_period,
        es_regression=es_regression,
    )
    return backtest_all(with_pasts(forecast_series_of(forecasts), forecasts, returns), settings)


def backtest_all(forecast_series: Iterable[ForecastSeries], settings: BacktestSettings) -> pd.DataFrame:
    """The finished verdict table of any number of series."""
    from nightvar.backtests._verdicts import run_backtests  # reading stored verdicts needs no numba

    by_series: dict[str, list[ForecastSeries]] = {}
    for forecasts in forecast_series:
        by_series.setdefault(forecasts.series, []).append(forecasts)
    rows = [row for group in by_series.values() for row in run_backtests(group, settings)]
    in_order = [forecasts for group in by_series.values() for forecasts in group]
    return adjust_across_series(verdict_table(rows), settings, in_order.__getitem__)


def verdict_table(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Rows from `run_backtests`, or from a database, as a table with nullable integer and boolean columns."""
    listed = list(rows)
    return pd.DataFrame(
        {
            name: pd.Series([row[name] for row in listed], dtype=_DTYPES[kind])
            for name, kind in VERDICT_COLUMNS.items()
        }
    )


def forecast_series_of(forecasts: pd.DataFrame) -> list[ForecastSeries]:
    """Split a forecast table, in order of first appearance. Rows without a date are left out."""
    if not isinstance(forecasts, pd.DataFrame):
        raise InputError(f"The forecasts must be a DataFrame, not a {type(forecasts).__name__}.")
    if forecasts.columns.has_duplicates:
        repeated = forecasts.columns[forecasts.columns.duplicated()][0]
        raise InputError(f"The forecasts have two columns named '{repeated}'.")
    if absent := [name for name in _ESSENTIAL if name not in forecasts]:
        raise InputError(
            f"The forecasts lack {' and '.join(map(repr, absent))}. They need 'level' (such as 0.99), "
            f"'realized' and 'var', and have: {', '.join(map(str, forecasts.columns))}."
        )
    if "date" not in forecasts and isinstance(forecasts.index, pd.DatetimeIndex):
        forecasts = forecasts.assign(date=forecasts.index)
    if "date" in forecasts:
        forecasts = forecasts[forecasts["date"].notna().to_numpy()]
    if forecasts.empty:
        raise InputError("The forecasts have no row to backtest.")

    dates = _day_values(forecasts["date"]) if "date" in forecasts else None
    given = [name for name in OPTIONAL_VALUES if name in forecasts]
    values = {name: _floats(forecasts, name) for name in (*VALUES, *given)}
    keys = _keys(forecasts)
    number = keys.groupby(KEYS, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    order = np.argsort(number, kind="stable") if dates is None else np.lexsort((dates, number))
    groups = np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
    firsts = keys.iloc[[rows[0] for rows in groups]].to_dict("records")
    laws = forecasts["law"].astype("category") if "law" in forecasts else None

    forecast_series = []
    for rows, key in zip(groups, firsts, strict=True):
        named = [] if laws is None else list(laws.iloc[rows].dropna().unique())
        case = ForecastSeries(
            series=str(key["series"]),
            model=str(key["model"]),
            window=None if np.isnan(key["window"]) else int(key["window"]),
            level=key["level"],
            horizon=int(key["horizon"]),
            side=str(key["side"]),
            dates=np.arange(1, rows.size + 1) if dates is None else dates[rows],
            law=str(named[0]) if len(named) == 1 else None,
            past=None,
            **{name: column[rows] for name, column in values.items()},
        )
        _check_conventions(case)
        forecast_series.append(case)
    return _with_origins(forecast_series, groups, forecasts)


def _with_origins(
    forecast_series: list[ForecastSeries], groups: list[Ints], forecasts: pd.DataFrame
) -> list[ForecastSeries]:
    calendars: dict[tuple[str, int], list[NDArray[Any]]] = {}
    for case in forecast_series:
        calendars.setdefault((case.series, case.horizon), []).append(case.dates)
    completed = []
    for case, rows in zip(forecast_series, groups, strict=True):
        if case.horizon == 1:
            origins = None
        elif "origin" in forecasts and "date" in forecasts:
            origins = _origins(forecasts["origin"].iloc[rows], case)
        else:
            origins = _unstated_origins(case, np.unique(np.concatenate(calendars[case.series, case.horizon])))
        completed.append(case if origins is None else replace(case, origins=origins))
    return completed


def _unstated_origins(forecasts: ForecastSeries, calendar: NDArray[Any]) -> NDArray[Any]:
    origins = implied_origins(forecasts.dates, forecasts.horizon, calendar)
    if origins is None:
        day = day_text(forecasts.dates[1:][open_days_between(forecasts.dates) < forecasts.horizon][0])
        raise InputError(
            f"{forecasts.place}: the rows are neither daily nor {forecasts.horizon} days apart, as at {day}, "
            "so it is not known which periods overlap. "
            "Add a column 'origin' with the last day before each period."
        )
    return origins


def _origins(column: "pd.Series", forecasts: ForecastSeries) -> NDArray[Any]:
    if column.isna().any():
        raise InputError(f"The column 'origin' is empty in row {column.index[column.isna()][0]}.")
    origins = _day_values(column)
    if origins.dtype.kind != forecasts.dates.dtype.kind:
        raise InputError("The columns 'origin' and 'date' must both hold dates, or both day numbers.")
    return origins


def _day_values(column: "pd.Series") -> NDArray[Any]:
    """Dates as `datetime64` in local time, or day numbers as integers."""
    column = column.infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        if (column % 1 != 0).any():
            raise InputError(f"The column '{column.name}' must hold dates or whole day numbers.")
        return column.to_numpy(dtype=np.int64)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if not pd.api.types.is_datetime64_any_dtype(column):
        # Only ISO dates are safe to read unasked: 01/02/2020 has two meanings.
        parsed = pd.to_datetime(column.astype("str"), format="ISO8601", errors="coerce")
        if parsed.isna().any():
            bad = column[parsed.isna().to_numpy()].iloc[0]
            raise InputError(
                f"The column '{column.name}' holds {bad!r}, which is not a date such as 2020-01-31."
            )
        column = parsed
    return column.dt.tz_localize(None).to_numpy()


def _floats(forecasts: pd.DataFrame, name: str) -> Floats:
    if name not in forecasts:
        return np.full(len(forecasts), np.nan)
    column = forecasts[name]
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    # Infinite degrees of freedom are a normal distribution.
    wrong = (np.isnan(values) & column.notna().to_numpy()) | (np.isinf(values) & (name != "shape"))
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"The column '{name}' holds '{column.iloc[row]}' in row {column.index[row]}: not a finite number."
        )
    return values


def _keys(forecasts: pd.DataFrame) -> pd.DataFrame:
    keys = pd.DataFrame(index=range(len(forecasts)))
    for name in KEYS:
        if name not in forecasts:
            keys[name] = _KEY_DEFAULTS[name]
        else:
            keys[name] = forecasts[name].array if VERDICT_COLUMNS[name] is str else _floats(forecasts, name)
        if name != "window" and keys[name].isna().any():
            row = forecasts.index[int(keys[name].isna().to_numpy().argmax())]
            raise InputError(f"The column '{name}' is empty in row {row}.")
    for name in ("horizon", "window"):
        if (broken := keys[name][keys[name] % 1 > 0]).size:
            raise InputError(f"The column '{name}' holds {broken.iloc[0]:g}: not a whole number of days.")
    return keys


def _check_conventions(forecasts: ForecastSeries) -> None:
    place = forecasts.place
    if np.any((forecasts.pit < 0) | (forecasts.pit > 1)):
        raise InputError(f"{place}: 'pit' must lie between 0 and 1.")
    # A strong drift can make VaR a gain, but then ES still exceeds it and the hits stay rare.
    scored = forecasts.scored
    var, es = forecasts.var[scored], forecasts.es[scored]
    if var.size and np.all(var < 0) and not np.any(es > var) and np.mean(forecasts.loss[scored] > var) > 0.5:
        raise InputError(f"{place}: 'var' is negative on every day. Give VaR and ES as positive losses.")
