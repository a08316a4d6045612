import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import Expr, log
from nightvar._numerics.stats.distributions import normal_partial_mean
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.estimators import Tail
from nightvar.models._base.parametric import Distribution, Symbols
from nightvar.models._distributions.robust_normal import Estimator, RobustNormal
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Normal(Distribution):
    """The normal distribution; its location and scale can be the median and MAD, or S or M estimates.

        f(z) = exp(-z**2 / 2) / sqrt(2 * pi)

    f is the density of z, the residual divided by its volatility. It is the default distribution.

    Parameters
    ----------
    estimator
        ``ml`` fits by the likelihood. The others then estimate a robust location and scale of z:
        ``mad`` by the median and its absolute deviation, ``s`` and ``m`` by Tukey's biweight.

    References
    ----------
    Engle (1982), for the Gaussian likelihood of a conditional variance.

    Examples
    --------
    >>> nightvar.fit(returns, "normal(estimator=mad)").params[["location", "scale"]].round(4).to_dict()
    {'location': 0.0002, 'scale': 0.0051}
    """

    name = "normal"
    _capabilities = Capabilities(gaussian=True)

    estimator: Estimator = field(default="ml", kw_only=True)

    def _second_step(self) -> Tail | None:
        return None if self.estimator == "ml" else RobustNormal(self.estimator)

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        return -0.5 * (math.log(2 * math.pi) + log(variance) + residual * residual / variance)

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return special.ndtr(z)

    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats:
        return np.asarray(special.ndtri(probability))

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return normal_partial_mean(z)
