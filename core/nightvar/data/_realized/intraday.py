"""Prices with their times of day, series by series."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nightvar._base.arrays import Days, Floats, Ints
from nightvar._base.errors import InputError, suggest
from nightvar._base.phrases import quoted
from nightvar.data._options import NOT_FOR_INTRADAY, ReadOptions
from nightvar.data._parsing.clock import times_of_day
from nightvar.data._parsing.layout import Long, Wide, find_layout
from nightvar.data._parsing.sentinels import blank_sentinels
from nightvar.data._parsing.sheet import Sheet
from nightvar.data._parsing.words import role
from nightvar.data._sources.sheets import Source, parts_of, read_part

_TIME_ALONE = re.compile(r"\d{1,2}:\d\d\S*(?: \S+)?")


@dataclass(frozen=True, eq=False)
class Ticks:
    """In order of time. `highs` and `lows` are those of the bars, or else the prices again.

    `volumes` is NaN where the table has none that is surely the series' own.
    """

    days: Days
    seconds: Floats
    prices: Floats
    highs: Floats
    lows: Floats
    volumes: Floats


def read_intraday(source: Source, options: ReadOptions) -> tuple[dict[str, Ticks], list[str]]:
    """Each series, and details of how the source was read."""
    for name in NOT_FOR_INTRADAY:
        if getattr(options, name):
            raise InputError(f"`{name}` has no use with intraday prices.")
    parts = parts_of(source, options)
    pieces: dict[str, list[Ticks]] = defaultdict(list)
    offered, details = [], []
    for sheet in (sheet for part in parts for sheet in read_part(part, options)):
        sheet, seconds = _with_times(sheet)
        # To the layout, each moment is a date: that is what tells a long table from a wide one.
        moments = np.unique(sheet.dates.view(np.int64) * 1e5 + seconds, return_inverse=True)[1]
        layout = find_layout(replace(sheet, dates=moments.astype("datetime64[D]")), options, len(parts) > 1)
        details += sheet.details + layout.details
        # In a file that runs backwards, so do the trades within one time stamp.
        order = np.arange(moments.size)[:: -1 if moments[0] > moments[-1] else 1]
        volumes = _volumes(sheet, layout)
        for name, column, rows in _series(sheet, layout, order):
            offered.append(name)
            if not options.series or name in options.series:
                pieces[name].append(_ticks(sheet, seconds, volumes, column, rows, options, details))
    for name in options.series:
        if name not in pieces:
            raise InputError(f"The source has no series {quoted(name)}. {suggest(name, offered)}")
    return {name: _joined(pieces[name]) for name in options.series or pieces}, list(dict.fromkeys(details))


def _with_times(sheet: Sheet) -> tuple[Sheet, Floats]:
    """The times come with the dates, or have a column of their own, which is then taken out."""
    seconds = sheet.times()
    if not np.any(seconds > 0):
        texts = np.flatnonzero(sheet.text_columns()).tolist()
        column = next((i for i in texts if _TIME_ALONE.fullmatch(sheet.text(i)[0].as_py().strip())), None)
        if column is None:
            raise InputError(
                f"{sheet.origin.label} has no times of day. Intraday prices need stamps such as "
                "2020-01-31 09:30, or a column of times such as 09:30 beside the dates."
            )
        seconds = times_of_day(sheet.text(column), None)
        sheet = _without(sheet, column)
    if (absent := np.isnan(seconds)).any():
        raise InputError(f"{sheet.origin.at(sheet.lines[np.argmax(absent)])}: there is no valid time of day.")
    return sheet, seconds


def _without(sheet: Sheet, column: int) -> Sheet:
    kept = [index for index in range(len(sheet.names)) if index != column]
    return replace(
        sheet,
        names=[sheet.names[index] for index in kept],
        positions=[sheet.positions[index] for index in kept],
        values=sheet.values[kept],
        text=lambda index: sheet.text(kept[index]),
        tickers=sheet.tickers and [sheet.tickers[index] for index in kept],
    )


def _series(sheet: Sheet, layout: Wide | Long, order: Ints) -> Iterator[tuple[str, int, Ints]]:
    """Each series' name, column and rows."""
    if isinstance(layout, Wide):
        names = [name for name, _ in layout.columns]
        for name, column in layout.columns:
            if names.count(name) > 1:
                raise InputError(f"{sheet.origin.label} has two columns named {quoted(name)}. Rename one.")
            yield name, column, order
        return
    names, codes = sheet.labels(layout.series_column)
    by_name = np.split(order[np.argsort(codes[order], kind="stable")], np.cumsum(np.bincount(codes))[:-1])
    for name, rows in zip(names, by_name, strict=True):
        if name:
            yield name, layout.value_column, rows
        elif (priced := ~np.isnan(sheet.values[layout.value_column][rows])).any():
            place = sheet.origin.at(sheet.lines[rows[priced].min()])
            raise InputError(f"{place}: {quoted(sheet.names[layout.series_column])} is empty.")


def _ticks(
    sheet: Sheet,
    seconds: Floats,
    volumes: Floats,
    column: int,
    rows: Ints,
    options: ReadOptions,
    details: list[str],
) -> Ticks:
    prices, name = sheet.values[column][rows], quoted(sheet.names[column])
    if np.isinf(prices).any():
        raise InputError(f"Column {name} of {sheet.unreadable(column, np.sort(rows[np.isinf(prices)]))}")
    if not options.missing and (sentinels := blank_sentinels(prices)):
        details.append(f"{sentinels} in {name} read as no value")
    if (faulty := prices <= 0).any():
        if options.non_positive != "omit":
            raise InputError(
                f"{sheet.origin.at(sheet.lines[rows[faulty][0]])}: {name} is {prices[faulty][0]:g}, which is "
                "no price. To leave out such values, give `non_positive='omit'`."
            )
        details.append(f"prices of zero or less left out of {name}")
    rows, prices = rows[prices > 0], prices[prices > 0]
    return Ticks(sheet.dates[rows], seconds[rows], prices, *_extremes(sheet, rows, prices), volumes[rows])


def _volumes(sheet: Sheet, layout: Wide | Long) -> Floats:
    roles = [role(name) for name in sheet.names]
    if roles.count("volume") == 1 and (isinstance(layout, Long) or len(layout.columns) == 1):
        return np.asarray(sheet.values[roles.index("volume")])
    return np.full(sheet.dates.size, np.nan)


def _extremes(sheet: Sheet, rows: Ints, prices: Floats) -> tuple[Floats, Floats]:
    """The table's high and low, if they are these prices' own: LOW is also a ticker."""
    roles = [role(name) for name in sheet.names]
    if roles.count("high") == roles.count("low") == 1:
        highs, lows = (sheet.values[roles.index(meaning)][rows] for meaning in ("high", "low"))
        around = (lows > 0) & (lows <= prices) & (prices <= highs) & np.isfinite(highs)
        if around.sum() >= 0.9 * prices.size:
            return np.where(around, highs, prices), np.where(around, lows, prices)
    return prices, prices


def _joined(pieces: list[Ticks]) -> Ticks:
    columns = {name: np.concatenate([vars(piece)[name] for piece in pieces]) for name in vars(pieces[0])}
    order = np.lexsort((columns["seconds"], columns["days"]))
    return Ticks(**{name: values[order] for name, values in columns.items()})
