"""Checks of the arguments that users give."""

import numbers
from collections.abc import Iterable
from typing import Any

from nightvar._base.errors import InputError, suggest

_LARGEST_COUNT = 10**6


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def chosen(name: str, given: str | Iterable[str], choices: Iterable[str]) -> list[str]:
    asked, known = list(dict.fromkeys(map(str, as_list(given)))), list(choices)
    for choice in asked or [""]:
        if choice not in known:
            raise InputError(f"`{name}` cannot be '{choice}'. {suggest(choice, known)}")
    return asked


def counts(name: str, given: int | Iterable[int], least: int = 1) -> list[int]:
    """One count or several. An empty list is refused."""
    return [count(name, value, least) for value in as_list(given) or [None]]


def count(name: str, given: Any, least: int = 1) -> int:
    return whole_number(name, given, least, _LARGEST_COUNT)


def bool_as_int(value: Any) -> Any:
    """For the arguments that take True and False as 1 and 0. Any other value is returned as it is."""
    return int(value) if isinstance(value, bool) else value


def is_whole(value: object, least: int = 0, most: int | None = None) -> bool:
    """NumPy's integers count. True, False and 5.0 do not."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        return False
    return least <= int(value) and (most is None or int(value) <= most)


def whole_number(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    """`value` as an int. `name` is the argument that holds it."""
    if not is_whole(value, least, most):
        allowed = f", {least:,} or more" if most is None else f" from {least:,} to {most:,}"
        raise InputError(f"`{name}` must be a whole number{allowed}, not {value!r}.")
    return int(value)
