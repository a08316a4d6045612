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
    """GARCH for the covariance matrix of the returns: full, or diagonal or scalar with targeting."""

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
        return {"full": "form=diagonal or form=scalar", "diagonal": "form=scalar"}.get(
            self.form, super()._instead
        )

    def _dynamics(self, members: int) -> MatrixDynamics:
        return _FORMS[self.form](members)
