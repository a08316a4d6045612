"""What to compute: a study, from flags, a study.toml, or both."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from nightvar._engine import (
    LONGEST_WINDOW,
    BacktestSettings,
    Design,
    InputError,
    ReadOptions,
    defaults,
    make_design,
    redact_url,
    suggest,
)
from nightvar_platform.study.keys import SETTINGS, SimulationKeys, StudyKeys, declared, keys_in

VERSION = 1

_GROUPS: dict[str, type[ReadOptions | BacktestSettings]] = {"read": ReadOptions, "backtest": BacktestSettings}
_ONE_OR_MANY = BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value])


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class ModelTable(_Strict):
    model: str
    label: str | None = None
    margins: dict[str, str] | None = None
    expanding: bool | None = None
    refit_every: int | None = None


class Scenario(_Strict):
    share: float = Field(gt=0, le=0.5)
    size: float = Field(gt=0, le=1e6)
    same_days: bool = True


def _labelled(value: Any) -> Any:
    return {"model": value} if isinstance(value, str) else value


def _iso_date(value: Any) -> Any:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("must be a date such as 2020-01-31") from None


def _model_of(keys: type, **tables: Any) -> type[_Strict]:
    """The model that checks the declared `keys`. `tables` has the types that they name only in quotes."""
    definitions: dict[str, Any] = {}
    for setting in declared(keys):
        kind = tables.get(setting.name, setting.type)
        if get_origin(kind) is list:
            kind = Annotated[kind, _ONE_OR_MANY]
        elif date in get_args(kind):
            kind = Annotated[kind, BeforeValidator(_iso_date)]
        default = list(setting.default) if isinstance(setting.default, tuple) else setting.default
        options: dict[str, Any] = {
            "validate_default": True,
            "exclude": setting.group == "run",
            **setting.limits,
        }
        definitions[setting.name] = kind, Field(default, **options)
    return create_model(keys.__name__.removesuffix("Keys"), __base__=_Strict, **definitions)


# A type checker cannot follow `create_model`, so it reads the declarations themselves.
if TYPE_CHECKING:

    class Simulation(SimulationKeys, _Strict): ...

    class _DeclaredStudy(StudyKeys, _Strict): ...

else:
    Simulation = _model_of(SimulationKeys, outliers=list[Scenario])
    _DeclaredStudy = _model_of(
        StudyKeys, simulate=Simulation | None, models=list[Annotated[ModelTable, BeforeValidator(_labelled)]]
    )


class Study(_DeclaredStudy):
    read: ReadOptions
    backtest: BacktestSettings

    def design(self) -> Design:
        arguments = {key: value for key in keys_in("design") if (value := getattr(self, key)) is not None}
        return make_design(
            [table.model_dump() for table in self.models], seed=self.backtest.seed, **arguments
        )

    def stored(self) -> dict[str, Any]:
        """The keys of a study.toml that would give this study, without any password."""
        keys = self.model_dump(mode="json", exclude=set(_GROUPS)) | {
            "source": list(map(redact_url, self.source)),
            "measures": self.measures and redact_url(self.measures),
        }
        flat = {"version": VERSION} | keys | asdict(self.read) | asdict(self.backtest)
        return {key: value for key, value in flat.items() if value not in (None, (), [])}


def every_key() -> list[str]:
    return ["version", *(name for name, setting in SETTINGS.items() if setting.group != "simulate")]


def study_from(keys: Mapping[str, Any]) -> Study:
    """Validate the flat keys of a study.toml."""
    values = {key: value for key, value in keys.items() if key != "version"}
    for key in values:
        if key not in every_key():
            raise InputError(f"There is no key '{key}'. {suggest(key, every_key())}")
        if "\\x00" in ascii(values[key]).replace("\\\\", ""):
            raise InputError(f"`{key}`: holds a NUL character.")
    for group, kind in _GROUPS.items():
        values[group] = kind(
            **{option.name: values.pop(option.name) for option in fields(kind) if option.name in values}
        )
    try:
        study = Study(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        place = _place(problem["loc"])
        given = "" if problem["type"] == "missing" else f" (it is {redact_url(repr(problem['input']))})"
        raise InputError(f"{place}: {problem['msg'].removeprefix('Value error, ')}{given}.") from None
    if bool(study.source) == bool(study.simulate):
        raise InputError("A study has either a `source` of data, or a table `simulate`.")
    return _as_simulation(study, keys) if study.simulate else study


def _place(path: Sequence[int | str]) -> str:
    """Where pydantic found a fault. The setting is marked, so that the command line can name its flag."""
    if path[0] == "simulate" and len(path) > 1 and path[1] in keys_in("simulate"):
        path = path[1:]
    within = (f"number {part + 1}" if isinstance(part, int) else part for part in path[1:])
    return " ".join([f"`{path[0]}`", *within])


def _as_simulation(study: Study, keys: Mapping[str, Any]) -> Study:
    """Unless the study says otherwise, the generator is fitted, once for each series."""
    assert study.simulate
    for key in keys_in("data"):
        if key in keys:
            raise InputError(f"A simulation reads no data, and so takes no `{key}`.")
    if len(study.horizon) > 1:
        raise InputError("A simulation has one horizon.")
    if study.read != ReadOptions() or study.aggregation != "linear" or study.as_earned:
        raise InputError("A simulation reads no data, and so takes no option for reading or aggregating it.")
    usual = {
        "models": [ModelTable(model=study.simulate.generator)],
        "window": defaults.WINDOW,
        "refit_every": min(study.simulate.test_days + 1, LONGEST_WINDOW),
    }
    return study.model_copy(update={key: value for key, value in usual.items() if key not in keys})
