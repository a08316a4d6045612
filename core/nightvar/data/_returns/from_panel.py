"""Turn each series of a panel into returns, on the series' own calendar."""

from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Bools, Days, Floats, Ints
from nightvar._base.phrases import counted, first_few
from nightvar._numerics import portable
from nightvar.data._finding import Finding
from nightvar.data._gaps import DAILY_MAX_GAP, day_steps, longest_step, missed_period
from nightvar.data._options import Kind, ReadOptions
from nightvar.data._returns.filling import fill_prices, filling_calendar
from nightvar.data._returns.panel import Panel
from nightvar.data._returns.quality import Remark, check_coverage, check_returns

_NOTABLE_GAP = 10  # calendar days: longer than a run of holidays


@dataclass(frozen=True)
class Returns:
    """`values` is series x dates, and every date has a return."""

    dates: Days
    names: list[str]
    values: Floats
    unscored: dict[str, Days]
    findings: list[Finding]


class _UnusableError(Exception):
    """The reason why a series is skipped."""


def take_returns(panel: Panel, kind: Kind, options: ReadOptions, skip: set[str]) -> Returns:
    """The returns of all series but those in `skip`. This overwrites `panel.values`."""
    calendar = filling_calendar(panel.dates) if options.fill else panel.dates
    converter = _Converter(panel.dates, calendar, kind, options)
    values = panel.values if calendar is panel.dates else np.empty((len(panel.names), len(calendar)))
    used = np.zeros(len(calendar), dtype=bool)
    names: list[str] = []
    findings, unscored = [], {}
    for name, series in zip(panel.names, panel.values, strict=True):
        if name in skip:
            continue
        remarks: list[Remark] = []
        try:
            slots, returns, unsafe = converter.convert(series, remarks)
        except _UnusableError as reason:
            findings.append(Finding(name, "skipped", str(reason)))
            continue
        findings += [Finding(name, *remark) for remark in remarks]
        row = values[len(names)]
        row[:] = np.nan
        row[slots] = returns
        used[slots] = True
        names.append(name)
        unscored[name] = panel.unscored.get(name, calendar[unsafe])
    kept = np.flatnonzero(used)
    for row in values[: len(names)]:
        row[: len(kept)] = row.take(kept)
    return Returns(calendar[kept], names, values[: len(names), : len(kept)], unscored, findings)


def _simple_returns(prices: Floats) -> Floats:
    return np.diff(prices) / prices[:-1]


class _Converter:
    def __init__(self, dates: Days, calendar: Days, kind: Kind, options: ReadOptions) -> None:
        self.dates, self.calendar, self.kind, self.options = dates, calendar, kind, options
        self.in_logs = kind == "prices" and not options.differences
        self.calendar_slots = np.searchsorted(calendar, dates)

    def convert(self, series: Floats, remarks: list[Remark]) -> tuple[Ints, Floats, Ints]:
        """The calendar slots that have a return, the returns, and the slots that must not be scored."""
        slots = np.flatnonzero(~np.isnan(series))
        if not len(slots):
            raise _UnusableError("It has no values.")
        values = series.take(slots)
        if self.in_logs and values.min() <= 0:
            remarks.append(self._non_positive(slots, values))
            slots, values = slots[values > 0], values[values > 0]
        if self.kind == "prices" and len(slots) < 2:
            raise _UnusableError("It has fewer than two prices, so no return.")
        days = self.dates.take(slots)
        breaks = self._long_gaps(days, remarks)
        remarks += check_coverage(self.dates, slots)
        if self.kind != "prices":
            remarks += check_returns(days, values, are_log_returns=False)
            return slots, values, slots[:0]
        if breaks.all():
            raise _UnusableError(
                "Every return spans a long gap. If that is as it should be, raise `max_gap`."
            )
        # Most series have no break, and a slice spares them the copies that a mask makes.
        unbroken = ~breaks if breaks.any() else slice(None)
        changes = self._changes(values)
        remarks += check_returns(days[1:][unbroken], changes[unbroken], self.in_logs)
        if self.options.fill is None:
            returns = _simple_returns(values) if self.options.simple_returns else changes
            return slots[1:][unbroken], returns[unbroken], slots[:0]

        slots, values, filled = fill_prices(
            self.calendar_slots[slots], values, breaks, self.options.fill, self.in_logs
        )
        whole = ~np.isin(self.calendar[slots[1:]], days[1:][breaks])
        # After a carried price comes the true return since the last real one. After an estimated price
        # comes a return that nobody earned, and that the smoother has seen.
        unsafe = filled[1:] if self.options.fill == "carry" else filled[1:] | filled[:-1]
        if filled.any():
            how_many = f"{counted(int(filled.sum()), 'day')} filled; {counted(int(unsafe.sum()), 'return')}"
            remarks.append(("filled", f"{how_many} fitted but not scored."))
        returns = _simple_returns(values) if self.options.simple_returns else self._changes(values)
        return slots[1:][whole], returns[whole], slots[1:][unsafe]

    def _changes(self, prices: Floats) -> Floats:
        return np.diff(portable.log(prices) if self.in_logs else prices)

    def _non_positive(self, slots: Ints, prices: Floats) -> Remark:
        bad = np.flatnonzero(prices <= 0)
        examples = first_few([f"{prices[i]:g} on {self.dates[slots[i]]}" for i in bad[:3]], len(bad))
        if self.options.non_positive == "skip":
            raise _UnusableError(
                f"A zero or negative price has no log return: {examples}. Take price differences with "
                "`differences`, or leave such values out with `non_positive='omit'`."
            )
        return "omitted", f"Zero or negative prices left out: {examples}."

    def _long_gaps(self, days: Days, remarks: list[Remark]) -> Bools:
        """Which steps from one value to the next are too long for a return."""
        steps = day_steps(days)
        notable, limit = _NOTABLE_GAP, self.options.max_gap or DAILY_MAX_GAP
        if np.any(steps > notable):
            notable, limit = max(notable, missed_period(steps)), longest_step(steps, self.options.max_gap)
        breaks = steps > limit
        if len(gaps := np.flatnonzero(breaks | (steps > notable))):
            longest = gaps[np.argsort(-steps[gaps], kind="stable")[:3]]
            examples = first_few([f"{days[gap]} to {days[gap + 1]}" for gap in longest], len(gaps))
            message = f"{counted(len(gaps), 'gap')} of more than {min(notable, limit)} days: {examples}."
            if self.kind == "prices" and breaks.any():
                lost = counted(int(breaks.sum()), "return")
                message += f" {lost} across more than {limit} days left out (`max_gap`)."
            remarks.append(("gap", message))
        return breaks
