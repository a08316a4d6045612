"""What every part has."""

from dataclasses import dataclass
from typing import ClassVar

from nightvar.models._base.capabilities import Capabilities


@dataclass(frozen=True)
class Part:
    """A subclass's options and helpers share this namespace, so what is not in docs/plugins.md is private."""

    name: ClassVar[str]
    source: ClassVar[str] = ""
    _slot: ClassVar[str]
    _unnamed_options: ClassVar[tuple[str, ...]] = ()
    """The leading options, which a canonical name gives by position, as in `garch(2,1)`."""

    @property
    def _capabilities(self) -> Capabilities:
        return Capabilities()

    def least_window(self, level: float) -> int:
        """Return the fewest returns that give a usable forecast at this confidence level."""
        return 10

    def _least_level(self) -> float:
        """Return the lowest confidence level that the part describes."""
        return 0.0

    def _check_members(self, count: int) -> None:
        """Raise InputError if the part cannot take a portfolio of `count` members."""

    def _measure_names(self) -> list[str]:
        """Return the names of the exogenous series that the part reads from `Windows.measures`."""
        return []
