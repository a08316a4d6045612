"""Engle and Ng's (1993) nonlinear asymmetric GARCH, as a model part for nightvar."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from nightvar.models import Constraint, Expr, Parameter, Volatility, register, sqrt


@register
@dataclass(frozen=True)
class Nagarch(Volatility):
    """GARCH in which the news that adds least variance is a rise of theta volatilities.

        h[t] = omega + alpha * (e[t-1] - theta * sqrt(h[t-1]))**2 + beta * h[t-1]

    h is the conditional variance and e the residual.
    """

    name = "nagarch"
    source = "Engle and Ng (1993)"

    theta: float = 0.5

    def parameters(self) -> list[Parameter]:
        omega = Parameter("omega", lower=1e-8, power=2)
        return [omega, Parameter("alpha", lower=0), Parameter("beta", lower=0)]

    def constraints(self) -> list[Constraint]:
        return [Constraint({"alpha": -(1 + self.theta**2), "beta": -1}, -0.9999, "the persistence is 1")]

    def starts(self) -> list[dict[str, float]]:
        return [{"omega": 0.05, "alpha": 0.05 / (1 + self.theta**2), "beta": 0.9}]

    def initial(self, p: Mapping[str, Expr], mean_square: Expr, *start_up: Expr) -> tuple[Expr]:
        return (mean_square,)

    def step(self, p: Mapping[str, Expr], state: tuple[Expr, ...], residual: Expr) -> tuple[Expr]:
        news = residual - self.theta * sqrt(state[0])
        return (p["omega"] + p["alpha"] * news * news + p["beta"] * state[0],)

    def shock_persistence(self, fitted: Mapping[str, float], expect: Callable[..., float]) -> float:
        return fitted["alpha"] * expect(lambda z: (z - self.theta) ** 2) + fitted["beta"]
