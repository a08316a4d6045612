from dataclasses import dataclass

from nightvar._base.errors import InputError
from nightvar.models._mean.lag_polynomials import Factor, LagPolynomials, Polynomial
from nightvar.models._spec.registry import register

_LONGEST_PERIOD = 260


@register
@dataclass(frozen=True)
class Sarima(LagPolynomials):
    """Multiplicative seasonal ARIMA(p,d,q)(sp,sd,sq) with a period in trading days."""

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
        self.check({"p": 3, "d": 1, "q": 3, "sp": 2, "sd": 1, "sq": 2})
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
