from dataclasses import dataclass

from nightvar.errors import InputError
from nightvar.models.compiler.expressions import Expr
from nightvar.models.interfaces import State, Symbols, Volatility
from nightvar.models.registry import register


@register
@dataclass(frozen=True)
class Ewma(Volatility):
    """Exponentially weighted moving average of squared residuals."""

    name = "ewma"
    source = "J.P. Morgan (1996)"

    decay: float = 0.94

    def __post_init__(self) -> None:
        if not 0.5 <= self.decay < 1:
            raise InputError(f"ewma's decay must be at least 0.5 and below 1, not {self.decay}.")

    def least_window(self, level: float) -> int:
        return 30

    def initial(self, p: Symbols, mean_square: Expr) -> State:
        return (mean_square,)

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        return ((1 - self.decay) * residual * residual + self.decay * state[0],)
