from dataclasses import dataclass

from nightvar.models._multivariate.correlation.correlation_dynamics import EngleDcc
from nightvar.models._multivariate.correlation.dynamic_dependence import DynamicCorrelation
from nightvar.models._multivariate.correlation.dynamics import MatrixDynamics
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Dcc(DynamicCorrelation):
    """Dynamic conditional correlation; robust=true bounds outliers.

        Q[t] = (1 - alpha - beta) * S + alpha * z[t-1] z[t-1]' + beta * Q[t-1]

    z is the vector of standardised residuals, and S the window's mean of z z', at which Q starts. The
    correlation matrix is Q scaled to a unit diagonal. The fit keeps alpha, beta >= 0 and alpha + beta < 1.

    Parameters
    ----------
    robust
        Bound the weight of z z' on outlying days, leave them out of S, and fit by an M-estimator.
    dist
        The joint distribution of z: normal, t or empirical. The default is normal, or empirical if robust.
    nu
        The degrees of freedom of dist=t. By default they are estimated.
    likelihood
        full takes all members at once, and composite sums over neighbouring pairs. auto is full up to 5.

    References
    ----------
    Engle (2002). Boudt, Danielsson and Laurent (2013), for the robust form. Pakel, Shephard, Sheppard and
    Engle (2021), for the composite likelihood.

    Examples
    --------
    >>> fit = nightvar.fit(panel, "garch+dcc")
    >>> fit.dependence.params[["alpha", "beta"]].round(2).to_dict()
    {'alpha': 0.03, 'beta': 0.96}
    >>> fit.dependence.in_sample().iloc[-1].round(2).to_dict()  # the last day's correlations
    {'rho[GBP,JPY]': 0.08, 'rho[GBP,USD]': 0.27, 'rho[JPY,USD]': 0.45}
    """

    name = "dcc"
    source = "Engle (2002); Boudt, Danielsson and Laurent (2013)"

    robust: bool = False

    def _dynamics(self, members: int) -> MatrixDynamics:
        return EngleDcc(members, robust=self.robust)
