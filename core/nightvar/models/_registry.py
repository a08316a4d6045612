"""Every known part, by name."""

import pkgutil
from dataclasses import MISSING, fields
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import TypeVar

from nightvar._errors import InputError, suggest
from nightvar.models._interfaces import SLOTS, Part

ENTRY_POINT_GROUP = "nightvar.models"

_PACKAGE = "nightvar.models._parts"

PartType = TypeVar("PartType", bound=type[Part])

_parts: dict[str, type[Part]] = {}


def register(part: PartType) -> PartType:
    """Class decorator that makes a part usable in model names."""
    if _parts.get(part.name, part) is not part:
        raise ValueError(f"The part name '{part.name}' is taken by {_parts[part.name].__module__}.")
    for option in fields(part):
        if option.default is MISSING or option.name == "window":
            raise ValueError(
                f"Option '{option.name}' of '{part.name}' needs a default, and a name other than 'window'."
            )
    _parts[part.name] = part
    return part


def find_part(name: str) -> type[Part]:
    """Importing all the parts takes longer than a small study, so one named as its file comes alone."""
    if name in _files() or name == "t":
        import_module(f"{_PACKAGE}.{'student' if name == 't' else name}")
    if name not in _parts and name not in (known := registered_parts()):
        raise InputError(f"there is no part '{name}'. {suggest(name, known)}")
    return _parts[name]


def registered_parts() -> dict[str, type[Part]]:
    """The built-in parts and those of installed packages, in the order of their slots."""
    _import_parts()
    return dict(sorted(_parts.items(), key=lambda item: (SLOTS.index(item[1].slot), item[0])))


@cache
def _files() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(import_module(_PACKAGE).__path__)]


@cache
def _import_parts() -> None:
    for name in _files():
        import_module(f"{_PACKAGE}.{name}")
    for entry_point in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry_point.load()
        except Exception as error:
            raise InputError(
                f"The model plug-in '{entry_point.value}' cannot be loaded: {error}. Repair or uninstall it."
            ) from error
