from dataclasses import dataclass
from typing import Literal

from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import Expr, shared
from nightvar.models._base.kinds import Constraint, Initial, Parameter, State, Symbols
from nightvar.models._mean.long_memory import FractionalLags
from nightvar.models._spec.registry import register
from nightvar.models._volatility.conditional import Conditional

_FEWEST_LAGS, _MOST_LAGS = 10, 2000


@register
@dataclass(frozen=True)
class Figarch(Conditional):
    """Fractionally integrated GARCH(1,d,1), in which a shock dies away as a power of time.

        (1 - beta * L) * h[t] = omega + (1 - beta * L - (1 - phi * L) * (1 - L)**d) * e[t]**2

    h is the conditional variance, e the residual and L the lag operator. d lies between 0 and 1.

    Parameters
    ----------
    truncation
        The lag at which (1 - L)**d is cut off, from 10 to 2000.
    init
        ``presample`` or ``first``, as in `garch`.
    in_mean, regressors
        As in `garch`.

    References
    ----------
    Baillie, Bollerslev and Mikkelsen (1996).

    Examples
    --------
    >>> nightvar.fit(returns, "figarch(truncation=500)").params[["d", "beta"]].round(1).to_dict()
    {'d': 0.9, 'beta': 0.9}
    """

    name = "figarch"
    source = "Baillie, Bollerslev and Mikkelsen (1996)"

    truncation: int = 1000
    init: Literal["presample", "first"] = "presample"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not _FEWEST_LAGS <= self.truncation <= _MOST_LAGS:
            raise InputError(f"figarch's truncation must be from {_FEWEST_LAGS} to {_MOST_LAGS} lags.")

    def least_window(self, level: float) -> int:
        return 250

    def recursion_parameters(self) -> list[Parameter]:
        lags = [Parameter("phi", lower=0.0), Parameter("d", 0.0, 1.0), Parameter("beta", 0.0, 0.9999)]
        return [Parameter("omega", lower=1e-8, upper=100.0, power=2), *lags]

    def constraints(self) -> list[Constraint]:
        # The linear two of Bollerslev and Mikkelsen's (1996) three conditions for a positive variance.
        return [
            Constraint({"phi": 1.0, "d": 1.0, "beta": -1.0}, 0.0, "the weight of the latest shock is 0"),
            Constraint({"phi": -3.0, "d": -1.0}, -2.0, "phi is at its upper bound"),
        ]

    def recursion_starts(self) -> list[dict[str, float]]:
        return [
            {"omega": 0.04, "phi": 0.2, "d": 0.4, "beta": 0.5},
            {"omega": 0.003, "phi": 0.1, "d": 0.9, "beta": 0.92},
            {"omega": 0.5, "phi": 0.1, "d": 0.1, "beta": 0.05},
        ]

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
        """The state is the variance without its fractional sum of squares, and then that sum's state."""
        lags = FractionalLags(p["d"], self.truncation)
        weighted = lags.value(lags.steady(mean_square))
        rest = (
            p["omega"] + p["phi"] * (mean_square - weighted)
            if self.init == "presample"
            else mean_square - weighted
        )
        return (rest, *lags.initial(mean_square))

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return shared(state[0] + FractionalLags(p["d"], self.truncation).value(state[1:]))

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        lags = FractionalLags(p["d"], self.truncation)
        square = residual * residual
        differenced = square - lags.value(state[1:])
        surprise = square - self.variance(p, state)
        rest = p["omega"] + self.regression(p) + p["phi"] * differenced - p["beta"] * surprise
        return (rest, *lags.step(state[1:], square))
