"""How numbers and dates are written for people, on a page or in the terminal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nightvar._engine import DAY, counted

Formatter = Callable[[Any], str]

NOTHING = "-"


class Marked(str):
    """Text that a table highlights, such as a small p-value."""


def number(value: float, digits: int = 4) -> str:
    if math.isinf(value):
        return "infinite"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}" if value else "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    return f"{value:,.{decimals}f}"


def fixed(value: float) -> str:
    return f"{value:z,.2f}"


def fine(value: float) -> str:
    return f"{value:z.3f}"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def share(value: float) -> str:
    return f"{value:z.1%}"


def p_value(value: float) -> str:
    text = "<0.001" if value < 0.001 else f"{value:.3f}"
    return Marked(text) if value < 0.05 else text


def day(value: Any) -> str:
    return str(np.datetime64(value, "D"))


def formatted(value: Any, formatter: Formatter) -> str:
    """The value as text, or a dash if it is missing."""
    return NOTHING if pd.isna(value) else formatter(value)


@dataclass(frozen=True)
class Units:
    """Formats a return: as a percentage if it is known to be a fraction, and otherwise as it is."""

    percent: bool

    def __call__(self, value: float) -> str:
        for size, name in ((1e9, "bn"), (1e6, "m")):
            if not self.percent and size <= abs(value) < 1000 * size:
                return number(value / size, 3) + name
        if not self.percent or math.isinf(value):
            return number(value, 3)
        decimals = 1 if abs(value) >= 0.1 else 2 if abs(value) >= 0.001 else 3
        return f"{value:z.{decimals}%}"

    def axis(self, title: str = "", **more: Any) -> dict[str, Any]:
        formats = {"tickformat": ".2~%", "hoverformat": ".3~%"} if self.percent else {}
        return {"title": title} | formats | more


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def case_name(level: float, horizon: int, side: str, period: str | None) -> str:
    """A run of format 1 has no `period`, and took all data for daily."""
    period = period if isinstance(period, str) else DAY
    length = "" if (horizon, period) == (1, DAY) else f", {counted(horizon, period)}"
    return f"{percent(level)} {side}{length}"


def not_daily(period: str) -> str:
    return "The series are not all daily." if period == "period" else f"The data has a row for each {period}."


def amount(value: float) -> str:
    """A return or a sum of money, in the units of the data."""
    if pd.isna(value):
        return NOTHING
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"
