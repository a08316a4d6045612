from dataclasses import dataclass, field

from nightvar.models._spec.registry import register
from nightvar.models._volatility.garch import Garch


@register
@dataclass(frozen=True)
class Arch(Garch):
    """ARCH with p lags of the squared residual.

        h[t] = omega + sum(alpha_i * e[t-i]**2)

    h is the conditional variance and e the residual.

    Parameters
    ----------
    p
        Lags of the squared residual, from 1 to 10. It is `garch` with q = 0.
    init, in_mean, regressors, robust, bip, targeting
        As in `garch`.

    References
    ----------
    Engle (1982).

    Examples
    --------
    >>> nightvar.fit(returns, "arch(2)").params[["alpha1", "alpha2"]].round(2).to_dict()
    {'alpha1': 0.3, 'alpha2': 0.07}
    """

    name = "arch"
    source = "Engle (1982)"
    _unnamed_options = ("p",)

    q: int = field(default=0, init=False)
