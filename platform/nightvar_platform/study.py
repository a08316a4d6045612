"""What to compute: a study, from flags, a study.toml, or both."""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from nightvar.backtests.settings import BacktestSettings
from nightvar.data.options import ReadOptions
from nightvar.errors import InputError, suggest
from nightvar.redaction import redact_url
from nightvar.rolling import defaults
from nightvar.rolling.design import LONGEST_WINDOW, Design, make_design
from nightvar_platform.files import expand_home

VERSION = 1

_LARGEST_FILE = 10_000_000
_GROUPS: dict[str, type[ReadOptions | BacktestSettings]] = {"read": ReadOptions, "backtest": BacktestSettings}
_ONE_OR_MANY = BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value])


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Labelled(_Strict):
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
    models: Annotated[list[Annotated[Labelled, BeforeValidator(_labelled)]], _ONE_OR_MANY] = [
        Labelled(model=name) for name in defaults.MODELS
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
        "models": [Labelled(model=study.simulate.generator)],
        "window": defaults.WINDOW,
        "refit_every": min(study.simulate.test_days + 1, LONGEST_WINDOW),
    }
    return study.model_copy(update={key: value for key, value in usual.items() if key not in keys})


def load_simulation(generator: str, own: Mapping[str, Any], flags: Mapping[str, Any]) -> Study:
    """`generator` is a study.toml or a model. `own` holds keys of the table `simulate`."""
    if not _is_study_file(generator):
        return study_from({"name": "simulation", **flags, "simulate": {"generator": generator, **own}})
    if not isinstance(table := _read_toml(Path(generator)).get("simulate"), dict):
        raise InputError(f"{generator} has no table [simulate]. A study of data goes to `nightvar run`.")
    if "parameters" in own and isinstance(table.get("parameters"), dict):
        own = {**own, "parameters": table["parameters"] | own["parameters"]}
    return load_study([generator], {**flags, "simulate": table | dict(own)})


def load_study(sources: list[str], flags: Mapping[str, Any]) -> Study:
    """`sources` is data, a study.toml, or a study.toml and then the data that replaces its `source`.

    A flag that is given overrides the file's key.
    """
    first = Path(sources[0])
    name = "query" if "://" in sources[0] else first.resolve().name.removesuffix(".gz")
    name = Path(name).stem or "study"
    if any(map(_is_study_file, sources[1:])):
        raise InputError("Give one study file, and give it first. Data after it replaces its `source`.")
    if not _is_study_file(sources[0]):
        return study_from({"name": name, "source": sources, **flags})
    keys, flags = _read_toml(first), {**flags, "source": sources[1:]} if sources[1:] else flags
    try:
        study = study_from({"name": name, **keys, **flags})
        study.design()
    except InputError as error:
        raise InputError(f"{first}: {error}") from None

    def beside_the_file(path: str) -> str:
        return path if "://" in path else str(first.parent / expand_home(path))

    paths: dict[str, Any] = {
        key: beside_the_file(keys[key])
        for key in ("measures", "positions", "db", "out")
        if key in keys and key not in flags
    }
    if "source" not in flags:
        paths["source"] = list(map(beside_the_file, study.source))
    return study.model_copy(update=paths)


def _is_study_file(source: str) -> bool:
    return source.lower().endswith(".toml")


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is larger than {_LARGEST_FILE:,} bytes, which no study file is.")
        raw = path.read_bytes()
        keys = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if "version" not in keys:
        raise InputError(f"{path} needs the line `version = {VERSION}`.")
    if keys["version"] != VERSION:
        raise InputError(
            f"{path} has version = {keys['version']!r}, and this nightvar reads version {VERSION}."
        )
    return keys
