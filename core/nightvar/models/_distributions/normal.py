import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import Expr, log
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.kinds import Distribution, Symbols, Tail
from nightvar.models._distributions.robust_normal import Estimator, RobustNormal
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Normal(Distribution):
    """The normal law; its location and scale can be the median and MAD, or S or M estimates."""

    name = "normal"
    _capabilities = Capabilities(gaussian=True)

    estimator: Estimator = field(default="ml", kw_only=True)

    def second_step(self) -> Tail | None:
        return None if self.estimator == "ml" else RobustNormal(self.estimator)

    def log_density(self, p: Symbols, residual: Expr, variance: Expr) -> Expr:
        return -0.5 * (math.log(2 * math.pi) + log(variance) + residual * residual / variance)

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return special.ndtr(z)

    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats:
        return np.asarray(special.ndtri(probability))

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return np.asarray(-np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
