from dataclasses import dataclass, field

from nightvar.models._parts.garch import Garch
from nightvar.models._registry import register


@register
@dataclass(frozen=True)
class Arch(Garch):
    """ARCH with p lags of the squared residual."""

    name = "arch"
    source = "Engle (1982)"
    orders = ("p",)

    q: int = field(default=0, init=False)
