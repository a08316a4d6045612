"""Every known part, by name."""

import re
from collections.abc import Mapping
from dataclasses import MISSING, fields
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TypeVar, cast

from nightvar._base import plug_ins
from nightvar._base.errors import InputError, suggest
from nightvar.models._base.kinds import SLOTS, Distribution, Part

_MODELS = Path(__file__).parents[1]
_DECLARED_NAME = re.compile(r'^    name = .*"(\w+)"$', re.MULTILINE)

PartType = TypeVar("PartType", bound=type[Part])

_parts: dict[str, type[Part]] = {}


def register(part: PartType) -> PartType:
    """Make a part usable in model names. Use it as a class decorator, above ``@dataclass(frozen=True)``.

    Raises
    ------
    ValueError
        If the part's name is taken, if an option lacks a default, or if an option or a private helper is
        named like a member of the base class.

    Examples
    --------
    The mean squared residual of the last two days:

    >>> from dataclasses import dataclass
    >>> from nightvar.models import Volatility, register
    >>> @register
    ... @dataclass(frozen=True)
    ... class TwoDays(Volatility):
    ...     name = "two_days"
    ...     floor: float = 0.5
    ...
    ...     def initial(self, p, mean_square):
    ...         return (mean_square, mean_square)
    ...
    ...     def step(self, p, state, residual):
    ...         square = residual * residual
    ...         return (self.floor + (square + state[1]) / 2, square)
    >>> print(nightvar.fit(returns, "Two_Days(0.8)+t").model)
    two_days(floor=0.8)+t
    """
    if _parts.get(part.name, part) is not part:
        raise ValueError(f"The part name '{part.name}' is taken by {_parts[part.name].__module__}.")
    for option in fields(part):
        if option.default is MISSING or option.name == "window":
            raise ValueError(
                f"Option '{option.name}' of '{part.name}' needs a default, and a name other than 'window'."
            )
    if not _is_built_in(part):
        _check_collisions(part)
        if issubclass(part, Distribution) and part.tail_parameters is not None:
            _check_tail_parameters(part.name, part.tail_parameters)
            plug_ins.DISTRIBUTIONS[part.name] = _distribution_from_name
    _parts[part.name] = part
    return part


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("nightvar.")


def _check_collisions(part: type[Part]) -> None:
    """Refuse a plug-in whose option or private helper would hide what nightvar calls."""
    bases = [base for base in part.__mro__ if _is_built_in(base)]
    inherited = {name for base in bases for name in vars(base) if not name.startswith(("__", "_abc_"))}
    # A plug-in that annotates `name` or `source` makes it a field, which does no harm.
    reserved = inherited - {"name", "source", *(option.name for option in fields(bases[0]))}
    for option in fields(part):
        if option.name == "tail_parameters" and option.name in reserved:
            raise ValueError(f"tail_parameters of '{part.name}' is no option. Annotate it as a ClassVar.")
        if option.name in reserved:
            raise ValueError(
                f"Option '{option.name}' of '{part.name}' is named like a method of {bases[0].__name__}. "
                "Give the option another name."
            )
    defined = {name for kind in part.__mro__ if kind not in bases for name in vars(kind)}
    for name in sorted(defined & reserved):
        if name.startswith("_"):
            raise ValueError(
                f"'{name}' in '{part.name}' is named like a private member of {bases[0].__name__}. "
                "Give it another name."
            )


def _check_tail_parameters(name: str, columns: object) -> None:
    if not (isinstance(columns, Mapping) and set(columns) <= {"shape", "skew"}):
        raise ValueError(
            f"tail_parameters of '{name}' must map 'shape', 'skew', both or neither to a parameter's name, "
            f"as in {{'shape': 'nu'}}, not {columns!r}."
        )


def _distribution_from_name(text: str) -> Distribution:
    # Imported here, since the grammar imports this module.
    from nightvar.models._spec.grammar import read_parts

    return cast(Distribution, read_parts(text)[0][0])


def find_part(name: str) -> type[Part]:
    """Import only the part's own module if it is built in, since importing all takes longer than a study."""
    if name in _built_in_modules():
        import_module(_built_in_modules()[name])
    if name not in _parts and name not in (known := registered_parts()):
        raise InputError(f"there is no part '{name}'. {suggest(name, known)}")
    return _parts[name]


def registered_parts() -> dict[str, type[Part]]:
    """The built-in parts and those of installed packages, in the order of their slots."""
    _import_parts()
    return dict(sorted(_parts.items(), key=lambda item: (SLOTS.index(item[1]._slot), item[0])))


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
    for error in plug_ins.load_plug_ins():
        raise error
