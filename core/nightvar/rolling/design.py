"""The models of a study and how they roll, checked once."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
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

ModelNames = str | Iterable[str | tuple[str, str] | Mapping[str, Any]] | Mapping[str, str]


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

    def outlook(self, model: Model) -> Outlook:
        """What a model is asked for. It leaves out the settings that change none of its numbers."""
        horizon = 1 if self.square_root else self.horizon
        return (
            Outlook(self.cases, horizon, self.paths, self.seed)
            if horizon > 1 or model.joint
            else Outlook(self.cases)
        )

    def measures(self, *, joint: bool | None = None) -> list[str]:
        """Those of all the models, or with `joint` only those that members need, or only the others."""
        models = [entry.model for entry in self.entries if joint in (None, entry.model.joint)]
        return sorted({name for model in models for name in model.measures()})

    def regimes(self) -> int:
        """The most that any model has."""
        return max(entry.model.regimes for entry in self.entries)

    def check_portfolios(self, portfolios: Mapping[str, Sequence[str]]) -> None:
        """`portfolios` names each one's members."""
        held = {name for members in portfolios.values() for name in members}
        for model in (entry.model for entry in self.entries if entry.model.joint):
            if not portfolios:
                raise InputError(f"{model.name} is a portfolio model. Give the portfolio's weights.")
            for name, members in portfolios.items():
                model.check_members(name, members)
            for name in (name for name, _ in model.margins if name not in held):
                raise InputError(
                    f"There is a margin for '{name}', which no portfolio holds. {suggest(name, sorted(held))}"
                )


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
    """`models` maps labels to names, or holds names, (label, name) pairs, or a study file's tables."""
    _check_count("window", window, LONGEST_WINDOW)
    _check_count("refit_every", refit_every, LONGEST_WINDOW)
    _check_count("horizon", horizon, LONGEST_PATH)
    _check_count("paths", paths, MOST_PATHS)
    BacktestSettings(seed=seed)
    if square_root and horizon == 1:
        raise InputError("square_root scales a one-day forecast to a longer horizon. Give a horizon above 1.")
    cases = check_cases(levels, sides)
    highest = median_level(cases[0][0]) if median_shortfall else cases[0][0]
    entries = _entries(models, int(window), highest, cases[-1][0])
    simulates = (horizon > 1 and not square_root) or any(entry.model.joint for entry in entries)
    if simulates and paths * tail_share(highest) < _LEAST_PATHS_IN_TAIL:
        raise InputError(
            f"Of {paths:,} paths, fewer than {_LEAST_PATHS_IN_TAIL} would lie beyond level {highest}. "
            "Give more paths."
        )
    return Design(
        entries,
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


def _described(item: Any) -> tuple[str | None, Any, Mapping[str, str] | None]:
    if not isinstance(item, Mapping):
        return (item[0], item[1], None) if isinstance(item, tuple) else (None, item, None)
    if {*item} - {"model", "label", "margins"} or not isinstance(item.get("margins") or {}, Mapping):
        raise InputError(
            f"A model's table has `model`, and may have `label` and a table `margins`, not {item!r}."
        )
    return item.get("label"), item.get("model"), item.get("margins")


def _entries(models: ModelNames, window: int, highest_level: float, lowest_level: float) -> tuple[Entry, ...]:
    listed = list(models.items()) if isinstance(models, Mapping) else as_list(models)
    if not 1 <= len(listed) <= MOST_MODELS:
        raise InputError(f"A study has from 1 to {MOST_MODELS} models, not {len(listed)}.")
    entries: dict[str, Entry] = {}
    for item in listed:
        label, name, margins = _described(item)
        model = parse_model(name, margins)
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
