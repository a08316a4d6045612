from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightvar.arrays import Floats
from nightvar.models.compiler.expressions import Expr, exp, log
from nightvar.models.compiler.functions import absolute
from nightvar.models.conditional import Conditional
from nightvar.models.interfaces import MEAN_ABSOLUTE, Expectation, Initial, Parameter, State, Symbols
from nightvar.models.parts.garch import MOST_PERSISTENCE
from nightvar.models.registry import register


def news(p: Symbols, residual: Expr, log_variance: Expr) -> Expr:
    z = residual * exp(-0.5 * log_variance)
    return p["alpha"] * (absolute(z) - p[MEAN_ABSOLUTE]) + p["gamma"] * z


# With a negative size effect the filter amplifies its own errors, and the likelihood is noise.
NEWS_PARAMETERS = [Parameter("alpha", lower=0.0, upper=3.0), Parameter("gamma", lower=-2.0, upper=2.0)]


@register
@dataclass(frozen=True)
class Egarch(Conditional):
    """Exponential GARCH(1,1): alpha is the effect of a shock's size, gamma that of its sign."""

    name = "egarch"
    source = "Nelson (1991)"
    kinked = True
    in_logs = True

    init: Literal["presample", "first"] = "presample"

    def own_parameters(self) -> list[Parameter]:
        return [Parameter("omega", -10.0, 10.0), *NEWS_PARAMETERS, Parameter("beta", 0.0, MOST_PERSISTENCE)]

    def own_starts(self) -> list[dict[str, float]]:
        return [
            {"omega": 0.0, "alpha": alpha, "gamma": 0.0, "beta": beta}
            for alpha, beta in ((0.1, 0.98), (0.25, 0.5))
        ]

    def own_report(self, values: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
        return super().own_report(values, scale) | {
            "omega": values["omega"] + (1 - values["beta"]) * 2 * np.log(scale)
        }

    def persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return fitted["beta"]

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        return (p["omega"] + p["beta"] * log(mean_square) if self.init == "presample" else log(mean_square),)

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return exp(state[0])

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        return (p["omega"] + self.regression(p) + p["beta"] * state[0] + news(p, residual, state[0]),)
