"""A volatility that is forecast apart from the likelihood, which then fits only its level."""

from abc import ABC
from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Bools
from nightvar._numerics.compiler.expressions import Expr
from nightvar.models._base.kinds import Initial, Parameter, State, Symbols, Volatility
from nightvar.models._base.windows import Windows


def mostly_zero(windows: Windows) -> Bools:
    """The fits with stale prices on over two thirds of the days, which give no level of the variance."""
    zeros = np.append(0, np.cumsum(windows.returns == 0))
    return np.asarray(
        3 * (zeros[windows.stops] - zeros[windows.starts]) > 2 * (windows.stops - windows.starts)
    )


@dataclass(frozen=True)
class Predicted(Volatility, ABC):
    """Its one signal is proportional to the next day's variance, and about 1 on the window's average."""

    def parameters(self) -> list[Parameter]:
        return [Parameter("multiplier", lower=1e-4, upper=1e3)]

    def starts(self) -> list[dict[str, float]]:
        return [{"multiplier": 1.0}]

    def _signal_names(self) -> list[str]:
        return ["forecast"]

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        return (p["multiplier"],)

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        return (p["multiplier"] * p["forecast"],)
