from dataclasses import dataclass

from nightvar.models._multivariate.correlation.correlation_dynamics import EngleDcc
from nightvar.models._multivariate.correlation.dynamic_dependence import DynamicCorrelation
from nightvar.models._multivariate.correlation.dynamics import MatrixDynamics
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Dcc(DynamicCorrelation):
    """Dynamic conditional correlation; robust=true bounds outliers."""

    name = "dcc"
    source = "Engle (2002); Boudt, Danielsson and Laurent (2013)"

    robust: bool = False

    def _dynamics(self, members: int) -> MatrixDynamics:
        return EngleDcc(members, robust=self.robust)
