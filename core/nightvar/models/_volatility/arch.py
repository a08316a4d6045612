from dataclasses import dataclass, field

from nightvar.models._spec.registry import register
from nightvar.models._volatility.garch import Garch


@register
@dataclass(frozen=True)
class Arch(Garch):
    """ARCH with p lags of the squared residual."""

    name = "arch"
    source = "Engle (1982)"
    _unnamed_options = ("p",)

    q: int = field(default=0, init=False)
