from dataclasses import dataclass

from nightvar._numerics.compiler.expressions import Expr, Number
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.parametric import Mean, Symbols
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Zero(Mean):
    """The mean return is zero.

        r[t] = e[t]

    r is the return and e the residual. A daily mean is small beside its standard error, so this costs little.

    References
    ----------
    J.P. Morgan (1996).

    Examples
    --------
    >>> list(nightvar.fit(returns, "zero+garch").params.index)
    ['omega', 'alpha', 'beta']
    """

    name = "zero"
    _has_free_level = False
    _capabilities = Capabilities(constant_mean=True)

    def _known_mean_square(self, p: Symbols) -> Number:
        return 1.0

    def mean(self, p: Symbols, state: tuple[Expr, ...]) -> Number:
        return 0.0
