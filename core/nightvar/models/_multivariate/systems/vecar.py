from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.least_squares import Criterion, lagged, regress, select_lags
from nightvar.models._multivariate.systems.system import (
    EXPLOSIVE,
    System,
    SystemEstimate,
    SystemModel,
    lag_terms,
)
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Vecar(SystemModel):
    """Vector autoregression of the members' returns; select chooses an order up to p in each window.

        r[t] = c + A_1 r[t-1] + ... + A_p r[t-p] + e[t]

    r is the vector of returns, and e a normal shock with a constant covariance. The fit is by least squares.
    `ar1[A,B]` is the coefficient of B's first lag in A's equation.

    Parameters
    ----------
    p
        The number of lags, from 1 to 10.
    select
        aic, hqic or bic, to choose the order from 0 to p. By default the order is p.

    References
    ----------
    Sims (1980).

    Examples
    --------
    >>> fit = nightvar.fit(panel, "vecar(1)")
    >>> fit.params[["ar1[GBP,GBP]", "ar1[GBP,USD]", "rho[GBP,USD]"]].round(2).to_dict()
    {'ar1[GBP,GBP]': 0.1, 'ar1[GBP,USD]': -0.02, 'rho[GBP,USD]': 0.29}
    """

    name = "vecar"
    source = "Sims (1980)"
    _unnamed_options = ("p",)

    select: Criterion | None = field(default=None, kw_only=True)

    def estimate(self, returns: Floats, names: Sequence[str]) -> SystemEstimate:
        size = len(names)
        ones = np.ones((len(returns), 1))
        lags = select_lags(returns, self.p, self.select, ones) if self.select else self.p
        regression = regress(returns[lags:], np.hstack([ones[lags:], lagged(returns, lags, lags)]))
        system = System(
            drift=np.array([regression.coefficients[0], np.zeros(size)]),
            lags=regression.coefficients[1:].reshape(lags, size, size),
            covariance=regression.covariance,
            relations=np.zeros((size, 0)),
            offsets=np.zeros((2, 0)),
            loadings=np.zeros((0, size)),
        )
        return SystemEstimate(
            system,
            regression,
            ["const[{}]", *lag_terms(names, lags)],
            chosen={"p": lags} if self.select else {},
            boundary_reason=EXPLOSIVE if system.largest_root() >= 1 else "",
        )

    def inference(
        self, returns: Floats, names: Sequence[str], estimate: SystemEstimate
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Wald tests that no lag of one member enters another's equation."""
        regression = estimate.regression
        size = len(names)
        lags = len(estimate.system.lags)
        diagnostics = {"largest_root": estimate.system.largest_root()}
        variances = np.diag(regression.covariance)
        for j, cause in enumerate(names if lags else ()):
            cause_rows = slice(1 + j, None, size)
            slopes = regression.coefficients[cause_rows]
            wald = (slopes * np.linalg.solve(regression.inverse[cause_rows, cause_rows], slopes)).sum(
                axis=0
            ) / variances
            tests = zip(names, special.chdtrc(lags, wald), strict=True)
            diagnostics |= {f"granger_p[{name},{cause}]": p for name, p in tests if name != cause}
        return {}, diagnostics
