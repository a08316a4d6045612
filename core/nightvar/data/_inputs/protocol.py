"""What each kind of input does for itself: it slices, hashes and packs its own arrays."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray


class Scope(NamedTuple):
    """What a chunk reads. Days are positions in the series."""

    start: int
    """The first day of the first window."""
    first: int
    """The first origin."""
    stop: int
    """One past the last origin."""
    horizon: int
    measures: Sequence[str]
    """The exogenous variables that the model names."""
    joint: bool
    """Whether the model describes a portfolio's members, and not the portfolio's own returns."""
    simulated: bool
    """Whether the model may draw random numbers."""

    @property
    def known(self) -> slice:
        """The days that a model may see."""
        return slice(self.start, self.stop)

    @property
    def with_outcomes(self) -> slice:
        """The same, and the days that the forecasts are for."""
        return slice(self.start, self.stop + self.horizon)


class Packed(NamedTuple):
    """The stored form. All the inputs of a series share one, so each has names of its own."""

    header: dict[str, Any]
    """Values that JSON can hold."""
    arrays: dict[str, NDArray[Any]]

    def group(self, prefix: str) -> dict[str, NDArray[Any]]:
        """The arrays whose names start with `prefix`, by the rest of their names."""
        return {
            name.removeprefix(prefix): array for name, array in self.arrays.items() if name.startswith(prefix)
        }


KeyPart = str | NDArray[Any]


class Input(Protocol):
    def breaks(self, scope: Scope) -> list[int]:
        """The origins after the first at which the input rewrites the past, as new weights do."""

    def sliced(self, scope: Scope) -> dict[str, Any]:
        """What the model sees, as arguments of `Windows.rolling`. It ends at the last origin.

        `scope` holds no break. An input may replace the series' own `returns`.
        """

    def key_parts(self, scope: Scope) -> Iterator[KeyPart]:
        """All that can change the chunk's numbers. Anything more would recompute it without need."""

    def pack(self) -> Packed: ...

    @classmethod
    def unpack(cls, packed: Packed) -> "Input | None":
        """None if the series has no input of this kind, as in every record from before the kind existed."""
