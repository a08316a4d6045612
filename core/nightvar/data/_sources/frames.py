"""From typed columns to a sheet: pandas objects, Parquet files and query results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from nightvar._base.arrays import Days, Floats, Ints
from nightvar._base.errors import InputError
from nightvar.data._limits import check_limit
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.body import DateColumn
from nightvar.data._parsing.clock import times_of_day
from nightvar.data._parsing.grid import Grid, Strings, as_text, tidy
from nightvar.data._parsing.header import SAMPLE_ROWS, likeliest_date_column, no_dates, pair_up
from nightvar.data._parsing.number_formats import number_format
from nightvar.data._parsing.numerals import read_numbers
from nightvar.data._parsing.sheet import NoTableError, Origin, Sheet, find_column
from nightvar.data._parsing.words import role
from nightvar.data._unscored import estimated_days, unscored_days


def sheet_from_frame(frame: pd.DataFrame, options: ReadOptions, origin: Origin, details: list[str]) -> Sheet:
    """Read `frame`, whose index counts as its first columns unless it only numbers the rows."""
    if frame.empty:
        raise NoTableError(f"{origin.label} is empty.")
    check_limit("cells", frame.size, origin.label)
    unscored, estimated = unscored_days(frame), estimated_days(frame)
    frame = frame.copy(deep=False)
    frame.attrs = {}
    levels = [pd.Series(frame.index.get_level_values(level)) for level in range(frame.index.nlevels)]
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        levels = []
    columns = levels + [column for _, column in frame.items()]
    names, tickers = _names(frame.columns)
    names = [as_text(level.name) for level in levels] + names
    tickers = tickers and [""] * len(levels) + tickers

    date_column = _date_column(columns, names, options, origin)
    others = [index for index in range(len(columns)) if index != date_column]
    values, number_details = _values([columns[index] for index in others], options, origin)
    lines = np.arange(1, len(frame) + 1)
    rows = np.flatnonzero(columns[date_column].notna().to_numpy() | ~np.isnan(values).all(axis=0))
    if not len(rows):
        raise NoTableError(f"{origin.label} is empty.")
    dates, date_details, timed = _dates(columns[date_column].iloc[rows], lines[rows], options, origin)
    return Sheet(
        origin=origin,
        date_name=names[date_column],
        dates=dates,
        lines=lines[rows],
        names=[names[index] for index in others],
        positions=[index + 1 for index in others],
        values=values if len(rows) == len(frame) else values[:, rows],
        text=lambda index: _strings(columns[others[index]]).take(rows),
        times=lambda: _times(columns[date_column].iloc[rows], options),
        details=details + date_details + number_details,
        tickers=tickers and [tickers[index] for index in others],
        timed=timed,
        unscored=unscored,
        estimated=estimated,
    )


def _names(columns: pd.Index) -> tuple[list[str], list[str] | None]:
    rows = [[tidy(str(name)) for name in columns.get_level_values(n)] for n in range(columns.nlevels)]
    if len(rows) == 2 and (paired := pair_up(*rows)):
        return paired
    return [" ".join(filter(None, parts)) for parts in zip(*rows, strict=True)], None


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _is_temporal(column: pd.Series) -> bool:
    return column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)


def _strings(column: pd.Series) -> Strings:
    if isinstance(column.dtype, pd.StringDtype):
        cells = pa.chunked_array(pa.array(column, pa.large_string())).combine_chunks()
        return cells.fill_null("")
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # Cells such as lists cannot be hashed.
        codes, values = pd.factorize(column.map(str))
    texts = pa.array([*map(as_text, values), ""], pa.large_string())
    return texts.take(np.where(codes < 0, len(values), codes))


def _date_column(columns: Sequence[pd.Series], names: list[str], options: ReadOptions, origin: Origin) -> int:
    if options.date_column is not None:
        return find_column(options.date_column, names, range(1, len(names) + 1), "date_column", origin)
    if temporal := [index for index, column in enumerate(columns) if _is_temporal(column)]:
        return next((index for index in temporal if role(names[index]) == "date"), temporal[0])
    samples = {
        index: [names[index], *map(str.strip, _strings(column.iloc[:SAMPLE_ROWS]).to_pylist())]
        for index, column in enumerate(columns)
        if index == 0 or role(names[index]) == "date" or not _is_numeric(column)
    }
    likeliest = likeliest_date_column(samples, options.date_format)
    if likeliest is None:
        raise no_dates(origin, names)
    return likeliest


def _dates(
    column: pd.Series, lines: Ints, options: ReadOptions, origin: Origin
) -> tuple[Days, list[str], bool]:
    if (absent := column.isna().to_numpy()).any():
        raise InputError(f"{origin.at(lines[np.argmax(absent)])}: the date is missing.")
    if not _is_temporal(column):
        dates = DateColumn(_strings(column), options.date_format)
        return dates.read(np.arange(len(column)), lines, origin)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.end_time.to_numpy().astype("datetime64[D]"), [], False
    # The day is the one on the local clock: converting to UTC would move Tokyo's closes a day back.
    stamps = pd.DatetimeIndex(column)
    local = stamps.tz_localize(None).to_numpy()
    days = local.astype("datetime64[D]")
    return days, [f"dates as in {stamps.tz}"] if stamps.tz else [], bool(np.any(days != local))


def _times(column: pd.Series, options: ReadOptions) -> Floats:
    if not _is_temporal(column):
        return times_of_day(_strings(column), options.date_format)
    stamps = column.dt.start_time if isinstance(column.dtype, pd.PeriodDtype) else column
    local = pd.DatetimeIndex(stamps).tz_localize(None).to_numpy()
    return np.asarray((local - local.astype("datetime64[D]")) / np.timedelta64(1, "s"))


def _values(columns: Sequence[pd.Series], options: ReadOptions, origin: Origin) -> tuple[Floats, list[str]]:
    height = len(columns[0]) if columns else 0
    if not height:
        raise InputError(f"{origin.label} has dates, but no column of values.")
    values = np.empty((len(columns), height))
    marks = [float(bare) for text in options.missing if (bare := number_format(text).bare.get("."))]
    textual = []
    for index, column in enumerate(columns):
        if _is_numeric(column):
            values[index] = column.to_numpy(dtype=np.float64, na_value=np.nan)
            if marks:
                values[index, np.isin(values[index], marks)] = np.nan
        else:
            textual.append(index)
    values[textual], details = read_numbers(
        Grid.from_columns([_strings(columns[index]) for index in textual], height),
        np.arange(len(textual)),
        options,
        comma_separated=False,
        place=lambda row: origin.at(row + 1),
    )
    return values, details
