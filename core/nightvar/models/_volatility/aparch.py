from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import Expr, as_expr, exp, log
from nightvar._numerics.compiler.functions import absolute, power
from nightvar.models._base.kinds import Expectation, Initial, Parameter, State, Symbols
from nightvar.models._spec.registry import register
from nightvar.models._volatility.conditional import Conditional
from nightvar.models._volatility.garch import MOST_PERSISTENCE

# Below 1 the likelihood has a spike at every observation, so its maxima are spurious.
_LEAST_DELTA, _MOST_DELTA = 1.0, 4.0
_MOST_GAMMA = 0.9999


@register
@dataclass(frozen=True)
class Aparch(Conditional):
    """Asymmetric power ARCH(1,1); delta is estimated unless given, and delta=1 is threshold GARCH.

        s[t] = omega + alpha * (abs(e[t-1]) - gamma * e[t-1])**delta + beta * s[t-1]

    e is the residual and s the volatility to the power delta. With gamma > 0, a fall adds more than a rise.

    Parameters
    ----------
    delta
        The power, from 1 to 4. By default it is estimated.
    init
        ``presample``, ``first`` or ``backcast``, as in `garch`.
    in_mean, regressors
        As in `garch`.

    References
    ----------
    Ding, Granger and Engle (1993).

    Examples
    --------
    >>> nightvar.fit(panel["JPY"], "aparch(delta=1)").params[["alpha", "gamma", "beta"]].round(2).to_dict()
    {'alpha': 0.06, 'gamma': 0.63, 'beta': 0.94}
    """

    name = "aparch"
    source = "Ding, Granger and Engle (1993)"
    _has_kink_at_zero = True

    delta: float | None = None
    init: Literal["presample", "first", "backcast"] = "presample"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delta is not None and not _LEAST_DELTA <= self.delta <= _MOST_DELTA:
            raise InputError(
                f"aparch's delta must be from {_LEAST_DELTA:g} to {_MOST_DELTA:g}, not {self.delta:g}."
            )

    def recursion_parameters(self) -> list[Parameter]:
        return [
            Parameter("omega", 1e-8, 100.0),
            Parameter("alpha", 0.0, 1.0),
            Parameter("gamma", -_MOST_GAMMA, _MOST_GAMMA),
            Parameter("beta", 0.0, MOST_PERSISTENCE),
            *([Parameter("delta", _LEAST_DELTA, _MOST_DELTA)] if self.delta is None else []),
        ]

    def recursion_starts(self) -> list[dict[str, float]]:
        return [
            {"omega": 1 - 0.87 * alpha - beta, "alpha": alpha, "gamma": 0.2, "beta": beta, "delta": 1.4}
            for alpha, beta in ((0.08, 0.9), (0.02, 0.978), (0.2, 0.3))
        ]

    def intercept_unit(self, values: Mapping[str, Floats], scale: Floats) -> Floats:
        return scale ** (self.delta or values["delta"])

    def reported_recursion(self, values: Mapping[str, Floats], scale: Floats) -> dict[str, Floats]:
        return super().reported_recursion(values, scale) | {
            "omega": values["omega"] * self.intercept_unit(values, scale)
        }

    def shock_persistence(self, fitted: Mapping[str, float], expect: Expectation) -> float:
        delta = self.delta or fitted["delta"]
        return fitted["beta"] + fitted["alpha"] * expect(lambda z: (np.abs(z) - fitted["gamma"] * z) ** delta)

    def _delta(self, p: Symbols) -> Expr:
        return p["delta"] if self.delta is None else as_expr(self.delta)

    def _shock(self, p: Symbols, residual: Expr) -> Expr:
        base = absolute(residual) - p["gamma"] * residual
        return base if self.delta == 1 else power(base, self._delta(p))

    def _start_up_terms(self, p: Symbols, residual: Expr) -> list[Expr]:
        return [
            power(absolute(residual), self._delta(p)) if self.init == "first" else self._shock(p, residual)
        ]

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        if self.init == "first":
            return start_up
        return (p["omega"] + p["alpha"] * start_up[0] + p["beta"] * power(mean_square, self._delta(p) / 2),)

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return state[0] * state[0] if self.delta == 1 else exp(2 / self._delta(p) * log(state[0]))

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        return (
            p["omega"] + self.regression(p) + p["alpha"] * self._shock(p, residual) + p["beta"] * state[0],
        )
