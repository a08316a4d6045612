"""Decide which columns of a sheet are series: all (wide), one by ticker (long), or the close (OHLC)."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations

import numpy as np

from nightvar._base.errors import InputError
from nightvar._base.phrases import listed, quoted
from nightvar.data._finding import Finding
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.dates import is_text_date
from nightvar.data._parsing.grid import distinct
from nightvar.data._parsing.sheet import Sheet, find_column
from nightvar.data._parsing.words import BAR_ROLES, FIELD_ROLES, MOST_FIELDS, PRICE_ROLES, role, split_field


@dataclass(frozen=True)
class Wide:
    """Each series is a column: `columns` pairs a name with its index in the sheet."""

    columns: list[tuple[str, int]]
    details: list[str] = field(default_factory=list)
    skipped: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class Long:
    """Each row holds one value, and the name of its series."""

    series_column: int
    value_column: int
    details: list[str]


def find_layout(sheet: Sheet, options: ReadOptions, one_of_several: bool) -> Wide | Long:
    """If the sheet is `one_of_several` files, a header such as "return" cannot name its series."""
    table = _Columns(sheet, options)
    if not table.usable:
        raise InputError(
            f"{sheet.origin.label} has dates, but no column of values. If it has, give `separator`."
        )
    if options.layout == "wide":
        return table.wide(one_of_several)
    if options.layout != "ohlc" and (column := table.series_column()) is not None:
        value = table.value_column([index for index in table.usable if index != column])
        detail = f"long table of {quoted(sheet.names[value])} by {quoted(sheet.names[column])}"
        return Long(column, value, [detail])
    if groups := table.by_ticker():
        columns = [(ticker, table.value_column(members)) for ticker, members in groups.items()]
        return Wide(columns, [f"field {listed(sorted({table.fields[index] for _, index in columns}))}"])
    if table.is_one_asset():
        value = table.value_column(table.usable)
        return Wide([(table.asset_name(value), value)], [f"column {quoted(sheet.names[value])}"])
    return table.wide(one_of_several)


class _Columns:
    """The columns of a sheet, with what their headers and cells say of each."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options = sheet, options
        self.fields = list(sheet.names)
        self.is_text = sheet.text_columns()
        self.is_empty = [bool(np.isnan(column).all()) for column in sheet.values]
        self.usable = [
            index
            for index in self._beside_the_dates()
            if (sheet.names[index] or not self.is_empty[index]) and not self._numbers_the_rows(index)
        ]
        self.numeric = [i for i in self.usable if not self.is_text[i] and not self.is_empty[i]]

    def role(self, index: int) -> str | None:
        return role(self.fields[index])

    def _beside_the_dates(self) -> list[int]:
        """All columns, unless the table is several side by side, each with dates of its own."""
        sheet = self.sheet
        columns = list(range(len(sheet.names)))
        twins = [index for index in columns[:-1] if self._is_second_calendar(index)]
        if not twins:
            return columns
        if self.options.date_column is None:
            raise InputError(
                f"{sheet.origin.label} has further dates in column {sheet.positions[twins[0]]}, so its "
                "series may not share their rows. Give each its own file, or read one with `date_column`."
            )
        first = sum(position == index + 1 for index, position in enumerate(sheet.positions))
        return columns[first : min((twin for twin in twins if twin >= first), default=None)]

    def _is_second_calendar(self, index: int) -> bool:
        name, date_name = self.sheet.names[index], self.sheet.date_name
        if self.is_empty[index] or self.is_text[index + 1]:
            return False
        if name and name.rstrip("._0123456789 ").casefold() == date_name.rstrip("._0123456789 ").casefold():
            return role(date_name) == "date" or bool(self.is_text[index])
        # Otherwise dates count only between two columns of numbers: a maturity or a settlement
        # date comes with the labels, before them.
        between = index > 0 and self.is_text[index] and not self.is_text[:index].all()
        if not between or any(role(other) in ("ticker", *BAR_ROLES) for other in self.sheet.names):
            return False
        return is_text_date(self.sheet.text(index)[0].as_py().strip())

    def _numbers_the_rows(self, index: int) -> bool:
        name, values = self.sheet.names[index], self.sheet.values[index]
        if self.role(index) == "date" and not self.is_text[index]:
            return name not in self.options.series and bool(np.all(values == np.rint(values)))
        if index > 0 or self.is_text[index] or name in self.options.series or self.role(index) in FIELD_ROLES:
            return False
        nameless = name.lower() in ("", "index", "#", "unnamed: 0", "...1")
        if nameless and self.sheet.positions[index] == 1:
            return bool(np.all(values == np.rint(values)))
        return len(values) > 9 and np.isfinite(values).all() and bool(np.all(np.diff(values) == 1))

    def series_column(self) -> int | None:
        """The column that names each row's series, if the table is long."""
        sheet, options = self.sheet, self.options
        if options.series_column is not None:
            return sheet.column(options.series_column, "series_column")
        days = sheet.dates.view(np.int64) - sheet.dates.view(np.int64).min()
        day_count = np.count_nonzero(np.bincount(days))
        stacked = day_count < 0.75 * len(days) or options.layout == "long"
        ranked = []
        for index in self.usable:
            meaning, values = self.role(index), sheet.values[index]
            is_code = stacked and meaning in ("ticker", "label") and not np.any(np.floor(values) < values)
            if not (is_code or (self.is_text[index] and (stacked or meaning == "ticker"))):
                continue
            names, codes = sheet.labels(index)
            if meaning in FIELD_ROLES or (len(names) == 1 and options.layout != "long"):
                continue
            pairs = np.sort(codes * (days.max() + 1) + days, kind="stable")
            rows_told_apart = np.count_nonzero(np.diff(pairs)) + 1
            if meaning == "ticker" or (len(names) <= len(days) / 2 and rows_told_apart >= 0.9 * len(days)):
                ranked.append((rows_told_apart, meaning == "ticker", meaning == "label", -index))
        if ranked:
            # A duplicate row or two must not turn the choice from the tickers to some other text.
            most = max(score[0] for score in ranked)
            return -max(score[1:] for score in ranked if score[0] >= 0.9 * most)[-1]
        if options.layout == "long":
            raise InputError(f"{sheet.origin.label}: name the column of tickers with `series_column`.")
        return None

    def by_ticker(self) -> dict[str, list[int]]:
        """The columns of each asset, if the headers give both a ticker and a field."""
        tickers = self.sheet.tickers
        members = self.usable
        if tickers is None:
            if len(self.numeric) < 2 or any(self.role(index) in PRICE_ROLES for index in self.numeric):
                return {}
            splits = {index: split_field(self.fields[index]) for index in self.usable}
            pairs = {index: split for index, split in splits.items() if split}
            roles = {role(name) for _, name in pairs.values()}
            if len(pairs) < 0.8 * len(self.numeric) or len(roles) < 2 or roles.isdisjoint(PRICE_ROLES):
                return {}
            if not all(index in pairs or self.role(index) in FIELD_ROLES for index in self.numeric):
                return {}
            tickers, members = [""] * len(self.fields), list(pairs)
            for index, (ticker, name) in pairs.items():
                tickers[index], self.fields[index] = ticker, name
        groups = defaultdict(list)
        for index in members:
            if tickers[index]:
                groups[tickers[index]].append(index)
        return groups

    def is_one_asset(self) -> bool:
        """Whether the columns are fields of one asset. LOW and OPEN are also tickers."""
        if self.options.layout == "ohlc" or self.options.value_column is not None:
            return True
        if self.options.series and set(self.options.series) <= set(self.fields):
            return False
        roles = [self.role(index) for index in self.usable if not self.is_text[index] or self.role(index)]
        fields = [meaning for meaning in roles if meaning in FIELD_ROLES]
        if len(set(fields) & set(BAR_ROLES)) >= 3 and self._has_high_and_low():
            return True
        priced = not set(fields).isdisjoint(PRICE_ROLES)
        if priced and len(set(fields)) > 1 and len(fields) >= len(self.numeric) / 2:
            return True
        closed = "close" in fields or "adjusted" in fields
        if closed and len(set(fields)) > 1 and len(roles) <= MOST_FIELDS:
            return True
        if self._has_bars():
            raise InputError(
                f"{self.sheet.origin.label} looks like the open, high, low and close of one asset. Name the "
                "close with `value_column`, or give `layout='wide'` if each column is a series."
            )
        return False

    def _has_high_and_low(self) -> bool:
        """Whether the column named high lies a little above the one named low."""
        named = {self.role(index): self.sheet.values[index] for index in reversed(self.numeric)}
        if "high" not in named or "low" not in named:
            return len(self.usable) <= MOST_FIELDS
        high, low = named["high"], named["low"]
        fits = (high >= low) & (np.abs(high) <= 2 * np.abs(low))
        return bool(fits.sum() >= 0.9 * np.sum(np.isfinite(high) & np.isfinite(low)))

    def _has_bars(self) -> bool:
        """Whether two columns cross each other to and fro, in a narrow band between two others."""
        if not 4 <= len(self.numeric) <= 10:
            return False
        values = self.sheet.values[self.numeric, :500]
        values = values[:, np.isfinite(values).all(axis=0)]
        if values.shape[1] < 20:
            return False
        at_least = (values[:, None] >= values).mean(axis=2)
        above = (values[:, None] > values).mean(axis=2)
        for high, low in permutations(range(len(values)), 2):
            inside = np.flatnonzero((at_least[high] > 0.98) & (at_least[:, low] > 0.98))
            narrow = np.median(values[high] - 1.15 * values[low]) < 0
            for one, other in combinations(inside, 2):
                flips = np.mean(np.diff(values[one] > values[other]))
                if narrow and min(above[one, other], above[other, one], flips) > 0.25:
                    return True
        return False

    def value_column(self, candidates: Sequence[int]) -> int:
        """The adjusted close, else the close, else the only column of numbers. Never the volume."""
        sheet, options = self.sheet, self.options
        if options.value_column is not None:
            names = [self.fields[index] for index in candidates]
            positions = [sheet.positions[index] for index in candidates]
            return candidates[
                find_column(options.value_column, names, positions, "value_column", sheet.origin)
            ]
        filled = [index for index in candidates if not self.is_empty[index]] or list(candidates)
        numeric = [index for index in filled if not self.is_text[index]]
        preferred = PRICE_ROLES if options.kind in (None, "prices") else (options.kind, *PRICE_ROLES)
        for meaning in preferred:
            matches = [index for index in filled if self.role(index) == meaning]
            if len(matches) == 1:
                return matches[0]
            if matches:
                break
        excluded = BAR_ROLES if len(numeric) == 1 else (*BAR_ROLES, "ticker", "label")
        plausible = [index for index in numeric if self.role(index) not in excluded]
        if len(plausible) == 1 and (len(numeric) == 1 or self.role(plausible[0]) != "other"):
            return plausible[0]
        raise InputError(
            f"{sheet.origin.label}: it is not evident which of "
            f"{listed([self.fields[index] for index in numeric or filled], 8)} holds the series. "
            "Name it with `value_column`."
        )

    def only_ticker(self) -> str | None:
        """The ticker, if the table has a column with the same one in every row."""
        for index in self.usable:
            if self.role(index) == "ticker" and self.is_text[index]:
                names, _ = self.sheet.labels(index)
                if len(names) == 1:
                    return names[0]
        return None

    def asset_name(self, value_column: int) -> str:
        """The ticker in the table, else the name of the file, else the column's own."""
        return self.only_ticker() or self.sheet.origin.stem or self.sheet.names[value_column] or "series"

    def wide(self, one_of_several: bool) -> Wide:
        sheet = self.sheet
        columns, skipped = [], []
        usable = set(self.usable)
        labels = [name for index, name in enumerate(sheet.names) if name and index not in usable]
        for index in self.usable:
            ticker = sheet.tickers[index] if sheet.tickers else ""
            name = f"{ticker} {sheet.names[index]}".strip() or f"column {sheet.positions[index]}"
            asked = name in self.options.series
            if self.is_text[index] and not asked and self._is_label(index):
                labels.append(name)
            elif self._is_volume(index) and not asked and self.options.layout != "wide":
                skipped.append(Finding(name, "skipped", "Taken for a volume. If not, give `layout='wide'`."))
            else:
                columns.append((name, index))
        if len(columns) == 1 and not sheet.tickers and columns[0][0] not in self.options.series:
            index = columns[0][1]
            meaning = role(re.sub(r"(?i)pct", "", self.fields[index]))
            generic = meaning in PRICE_ROLES or (one_of_several and meaning in ("returns", "pnl"))
            if generic or not sheet.names[index] or self.only_ticker():
                columns = [(self.asset_name(index), index)]
        return Wide(columns, [f"{listed(labels)} left out"] if labels else [], skipped)

    def _is_label(self, index: int) -> bool:
        """Words, and not numbers in a format that cannot be read."""
        texts, _ = distinct(self.sheet.text(index)[:200])
        wordy = [not text.lstrip("+-($")[:1].isdigit() or is_text_date(text) for text in texts]
        return self.role(index) in ("date", "ticker", "label") or all(wordy)

    def _is_volume(self, index: int) -> bool:
        name = self.fields[index]
        split = split_field(name) if "volume" in name.lower() else None
        return role(split[1] if split else name) == "volume"
