"""The cells of a verdict row, and the reasons for those that stay empty."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any


class NotComputable(Exception):
    """The data do not allow a test. The message is the reason that the user reads."""


Cells = dict[str, str | int | float | bool | NotComputable | None]
"""What a test returns. A `NotComputable` stands under the name of a part that it had to leave out."""


@dataclass
class Verdict:
    """A verdict row in the making."""

    cells: dict[str, Any] = field(default_factory=dict)
    _reasons: dict[str, list[str]] = field(default_factory=dict)

    def add(self, cells: Cells) -> None:
        for name, cell in cells.items():
            if isinstance(cell, NotComputable):
                self.explain(name, str(cell))
            else:
                self.cells[name] = cell

    def explain(self, name: str, reason: str) -> None:
        """Record why the cells of `name` are empty, or what qualifies them."""
        self._reasons.setdefault(reason, []).append(name)

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        """Turn a `NotComputable` in the block into a reason."""
        try:
            yield
        except NotComputable as reason:
            self.explain(name, str(reason))

    @property
    def reasons(self) -> str | None:
        """All reasons in one line, each after the tests that it concerns."""
        return "; ".join(f"{', '.join(names)}: {why}" for why, names in self._reasons.items()) or None
