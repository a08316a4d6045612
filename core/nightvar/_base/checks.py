"""Checks of the arguments that users give."""

import numbers
from collections.abc import Iterable
from typing import Any

from nightvar._base.errors import InputError, suggest


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def chosen(name: str, given: str | Iterable[str], choices: Iterable[str]) -> list[str]:
    asked, known = list(dict.fromkeys(map(str, as_list(given)))), list(choices)
    for each in asked or [""]:
        if each not in known:
            raise InputError(f"`{name}` cannot be '{each}'. {suggest(each, known)}")
    return asked


def counts(name: str, given: int | Iterable[int], least: int = 1) -> list[int]:
    asked = as_list(given)
    for each in asked or [None]:
        if isinstance(each, bool) or not (isinstance(each, numbers.Integral) and least <= int(each) <= 10**6):
            raise InputError(f"`{name}` must be a whole number from {least} to 1,000,000, not {each!r}.")
    return [int(each) for each in asked]


def count(name: str, given: int, least: int = 1) -> int:
    return counts(name, [given], least)[0]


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
        raise InputError(f"{name} must be a whole number{allowed}, not {value!r}.")
    return int(value)
