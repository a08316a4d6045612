"""Hashes of the code that a function or class can run. They key compiled kernels and stored results.

The hash follows every name that a definition uses, from module to module. A class counts whole. Another
package's modules count whole too, since nothing is known of their habits, and are followed inside that
package and into ours. Libraries such as NumPy count by name only.
"""

import hashlib
import secrets
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from nightvar._base.outlines import ON_IMPORT, Outline, outline_of

Code = type | Callable[..., Any]
Place = tuple[str, str]
"""A module, and a name in it."""

_LIBRARY = "nightvar"
_WHOLE_MODULE = "*"
# Code without a file, as typed at a prompt, cannot be recognised again by another process.
_THIS_PROCESS = secrets.token_hex(8)


@cache
def code_hash(*roots: Code, with_types: bool = False) -> str:
    """`with_types` also follows the names in type annotations."""
    return _digest(reach(*roots, with_types=with_types).items())


def classes_in(value: object) -> Iterator[type]:
    """The class of a dataclass instance, and those of all the instances that its fields hold.

    Base classes count too, since a plug-in may inherit from a part in a third package.
    """
    if isinstance(value, tuple):
        for item in value:
            yield from classes_in(item)
    elif is_dataclass(value) and not isinstance(value, type):
        yield from filter(is_dataclass, type(value).__mro__)
        for field in fields(value):
            yield from classes_in(getattr(value, field.name))


def own_hash(root: Code) -> str:
    """Of the one definition, without what it uses."""
    return _visit(_place_of(root), False)[0]


def package_hash(package: str) -> str:
    """Of every module under `package`, which need not be imported."""
    file = _file_of(package)
    assert file is not None
    modules = []
    for path in file.parent.rglob("*.py"):
        parts = path.relative_to(file.parent).with_suffix("").parts
        modules.append(".".join([package, *parts]).removesuffix(".__init__"))
    return _digest((module, _outline_text(module)) for module in modules)


def reach(*roots: Code, with_types: bool = False) -> dict[Place, str]:
    """Every definition that the roots lead to, with its digest."""
    digests: dict[Place, str] = {}
    pending = [_place_of(root) for root in roots]
    while pending:
        place = pending.pop()
        if place not in digests:
            digests[place], further = _visit(place, with_types)
            pending += further
    return digests


def _digest(items: Iterable[object]) -> str:
    return hashlib.sha256("\n".join(sorted(map(str, items))).encode()).hexdigest()[:16]


def _place_of(root: Code) -> Place:
    return _place(root.__module__, root.__qualname__.partition(".")[0])


def _place(module: str, name: str) -> Place:
    return module, name if _top(module) == _LIBRARY else _WHOLE_MODULE


def _top(path: str) -> str:
    return path.partition(".")[0]


@cache
def _file_of(module: str) -> Path | None:
    """Without importing it."""
    if file := getattr(sys.modules.get(module), "__file__", None):
        return Path(file) if file.endswith(".py") and Path(file).is_file() else None
    top, *below = module.split(".")
    for folder in getattr(sys.modules.get(top), "__path__", ()) if below else ():
        stem = Path(folder, *below)
        for candidate in (stem / "__init__.py", stem.with_suffix(".py")):
            # Compared by name, since some file systems would take the class `Fit` for the module `fit`.
            if candidate.is_file() and any(file.stem == stem.name for file in stem.parent.iterdir()):
                return candidate
    return None


@cache
def _outline(module: str) -> Outline | None:
    file = _file_of(module)
    if file is None:
        return None
    return outline_of(file, module if file.stem == "__init__" else module.rpartition(".")[0])


def _outline_text(module: str) -> str:
    outline = _outline(module)
    assert outline is not None
    return _digest([*outline.imports.items(), *((name, d.digest) for name, d in outline.definitions.items())])


@cache
def _visit(place: Place, with_types: bool) -> tuple[str, list[Place]]:
    """The digest of what stands there, and the places that it uses."""
    module, name = place
    outline = _outline(module)
    if outline is None:
        return _THIS_PROCESS, []
    names = [*outline.definitions, *outline.imports] if name == _WHOLE_MODULE else [name, ON_IMPORT]
    definitions = [outline.definitions[name] for name in names if name in outline.definitions]
    texts = [definition.digest for definition in definitions]
    uses = [name for name in names if name in outline.imports]
    for definition in definitions:
        uses += definition.uses + definition.annotations * with_types

    further = []
    for use in uses:
        first, dot, rest = use.partition(".")
        if first in outline.definitions:
            further.append(_place(module, first))
        for path in outline.imports.get(first, ()):
            texts.append(f"{first}={path}")
            if _top(path) in (_LIBRARY, _top(module)):
                further += _places_at(path + dot + rest)
    return _digest(set(texts)), further


def _places_at(path: str) -> Iterator[Place]:
    """Where a dotted path leads: a name in a module, or a module as a whole."""
    module, *names = path.split(".")
    while names and (_file_of(inner := f"{module}.{names[0]}") or _is_folder(inner)):
        module, names = inner, names[1:]
    if _file_of(module):
        yield _place(module, names[0] if names else _WHOLE_MODULE)


@cache
def _is_folder(package: str) -> bool:
    """Whether it is a package without an `__init__.py`."""
    top, *below = package.split(".")
    folders = () if top == _LIBRARY else getattr(sys.modules.get(top), "__path__", ())
    return any(Path(folder, *below).is_dir() for folder in folders)
