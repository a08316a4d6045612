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
    """Correlations that switch between hidden regimes, by default each with its own DCC recursion."""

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
