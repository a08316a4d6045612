from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import Expr
from nightvar.models._base.kinds import Expectation, Initial, Parameter, State, Symbols
from nightvar.models._spec.registry import register
from nightvar.models._volatility.conditional import Conditional


@register
@dataclass(frozen=True)
class Igarch(Conditional):
    """Integrated GARCH(1,1): alpha + beta = 1, with an intercept.

        h[t] = omega + alpha * e[t-1]**2 + (1 - alpha) * h[t-1]

    h is the conditional variance and e the residual. A shock to the variance never dies away.

    Parameters
    ----------
    init
        ``presample``, ``first`` or ``backcast``, as in `garch`.
    in_mean, regressors
        As in `garch`.

    References
    ----------
    Engle and Bollerslev (1986).

    Examples
    --------
    >>> nightvar.fit(returns, "igarch").params[["alpha", "beta"]].round(2).to_dict()
    {'alpha': 0.05, 'beta': 0.95}
    """

    name = "igarch"
    source = "Engle and Bollerslev (1986)"

    init: Literal["presample", "first", "backcast"] = "presample"

    def recursion_parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", lower=1e-8, upper=100.0, power=2),
            Parameter("alpha", lower=0.0, upper=1.0),
        ]

    def recursion_starts(self) -> list[dict[str, float]]:
        return [{"omega": 0.01, "alpha": 0.1}, {"omega": 0.001, "alpha": 0.015}, {"omega": 0.3, "alpha": 0.6}]

    def reported_recursion(self, values: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
        return super().reported_recursion(values, scale) | {"beta": 1 - values["alpha"]}

    def shock_persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return 1.0

    def _intercept_and_decay(self, fitted: Mapping[str, float]) -> tuple[float, float] | None:
        return None if self.in_mean or self.regressors else (fitted["omega"], fitted["beta"])

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        return (mean_square if self.init == "first" else mean_square + p["omega"],)

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        intercept = p["omega"] + self.regression(p)
        return (intercept + p["alpha"] * (residual * residual) + (1 - p["alpha"]) * state[0],)
