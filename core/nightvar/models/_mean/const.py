from collections.abc import Mapping
from dataclasses import dataclass

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import Expr, Number
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.kinds import Mean, Parameter, Symbols
from nightvar.models._spec.registry import register


@register
@dataclass(frozen=True)
class Const(Mean):
    """A constant mean, estimated with the rest of the model.

        r[t] = mu + e[t]

    r is the return and e the residual. A model that names no mean has this one.

    References
    ----------
    Box and Jenkins (1970), as the ARMA(0,0).

    Examples
    --------
    >>> nightvar.fit(returns, "const+garch").params[["mu"]].round(4).to_dict()
    {'mu': 0.0003}
    """

    name = "const"
    _capabilities = Capabilities(constant_mean=True)

    def parameters(self) -> list[Parameter]:
        # In standard deviations from the window's mean. An optimum beyond that is spurious.
        return [Parameter("mu", lower=-3.0, upper=3.0)]

    def starts(self) -> list[dict[str, float]]:
        return [{"mu": 0.0}]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        return {"mu": centre + scale * values["mu"]}

    def _known_mean_square(self, p: Symbols) -> Number:
        return 1 + p["mu"] * p["mu"]

    def mean(self, p: Symbols, state: tuple[Expr, ...]) -> Number:
        return p["mu"]
