"""Read a model's name, such as `gjr(init=first)+t`, and spell it the one canonical way."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import Field, fields
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from nightvar._base.errors import InputError, suggest
from nightvar.models._base.kinds import Dependence, Part, Tail
from nightvar.models._spec.registry import find_part

_PART = re.compile(r"([a-z][a-z0-9_]*)(?:\(([^()]*)\))?", re.IGNORECASE)
_PLUS_OUTSIDE_BRACKETS = re.compile(r"\+(?![^()]*\))")
_LONGEST_NAME = 200


def read_parts(text: str) -> tuple[list[Part], int | None]:
    """The parts in the order written, and the model's own window, which any of them may carry."""
    if len(text) > _LONGEST_NAME:
        raise InputError(f"the name is longer than {_LONGEST_NAME} characters.")
    parts, windows = [], set()
    for written in _PLUS_OUTSIDE_BRACKETS.split(re.sub(r"\s*([+(),=])\s*", r"\1", text.strip())):
        match = _PART.fullmatch(written)
        if match is None:
            raise InputError(
                f"cannot read '{written}'. Join parts with '+', with options in brackets: garch(1,1)+t."
            )
        part = find_part(match[1].lower())
        options = _read_options(part, match[2])
        if "window" in options:
            windows.add(options.pop("window"))
        parts.append(part(**options))
    if len(windows) > 1:
        raise InputError("its parts name different windows. A model has one.")
    return parts, windows.pop() if windows else None


def options_of(part: type[Part]) -> list["Field[Any]"]:
    """Return the part's options: the positional ones first, then those that a whole family shares."""
    return sorted(
        (option for option in fields(part) if option.init), key=lambda option: option.kw_only is True
    )


def _read_options(part: type[Part], text: str | None) -> dict[str, Any]:
    if not text:
        return {}
    names = [option.name for option in options_of(part)]
    positional = [option.name for option in options_of(part) if not option.kw_only]
    types = get_type_hints(part) | {"window": int}
    options: dict[str, Any] = {}
    named = False
    for position, item in enumerate(text.split(",")):
        name, equals, value = item.rpartition("=")
        name = name.lower()
        named |= bool(equals)
        if not equals:
            if named or position >= len(positional):
                raise InputError(
                    f"'{item}' in {part.name}(...) needs a name. {suggest(item, [*names, 'window'])}"
                )
            name = positional[position]
        if name not in (*names, "window"):
            raise InputError(f"{part.name} has no option '{name}'. {suggest(name, [*names, 'window'])}")
        if name in options:
            raise InputError(f"{part.name} is given '{name}' twice.")
        options[name] = _read_value(value.strip("'\""), types[name], f"{part.name}'s option '{name}'")
    return options


def _read_value(text: str, annotation: Any, place: str) -> Any:
    alternatives = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    wanted = []
    for kind in alternatives:
        if get_origin(kind) is Literal:
            if text.lower() in get_args(kind):
                return text.lower()
            wanted.append("one of " + ", ".join(get_args(kind)))
        elif kind is bool:
            if text.lower() in ("true", "false"):
                return text.lower() == "true"
            wanted.append("true or false")
        elif kind is str:
            if text:
                return text
            wanted.append("a name")
        elif kind is not NoneType:
            try:
                if math.isfinite(number := kind(text)):
                    return number
            except ValueError:
                pass
            wanted.append("a whole number" if kind is int else "a number")
    raise InputError(f"{place} must be {' or '.join(wanted)}, not '{text}'.")


def format_value(value: object) -> str:
    return value if isinstance(value, str) else str(value).lower().removesuffix(".0")


def format_part(part: Part, window: int | None = None, *, without: Collection[str] = ()) -> str:
    """Return the part's name with the options that differ from their defaults, except those in `without`."""
    changed = [
        option.name
        for option in options_of(type(part))
        if getattr(part, option.name) != option.default and option.name not in without
    ]
    options = []
    if set(changed) & set(part._unnamed_options):
        options = [format_value(getattr(part, name)) for name in part._unnamed_options]
    options += [
        f"{name}={format_value(getattr(part, name))}" for name in changed if name not in part._unnamed_options
    ]
    options += [] if window is None else [f"window={window}"]
    return f"{part.name}({','.join(options)})" if options else part.name


def written_parts(parts: Sequence[Part]) -> list[Part]:
    """Return the parts that a canonical name shows, which are all but the implied defaults."""
    implied = {"", "const"}
    if any(
        isinstance(part, Tail) or (isinstance(part, Dependence) and part.own_distribution) for part in parts
    ):
        implied.add("normal")
    return [part for part in parts if format_part(part) not in implied]


def canonical_name(parts: Sequence[Part], window: int | None = None) -> str:
    *leading, last = written_parts(parts)
    return "+".join([*map(format_part, leading), format_part(last, window)])
