"""What a model gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from nightvar._base.arrays import Floats
from nightvar._base.levels import median_level
from nightvar._base.sides import Side
from nightvar._base.statuses import Statuses


@dataclass
class Prediction(ABC):
    """A model's view of the return over the horizon, with one element for each origin.

    Nothing here presumes a location and a scale, or even a whole distribution: a mixture solves for its
    quantile in `risk`, and a model of one quantile gives NaN for what it does not have.
    """

    mean: Floats
    volatility: Floats
    parameters: dict[str, Floats]
    statuses: Statuses
    law: str | None
    """The family of the standardised return, for tests that simulate from it."""
    columns: dict[str, Floats]
    """Further columns of the forecasts, such as that family's `shape` and `skew`."""

    @abstractmethod
    def risk(self, level: float, side: Side) -> tuple[Floats, Floats]:
        """VaR and ES, as positive losses."""

    def statuses_at(self, level: float, side: Side) -> Statuses:
        return self.statuses

    def columns_at(self, level: float, side: Side) -> dict[str, Floats]:
        """Return the columns that depend on the level or side. A contribution has one row a member."""
        return {}

    def median_shortfall(self, level: float, side: Side) -> Floats:
        return self.risk(median_level(level), side)[0]

    def outcomes(self, origin: int) -> Floats | None:
        """Equally likely returns, or None for a model without a whole distribution."""
        return None

    @abstractmethod
    def pit(self, realized: Floats) -> Floats:
        """The probability of a return at or below `realized`."""
