from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError
from nightvar._base.jit import kernel
from nightvar._numerics.compiler.expressions import Expr
from nightvar.models._base.kinds import Expectation, Initial, Parameter, Signals, State, Symbols, Volatility
from nightvar.models._base.windows import Windows
from nightvar.models._spec.registry import register

LEAST_DECAY = 0.5

# The squared errors can have several minima, so the search begins on a grid.
_DECAYS = 1 - np.geomspace(1 - LEAST_DECAY, 1e-4, 24)
_HALVINGS = 30


def check_decay(part: str, decay: float | str) -> None:
    if not isinstance(decay, str) and not LEAST_DECAY <= decay < 1:
        raise InputError(f"{part}'s decay must be at least {LEAST_DECAY} and below 1, not {decay}.")


@register
@dataclass(frozen=True)
class Ewma(Volatility):
    """Exponentially weighted moving average of squared residuals, with a given or an estimated decay.

        h[t] = decay * h[t-1] + (1 - decay) * e[t-1]**2

    h is the conditional variance and e the residual. h starts at the window's mean squared residual.

    Parameters
    ----------
    decay
        A number from 0.5 up to 1. ``fit`` maximises the likelihood, and ``least_squares`` minimises
        the sum of (h - e**2)**2.

    References
    ----------
    J.P. Morgan (1996).

    Examples
    --------
    >>> nightvar.fit(returns, "zero+ewma(decay=fit)").params[["decay"]].round(2).to_dict()
    {'decay': 0.96}
    """

    name = "ewma"
    source = "J.P. Morgan (1996)"

    decay: float | Literal["fit", "least_squares"] = 0.94

    def __post_init__(self) -> None:
        check_decay(self.name, self.decay)

    def least_window(self, level: float) -> int:
        return 100 if isinstance(self.decay, str) else 30

    def parameters(self) -> list[Parameter]:
        return [Parameter("decay", lower=LEAST_DECAY, upper=1.0)] if self.decay == "fit" else []

    def starts(self) -> list[dict[str, float]]:
        return [{"decay": 0.94}, {"decay": 0.998}] if self.decay == "fit" else [{}]

    @property
    def _count_estimated_apart(self) -> int:
        return len(self._signal_names())

    def _signal_names(self) -> list[str]:
        return ["decay"] if self.decay == "least_squares" else []

    def _compute_signals(self, windows: Windows, centres: Floats, scales: Floats) -> Signals | None:
        if self.decay != "least_squares":
            return None
        decays = _least_squares(windows.returns, windows.starts, windows.stops, centres, scales)
        days = int((windows.served_to - windows.starts).max())
        return Signals(
            np.broadcast_to(decays[:, None, None], (decays.size, 1, days)),
            np.isnan(decays),
            "no decay has finite squared errors",
            {"decay": decays},
            on_bound={
                "decay is at its lower bound": decays == _DECAYS[0],
                "decay is at its upper bound": decays == _DECAYS[-1],
            },
        )

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        return {"decay": values["decay"]} if isinstance(self.decay, str) else {}

    def shock_persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        return 1.0

    def _intercept_and_decay(self, fitted: Mapping[str, float]) -> tuple[float, float] | None:
        return 0.0, fitted["decay"] if isinstance(self.decay, str) else self.decay

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        return (mean_square,)

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        decay = p["decay"] if isinstance(self.decay, str) else self.decay
        return ((1 - decay) * (residual * residual) + decay * state[0],)


@kernel
def _squared_errors(squares: Floats, decay: float) -> tuple[float, float]:
    """Return the sum of the squared errors, and half its slope in the decay. `squares` has mean 1."""
    variance, derivative, total, slope = 1.0, 0.0, 0.0, 0.0
    for square in squares:
        error = variance - square
        total += error * error
        slope += error * derivative
        variance = square + decay * error
        derivative = error + decay * derivative
    return total, slope


@kernel
def _least_squares(returns: Floats, starts: Ints, stops: Ints, centres: Floats, scales: Floats) -> Floats:
    decays = np.full(starts.size, np.nan)
    for fit in range(starts.size):
        squares = ((returns[starts[fit] : stops[fit]] - centres[fit]) / scales[fit]) ** 2
        best, least, falling = -1, np.inf, False
        for place in range(_DECAYS.size):
            total, slope = _squared_errors(squares, _DECAYS[place])
            if total < least:
                best, least, falling = place, total, slope < 0
        if best < 0:
            continue
        # Bisect towards the neighbour downhill. At an end of the grid there is none, and the bound stays.
        low = _DECAYS[best if falling else max(best - 1, 0)]
        high = _DECAYS[min(best + 1, _DECAYS.size - 1) if falling else best]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if _squared_errors(squares, middle)[1] < 0 else (low, middle)
        decays[fit] = (low + high) / 2
    return decays
