import math
from dataclasses import dataclass

from nightvar.models._empirical import Empirical, tail_share
from nightvar.models._interfaces import Tail
from nightvar.models._registry import register
from nightvar.models._residuals import FittedTail, Residuals


@register
@dataclass(frozen=True)
class Historical(Tail):
    """The empirical law: historical simulation alone, filtered historical simulation after a volatility."""

    name = "historical"
    source = "Barone-Adesi, Giannopoulos and Vosper (1999)"
    law = "empirical"

    @property
    def memoryless(self) -> bool:
        return True

    def least_window(self, level: float) -> int:
        return math.ceil(1 / tail_share(level))

    def estimate(self, residuals: Residuals) -> FittedTail:
        return Empirical(residuals)
