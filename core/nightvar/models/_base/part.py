"""What every part has."""

from dataclasses import dataclass
from typing import ClassVar

from nightvar.models._base.capabilities import Capabilities


@dataclass(frozen=True)
class Part:
    name: ClassVar[str]
    slot: ClassVar[str]
    source: ClassVar[str] = ""
    orders: ClassVar[tuple[str, ...]] = ()
    """The leading options, which are spelled without their names, as in `garch(2,1)`."""

    @property
    def _capabilities(self) -> Capabilities:
        return Capabilities()

    def least_window(self, level: float) -> int:
        """The fewest returns that give a usable forecast at this confidence level."""
        return 10

    def least_level(self) -> float:
        """The lowest confidence level that it describes."""
        return 0.0

    def check_members(self, count: int) -> None:
        """Raise InputError if it cannot take a portfolio of so many."""

    def measures(self) -> list[str]:
        """The further series that it reads from `Windows.measures`."""
        return []
