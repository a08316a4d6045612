"""The models of a study and how they roll, checked once."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast, get_args

from nightvar.backtests.settings import BacktestSettings
from nightvar.errors import InputError, suggest
from nightvar.models.compiler.codegen import LONGEST_PATH
from nightvar.models.empirical import tail_share
from nightvar.models.levels import as_list, check_levels
from nightvar.models.model import Model, parse_model
from nightvar.models.windows import Outlook, Side, median_level
from nightvar.rolling import defaults

MOST_MODELS = 200
LONGEST_WINDOW = 100_000
MOST_PATHS = 100_000

_LEAST_PATHS_IN_TAIL = 10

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
    square_root: bool
    paths: int
    seed: int
    median_shortfall: bool

    @property
    def outlook(self) -> Outlook:
        """What the models are asked for. It leaves out the settings that change no number."""
        if self.horizon == 1 or self.square_root:
            return Outlook(self.cases)
        return Outlook(self.cases, self.horizon, self.paths, self.seed)

    def measures(self) -> list[str]:
        return sorted({name for entry in self.entries for name in entry.model.measures()})


def make_design(
    models: ModelNames,
    *,
    window: int = defaults.WINDOW,
    levels: float | Iterable[float] = defaults.LEVELS,
    sides: str | Iterable[str] = defaults.SIDES,
    expanding: bool = False,
    refit_every: int = 1,
    horizon: int = 1,
    square_root: bool = False,
    paths: int = defaults.PATHS,
    seed: int = 0,
    median_shortfall: bool = False,
) -> Design:
    """`models` holds names or (label, name) pairs, or maps labels to names."""
    _check_count("window", window, LONGEST_WINDOW)
    _check_count("refit_every", refit_every, LONGEST_WINDOW)
    _check_count("horizon", horizon, LONGEST_PATH)
    _check_count("paths", paths, MOST_PATHS)
    BacktestSettings(seed=seed)
    if square_root and horizon == 1:
        raise InputError("square_root scales a one-day forecast to a longer horizon. Give a horizon above 1.")
    cases = check_cases(levels, sides)
    highest = median_level(cases[0][0]) if median_shortfall else cases[0][0]
    if horizon > 1 and not square_root and paths * tail_share(highest) < _LEAST_PATHS_IN_TAIL:
        raise InputError(
            f"Of {paths:,} paths, fewer than {_LEAST_PATHS_IN_TAIL} would lie beyond level {highest}. "
            "Give more paths."
        )
    return Design(
        _entries(models, int(window), highest, cases[-1][0]),
        cases,
        bool(expanding),
        int(refit_every),
        int(horizon),
        bool(square_root),
        int(paths),
        int(seed),
        bool(median_shortfall),
    )


def check_cases(
    levels: float | Iterable[float], sides: str | Iterable[str]
) -> tuple[tuple[float, Side], ...]:
    ordered = check_levels(levels)
    return tuple((level, side) for side in _sides(sides) for level in ordered)


def _check_count(name: str, value: Any, most: int) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")


def _sides(sides: Any) -> list[Side]:
    listed = as_list(sides)
    for side in listed or [""]:
        if side not in get_args(Side):
            raise InputError(f"There is no side '{side}'. {suggest(str(side), get_args(Side))}")
    return cast(list[Side], sorted(set(listed)))


def _entries(models: ModelNames, window: int, highest_level: float, lowest_level: float) -> tuple[Entry, ...]:
    listed = list(models.items()) if isinstance(models, Mapping) else as_list(models)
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
        model.check_level(lowest_level)
        if entry.label in entries:
            raise InputError(
                f"Model '{name}' is '{entry.label}' again. Leave one out, or label them differently."
            )
        entries[entry.label] = entry
    return tuple(entries.values())
