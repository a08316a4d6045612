"""Installed plug-ins, and the table through which the backtests reach a plug-in's distribution.

`nightvar.models.register` fills the table. It lies here because neither layer may import the other.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, Protocol

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError

ENTRY_POINT_GROUP = "nightvar.models"

_ONE_PART = re.compile(r"(\w+)(\([^()]*\))?")


class PlugInDistribution(Protocol):
    """What the backtests use of `nightvar.models.Distribution`."""

    @property
    def tail_parameters(self) -> Mapping[str, str] | None: ...

    def parameters(self) -> Sequence[Any]: ...

    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats: ...

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats: ...


DISTRIBUTIONS: dict[str, Callable[[str], PlugInDistribution]] = {}
"""For each plug-in distribution with `tail_parameters`: what builds it from text such as `name(order=2)`."""


@cache
def load_plug_ins() -> list[InputError]:
    """Import every installed plug-in, which registers its parts. Return an error for each that fails."""
    from importlib.metadata import entry_points

    errors = []
    for entry_point in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry_point.load()
        except Exception as cause:
            error = InputError(
                f"The model plug-in '{entry_point.value}' cannot be loaded: {cause}. Repair or uninstall it."
            )
            error.__cause__ = cause
            errors.append(error)
    return errors


def find_distribution(text: str) -> PlugInDistribution | None:
    """Return the plug-in distribution that a forecast's `law` names, or None if there is none."""
    match = _ONE_PART.fullmatch(text)
    if match is None:
        return None
    if match[1] not in DISTRIBUTIONS:
        # A broken plug-in must not stop the backtest of another model, so its error is not raised here.
        load_plug_ins()
    try:
        return DISTRIBUTIONS[match[1]](text) if match[1] in DISTRIBUTIONS else None
    except ValueError:
        # The text has options that this version of the plug-in refuses.
        return None
