"""Every setting of a study, declared once.

A declaration gives the key of study.toml and its check, the flag and its help, the line that `init` writes,
and the argument of the library. This module is light to import, since `--help` reads it.
"""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from nightvar._engine import BacktestSettings, ReadOptions, defaults

if TYPE_CHECKING:
    from nightvar_platform.study.settings import ModelTable, Scenario, Simulation

REQUIRED: Any = ...

Group = Literal["study", "design", "data", "run", "simulate", "read", "backtest"]
"""What a setting is for.

design: an argument of `make_design`. data: which returns are used, so a simulation refuses it.
run: how to run the study, which changes no number and is not stored. simulate: a key of that table.
read and backtest: a field of `ReadOptions` and of `BacktestSettings`.
"""


@dataclass(frozen=True)
class Setting:
    default: Any
    help: str
    group: Group
    default_text: str | None = None
    """The default in words, where its value would not explain it."""
    limits: Mapping[str, float] = field(default_factory=dict)
    """As keywords of pydantic's `Field`."""
    is_path: bool = False
    """Whether a study file gives it relative to the file's own folder."""
    flags: tuple[str, ...] = ()
    """Its spellings, if they are not just the key with dashes."""
    flag_type: Any = None
    """What the flag takes, if that is not the key's type."""
    metavar: str | None = None
    envvar: str | None = None
    name: str = ""
    type: Any = None

    @property
    def explanation(self) -> str:
        """The help, and then the default."""
        values = self.default if isinstance(self.default, tuple) else [self.default]
        shown = [str(value) for value in values if value not in (None, REQUIRED, {}) and value is not False]
        default = self.default_text or ", ".join(shown)
        return f"{self.help} Default: {default}." if default else self.help


def _key(default: Any, help: str, group: Group, **details: Any) -> Any:
    """`declared` fills in the name and the type from the line that calls this."""
    return Setting(default, help, group, **details)


_FILE = {"is_path": True, "metavar": "FILE", "limits": {"min_length": 1}}
_DAY = {"flag_type": str, "metavar": "YYYY-MM-DD"}


class StudyKeys:
    """A key whose type is a list takes a single value too, and its flag can be repeated."""

    name: str = _key(
        REQUIRED,
        "The study's name.",
        "study",
        default_text="the file's",
        metavar="STUDY",
        limits={"min_length": 1, "max_length": 200},
    )
    source: list[str] = _key((), "The data: files, a folder or a database URL.", "study")
    simulate: "Simulation | None" = _key(None, "Generate the data from a model.", "study")
    measures: str | None = _key(
        None, "The columns that models such as har read.", "data", default_text="the source's", **_FILE
    )
    models: list["ModelTable"] = _key(
        defaults.MODELS, "The models to compare.", "study", flags=("--model", "-m"), flag_type=list[str]
    )
    levels: list[float] = _key(defaults.LEVELS, "Confidence levels.", "design", flags=("--level",))
    sides: list[str] = _key(defaults.SIDES, "long, short or both.", "design", flags=("--side",))
    # None lets planning shorten the window for short data.
    window: int | None = _key(None, "Returns in each fit.", "design", default_text=str(defaults.WINDOW))
    expanding: bool = _key(False, "Keep all earlier returns in the window.", "design")
    refit_every: int = _key(defaults.REFIT_EVERY, "Days between fits.", "design")
    horizon: list[int] = _key((defaults.HORIZON,), "Days whose summed return is forecast.", "design")
    square_root: bool = _key(False, "Scale one day by the root of the horizon.", "design")
    paths: int = _key(defaults.PATHS, "Paths or draws for each simulated forecast.", "design")
    median_shortfall: bool = _key(False, "Add the column ms.", "design")
    start: date | None = _key(None, "Use no return before this day.", "data", **_DAY)
    end: date | None = _key(None, "Use no return after this day.", "data", **_DAY)
    weights: dict[str, float] | None = _key(
        None,
        "Use this portfolio, in place of the series.",
        "data",
        flag_type=list[str],
        metavar="A=0.6,B=0.4",
    )
    portfolios: dict[str, dict[str, float]] | None = _key(None, "The weights of several, by name.", "data")
    positions: str | None = _key(
        None, "Portfolios, in the columns portfolio, date, series, weight.", "data", **_FILE
    )
    aggregation: Literal["linear", "exact"] = _key(
        "linear",
        "linear sums weighted returns, and exact compounds them.",
        "study",
        flag_type=str,
        metavar="HOW",
    )
    as_earned: bool = _key(False, "Fit a portfolio's past at the weights of the time.", "study")
    jobs: int | None = _key(
        None, "Processes.", "run", default_text="one for each core", limits={"ge": 1, "le": 1024}
    )
    db: str | None = _key(
        None,
        "A SQLite file or PostgreSQL URL.",
        "run",
        default_text="in .nightvar/",
        is_path=True,
        metavar="URL",
        envvar="NIGHTVAR_DB",
    )
    broker: str | None = _key(None, "The cluster's Redis.", "run", metavar="URL", envvar="NIGHTVAR_BROKER")
    out: str | None = _key(
        None,
        "Where report.html and verdicts.csv go.",
        "run",
        default_text="nightvar-out/STUDY",
        is_path=True,
        flag_type=Path,
        metavar="DIR",
    )
    fail_on: Literal["amber", "red"] | None = _key(
        None, "Exit with 4 if any verdict reaches this zone: amber or red.", "run"
    )


