"""One model's forecasts for one series: what the verdicts are computed from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Bools, Floats
from nightvar._base.errors import InputError

SIDES = ("long", "short")
VALUES = ("realized", "var", "es", "mean", "volatility", "pit")
OPTIONAL_VALUES = ("shape", "skew", "actual", "risk_theoretical")


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastSeries:
    """The forecasts of one model for one series, level and side. NaN marks what is missing.

    Every day given is a day of the backtest: one without `var` or `realized` is a regulatory exception.

    Attributes
    ----------
    horizon
        The days that each forecast covers. The periods must not overlap: see `separate_periods`.
    dates
        Strictly increasing `datetime64` values, or integers for undated data.
    var, es
        Positive losses.
    pit
        The predictive cdf of the return at `realized`, whatever the side.
    law, shape, skew
        The family of the return's predictive distribution and its daily parameters, where they are known.
    actual
        The actual P&L, where `realized` is the hypothetical one.
    risk_theoretical
        The risk model's P&L, for the attribution test against `realized`.
    """

    series: str
    model: str
    window: int | None
    level: float
    horizon: int
    side: str
    dates: NDArray[Any]
    realized: Floats
    var: Floats
    es: Floats
    mean: Floats
    volatility: Floats
    pit: Floats
    law: str | None = None
    shape: Floats | None = None
    skew: Floats | None = None
    actual: Floats | None = None
    risk_theoretical: Floats | None = None

    def __post_init__(self) -> None:
        place = self.place
        if not 0.5 < self.level < 1:
            raise InputError(
                f"{place}: level is the confidence, above 0.5 and below 1, such as 0.99; not {self.level}."
            )
        if self.side not in SIDES:
            raise InputError(f"{place}: side must be 'long' or 'short', not {self.side!r}.")
        if self.horizon < 1:
            raise InputError(f"{place}: the horizon must be 1 day or more, not {self.horizon}.")
        for name in (*VALUES, *OPTIONAL_VALUES):
            values = getattr(self, name)
            if values is not None and len(values) != len(self.dates):
                raise InputError(f"{place}: {name} has {len(values)} values for {len(self.dates)} dates.")
        rising = self.dates[1:] > self.dates[:-1]
        if not rising.all():
            day = day_text(self.dates[1:][~rising][0])
            raise InputError(f"{place}, level {self.level}: the date {day} is repeated or out of order.")

    @property
    def place(self) -> str:
        """How a message names the forecast series."""
        return f"Series '{self.series}', model '{self.model}'"

    @property
    def tail(self) -> float:
        """The probability of a hit, free of the rounding in 1 - 0.99."""
        return round(1 - float(self.level), 12)

    @property
    def loss(self) -> Floats:
        """The realized loss of the position."""
        return self.loss_of(self.realized)

    @property
    def scored(self) -> Bools:
        """The days that have both a forecast and an outcome."""
        return np.isfinite(self.realized) & np.isfinite(self.var)

    def on(self, days: Bools) -> "ForecastSeries":
        """The forecast series on some of its days."""
        arrays = {name: getattr(self, name) for name in ("dates", *VALUES, *OPTIONAL_VALUES)}
        return replace(self, **{name: values[days] for name, values in arrays.items() if values is not None})

    def loss_of(self, pnl: Floats) -> Floats:
        """The loss that a return or P&L means on this side."""
        return -pnl if self.side == "long" else pnl


def day_text(day: np.generic) -> str:
    """A date without its midnight, or a day number."""
    return str(np.datetime_as_string(day, unit="auto") if isinstance(day, np.datetime64) else day)
