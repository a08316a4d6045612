from dataclasses import dataclass, field
from typing import ClassVar

from nightvar.models._mean.lag_polynomials import Factor, LagPolynomials
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Arma(LagPolynomials):
    """ARMA(p,q) around the mean mu; select chooses orders up to those in each window.

        r[t] - mu = sum(ar_i * (r[t-i] - mu)) + e[t] + sum(ma_j * e[t-j])

    r is the return and e the residual. Before the window, r = mu and e = 0.
    The fit keeps the process stationary and invertible.

    Parameters
    ----------
    p, q
        Lags of the return and of the residual, from 0 to 5.
    select
        ``aic``, ``aicc``, ``bic`` or ``hqic``: keep each window's best order, up to the given ones.

    References
    ----------
    Box and Jenkins (1970).

    Examples
    --------
    >>> nightvar.fit(returns, "arma(0,1)+garch").params[["ma1"]].round(2).to_dict()
    {'ma1': -0.01}
    """

    name = "arma"
    source = "Box and Jenkins (1970)"
    _unnamed_options: ClassVar[tuple[str, ...]] = ("p", "q")

    p: int = 1
    q: int = 1

    def __post_init__(self) -> None:
        self.check_orders({"p": 5, "q": 5})

    def factors(self) -> list[Factor]:
        return [Factor("ar", self.p, autoregressive=True), Factor("ma", self.q, autoregressive=False)]


@register
@dataclass(frozen=True)
class Ar(Arma):
    """Autoregression of order p around the mean mu.

        r[t] - mu = sum(ar_i * (r[t-i] - mu)) + e[t]

    r is the return and e the residual.

    Parameters
    ----------
    p
        Lags of the return, from 0 to 10. The moving-average order q is always 0.
    select
        ``aic``, ``aicc``, ``bic`` or ``hqic``: keep each window's best order, up to the given ones.

    References
    ----------
    Box and Jenkins (1970).

    Examples
    --------
    >>> nightvar.fit(returns, "ar(2)+garch").params[["ar1", "ar2"]].round(2).to_dict()
    {'ar1': -0.01, 'ar2': -0.01}
    """

    name = "ar"
    _unnamed_options = ("p",)

    q: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.check_orders({"p": 10})
