"""Exogenous variables: further series that a model reads, such as a realized variance."""

from collections.abc import Iterator
from typing import Any

from nightvar._base.arrays import Floats
from nightvar.data._inputs.protocol import KeyPart, Packed, Scope

_PREFIX = "measure."


class Exogenous(dict[str, Floats]):
    """By name, on the dates of the returns. NaN where a variable has no value."""

    def days(self, kept: slice) -> "Exogenous":
        return Exogenous({name: values[kept] for name, values in self.items()})

    def breaks(self, scope: Scope) -> list[int]:
        return []

    def sliced(self, scope: Scope) -> dict[str, Any]:
        return {"measures": self.days(scope.known)}

    def key_parts(self, scope: Scope) -> Iterator[KeyPart]:
        # A portfolio model reads the variables of the members instead.
        if not scope.joint:
            yield from (self[name][scope.known] for name in scope.measures)

    def pack(self) -> Packed:
        return Packed({}, {_PREFIX + name: values for name, values in self.items()})

    @classmethod
    def unpack(cls, packed: Packed) -> "Exogenous":
        return cls(packed.group(_PREFIX))
