from dataclasses import dataclass

from nightvar._base.errors import InputError
from nightvar.models._mean.lag_polynomials import Factor, LagPolynomials, Polynomial
from nightvar.models._spec.registry import register

_LONGEST_PERIOD = 260


@register
@dataclass(frozen=True)
class Sarima(LagPolynomials):
    """Multiplicative seasonal ARIMA(p,d,q)(sp,sd,sq) with a period in trading days.

        AR(L) * SAR(L**period) * x[t] = MA(L) * SMA(L**period) * e[t]
        x[t] = (1 - L)**d * (1 - L**period)**sd * (r[t] - mu)

    r is the return, e the residual and L the lag operator. AR(L) is 1 - sum(ar_i * L**i), and MA(L) is
    1 + sum(ma_j * L**j). SAR and SMA are the same with the coefficients sar and sma.

    Parameters
    ----------
    p, q
        Orders of AR and MA, from 0 to 3.
    sp, sq
        Orders of SAR and SMA, from 0 to 2.
    d, sd
        Plain and seasonal differences, 0 or 1.
    period
        The season's length in trading days, from 2 to 260.
    select
        ``aic``, ``aicc``, ``bic`` or ``hqic``: keep each window's best order, up to the given ones.

    References
    ----------
    Box and Jenkins (1970).

    Examples
    --------
    >>> nightvar.fit(returns, "sarima(period=5)").params[["ar1", "sar1"]].round(2).to_dict()
    {'ar1': 0.01, 'sar1': 0.05}
    """

    name = "sarima"
    source = "Box and Jenkins (1970)"
    _unnamed_options = ("p", "d", "q", "sp", "sd", "sq", "period")

    p: int = 1
    d: int = 0
    q: int = 0
    sp: int = 1
    sd: int = 0
    sq: int = 0
    period: int = 5

    def __post_init__(self) -> None:
        self.check_orders({"p": 3, "d": 1, "q": 3, "sp": 2, "sd": 1, "sq": 2})
        if not 2 <= self.period <= _LONGEST_PERIOD:
            raise InputError(f"sarima's period must be from 2 to {_LONGEST_PERIOD}.")

    def factors(self) -> list[Factor]:
        return [
            Factor("ar", self.p, autoregressive=True),
            Factor("ma", self.q, autoregressive=False),
            Factor("sar", self.sp, autoregressive=True, spacing=self.period),
            Factor("sma", self.sq, autoregressive=False, spacing=self.period),
        ]

    def differences(self) -> list[Polynomial]:
        return [{0: 1.0, 1: -1.0}] * self.d + [{0: 1.0, self.period: -1.0}] * self.sd
