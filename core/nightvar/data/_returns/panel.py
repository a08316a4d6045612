"""Series side by side on sorted, unique dates, from one sheet or several."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Bools, Days, Floats, Ints
from nightvar._base.errors import InputError
from nightvar._base.phrases import counted, quoted
from nightvar.data._finding import Finding
from nightvar.data._limits import check_limit
from nightvar.data._options import Kind, ReadOptions
from nightvar.data._parsing.field_rows import keep_price_rows
from nightvar.data._parsing.layout import Long, Wide, find_layout
from nightvar.data._parsing.sentinels import blank_sentinels
from nightvar.data._parsing.sheet import Origin, Sheet
from nightvar.data._parsing.words import PRICE_ROLES, hinted_kind, namesakes, plain, role


@dataclass(frozen=True)
class Panel:
    """`values` is series x dates. `offered` also has the names that `series` left out.

    `lines` gives the line of each date (0 if it has many), and `hint` the kind that the headers suggest.
    """

    origin: Origin
    dates: Days
    lines: Ints
    names: list[str]
    values: Floats
    offered: list[str]
    hint: Kind | None
    details: list[str]
    findings: list[Finding]
    unscored: dict[str, Days]
    estimated: dict[str, Days]


def panel_from_sheet(sheet: Sheet, options: ReadOptions, one_of_several: bool) -> Panel:
    """Arrange a sheet's series. This overwrites `sheet.values`, which may be very large."""
    sheet, options = keep_price_rows(sheet, options)
    layout = find_layout(sheet, options, one_of_several)
    elapsed = (sheet.dates - sheet.dates.min()).view(np.int64)
    occurs = np.bincount(elapsed) > 0
    days = sheet.dates.min() + np.flatnonzero(occurs)
    slots = (np.cumsum(occurs) - 1)[elapsed]
    lines = np.zeros(len(days), dtype=np.int64)
    arrange = _Arrangement(sheet, options, slots, len(days))
    if isinstance(layout, Long):
        values = arrange.long(layout)
        headers = [sheet.names[layout.value_column]]
    else:
        values = arrange.wide(layout)
        lines[slots] = sheet.lines
        headers = [sheet.names[index] for _, index in layout.columns]
    return Panel(
        origin=sheet.origin,
        dates=days,
        lines=lines,
        names=arrange.names,
        values=values,
        offered=arrange.offered,
        hint=_hint(headers, sheet.origin.stem),
        details=sheet.details + layout.details + arrange.details + _shifted(sheet, days),
        findings=arrange.findings,
        unscored=sheet.unscored,
        estimated=sheet.estimated,
    )


class _Arrangement:
    """Moves values to their dates, and keeps the record of what that took."""

    def __init__(self, sheet: Sheet, options: ReadOptions, slots: Ints, length: int) -> None:
        self.sheet, self.options, self.slots, self.length = sheet, options, slots, length
        self.wanted = set(options.series)
        self.names: list[str] = []
        self.offered: list[str] = []
        self.findings: list[Finding] = []
        self.details = ["times of day dropped"] if sheet.timed else []

    def wide(self, layout: Wide) -> Floats:
        values = self.sheet.values
        columns = defaultdict(list)
        for name, index in layout.columns:
            columns[name].append(index)
        self.findings += [] if self.wanted else layout.skipped
        self._report_order()
        rows = np.arange(len(self.slots))
        chosen = sorted((columns[name], name) for name in self._choose(list(columns)))
        for (index, *twins), name in chosen:
            if other := next((i for i in twins if not np.array_equal(values[i], values[index], True)), 0):
                first, second = self.sheet.positions[index], self.sheet.positions[other]
                reason = f"Columns {first} and {second} both have this name, and differ. Rename one."
                self.findings.append(Finding(name, "skipped", reason))
            elif (series := self._series(name, index, rows)) is not None:
                # In place: no series moves to a row that is still to be read.
                values[len(self.names), : self.length] = series
                self.names.append(name)
        return values[: len(self.names), : self.length]

    def long(self, layout: Long) -> Floats:
        sheet = self.sheet
        names, codes = sheet.labels(layout.series_column)
        if "" in names:
            nameless = (codes == names.index("")) & ~np.isnan(sheet.values[layout.value_column])
            if nameless.any():
                place = sheet.origin.at(sheet.lines[np.argmax(nameless)])
                raise InputError(f"{place}: {quoted(sheet.names[layout.series_column])} is empty.")
        chosen = self._choose([name for name in names if name])
        check_limit("cells", len(chosen) * self.length, sheet.origin.label)
        self._report_namesakes(names)
        order = np.argsort(codes.astype(np.min_scalar_type(len(names))), kind="stable")
        rows = dict(zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))
        values = np.empty((len(chosen), self.length))
        for name in chosen:
            if (series := self._series(name, layout.value_column, rows[name])) is not None:
                values[len(self.names)] = series
                self.names.append(name)
        return values[: len(self.names)]

    def _choose(self, names: list[str]) -> list[str]:
        self.offered = names
        chosen = [name for name in names if name in self.wanted] if self.wanted else names
        check_limit("series", len(chosen), self.sheet.origin.label)
        return chosen

    def _report_namesakes(self, names: list[str]) -> None:
        """A ticker typed in two ways splits its series in two."""
        for name, other in namesakes(names):
            for one, twin in ((name, other), (other, name)):
                if not self.wanted or one in self.wanted:
                    message = f"The table also has {quoted(twin)}, which is read as another series."
                    self.findings.append(Finding(one, "name", message))

    def _report_order(self) -> None:
        steps = np.diff(self.slots)
        if np.any(steps < 0):
            self.details.append("rows sorted by date" if np.any(steps > 0) else "newest first")

    def _series(self, name: str, column: int, rows: Ints) -> Floats | None:
        """One series on the panel's dates, or None if it must be skipped."""
        cells = self.sheet.values[column].take(rows)
        if np.isinf(cells).any():
            reason = self.sheet.unreadable(column, rows[np.isinf(cells)])
            self.findings.append(Finding(name, "skipped", reason))
            return None
        if not self.options.missing and (sentinels := blank_sentinels(cells)):
            message = f"Read {sentinels} as no value. To keep such numbers, give `missing='NA'`."
            self.findings.append(Finding(name, "sentinel", message))
        present = ~np.isnan(cells)
        rows, cells = rows[present], cells[present]
        slots = self.slots.take(rows)
        series = np.full(self.length, np.nan)
        series[slots] = cells
        if repeats := len(cells) - int(np.count_nonzero(~np.isnan(series))):
            if np.any(series[slots] != cells):
                raise self._conflict(name, rows, cells, series[slots] != cells)
            message = f"{counted(repeats, 'repeat')} of a date with the same value, counted once."
            self.findings.append(Finding(name, "duplicate", message))
        return series

    def _conflict(self, name: str, rows: Ints, cells: Floats, overwritten: Bools) -> InputError:
        sheet = self.sheet
        first = int(np.argmax(overwritten))
        dates = sheet.dates[rows]
        second = int(np.argmax((dates == dates[first]) & (cells != cells[first])))
        count = len(np.unique(dates[overwritten]))
        advice = "Keep one of them."
        if sheet.timed:
            advice = "The rows have times of day: keep one value a day, as `nightvar realized` does."
        elif plain(sheet.date_name) in ("year", "jahr", "annee"):
            advice = "If year, month and day have a column each, join them in one."
        elif count > len(np.unique(dates)) / 2:
            advice = "If the table is long, name its column of tickers with `series_column`."
        return InputError(
            f"{sheet.origin.label}, {sheet.origin.unit}s {sheet.lines[rows[first]]} and "
            f"{sheet.lines[rows[second]]}: {quoted(name)} has two values for the duplicate date "
            f"{dates[first]}, {cells[first]:.15g} and {cells[second]:.15g}"
            f"{f' ({count:,} dates conflict)' if count > 1 else ''}. {advice}"
        )


