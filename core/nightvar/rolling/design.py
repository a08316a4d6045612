"""The models of a study and how they roll, checked once."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast, get_args

from nightvar.errors import InputError, suggest
from nightvar.models.model import Model, parse_model
from nightvar.models.windows import Side
from nightvar.rolling import defaults

MOST_MODELS = 200
MOST_LEVELS = 20
LONGEST_WINDOW = 100_000
HIGHEST_LEVEL = 0.99999

ModelNames = str | Iterable[str | tuple[str, str]] | Mapping[str, str]


@dataclass(frozen=True)
class Entry:
    """A model as it takes part in a study."""

    label: str
    model: Model
    window: int


@dataclass(frozen=True)
class Design:
    entries: tuple[Entry, ...]
    cases: tuple[tuple[float, Side], ...]
    """Every level and side, in a fixed order: long first, and the highest level first."""
    expanding: bool
    refit_every: int
    horizon: int


def make_design(
    models: ModelNames,
    *,
    window: int = defaults.WINDOW,
    levels: float | Iterable[float] = defaults.LEVELS,
    sides: str | Iterable[str] = defaults.SIDES,
    expanding: bool = False,
    refit_every: int = 1,
    horizon: int = 1,
) -> Design:
    """`models` holds names or (label, name) pairs, or maps labels to names."""
    _check_count("window", window, LONGEST_WINDOW)
    _check_count("refit_every", refit_every, LONGEST_WINDOW)
    if horizon != 1:
        raise InputError(
            f"The horizon must be 1, not {horizon!r}: no model forecasts further than one day ahead."
        )
    ordered_levels = _levels(levels)
    cases = tuple((level, side) for side in _sides(sides) for level in ordered_levels)
    return Design(
        _entries(models, int(window), ordered_levels[0]), cases, bool(expanding), int(refit_every), 1
    )


def _check_count(name: str, value: Any, most: int) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _levels(levels: Any) -> list[float]:
    listed = _listed(levels)
    for level in listed:
        if not isinstance(level, numbers.Real):
            raise InputError(f"A level is a number such as 0.99, not {level!r}.")
        if not 0.5 < (value := float(level)) <= HIGHEST_LEVEL:
            meant = value / 100 if 50 < value < 100 else 1 - value if 0 < value < 0.5 else None
            hint = f" Did you mean {meant:g}?" if meant else ""
            raise InputError(
                f"A level is a confidence above 0.5 and at most {HIGHEST_LEVEL}, not {value:g}.{hint}"
            )
    if not 1 <= len(set(listed)) <= MOST_LEVELS:
        raise InputError(f"A study has from 1 to {MOST_LEVELS} levels, not {len(set(listed))}.")
    # Rounded, so that 1 - 0.07 is the level 0.93.
    return sorted({round(float(level), 9) for level in listed}, reverse=True)


def _sides(sides: Any) -> list[Side]:
    listed = _listed(sides)
    for side in listed or [""]:
        if side not in get_args(Side):
            raise InputError(f"There is no side '{side}'. {suggest(str(side), get_args(Side))}")
    return cast(list[Side], sorted(set(listed)))


def _entries(models: ModelNames, window: int, highest_level: float) -> tuple[Entry, ...]:
    listed = list(models.items()) if isinstance(models, Mapping) else _listed(models)
    if not 1 <= len(listed) <= MOST_MODELS:
        raise InputError(f"A study has from 1 to {MOST_MODELS} models, not {len(listed)}.")
    entries: dict[str, Entry] = {}
    for item in listed:
        label, name = item if isinstance(item, tuple) else (None, item)
        model = parse_model(name)
        entry = Entry(str(label or model.name), model, window if model.window is None else model.window)
        least = model.least_window(highest_level)
        if not least <= entry.window <= LONGEST_WINDOW:
            raise InputError(
                f"{model.name} at level {highest_level} needs a window from {least} to "
                f"{LONGEST_WINDOW:,} returns, not {entry.window}."
            )
        if entry.label in entries:
            raise InputError(
                f"Model '{name}' is '{entry.label}' again. Leave one out, or label them differently."
            )
        entries[entry.label] = entry
    return tuple(entries.values())
