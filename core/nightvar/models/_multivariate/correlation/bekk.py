from dataclasses import dataclass
from typing import Literal

from nightvar.models._multivariate.correlation.covariance_dynamics import DiagonalBekk, FullBekk, ScalarBekk
from nightvar.models._multivariate.correlation.dynamic_dependence import DynamicCovariance
from nightvar.models._multivariate.correlation.dynamics import MatrixDynamics
from nightvar.models._spec.registry import register

_FORMS: dict[str, type[MatrixDynamics]] = {"full": FullBekk, "diagonal": DiagonalBekk, "scalar": ScalarBekk}


@register
@dataclass(frozen=True)
class Bekk(DynamicCovariance):
    """GARCH for the covariance matrix of the returns: full, or diagonal or scalar with targeting.

        H[t] = C'C + A' e[t-1] e[t-1]' A + B' H[t-1] B

    H is the conditional covariance matrix, and e the vector of returns less their means. H starts at S, the
    window's mean of e e'.

    Parameters
    ----------
    form
        full estimates A, B and an upper triangular C, for up to 3 members. diagonal (up to 6 members) and
        scalar restrict A and B, and set C'C = S - A S A - B S B. They report the squares of A's and B's
        diagonals, as alpha and beta.
    dist, nu, likelihood
        As in `dcc`. Only form=scalar has a composite likelihood.

    References
    ----------
    Engle and Kroner (1995).

    Examples
    --------
    >>> nightvar.fit(panel, "bekk(form=scalar)").dependence.params.round(3).to_dict()
    {'alpha': 0.048, 'beta': 0.948}
    """

    name = "bekk"
    source = "Engle and Kroner (1995)"

    form: Literal["full", "diagonal", "scalar"] = "full"

    @property
    def _takes_pairs(self) -> bool:
        return self.form == "scalar"

    @property
    def _full_members(self) -> tuple[int, int]:
        return 5, {"full": 3, "diagonal": 6, "scalar": 10}[self.form]

    @property
    def _instead(self) -> str:
        simpler = {"full": "form=diagonal or form=scalar", "diagonal": "form=scalar"}
        return simpler.get(self.form, super()._instead)

    def _dynamics(self, members: int) -> MatrixDynamics:
        return _FORMS[self.form](members)