def _shifted(sheet: Sheet, days: Days) -> list[str]:
    """A warning if the dates seem a day early, as when Tokyo's midnight is in UTC or a serial is of 1904."""
    counted_days = any(detail.startswith("dates as ") for detail in sheet.details)
    sundays, saturdays = (np.is_busday(days, weekmask=day).mean() for day in ("Sun", "Sat"))
    if (sheet.timed or counted_days) and sundays > 0.05 and saturdays == 0:
        return ["Sundays but no Saturdays: check the time zone or `date_format`"]
    return []


def _hint(headers: Sequence[str], stem: str | None) -> Kind | None:
    hints = {hinted_kind(name) or ("prices" if role(name) in PRICE_ROLES[:-1] else None) for name in headers}
    only = hints.pop() if len(hints) == 1 else None
    return only or hinted_kind(stem or "")


def merge(panels: Sequence[Panel], label: str) -> Panel:
    """Join panels on their dates. A series may continue from one to the next, if they agree."""
    dates = np.unique(np.concatenate([panel.dates for panel in panels]))
    findings = [finding for panel in panels for finding in panel.findings]
    skipped = {finding.series for finding in findings if finding.kind == "skipped"}
    names = list(dict.fromkeys(name for panel in panels for name in panel.names if name not in skipped))
    check_limit("series", len(names), label)
    check_limit("cells", len(names) * len(dates), label)
    rows = {name: row for row, name in enumerate(names)}
    values = np.full((len(names), len(dates)), np.nan)
    for panel in panels:
        slots = np.searchsorted(dates, panel.dates)
        for name, series in zip(panel.names, panel.values, strict=True):
            if name in rows:
                known = values[rows[name], slots]
                if np.any(differs := np.abs(known - series) > 0):
                    raise _disagreement(panels, name, panel.dates[np.argmax(differs)])
                values[rows[name], slots] = np.where(np.isnan(series), known, series)
    hints = {panel.hint for panel in panels}
    details = dict.fromkeys(detail for panel in panels for detail in panel.details)
    return Panel(
        origin=Origin(label),
        dates=dates,
        lines=np.zeros(len(dates), dtype=np.int64),
        names=names,
        values=values,
        offered=list(dict.fromkeys(name for panel in panels for name in panel.offered)),
        hint=hints.pop() if len(hints) == 1 else None,
        details=list(details),
        findings=findings,
        unscored=_joined([panel.unscored for panel in panels]),
        estimated=_joined([panel.estimated for panel in panels]),
    )


def _joined(marked: list[dict[str, Days]]) -> dict[str, Days]:
    joined: dict[str, Days] = {}
    for of_panel in marked:
        for name, days in of_panel.items():
            joined[name] = np.union1d(days, joined.get(name, days))
    return joined


def _disagreement(panels: Sequence[Panel], name: str, day: np.datetime64) -> InputError:
    places: dict[float, str] = {}
    for panel in panels:
        if name in panel.names and day in panel.dates:
            slot = np.searchsorted(panel.dates, day)
            value = panel.values[panel.names.index(name), slot]
            if not np.isnan(value):
                line = panel.lines[slot]
                places.setdefault(value, panel.origin.at(line) if line else panel.origin.label)
    conflict = " but ".join(f"{value:.15g} in {place}" for value, place in list(places.items())[:2])
    return InputError(f"{quoted(name)} on {day} is {conflict}. Keep one, or give the series different names.")
