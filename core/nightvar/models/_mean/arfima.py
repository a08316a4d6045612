from collections.abc import Mapping
from dataclasses import dataclass

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import Expr, Number
from nightvar.models._base.kinds import Initial, Parameter, State, Symbols
from nightvar.models._mean.arma import Arma
from nightvar.models._mean.long_memory import FractionalLags
from nightvar.models._spec.registry import register

_LARGEST_D = 0.499


@register
@dataclass(frozen=True)
class Arfima(Arma):
    """ARMA(p,q) of the fractionally differenced returns.

        (1 - sum(ar_i * L**i)) * (1 - L)**mean_d * (r[t] - mu) = (1 + sum(ma_j * L**j)) * e[t]

    r is the return, e the residual and L the lag operator. The fit keeps abs(mean_d) <= 0.499.

    Parameters
    ----------
    p, q
        Autoregressive and moving-average lags, from 0 to 3.
    select
        ``aic``, ``aicc``, ``bic`` or ``hqic``: keep each window's best order, up to the given ones.

    References
    ----------
    Granger and Joyeux (1980); Hosking (1981).

    Examples
    --------
    >>> nightvar.fit(returns, "arfima").params[["mean_d"]].round(2).to_dict()
    {'mean_d': 0.01}
    """

    name = "arfima"
    source = "Granger and Joyeux (1980), Hosking (1981)"

    p: int = 0
    q: int = 0

    def __post_init__(self) -> None:
        self.check_orders({"p": 3, "q": 3})

    def least_window(self, level: float) -> int:
        return 250

    def parameters(self) -> list[Parameter]:
        return [*super().parameters(), Parameter("mean_d", -_LARGEST_D, _LARGEST_D)]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        return super()._reported_parameters(values, centre, scale) | {"mean_d": values["mean_d"]}

    def initial(self, p: Symbols) -> Initial:
        return (*FractionalLags(p["mean_d"]).initial(0.0), *super().initial(p))

    def mean(self, p: Symbols, state: tuple[Expr, ...]) -> Number:
        lags = FractionalLags(p["mean_d"])
        return lags.value(state[: lags.size]) + super().mean(p, state[lags.size :])

    def step(self, p: Symbols, state: tuple[Expr, ...], value: Expr, residual: Expr) -> State:
        lags = FractionalLags(p["mean_d"])
        fractional, arma = state[: lags.size], state[lags.size :]
        next_fractional = lags.step(fractional, value - p["mu"])
        return (*next_fractional, *super().step(p, arma, value - lags.value(fractional), residual))
