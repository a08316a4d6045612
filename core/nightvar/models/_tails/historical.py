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
    """The empirical distribution: historical simulation alone, filtered after a volatility.

        VaR = L[k + 1]
        ES = (L[1] + ... + L[k] + (n * a - k) * L[k + 1]) / (n * a)

    L[1] >= L[2] >= ... are the n losses of the window, a is 1 - level and k = floor(n * a).
    After a volatility, L is the standardised loss, and the next day's mean and volatility scale it back.

    References
    ----------
    Barone-Adesi, Giannopoulos and Vosper (1999).

    Examples
    --------
    >>> nightvar.fit(returns, "historical").risk(0.99)[["var", "es"]].round(4)
              var     es
    level
    0.99   0.0193  0.025
    >>> nightvar.fit(returns, "garch+historical").risk(0.99)[["var", "es"]].round(4)
              var      es
    level
    0.99   0.0154  0.0189
    """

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