class SimulationKeys:
    generator: str = _key(REQUIRED, "The model that generates the data.", "simulate")
    parameters: dict[str, float] = _key(
        {},
        "The generator's, as fit names them.",
        "simulate",
        flags=("--parameters", "-p"),
        flag_type=list[str],
        metavar="A=1,B=2",
    )
    replications: int = _key(200, "Series in each scenario.", "simulate", limits={"ge": 1, "le": 100_000})
    test_days: int = _key(500, "Forecasts on each series.", "simulate", limits={"ge": 1, "le": 100_000})
    burn_in: int = _key(
        500, "Days generated first, and dropped.", "simulate", limits={"ge": 0, "le": 100_000}
    )
    outliers: list["Scenario"] = _key(
        (),
        "A scenario: 1%x5 moves 1% of days by 5 volatilities.",
        "simulate",
        limits={"max_length": 50},
        flag_type=list[str],
        metavar="1%x5",
    )
    members: int | None = _key(None, "Of a generated portfolio.", "simulate", default_text="2")


def declared(keys: type) -> list[Setting]:
    annotations = inspect.get_annotations(keys)
    return [replace(getattr(keys, name), name=name, type=kind) for name, kind in annotations.items()]


def _of_library(option: "Field[Any]", group: Group) -> Setting:
    """The library declares and checks these itself, so a flag takes a number, a switch or plain text."""
    kinds = (option.type, *get_args(option.type))
    simple = next((kind for kind in (bool, int, float) if kind in kinds), str)
    kind = list[str] if isinstance(option.default, tuple) else simple
    return Setting(option.default, option.metadata["help"], group, name=option.name, type=kind)


SETTINGS = {
    setting.name: setting
    for setting in (
        *declared(StudyKeys),
        *declared(SimulationKeys),
        *(_of_library(option, "read") for option in fields(ReadOptions)),
        *(_of_library(option, "backtest") for option in fields(BacktestSettings)),
    )
}


def keys_in(*groups: Group, without: Collection[str] = ()) -> list[str]:
    """Group by group, in the order of their declarations."""
    names = (name for group in groups for name, setting in SETTINGS.items() if setting.group == group)
    return [name for name in names if name not in without]


def is_study_file(source: str) -> bool:
    return source.lower().endswith(".toml")
