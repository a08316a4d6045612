from dataclasses import dataclass

from nightvar._numerics.compiler.expressions import Expr, Number
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.kinds import Mean, Symbols
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Zero(Mean):
    """The mean return is zero."""

    name = "zero"
    centred = False
    _capabilities = Capabilities(constant_mean=True)

    def mean_square(self, p: Symbols) -> Number:
        return 1.0

    def mean(self, p: Symbols, state: tuple[Expr, ...]) -> Number:
        return 0.0
