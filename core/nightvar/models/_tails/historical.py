import math
from dataclasses import dataclass

from nightvar._base.levels import tail_share
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.empirical import Empirical
from nightvar.models._base.kinds import Tail
from nightvar.models._base.residuals import FittedTail, Residuals
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Historical(Tail):
    """The empirical law: historical simulation alone, filtered historical simulation after a volatility."""

    name = "historical"
    source = "Barone-Adesi, Giannopoulos and Vosper (1999)"
    law = "empirical"
    _capabilities = Capabilities(empirical_body=True)

    @property
    def memoryless(self) -> bool:
        return True

    def least_window(self, level: float) -> int:
        return math.ceil(1 / tail_share(level))

    def estimate(self, residuals: Residuals) -> FittedTail:
        return Empirical(residuals)
