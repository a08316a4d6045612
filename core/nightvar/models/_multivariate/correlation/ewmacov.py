from dataclasses import dataclass, replace
from typing import Literal

from nightvar._base.errors import InputError
from nightvar.models._multivariate.correlation.covariance_dynamics import SeparateSmoothing, Smoothing
from nightvar.models._multivariate.correlation.dynamic_dependence import DynamicCovariance
from nightvar.models._multivariate.correlation.dynamics import FitCriterion, MatrixDynamics
from nightvar.models._spec.registry import register
from nightvar.models._volatility.ewma import check_decay


@register
@dataclass(frozen=True)
class EwmaCov(DynamicCovariance):
    """Exponentially weighted covariance matrix of the returns; decay=fit estimates the decay.

        H[t] = decay * H[t-1] + (1 - decay) * e[t-1] e[t-1]'

    H is the conditional covariance matrix, and e the vector of returns less their means. H starts at the
    window's mean of e e'. `zero+ewmacov` is the RiskMetrics matrix.

    Parameters
    ----------
    decay
        A number, or fit for maximum likelihood. separate takes two members, and gives each variance and the
        covariance the decay that minimises its squared forecast errors.
    dist, nu, likelihood
        As in `dcc`.

    References
    ----------
    J.P. Morgan (1996). Palaro and Hotta (2006), for the separate decays.

    Examples
    --------
    >>> nightvar.fit(panel, "zero+ewmacov(decay=fit)").dependence.params.round(2).to_dict()
    {'decay': 0.96}
    """

    name = "ewmacov"
    source = "J.P. Morgan (1996); Palaro and Hotta (2006)"

    decay: float | Literal["fit", "separate"] = 0.94

    def __post_init__(self) -> None:
        check_decay(self.name, self.decay)
        if self.decay == "separate" and self.dist == "t" and self.nu is None:
            raise InputError("decay=separate is fitted by least squares, which cannot estimate nu. Give nu.")
        super().__post_init__()
        if self.likelihood != "auto" and (self.decay == "separate" or not self._objective(2).names):
            raise InputError(
                "this ewmacov maximises no likelihood, so the option likelihood changes nothing."
            )

    @property
    def _takes_pairs(self) -> bool:
        return self.decay != "separate"

    @property
    def _full_members(self) -> tuple[int, int]:
        return super()._full_members if self._takes_pairs else (2, 2)

    @property
    def _instead(self) -> str:
        return super()._instead if self._takes_pairs else "decay=fit"

    def _dynamics(self, members: int) -> MatrixDynamics:
        if self.decay == "separate":
            return SeparateSmoothing(members)
        return Smoothing(members, None if self.decay == "fit" else self.decay)

    def _criterion(self) -> FitCriterion:
        criterion = super()._criterion()
        return replace(criterion, kind="squares") if self.decay == "separate" else criterion
