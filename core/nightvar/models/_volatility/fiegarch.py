from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import Expr, exp
from nightvar.models._base.kinds import Initial, Parameter, State, Symbols
from nightvar.models._mean.long_memory import FractionalLags
from nightvar.models._spec.registry import register
from nightvar.models._volatility.conditional import Conditional
from nightvar.models._volatility.egarch import NEWS_PARAMETERS, news


@register
@dataclass(frozen=True)
class Fiegarch(Conditional):
    """Fractionally integrated EGARCH(1,d,0); omega is the mean log variance.

        (1 - beta * L) * (1 - L)**d * (log(h[t]) - omega) = alpha * (abs(z[t-1]) - E|z|) + gamma * z[t-1]

    h is the conditional variance, z the residual divided by sqrt(h), and L the lag operator. E|z| is the mean
    of abs(z) under the model's distribution. d lies between 0 and 0.499.

    Parameters
    ----------
    in_mean, regressors
        As in `garch`. A regressor is added to the right-hand side.

    References
    ----------
    Bollerslev and Mikkelsen (1996).

    Examples
    --------
    >>> nightvar.fit(returns, "zero+fiegarch").params[["alpha", "d"]].round(2).to_dict()
    {'alpha': 0.08, 'd': 0.09}
    """

    name = "fiegarch"
    source = "Bollerslev and Mikkelsen (1996)"
    _has_kink_at_zero = True
    in_logs = True

    def least_window(self, level: float) -> int:
        return 250

    def recursion_parameters(self) -> list[Parameter]:
        memory = [Parameter("beta", -0.9, 0.999), Parameter("d", 0.0, 0.499)]
        return [Parameter("omega", -10.0, 10.0), *NEWS_PARAMETERS, *memory]

    def recursion_starts(self) -> list[dict[str, float]]:
        return [
            {"omega": 0.0, "alpha": alpha, "gamma": 0.0, "beta": beta, "d": d}
            for alpha, beta, d in ((0.15, 0.6, 0.4), (0.1, 0.96, 0.05))
        ]

    def reported_recursion(self, values: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
        return super().reported_recursion(values, scale) | {"omega": values["omega"] + 2 * np.log(scale)}

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """The state is the log variance's distance from omega, then the fractional sum of earlier news."""
        return (0.0, *FractionalLags(-p["d"]).initial(0.0))

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return exp(p["omega"] + state[0])

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        lags = FractionalLags(-p["d"])
        latest = news(p, residual, p["omega"] + state[0])
        integrated = latest - lags.value(state[1:])
        return (p["beta"] * state[0] + integrated + self.regression(p), *lags.step(state[1:], latest))
