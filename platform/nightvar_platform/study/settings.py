"""What to compute: a study, from flags, a study.toml, or both."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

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


class Simulation(_Strict):
    generator: str
    parameters: dict[str, float] = {}
    replications: int = Field(200, ge=1, le=100_000)
    test_days: int = Field(500, ge=1, le=100_000)
    burn_in: int = Field(500, ge=0, le=100_000)
    outliers: Annotated[list[Scenario], _ONE_OR_MANY, Field(max_length=50)] = []
    members: int | None = None


def _labelled(value: Any) -> Any:
    return {"model": value} if isinstance(value, str) else value


def _iso_date(value: Any) -> Any:
    try:
        return date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise ValueError("must be a date such as 2020-01-31") from None


class Study(_Strict):
    name: str = Field(min_length=1, max_length=200)
    source: Annotated[list[str], _ONE_OR_MANY] = []
    simulate: Simulation | None = None
    measures: str | None = Field(None, min_length=1)
    models: Annotated[list[Annotated[ModelTable, BeforeValidator(_labelled)]], _ONE_OR_MANY] = [
        ModelTable(model=name) for name in defaults.MODELS
    ]
    levels: Annotated[list[float], _ONE_OR_MANY] = list(defaults.LEVELS)
    sides: Annotated[list[str], _ONE_OR_MANY] = list(defaults.SIDES)
    window: int | None = None
    expanding: bool = False
    refit_every: int = 1
    horizon: Annotated[list[int], _ONE_OR_MANY] = [1]
    square_root: bool = False
    paths: int = defaults.PATHS
    median_shortfall: bool = False
    start: Annotated[date | None, BeforeValidator(_iso_date)] = None
    end: Annotated[date | None, BeforeValidator(_iso_date)] = None
    weights: dict[str, float] | None = None
    portfolios: dict[str, dict[str, float]] | None = None
    positions: str | None = Field(None, min_length=1)
    aggregation: Literal["linear", "exact"] = "linear"
    read: ReadOptions
    backtest: BacktestSettings

    # How to run it. These change no number, and are not stored.
    jobs: int | None = Field(None, ge=1, le=1024, exclude=True)
    db: str | None = Field(None, exclude=True)
    broker: str | None = Field(None, exclude=True)
    out: str | None = Field(None, exclude=True)
    fail_on: Literal["amber", "red"] | None = Field(None, exclude=True)

    def design(self) -> Design:
        return make_design(
            [each.model_dump() for each in self.models],
            window=defaults.WINDOW if self.window is None else self.window,
            levels=self.levels,
            sides=self.sides,
            expanding=self.expanding,
            refit_every=self.refit_every,
            horizon=self.horizon,
            square_root=self.square_root,
            paths=self.paths,
            seed=self.backtest.seed,
            median_shortfall=self.median_shortfall,
        )

    def stored(self) -> dict[str, Any]:
        """The keys of a study.toml that would give this study, without any password."""
        own = self.model_dump(mode="json", exclude=set(_GROUPS)) | {
            "source": list(map(redact_url, self.source)),
            "measures": self.measures and redact_url(self.measures),
        }
        flat = {"version": VERSION} | own | asdict(self.read) | asdict(self.backtest)
        return {key: value for key, value in flat.items() if value not in (None, (), [])}


def every_key() -> list[str]:
    own = [name for name in Study.model_fields if name not in _GROUPS]
    return ["version", *own, *(option.name for kind in _GROUPS.values() for option in fields(kind))]


def study_from(keys: Mapping[str, Any]) -> Study:
    """Validate the flat keys of a study.toml."""
    own = {key: value for key, value in keys.items() if key != "version"}
    for key in own:
        if key not in every_key():
            raise InputError(f"There is no key '{key}'. {suggest(key, every_key())}")
        if "\\x00" in ascii(own[key]).replace("\\\\", ""):
            raise InputError(f"{key}: holds a NUL character.")
    for group, kind in _GROUPS.items():
        own[group] = kind(**{each.name: own.pop(each.name) for each in fields(kind) if each.name in own})
    try:
        study = Study(**own)
    except ValidationError as error:
        problem = error.errors()[0]
        place = " ".join(f"number {part + 1}" if isinstance(part, int) else part for part in problem["loc"])
        given = "" if problem["type"] == "missing" else f" (it is {redact_url(repr(problem['input']))})"
        raise InputError(f"{place}: {problem['msg'].removeprefix('Value error, ')}{given}.") from None
    if bool(study.source) == bool(study.simulate):
        raise InputError("A study has either a `source` of data, or a table `simulate`.")
    return _as_simulation(study, keys) if study.simulate else study


def _as_simulation(study: Study, keys: Mapping[str, Any]) -> Study:
    """Unless the study says otherwise, the generator is fitted, once for each series."""
    assert study.simulate
    for key in ("measures", "start", "end", "weights", "portfolios", "positions"):
        if key in keys:
            raise InputError(f"A simulation reads no data, and so takes no `{key}`.")
    if len(study.horizon) > 1:
        raise InputError("A simulation has one horizon.")
    if study.read != ReadOptions() or study.aggregation != "linear":
        raise InputError("A simulation reads no data, and so takes no option for reading or aggregating it.")
    usual = {
        "models": [ModelTable(model=study.simulate.generator)],
        "window": defaults.WINDOW,
        "refit_every": min(study.simulate.test_days + 1, LONGEST_WINDOW),
    }
    return study.model_copy(update={key: value for key, value in usual.items() if key not in keys})
