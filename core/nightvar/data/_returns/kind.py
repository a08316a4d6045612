"""Tell prices from returns and P&L, or ask."""

import math
from collections import Counter
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._base.phrases import quoted
from nightvar.data._finding import Finding
from nightvar.data._options import Kind, ReadOptions
from nightvar.data._returns.panel import Panel

Look = Literal["prices", "fractions", "percentages", "amounts", "levels", "positive", "flat"]

_DESCRIPTIONS: dict[Look, str] = {
    "prices": "looks like prices",
    "fractions": "looks like returns",
    "percentages": "could be returns in percent or P&L",
    "amounts": "looks like P&L",
    "levels": "drifts like a price or a running total, but is often negative",
    "positive": "has one sign, but does not move like a price",
}
_CHANGES: tuple[Look, ...] = ("fractions", "percentages", "amounts")
_LARGEST_FRACTION = 0.15  # mean absolute return
_SMALLEST_AMOUNT = 25.0
_SAMPLE = 400

_LEAST_VALUES = 30  # A shorter run of equal gains does happen where daily moves have a limit.
_MOST_NON_POSITIVE = 0.01
_LEAST_PRICE = 1e-3  # The daily returns of cash are positive and steady too, but smaller.
# A price's median step, as a share of its level. The larger holds for a price that wanders.
_SMALL_STEP, _LARGE_STEP = 0.03, 0.15
# Steps as shares of the distance to a distant day.
_WANDERING_STEP, _STEP_OF_A_TOTAL = 0.25, 0.15
_LEAST_OF_A_TOTAL = 250


def find_kind(panel: Panel, options: ReadOptions) -> tuple[Kind, list[Finding]]:
    """The kind of the whole panel, and findings on the series that do not look like it."""
    looks = {name: _look(values) for name, values in zip(panel.names, panel.values, strict=True)}
    votes: Counter[Look] = Counter(look for look in looks.values() if look != "flat")
    if options.kind:
        kind = options.kind
    elif (evident := _evident_kind(votes, panel.hint)) is not None:
        kind = evident
        if options.on_prices and kind != "prices":
            raise InputError(
                f"{options.on_prices} works on prices, and {panel.origin.label} "
                f"looks like {kind}. If it holds prices, give `kind='prices'`."
            )
    elif options.on_prices:
        kind = "prices"
    else:
        examples = {look: name for name, look in reversed(looks.items())}
        evidence = ", and ".join(
            f"{quoted(examples[look])} {_DESCRIPTIONS[look]}" for look, _ in votes.most_common(2)
        )
        named = f", though its name suggests {panel.hint}" if panel.hint and len(votes) == 1 else ""
        raise InputError(
            f"{panel.origin.label}: {evidence or 'the values hardly change'}{named}. "
            "Give `kind='prices'`, `kind='returns'` or `kind='pnl'`."
        )
    odd = _CHANGES if kind == "prices" else ("prices", "levels")
    findings = []
    for (name, look), values in zip(looks.items(), panel.values, strict=True):
        suspect = options.kind and kind != "prices" and look not in _CHANGES
        if suspect and (levels := plainly_levels(values)):
            message = f"Read as {kind}, but it looks like {levels}, so its results mean nothing."
            findings.append(Finding(name, "kind", f"{message} For prices, give `kind='prices'`."))
        elif look not in odd:
            continue
        elif options.kind or kind == "prices":
            message = f"Read as {kind}, but it {_DESCRIPTIONS[look]}."
            findings.append(Finding(name, "kind", message))
        else:
            message = f"The other series are {kind}, but it {_DESCRIPTIONS[look]}. To keep it, give `kind`."
            findings.append(Finding(name, "skipped", message))
    return kind, findings


def _evident_kind(votes: Counter[Look], hint: Kind | None) -> Kind | None:
    total = votes.total()
    if not total:
        return hint or "prices"
    changes = sum(votes[look] for look in _CHANGES)
    if hint == "prices" and not changes:
        return "prices"
    # Spreads and rates among prices do not put the kind in doubt: they are skipped later.
    if votes["prices"] >= max(total / 2, 4 * changes):
        return "prices" if hint != "pnl" else None
    if changes < 0.8 * total:
        return None
    if hint in ("returns", "pnl"):
        return hint
    if votes["fractions"] >= 0.9 * changes:
        return "returns"
    return "pnl" if votes["amounts"] >= changes / 2 else None


def plainly_levels(series: Floats) -> str | None:
    """What the series looks like, if it can hardly be returns.

    This is stricter than `_look`, since claims, sea levels and variances are positive too, and fitted as
    they are.
    """
    values = series[np.isfinite(series)]
    if len(values) < _LEAST_VALUES or (look := _look(values)) not in ("prices", "positive", "levels"):
        return None
    today, near, far = _distances(values)
    if not near.any():
        return None
    if np.mean(values <= 0) > _MOST_NON_POSITIVE:
        # No medians here, since a share that is held at its daily limits repeats its return, and then jumps.
        wanders = len(values) >= _LEAST_OF_A_TOTAL and math.hypot(*near) < _STEP_OF_A_TOTAL * math.hypot(*far)
        return "prices or a running total" if wanders else None
    step, level = np.median(near[near > 0]), np.median(today)
    largest = _LARGE_STEP if step < _WANDERING_STEP * np.median(far) else _SMALL_STEP
    if level < _LEAST_PRICE or step > level * largest:
        return None
    return "prices or an index" if look == "prices" else "prices or gross returns"


def _distances(values: Floats) -> tuple[Floats, Floats, Floats]:
    """For a sample of days: the value, and how far it is from the next day's and from a distant day's."""
    step = max(1, len(values) // _SAMPLE)
    days = np.arange(0, len(values) - 1, step)
    today = values[days]
    near = np.abs(values[days + 1] - today)
    far = np.abs(values[(days + len(values) // 2) % len(values)] - today)
    return today, near, far


def _look(series: Floats) -> Look:
    values = series[~np.isnan(series)]
    if len(values) < 2 or values.min() == values.max():
        return "flat"
    today, near, far = _distances(values)
    # A price is nearer to the next day's than to a distant day's. A return is so only half of the time.
    nearer, farther = np.count_nonzero(near < far), np.count_nonzero(near > far)
    drifts = nearer - farther > max(0.4 * (nearer + farther), 3 * np.sqrt(nearer + farther))
    nonzero = today[today != 0] if today.any() else values[values != 0]
    negative = np.mean(nonzero < 0)
    size = np.sort(np.abs(nonzero))[: max(1, int(0.98 * len(nonzero)))].mean()
    if negative <= 0.1:
        # Gross returns and loss amounts are positive too, but only a price moves in small steps
        # away from 1, or stays put.
        small_steps = np.count_nonzero(near <= 0.2 * today) >= 0.75 * len(today)
        around_one = abs(size - 1) < 0.02 and np.count_nonzero(near) > len(near) / 2
        return "prices" if (drifts or small_steps) and (drifts or not around_one) else "positive"
    if drifts:
        return "levels"
    if negative > 0.9:
        return "positive"
    return (
        "fractions" if size < _LARGEST_FRACTION else "amounts" if size > _SMALLEST_AMOUNT else "percentages"
    )
