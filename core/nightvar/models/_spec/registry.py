"""Every known part, by name."""

import re
from dataclasses import MISSING, fields
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import TypeVar

from nightvar._base.errors import InputError, suggest
from nightvar.models._base.kinds import SLOTS, Part

ENTRY_POINT_GROUP = "nightvar.models"

_MODELS = Path(__file__).parents[1]
_DECLARED_NAME = re.compile(r'^    name = .*"(\w+)"$', re.MULTILINE)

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
    """Importing all the parts takes longer than a small study, so a built-in one comes alone."""
    if name in _built_in_modules():
        import_module(_built_in_modules()[name])
    if name not in _parts and name not in (known := registered_parts()):
        raise InputError(f"there is no part '{name}'. {suggest(name, known)}")
    return _parts[name]


def registered_parts() -> dict[str, type[Part]]:
    """The built-in parts and those of installed packages, in the order of their slots."""
    _import_parts()
    return dict(sorted(_parts.items(), key=lambda item: (SLOTS.index(item[1].slot), item[0])))


@cache
def _built_in_modules() -> dict[str, str]:
    """Each built-in part's module, read from the source so that a new part needs no entry in a list."""
    modules: dict[str, str] = {}
    for file in sorted(_MODELS.rglob("*.py")):
        source = file.read_text(encoding="utf-8")
        if "\n@register\n" in source:
            module = ".".join(["nightvar.models", *file.relative_to(_MODELS).with_suffix("").parts])
            modules |= dict.fromkeys(_DECLARED_NAME.findall(source), module)
    return modules


@cache
def _import_parts() -> None:
    for module in _built_in_modules().values():
        import_module(module)
    for entry_point in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry_point.load()
        except Exception as error:
            raise InputError(
                f"The model plug-in '{entry_point.value}' cannot be loaded: {error}. Repair or uninstall it."
            ) from error
