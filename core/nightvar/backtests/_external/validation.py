"""Judge the VaR, ES and P&L that another system produced."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from nightvar._base.checks import whole_number
from nightvar._base.errors import InputError
from nightvar.backtests._columns import KEYS
from nightvar.backtests._external.column_mapping import ColumnMapping, map_columns
from nightvar.backtests._external.remarks import remarks
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._tables import backtest_all, forecast_series_of
from nightvar.data._options import DecimalMark, ReadOptions
from nightvar.data._parsing.words import namesakes
from nightvar.data._sources.sheets import Source
from nightvar.data._sources.table import read_table

_LABELS = ("desk", "model", "side", "law")
# VaR can be a gain on a rare day. More such days than this mean that conventions are mixed.
_MOST_OF_OTHER_SIGN = 0.1
_SEVERAL_DAYS = re.compile(r"(?i)(?<![\d.])([2-9]|[1-9]\d+)[ _-]?d(ays?)?(?![a-z])")


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate`.

    Attributes
    ----------
    verdicts
        As those of `nightvar.backtest`. Each desk is a series.
    forecasts
        The file as a forecast table, indexed by its lines, with VaR and ES as positive losses. `exceptions`
        and `zone_history` take it.
    summary
        Lines that say how the file was read, what looks wrong in it, and how each desk stands.

    Examples
    --------
    >>> from nightvar import backtests
    >>> desk = pd.DataFrame({"pnl": 1e6 * returns, "var_99": 15_000})
    >>> validation = backtests.validate(desk)
    >>> validation.summary[1]
    "Columns: pnl = 'pnl', VaR at 0.99 = 'var_99'."
    >>> len(backtests.exceptions(validation.forecasts))
    24
    """

    verdicts: pd.DataFrame
    forecasts: pd.DataFrame
    summary: list[str]


def validate(
    source: Source,
    *,
    columns: Mapping[str, str] | None = None,
    series: str | Sequence[str] = (),
    level: float | None = None,
    horizon: int = 1,
    seed: int = BacktestSettings.seed,
    significance: float = BacktestSettings.significance,
    simulations: int = BacktestSettings.simulations,
    stress_period: str | None = None,
    es_regression: bool = False,
    date_column: str | None = None,
    header_line: int | None = None,
    date_format: str | None = None,
    decimal: DecimalMark | None = None,
    missing: str | Sequence[str] = (),
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    query: str | None = None,
) -> Validation:
    """Judge the VaR, ES and P&L that another system produced, by every test that its columns allow.

    Parameters
    ----------
    source
        One table with dates, P&L and VaR of either sign: a file, a database URL or a DataFrame.
    columns
        The source's own name for a role, such as ``{"pnl": "Clean P&L", "var_99": "Risk"}``.
    series
        The desks to judge. By default all.
    level
        The confidence of a plain ``var`` column. Where the source states levels, it chooses one.
    horizon
        The days that each row covers, unless the source has a column for it.
    seed, significance, simulations, stress_period, es_regression
        As in `nightvar.backtest`.
    date_column, header_line, date_format, decimal, missing, separator, encoding, sheet, query
        As in `nightvar.read_returns`.

    Returns
    -------
    Validation
        Its `verdicts` have a row for each desk, model and level.

    Raises
    ------
    InputError
        If a column's role, level or sign can be read in two ways, or a row repeats.

    Examples
    --------
    >>> from nightvar import backtests
    >>> desk = pd.DataFrame({"pnl": 1e6 * returns, "var_99": 15_000})
    >>> verdicts = backtests.validate(desk).verdicts
    >>> verdicts[["level", "n", "hits", "expected", "zone", "verdict"]]
       level     n  hits  expected   zone verdict
    0   0.99  1022    24     10.22  amber    fail
    """
    given = dict(locals())
    read = ReadOptions(
        **{field.name: given[field.name] for field in fields(ReadOptions) if field.name in given}
    )
    settings = BacktestSettings(**{field.name: given[field.name] for field in fields(BacktestSettings)})
    if level is not None and not (isinstance(level, Real) and 0.5 < level < 1):
        raise InputError(f"`level` is the confidence, above 0.5 and below 1, such as 0.99; not {level!r}.")
    horizon = whole_number("horizon", horizon, 1)
    if not isinstance(columns, Mapping | None):
        raise InputError(f"`columns` maps roles to names, as in {{'pnl': 'Profit'}}, and is not {columns!r}.")
    mapping = {str(role).strip().lower(): name for role, name in (columns or {}).items()}
    table = read_table(source, replace(read, series=(), date_column=mapping.pop("date", date_column)))
    mapped = map_columns(list(table.frame.columns[1:]), mapping, level)
    summary = [table.summary, *_describe(mapped, table.frame, horizon)]

    name = Path(source).stem if isinstance(source, str | Path) and "://" not in str(source) else "desk"
    forecasts = _choose(_forecasts(table.frame, mapped, name, horizon), read.series, level)
    _check_unique(forecasts)
    for measure, sources in (("var", mapped.var), ("es", mapped.es)):
        summary.extend(_make_positive(forecasts, measure, sources))
    forecast_series = forecast_series_of(forecasts)
    verdicts = backtest_all(forecast_series, settings)
    return Validation(verdicts, forecasts, [*summary, *remarks(forecast_series, verdicts)])


