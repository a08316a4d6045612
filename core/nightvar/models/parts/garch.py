from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from nightvar.errors import InputError
from nightvar.models.compiler.expressions import ZERO, Expr
from nightvar.models.conditional import Conditional, lag_names
from nightvar.models.interfaces import Constraint, Expectation, Initial, Parameter, State, Symbols
from nightvar.models.registry import register

MOST_LAGS = 10
MOST_PERSISTENCE = 1 - 1e-6

# (ARCH weight, GARCH weight): the usual optimum, the one with a very long memory, the one with almost none.
_STARTS = ((0.08, 0.88), (0.015, 0.98), (0.2, 0.2))


def check_orders(name: str, p: int, q: int) -> None:
    if not (1 <= p <= MOST_LAGS and 0 <= q <= MOST_LAGS):
        raise InputError(f"{name} needs p from 1 to {MOST_LAGS} and q from 0 to {MOST_LAGS}.")


@register
@dataclass(frozen=True)
class Garch(Conditional):
    """GARCH with p lags of the squared residual and q of the variance."""

    name = "garch"
    source = "Bollerslev (1986)"
    orders: ClassVar[tuple[str, ...]] = ("p", "q")

    p: int = 1
    q: int = 1
    init: Literal["presample", "first", "unconditional"] = "presample"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_orders(self.name, self.p, self.q)

    def shock_weights(self) -> list[dict[str, float]]:
        """For each lag, the parameters that multiply a shock, with that shock's mean per unit of variance."""
        return [{name: 1.0} for name in lag_names("alpha", self.p)]

    def shocks(self, residual: Expr) -> list[Expr]:
        """What those parameters multiply, in the same order."""
        return [residual * residual]

    def _persistence(self) -> dict[str, float]:
        shocks = {name: weight for lag in self.shock_weights() for name, weight in lag.items()}
        return shocks | dict.fromkeys(lag_names("beta", self.q), 1.0)

    def own_parameters(self) -> list[Parameter]:
        lags = [Parameter(name, lower=0.0) for name in self._persistence()]
        return [Parameter("omega", lower=1e-8, upper=100.0, power=2), *lags]

    def constraints(self) -> list[Constraint]:
        weights = {name: -weight for name, weight in self._persistence().items()}
        return [Constraint(weights, -MOST_PERSISTENCE, "the persistence is 1")]

    def own_starts(self) -> list[dict[str, float]]:
        starts = []
        for arch, garch in _STARTS:
            start = dict.fromkeys(self._persistence(), 0.0)
            start |= dict.fromkeys(lag_names("alpha", self.p), arch / self.p)
            start |= dict.fromkeys(lag_names("beta", self.q), garch / max(self.q, 1))
            starts.append(start | {"omega": 1 - sum(start.values())})
        return starts if self.q else starts[-1:]

    def persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return sum(fitted[name] for name in self._persistence())

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """State `k` is the part of the variance `k` days ahead that is already known."""
        by_lag = [ZERO] * max(self.p, self.q)
        for lag, weights in enumerate(self.shock_weights()):
            by_lag[lag] += sum(p[name] * weight for name, weight in weights.items())
        for lag, name in enumerate(lag_names("beta", self.q)):
            by_lag[lag] += p[name]
        persistence = sum(by_lag, ZERO)
        before = p["omega"] / (1 - persistence) if self.init == "unconditional" else mean_square
        first = p["omega"] + persistence * before if self.init == "presample" else before
        return (first, *(before * sum(by_lag[lag:], ZERO) for lag in range(1, len(by_lag))))

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        following = [*state[1:], ZERO]
        following[0] += p["omega"] + self.regression(p)
        for lag, weights in enumerate(self.shock_weights()):
            for name, shock in zip(weights, self.shocks(residual), strict=True):
                following[lag] += p[name] * shock
        for lag, name in enumerate(lag_names("beta", self.q)):
            following[lag] += p[name] * state[0]
        return tuple(following)
