"""The scored days of a forecast series, as the tests see them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nightvar._base.arrays import Bools, Floats
from nightvar._numerics.stats.streams import stream_key
from nightvar.backtests._base.cells import NotComputable
from nightvar.backtests._base.histories import Histories, fresh, observed, panel_of, simulated
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._base.vectors import all_positive
from nightvar.backtests._settings import BacktestSettings


@dataclass(frozen=True, eq=False)
class Sample:
    """The chosen days of a forecast series, as losses, so that no test knows about gaps or sides."""

    forecasts: ForecastSeries
    days: Bools
    settings: BacktestSettings
    batch: int = 0
    """Above 0, the number of a further set of random draws."""

    @cached_property
    def phases(self) -> list["Sample"]:
        """The sample in parts within which no periods overlap."""
        if len(self.forecasts.phases) == 1:
            return [self]
        return [
            replace(self, forecasts=self.forecasts.on(rows), days=self.days[rows])
            for rows in self.forecasts.phases
            if self.days[rows].any()
        ]

    @cached_property
    def n(self) -> int:
        return int(np.count_nonzero(self.days))

    @cached_property
    def tail(self) -> float:
        return self.forecasts.tail

    @cached_property
    def loss(self) -> Floats:
        return self.take(self.forecasts.loss)

    @cached_property
    def var(self) -> Floats:
        return self.take(self.forecasts.var)

    @cached_property
    def es(self) -> Floats:
        return self.take(self.forecasts.es)

    @cached_property
    def hit(self) -> Bools:
        return self.loss > self.var

    @cached_property
    def hits(self) -> int:
        return int(np.count_nonzero(self.hit))

    @cached_property
    def volatility(self) -> Floats | None:
        """The volatility forecasts, if every day has a positive one."""
        values = self.take(self.forecasts.volatility)
        return values if all_positive(values) else None

    @cached_property
    def history(self) -> Histories:
        return observed(self.hit, self.tail)

    @cached_property
    def null(self) -> Histories:
        """Histories of a correct model, as long as the sample."""
        seed, draws = int(self.settings.seed), int(self.settings.simulations)
        if self.batch:
            # Keyed by the first outcomes too, so that the series of a run do not share one sampling error.
            key = stream_key(seed, "further hits", self.batch, panel_of(self.forecasts.realized))
            return fresh(self.n, self.tail, key, draws)
        return simulated(self.n, self.tail, seed, draws, panel_of(self.forecasts.realized))

    def take(self, values: Floats) -> Floats:
        """A fresh float64 copy of the chosen days, so that kernels compile for one array type only."""
        return np.array(values if self.n == self.days.size else values[self.days], dtype=np.float64)

    def need_hits(self, fewest: int) -> None:
        if self.hits < fewest:
            raise NotComputable("no hits" if self.hits == 0 else f"fewer than {fewest} hits")

    def need_days(self, fewest: int) -> None:
        if self.n < fewest:
            raise NotComputable(f"fewer than {fewest} days")

    def need_volatility(self) -> Floats:
        if self.volatility is None:
            raise NotComputable("no volatility forecast for every day")
        return self.volatility