def _describe(mapped: ColumnMapping, frame: pd.DataFrame, horizon: int) -> Iterator[str]:
    read = dict(mapped.columns)
    for measure, sources in (("VaR", mapped.var), ("ES", mapped.es)):
        read.update({f"{measure} at {at}" if at else measure: name for at, name in sources.items()})
    yield "Columns: " + ", ".join(f"{role} = '{name}'" for role, name in read.items()) + "."
    if unused := [f"'{name}'" for name in frame.columns[1:] if name not in read.values()]:
        yield f"Not used: {', '.join(unused)}."
    for name in mapped.var.values():
        if horizon == 1 and "horizon" not in read and _SEVERAL_DAYS.search(name):
            yield f"Check '{name}': it is judged as a one-day VaR, with no `horizon` or column 'horizon'."
    if "actual" in read and "hypothetical" in read:
        yield "The zone takes the larger count of exceptions. The tests use the hypothetical P&L."
    if "risk_theoretical" in read and "hypothetical" not in read:
        yield (
            "The attribution test takes pnl as the hypothetical P&L."
            if "pnl" in read
            else "No attribution test: it needs the hypothetical P&L."
        )


def _numbers(frame: pd.DataFrame, name: str) -> "pd.Series":
    numbers = pd.to_numeric(frame[name], errors="coerce").astype("float64")
    if (text := frame[name][numbers.isna() & frame[name].notna()]).size:
        raise InputError(f"Column '{name}' holds '{text.iloc[0]}' in line {text.index[0]}, not a number.")
    return numbers


def _labels(frame: pd.DataFrame, role: str, name: str) -> "pd.Series":
    column = frame[name]
    if role != "law" and column.isna().any():
        raise InputError(f"Column '{name}' is empty in line {column.index[column.isna()][0]}.")
    if pd.api.types.is_numeric_dtype(column):
        return column.map("{:.15g}".format, na_action="ignore")
    if role in ("side", "law"):
        return column.str.lower()
    # Two spellings of one desk would split its exceptions, and each half would look sound.
    for later, earlier in namesakes(column.unique()):
        raise InputError(
            f"Column '{name}' holds {earlier!a} in line {(column == earlier).idxmax()} and {later!a} in line "
            f"{(column == later).idxmax()}. Spell them alike, or rename one."
        )
    return column


