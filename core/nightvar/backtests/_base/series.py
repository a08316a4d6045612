"""One model's forecasts for one series: what the verdicts are computed from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.errors import InputError
from nightvar.backtests._base.periods import Dates, period_named, period_of, phases_of, separate_periods

if TYPE_CHECKING:
    from nightvar.data._inputs.series import History

SIDES = ("long", "short")
VALUES = ("realized", "var", "es", "mean", "volatility", "pit")
OPTIONAL_VALUES = ("shape", "skew", "actual", "risk_theoretical")


@dataclass(frozen=True, eq=False)
class Past:
    """Every one-day outcome of a series, the first window's included."""

    dates: Dates
    returns: Floats
    history: "History | None" = None
    """Of a portfolio, whose past moves must be revalued at the weights of its last backtested day."""

    @classmethod
    def of(cls, history: "History") -> "Past":
        history = history.unfilled()
        real = history.scored
        return cls(history.dates[real], history.returns[real], history if history.members else None)

    def until(self, last: np.generic) -> "Past":
        stop = int(np.searchsorted(self.dates, last, side="right"))
        return replace(self, dates=self.dates[:stop], returns=self.returns[:stop])

    def revalued(self) -> Floats:
        """What the position that was held over the last day would have made of each day."""
        if self.history is None or self.history.members is None:
            return self.returns
        members, rows = self.history.members, np.searchsorted(self.history.dates, self.dates)
        weights = np.broadcast_to(members.weights[max(rows[-1] - 1, 0)], (rows.size, len(members.names)))
        return members.portfolio_returns(members.returns[rows], weights)


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastSeries:
    """The forecasts of one model for one series, level and side. NaN marks what is missing.

    Every day given is a day of the backtest: one without `var` or `realized` is a regulatory exception.

    Attributes
    ----------
    horizon
        The steps of the dates that each forecast covers.
    origins
        At a horizon above 1, the last date before each period, which tells the periods that overlap.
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
    past
        The series' whole history, where it is known. Its worst year may lie before the first forecast.
    """

    series: str
    model: str
    window: int | None
    level: float
    horizon: int
    side: str
    dates: Dates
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
    origins: Dates | None = None
    past: Past | None = None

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
        if self.origins is not None and (late := self.origins >= self.dates).any():
            day = day_text(self.dates[late][0])
            raise InputError(f"{place}: the origin of the forecast for {day} is not before that date.")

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

    @property
    def case(self) -> tuple[float, int, str]:
        """What the models that are compared have in common."""
        return self.tail, self.horizon, self.side

    @cached_property
    def period(self) -> str:
        """What the horizon counts, such as "day" or "month"."""
        if self.origins is None or self.dates.dtype.kind != "M" or self.dates.size == 0:
            return period_of(self.dates)
        lengths = (self.dates - self.origins) / np.timedelta64(1, "D")
        return period_named(np.median(lengths) / self.horizon)

    @cached_property
    def phases(self) -> list[Ints]:
        """The rows, in groups within which no periods overlap."""
        if self.origins is None or self.dates.size == 0:
            return [np.arange(self.dates.size)]
        return phases_of(self.origins, self.dates)

    def on(self, rows: Bools | Ints) -> "ForecastSeries":
        """The forecast series on some of its days."""
        arrays = {name: getattr(self, name) for name in ("dates", "origins", *VALUES, *OPTIONAL_VALUES)}
        return replace(self, **{name: values[rows] for name, values in arrays.items() if values is not None})

    def separated(self) -> "ForecastSeries":
        """The last period, and those before it that follow each other without overlap."""
        return self if self.origins is None else self.on(separate_periods(self.origins, self.dates))

    def loss_of(self, pnl: Floats) -> Floats:
        """The loss that a return or P&L means on this side."""
        return -pnl if self.side == "long" else pnl


def day_text(day: np.generic) -> str:
    """A date without its midnight, or a day number."""
    return str(np.datetime_as_string(day, unit="auto") if isinstance(day, np.datetime64) else day)
