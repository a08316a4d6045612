from dataclasses import dataclass

from nightvar.models._multivariate.correlation.correlations import Engle
from nightvar.models._multivariate.correlation.dynamics import Dynamics
from nightvar.models._multivariate.correlation.part import DynamicCorrelation
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Dcc(DynamicCorrelation):
    """Dynamic conditional correlation; robust=true bounds outliers."""

    name = "dcc"
    source = "Engle (2002); Boudt, Danielsson and Laurent (2013)"

    robust: bool = False

    def _dynamics(self, members: int) -> Dynamics:
        return Engle(members, robust=self.robust)
