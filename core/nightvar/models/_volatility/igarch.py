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
    """Integrated GARCH(1,1): alpha + beta = 1, with an intercept."""

    name = "igarch"
    source = "Engle and Bollerslev (1986)"

    init: Literal["presample", "first", "backcast"] = "presample"

    def own_parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", lower=1e-8, upper=100.0, power=2),
            Parameter("alpha", lower=0.0, upper=1.0),
        ]

    def own_starts(self) -> list[dict[str, float]]:
        return [{"omega": 0.01, "alpha": 0.1}, {"omega": 0.001, "alpha": 0.015}, {"omega": 0.3, "alpha": 0.6}]

    def own_report(self, values: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
        return super().own_report(values, scale) | {"beta": 1 - values["alpha"]}

    def persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return 1.0

    def _intercept_and_decay(self, fitted: Mapping[str, float]) -> tuple[float, float] | None:
        return None if self.in_mean or self.regressors else (fitted["omega"], fitted["beta"])

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        return (mean_square if self.init == "first" else mean_square + p["omega"],)

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        return (
            p["omega"]
            + self.regression(p)
            + p["alpha"] * (residual * residual)
            + (1 - p["alpha"]) * state[0],
        )
