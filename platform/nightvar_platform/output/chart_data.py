"""Embed the data of charts in a page, packed small enough to mail. plots.js unpacks them."""

import base64
import html
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup
from numpy.typing import NDArray


def as_script(content: object) -> Markup:
    """JSON that is safe inside a script element."""
    return htmlsafe_json_dumps(content, separators=(",", ":"), allow_nan=False)


class PackedArrays:
    """The arrays of some charts. Each method adds one and returns its number. Equal arrays are kept once.

    Real numbers become 32-bit floats, and then lose the last `dropped_bits` of their 23 bits of precision.
    """

    def __init__(self, dropped_bits: int = 0) -> None:
        self._dropped_bits = dropped_bits
        self._numbers: dict[tuple[str, bytes], int] = {}

    def whole(self, values: NDArray[Any]) -> int:
        return self._add("whole", values)

    def real(self, values: NDArray[Any]) -> int:
        with np.errstate(over="ignore"):
            bits = values.astype("<f4").view("<i4")
        half = (1 << self._dropped_bits) >> 1
        return self._add("real", (bits + half) >> self._dropped_bits)

    def days(self, dates: NDArray[Any]) -> int:
        return self._add("days", dates.astype("datetime64[D]"))

    def embed(self, value: Any) -> Any:
        """A copy of Plotly's traces or axes for JSON, in which each array is `{"array": number}`."""
        if isinstance(value, str):
            # Plotly reads text as markup.
            return html.escape(value, quote=False)
        if isinstance(value, Mapping):
            return {key: self.embed(item) for key, item in value.items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in "Mfiu":
            return {"array": self.days(value) if value.dtype.kind == "M" else self.real(value)}
        if isinstance(value, np.ndarray):
            return self.embed(value.tolist())
        return [self.embed(item) for item in value] if isinstance(value, list | tuple) else value

    def packed(self) -> list[tuple[str, int, str]]:
        """Each array's kind, its dropped bits, and its text."""
        return [(kind, self._dropped_bits, _deflated(integers)) for kind, integers in self._numbers]

    def _add(self, kind: str, integers: NDArray[Any]) -> int:
        return self._numbers.setdefault((kind, integers.astype("<i4").tobytes()), len(self._numbers))


def _deflated(integers: bytes) -> str:
    """Neighbouring values are close, so their differences compress well once like bytes stand together."""
    steps = np.diff(np.frombuffer(integers, "<i4"), prepend=np.int32(0))
    # Zigzag coding makes a small negative step a small positive number.
    unsigned = (steps << 1) ^ (steps >> 31)
    byte_planes = unsigned.view(np.uint8).reshape(-1, 4).T.tobytes()
    return base64.b64encode(zlib.compress(byte_planes, 4)).decode()
