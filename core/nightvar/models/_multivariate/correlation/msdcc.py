from dataclasses import dataclass
from typing import Literal

from nightvar._base.errors import InputError
from nightvar.models._multivariate.correlation.correlation_dynamics import (
    BillioCaporin,
    IndependentDcc,
    Pelletier,
    RestrictedPelletier,
    SwitchingCorrelation,
)
from nightvar.models._multivariate.correlation.dynamic_dependence import DynamicCorrelation
from nightvar.models._multivariate.correlation.dynamics import MatrixDynamics
from nightvar.models._spec.registry import register

_FORMS: dict[str, type[SwitchingCorrelation]] = {
    "independent": IndependentDcc,
    "pelletier": Pelletier,
    "restricted": RestrictedPelletier,
    "billio_caporin": BillioCaporin,
}


@register
@dataclass(frozen=True)
class MsDcc(DynamicCorrelation):
    """Correlations that switch between hidden regimes, by default each with its own DCC recursion.

        Q_k[t] = (1 - alpha_k - beta_k) * S + alpha_k * z[t-1] z[t-1]' + beta_k * Q_k[t-1]
        P(s[t] = j | s[t-1] = i) = p_ij

    z is the vector of standardised residuals, S the window's mean of z z', and s the hidden regime. In
    regime k the correlation matrix is Q_k scaled to a unit diagonal. The forecast mixes the regimes.

    Parameters
    ----------
    regimes
        2 or 3.
    form
        independent is the equation above. pelletier gives each regime a constant matrix. restricted shrinks
        all the correlations of one matrix by a factor lambda_k. billio_caporin has a single Q, whose S, alpha
        and beta are those of the day's regime.
    robust
        As in `dcc`. It needs form=independent.
    dist, nu, likelihood
        As in `dcc`, but likelihood=auto is full only up to 3 members.

    References
    ----------
    Lee (2010), for independent, and Diniz (2022), for its robust form. Pelletier (2006), for pelletier and
    restricted. Billio and Caporin (2005).

    Examples
    --------
    >>> fit = nightvar.fit(panel[["JPY", "USD"]], "garch+msdcc(form=pelletier)")
    >>> fit.dependence.params[["correlation_1", "correlation_2", "p_11", "p_22"]].round(2).to_dict()
    {'correlation_1': 0.67, 'correlation_2': 0.04, 'p_11': 0.92, 'p_22': 0.86}
    """

    name = "msdcc"
    source = "Lee (2010); Diniz (2022); Pelletier (2006); Billio and Caporin (2005)"

    regimes: int = 2
    form: Literal["independent", "pelletier", "restricted", "billio_caporin"] = "independent"
    robust: bool = False

    def __post_init__(self) -> None:
        if self.regimes not in (2, 3):
            raise InputError("msdcc has 2 or 3 regimes. With one, it is dcc.")
        if self.form == "billio_caporin" and self.regimes != 2:
            raise InputError("form=billio_caporin has 2 regimes.")
        if self.robust and self.form != "independent":
            raise InputError("robust=true needs form=independent.")
        super().__post_init__()

    @property
    def regime_count(self) -> int:
        return self.regimes

    @property
    def _takes_pairs(self) -> bool:
        return self.form in ("independent", "restricted")

    @property
    def _full_members(self) -> tuple[int, int]:
        return 3, {"pelletier": 6 - self.regimes, "billio_caporin": 2}.get(self.form, 5)

    @property
    def _instead(self) -> str:
        return super()._instead if self._takes_pairs else "form=restricted or form=independent"

    def _dynamics(self, members: int) -> MatrixDynamics:
        return _FORMS[self.form](members, regimes=self.regimes, robust=self.robust)