def _forecasts(frame: pd.DataFrame, mapped: ColumnMapping, name: str, horizon: int) -> pd.DataFrame:
    """The file as a forecast table, indexed by line."""
    values = {
        role: _labels(frame, role, column) if role in _LABELS else _numbers(frame, column)
        for role, column in mapped.columns.items()
        if role != "origin"
    }
    if "origin" in mapped.columns:
        values["origin"] = frame[mapped.columns["origin"]]
    if "pnl" not in values and "hypothetical" not in values:
        values.pop("risk_theoretical", None)
    values["realized"] = values.pop(
        next(role for role in ("pnl", "hypothetical", "actual") if role in values)
    )
    if "level" in values:
        values["level"] = values["level"].where(values["level"] <= 1, values["level"] / 100).round(12)
    common = frame[["date"]].assign(
        series=values.pop("desk", name), model="model", window=np.nan, horizon=horizon, side="long"
    )
    common = common.assign(**values)
    parts = []
    for level, column in mapped.var.items():
        es = _numbers(frame, mapped.es[level]) if level in mapped.es else np.nan
        part = common.assign(var=_numbers(frame, column), es=es)
        parts.append(part if level is None else part.assign(level=level))
    return pd.concat(parts)


def _choose(forecasts: pd.DataFrame, desks: tuple[str, ...], level: float | None) -> pd.DataFrame:
    for name, wanted in (("series", desks), ("level", () if level is None else (level,))):
        present = list(forecasts[name].unique())
        if absent := [value for value in wanted if value not in present]:
            raise InputError(f"The file has no {name} {absent[0]}, only {', '.join(map(str, present))}.")
        if wanted:
            forecasts = forecasts[forecasts[name].isin(wanted).to_numpy()]
    return forecasts


def _check_unique(forecasts: pd.DataFrame) -> None:
    repeated = forecasts[forecasts.duplicated([*KEYS, "date"]).to_numpy()]
    if len(repeated):
        row = repeated.iloc[0]
        raise InputError(
            f"Line {repeated.index[0]} repeats {row['date']:%Y-%m-%d} for '{row['series']}'. "
            "If a column tells such rows apart, map it as desk=NAME or model=NAME."
        )


def _make_positive(forecasts: pd.DataFrame, measure: str, sources: dict[float | None, str]) -> Iterator[str]:
    """Turn negative VaR or ES into losses, desk by desk, and say what was found."""
    values = forecasts[measure].to_numpy(copy=True)
    signs: dict[str, dict[str, list[str]]] = {}
    numbers = forecasts.groupby(KEYS, dropna=False, sort=False).ngroup().to_numpy()
    order = np.argsort(numbers, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        negative, positive = rows[values[rows] < 0], rows[values[rows] > 0]
        fewer, more = sorted((negative, positive), key=len)
        if more.size == 0:
            continue
        desk = forecasts["series"].iloc[rows[0]]
        name = sources.get(forecasts["level"].iloc[rows[0]]) or sources[None]
        if fewer.size > _MOST_OF_OTHER_SIGN * (fewer.size + more.size):
            raise InputError(
                f"Column '{name}' mixes signs for '{desk}': {positive.size} values are positive, as in line "
                f"{forecasts.index[positive[0]]}, and {negative.size} negative, as in line "
                f"{forecasts.index[negative[0]]}. Give all with one sign."
            )
        if fewer.size:
            yield (
                f"Check '{name}' for '{desk}': {fewer.size} of its values have the other sign, the first in "
                f"line {forecasts.index[fewer[0]]}. They are read as forecasts of a gain."
            )
        if more is negative:
            values[rows] = -values[rows]
        signs.setdefault(name, {}).setdefault("negative" if more is negative else "positive", []).append(desk)
    forecasts[measure] = values
    for name, desks in signs.items():
        by_sign = [f"{sign} for {', '.join(dict.fromkeys(names))}" for sign, names in desks.items()]
        reading = " and ".join(by_sign if len(desks) > 1 else desks)
        yield f"{'VaR' if measure == 'var' else 'ES'} in '{name}' is {reading}; results show it as a loss."
