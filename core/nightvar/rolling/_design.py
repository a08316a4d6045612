"""The models of a study and how they roll, checked once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast, get_args

from nightvar._base.checks import as_list, whole_number
from nightvar._base.errors import InputError, suggest
from nightvar._base.levels import check_levels, median_level, tail_share
from nightvar._base.sides import Side
from nightvar._numerics.compiler.codegen import LONGEST_PATH
from nightvar.models._base.windows import ForecastRequest
from nightvar.models._spec.model import Model, parse_model
from nightvar.rolling import _defaults as defaults

MOST_MODELS = 200
LONGEST_WINDOW = 100_000
MOST_PATHS = 100_000
MOST_HORIZONS = 10

_LEAST_PATHS_IN_TAIL = 10
_MODEL_KEYS = ("model", "label", "margins", "expanding", "refit_every")

ModelNames = str | Iterable[str | tuple[str, str] | Mapping[str, Any]] | Mapping[str, str]


@dataclass(frozen=True)
class ModelSpec:
    """A model as it takes part in a study, at one of its horizons."""

    label: str
    model: Model
    window: int
    expanding: bool
    refit_every: int
    horizon: int = 1

    @property
    def least_returns(self) -> int:
        """For one forecast and its outcome."""
        return self.window + self.horizon

    @property
    def rolling(self) -> tuple[int, ...]:
        """Models that agree in this see the same windows, and share whatever fit they have in common."""
        return self.window, self.expanding, self.refit_every, self.horizon, self.model.joint


@dataclass(frozen=True)
class Design:
    specs: tuple[ModelSpec, ...]
    cases: tuple[tuple[float, Side], ...]
    """Every level and side, in a fixed order: long first, and the highest level first."""
    square_root: bool
    paths: int
    seed: int
    median_shortfall: bool

    @property
    def longest_horizon(self) -> int:
        return max(spec.horizon for spec in self.specs)

    def request(self, spec: ModelSpec) -> ForecastRequest:
        """What a model is asked for. It leaves out the settings that change none of its numbers."""
        horizon = 1 if self.square_root else spec.horizon
        return (
            ForecastRequest(self.cases, horizon, self.paths, self.seed)
            if horizon > 1 or spec.model.joint
            else ForecastRequest(self.cases)
        )

    def measures(self, *, joint: bool | None = None) -> list[str]:
        """The exogenous variables that the models name. `joint` chooses portfolio models, or the others."""
        models = [spec.model for spec in self.specs if joint in (None, spec.model.joint)]
        return sorted({name for model in models for name in model.measures()})

    def regimes(self) -> int:
        """The largest number of regimes among the models."""
        return max(spec.model.regimes for spec in self.specs)

    def check_portfolios(self, portfolios: Mapping[str, Sequence[str]]) -> None:
        """`portfolios` names each one's members."""
        held = {name for members in portfolios.values() for name in members}
        for model in (spec.model for spec in self.specs if spec.model.joint):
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
    refit_every: int = defaults.REFIT_EVERY,
    horizon: int | Iterable[int] = defaults.HORIZON,
    square_root: bool = False,
    paths: int = defaults.PATHS,
    seed: int = 0,
    median_shortfall: bool = False,
) -> Design:
    """`models` maps labels to names, or holds names, (label, name) pairs, or a study file's tables."""
    window = whole_number("window", window, 1, LONGEST_WINDOW)
    refit_every = whole_number("refit_every", refit_every, 1, LONGEST_WINDOW)
    horizons = _horizons(horizon)
    paths = whole_number("paths", paths, 1, MOST_PATHS)
    seed = whole_number("seed", seed)
    if square_root and horizons == [1]:
        raise InputError(
            "`square_root` scales a one-day forecast to a longer horizon. Give a `horizon` above 1."
        )
    cases = check_cases(levels, sides)
    highest = median_level(cases[0][0]) if median_shortfall else cases[0][0]
    specs = _specs(models, window, bool(expanding), refit_every)
    for spec in specs:
        _check_window(spec, highest)
        spec.model.check_level(cases[-1][0])
    simulates = (horizons[-1] > 1 and not square_root) or any(spec.model.joint for spec in specs)
    if simulates and paths * tail_share(highest) < _LEAST_PATHS_IN_TAIL:
        raise InputError(
            f"Of {paths:,} paths, fewer than {_LEAST_PATHS_IN_TAIL} would lie beyond level {highest}. "
            "Give more `paths`."
        )
    return Design(
        tuple(replace(spec, horizon=days) for spec in specs for days in horizons),
        cases,
        bool(square_root),
        paths,
        seed,
        bool(median_shortfall),
    )


def check_cases(
    levels: float | Iterable[float], sides: str | Iterable[str]
) -> tuple[tuple[float, Side], ...]:
    ordered = check_levels(levels)
    return tuple((level, side) for side in _sides(sides) for level in ordered)


def _horizons(horizon: Any) -> list[int]:
    listed = as_list(horizon)
    if not 1 <= len(listed) <= MOST_HORIZONS:
        raise InputError(f"A study has from 1 to {MOST_HORIZONS} horizons, not {len(listed)}.")
    return sorted({whole_number("horizon", days, 1, LONGEST_PATH) for days in listed})


def _sides(sides: Any) -> list[Side]:
    listed = as_list(sides)
    for side in listed or [""]:
        if side not in get_args(Side):
            raise InputError(f"There is no side '{side}'. {suggest(str(side), get_args(Side))}")
    return cast(list[Side], sorted(set(listed)))


def _as_table(item: Any) -> dict[str, Any]:
    if not isinstance(item, Mapping):
        return {"label": item[0], "model": item[1]} if isinstance(item, tuple) else {"model": item}
    for key in (key for key in item if key not in _MODEL_KEYS):
        raise InputError(f"A model's table has no key '{key}'. {suggest(str(key), _MODEL_KEYS)}")
    table = {key: value for key, value in item.items() if value is not None}
    if not isinstance(table.get("margins", {}), Mapping):
        raise InputError(f"`margins` maps members to models, and is not {table['margins']!r}.")
    if not isinstance(table.get("expanding", False), bool):
        raise InputError(f"`expanding` is true or false, not {table['expanding']!r}.")
    return table


def _specs(models: ModelNames, window: int, expanding: bool, refit_every: int) -> list[ModelSpec]:
    listed = list(models.items()) if isinstance(models, Mapping) else as_list(models)
    if not 1 <= len(listed) <= MOST_MODELS:
        raise InputError(f"A study has from 1 to {MOST_MODELS} models, not {len(listed)}.")
    specs: dict[str, ModelSpec] = {}
    for table in map(_as_table, listed):
        model = parse_model(table.get("model", ""), table.get("margins"))
        label = str(table.get("label") or model.name)
        if label in specs:
            raise InputError(
                f"Model '{table['model']}' is '{label}' again. Leave one out, or label them differently."
            )
        specs[label] = ModelSpec(
            label,
            model,
            window if model.window is None else model.window,
            table.get("expanding", expanding),
            whole_number("refit_every", table.get("refit_every", refit_every), 1, LONGEST_WINDOW),
        )
    return list(specs.values())


def _check_window(spec: ModelSpec, level: float) -> None:
    if not (least := spec.model.least_window(level)) <= spec.window <= LONGEST_WINDOW:
        raise InputError(
            f"{spec.model.name} at level {level} needs a window from {least} to "
            f"{LONGEST_WINDOW:,} returns, not {spec.window}."
        )
