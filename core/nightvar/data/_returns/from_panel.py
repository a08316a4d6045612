"""Turn each series of a panel into returns, on the series' own calendar."""

from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Bools, Days, Floats, Ints
from nightvar._base.phrases import counted, first_few
from nightvar._numerics import portable
from nightvar.data._finding import Finding
from nightvar.data._gaps import DAILY_MAX_GAP, day_steps, longest_step, missed_period
from nightvar.data._limits import check_limit
from nightvar.data._options import Kind, ReadOptions
from nightvar.data._returns.filling import fill_prices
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
    estimated: dict[str, Days]
    findings: list[Finding]


@dataclass(frozen=True)
class _Filled:
    days: Days
    returns: Floats


class _UnusableError(Exception):
    """The reason why a series is skipped."""


def take_returns(panel: Panel, kind: Kind, options: ReadOptions, skip: set[str]) -> Returns:
    """The returns of all series but those in `skip`. This overwrites `panel.values`."""
    converter = _Converter(panel.dates, kind, options)
    values = panel.values
    used = np.zeros(len(panel.dates), dtype=bool)
    names: list[str] = []
    findings: list[Finding] = []
    filled: dict[str, _Filled] = {}
    for name, series in zip(panel.names, panel.values, strict=True):
        if name in skip:
            continue
        remarks: list[Remark] = []
        try:
            slots, returns, added = converter.convert(series, remarks)
        except _UnusableError as reason:
            findings.append(Finding(name, "skipped", str(reason)))
            continue
        findings += [Finding(name, *remark) for remark in remarks]
        row = values[len(names)]
        row[:] = np.nan
        row[slots] = returns
        used[slots] = True
        names.append(name)
        if added:
            filled[name] = added
    kept = np.flatnonzero(used)
    for row in values[: len(names)]:
        row[: len(kept)] = row.take(kept)
    dates, values = panel.dates[kept], values[: len(names), : len(kept)]
    if filled:
        dates, values = _with_filled_days(dates, dict(zip(names, values, strict=True)), filled)
    filled_days = {name: added.days for name, added in filled.items()}
    estimated = {} if options.fill == "carry" else filled_days
    return Returns(dates, names, values, panel.unscored | filled_days, panel.estimated | estimated, findings)


def _with_filled_days(
    dates: Days, rows: dict[str, Floats], filled: dict[str, _Filled]
) -> tuple[Days, Floats]:
    calendar = np.union1d(dates, np.concatenate([added.days for added in filled.values()]))
    check_limit("cells", len(rows) * len(calendar), "The filled source")
    slots = np.searchsorted(calendar, dates)
    values = np.full((len(rows), len(calendar)), np.nan)
    for row, (name, returns) in zip(values, rows.items(), strict=True):
        row[slots] = returns
        if added := filled.get(name):
            row[np.searchsorted(calendar, added.days)] = added.returns
    return calendar, values


def _simple_returns(prices: Floats) -> Floats:
    return np.diff(prices) / prices[:-1]


class _Converter:
    def __init__(self, dates: Days, kind: Kind, options: ReadOptions) -> None:
        self.dates, self.kind, self.options = dates, kind, options
        self.in_logs = kind == "prices" and not options.differences

    def convert(self, series: Floats, remarks: list[Remark]) -> tuple[Ints, Floats, _Filled | None]:
        """The slots of the panel that have a return, those returns, and the days that filling adds."""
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
            return slots, values, None
        if breaks.all():
            raise _UnusableError(
                "Every return spans a long gap. If that is as it should be, raise `max_gap`."
            )
        # Most series have no break, and a slice spares them the copies that a mask makes.
        unbroken = ~breaks if breaks.any() else slice(None)
        changes = self._changes(values)
        remarks += check_returns(days[1:][unbroken], changes[unbroken], self.in_logs)
        returns, added = _simple_returns(values) if self.options.simple_returns else changes, None
        if self.options.fill:
            calendar, prices, filled = fill_prices(days, values, breaks, self.options.fill, self.in_logs)
            if filled.any():
                # Simple returns are of the last real price, so that those across a gap add up to its move.
                last_real = values[np.cumsum(~filled)[:-1] - 1]
                steps = np.diff(prices) / last_real if self.options.simple_returns else self._changes(prices)
                returns, added = steps[~filled[1:]], _Filled(calendar[filled], steps[filled[1:]])
                message = (
                    "filled and fitted, which lowers the volatility that models see. "
                    "The move across each gap is scored whole, on the day that ends it."
                )
                remarks.append(("filled", f"{counted(len(added.days), 'day')} {message}"))
        return slots[1:][unbroken], returns[unbroken], added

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
