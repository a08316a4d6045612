from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from nightvar.errors import InputError
from nightvar.models.compiler.expressions import Expr
from nightvar.models.interfaces import Expectation, Initial, Parameter, State, Symbols, Volatility
from nightvar.models.registry import register

_LEAST_DECAY = 0.5


@register
@dataclass(frozen=True)
class Ewma(Volatility):
    """Exponentially weighted moving average of squared residuals; decay=fit estimates the decay."""

    name = "ewma"
    source = "J.P. Morgan (1996)"

    decay: float | Literal["fit"] = 0.94

    def __post_init__(self) -> None:
        if self.decay != "fit" and not _LEAST_DECAY <= self.decay < 1:
            raise InputError(f"ewma's decay must be at least {_LEAST_DECAY} and below 1, not {self.decay}.")

    def least_window(self, level: float) -> int:
        return 100 if self.decay == "fit" else 30

    def parameters(self) -> list[Parameter]:
        return [Parameter("decay", lower=_LEAST_DECAY, upper=1.0)] if self.decay == "fit" else []

    def starts(self) -> list[dict[str, float]]:
        return [{"decay": 0.94}, {"decay": 0.998}] if self.decay == "fit" else [{}]

    def persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return 1.0

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        return (mean_square,)

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        decay = p["decay"] if self.decay == "fit" else self.decay
        return ((1 - decay) * (residual * residual) + decay * state[0],)
