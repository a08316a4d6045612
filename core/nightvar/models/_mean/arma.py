from dataclasses import dataclass, field
from typing import ClassVar

from nightvar.models._mean.lag_polynomials import Factor, LagPolynomials
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Arma(LagPolynomials):
    """ARMA(p,q) around the mean mu; select chooses orders up to those in each window."""

    name = "arma"
    source = "Box and Jenkins (1970)"
    _unnamed_options: ClassVar[tuple[str, ...]] = ("p", "q")

    p: int = 1
    q: int = 1

    def __post_init__(self) -> None:
        self.check({"p": 5, "q": 5})

    def factors(self) -> list[Factor]:
        return [Factor("ar", self.p, autoregressive=True), Factor("ma", self.q, autoregressive=False)]


@register
@dataclass(frozen=True)
class Ar(Arma):
    """Autoregression of order p around the mean mu."""

    name = "ar"
    _unnamed_options = ("p",)

    q: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.check({"p": 10})
