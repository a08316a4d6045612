from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.stats.least_squares import Criterion, lagged, regress, select_lags
from nightvar.models._multivariate.systems.system import (
    EXPLOSIVE,
    MOST_LAGS,
    System,
    SystemEstimate,
    SystemModel,
    lag_terms,
)
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Vecar(SystemModel):
    """Vector autoregression of the members' returns; select chooses an order up to p in each window."""

    name = "vecar"
    source = "Sims (1980)"
    orders = ("p",)

    select: Criterion | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not 1 <= self.p <= MOST_LAGS:
            raise InputError(f"vecar's p must be from 1 to {MOST_LAGS}, not {self.p}.")

    def estimate(self, returns: Floats, names: Sequence[str]) -> SystemEstimate:
        size, ones = len(names), np.ones((len(returns), 1))
        lags = select_lags(returns, self.p, self.select, ones) if self.select else self.p
        found = regress(returns[lags:], np.hstack([ones[lags:], lagged(returns, lags, lags)]))
        system = System(
            drift=np.array([found.coefficients[0], np.zeros(size)]),
            lags=found.coefficients[1:].reshape(lags, size, size),
            covariance=found.covariance,
            relations=np.zeros((size, 0)),
            offsets=np.zeros((2, 0)),
            loadings=np.zeros((0, size)),
        )
        return SystemEstimate(
            system,
            found,
            ["const[{}]", *lag_terms(names, lags)],
            chosen={"p": lags} if self.select else {},
            unstable=EXPLOSIVE if system.largest_root() >= 1 else "",
        )

    def inference(
        self, returns: Floats, names: Sequence[str], found: SystemEstimate
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Wald tests that no lag of one member enters another's equation."""
        regression, size, lags = found.regression, len(names), len(found.system.lags)
        diagnostics, variances = {"largest_root": found.system.largest_root()}, np.diag(regression.covariance)
        for j, cause in enumerate(names if lags else ()):
            own = slice(1 + j, None, size)
            slopes = regression.coefficients[own]
            wald = (slopes * np.linalg.solve(regression.inverse[own, own], slopes)).sum(axis=0) / variances
            tests = zip(names, special.chdtrc(lags, wald), strict=True)
            diagnostics |= {f"granger_p[{name},{cause}]": p for name, p in tests if name != cause}
        return {}, diagnostics
