"""What a page is made of, and how its numbers are written. The terminal prints the same tables."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

Record = Mapping[Any, Any]
Spelling = Callable[[Any], str]
Trace = dict[str, Any]

NOTHING = "-"


class Marked(str):
    """A cell that deserves a second look."""


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)
    note: str = ""
    folded: bool = False
    """Whether the page shows only its title until it is opened."""


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    traces: Sequence[Trace]
    x: Mapping[str, Any]
    y: Mapping[str, Any]
    wide: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Table | Chart]
    lead: str = ""
    figures: Sequence[tuple[str, str]] = ()
    """A few headline numbers, each with its name."""
    alerts: Sequence[str] = ()


@dataclass(frozen=True)
class Menu:
    """Several views, of which the page shows one."""

    label: str
    views: Mapping[str, Sequence[Section]] = field(default_factory=dict)


class Column(NamedTuple):
    heading: str
    key: str
    spell: Spelling = str


def number(value: float, digits: int = 4) -> str:
    if math.isinf(value):
        return "infinite"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}" if value else "0"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def fixed(value: float) -> str:
    return f"{value:z,.2f}"


def fine(value: float) -> str:
    return f"{value:z.3f}"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def share(value: float) -> str:
    return f"{value:z.1%}"


def p_value(value: float) -> str:
    text = "<0.001" if value < 0.001 else f"{value:.3f}"
    return Marked(text) if value < 0.05 else text


def day(value: Any) -> str:
    return str(np.datetime64(value, "D"))


def spelt(value: Any, spell: Spelling) -> str:
    return NOTHING if pd.isna(value) else spell(value)


@dataclass(frozen=True)
class Units:
    percent: bool

    def __call__(self, value: float) -> str:
        for size, name in ((1e9, "bn"), (1e6, "m")):
            if not self.percent and size <= abs(value) < 1000 * size:
                return number(value / size, 3) + name
        if not self.percent or math.isinf(value):
            return number(value, 3)
        return f"{value:z.{1 if abs(value) >= 0.1 else 2 if abs(value) >= 0.001 else 3}%}"

    def axis(self, title: str = "", **more: Any) -> dict[str, Any]:
        formats = {"tickformat": ".2~%", "hoverformat": ".3~%"} if self.percent else {}
        return {"title": title} | formats | more


def tabulated(
    title: str, frame: pd.DataFrame, columns: Sequence[Column], note: str = "", folded: bool = False
) -> Table:
    rows = [[spelt(row[each.key], each.spell) for each in columns] for row in frame.to_dict("records")]
    text = [i for i, each in enumerate(columns) if not i or each.spell in (str, day)]
    return Table(title, [each.heading for each in columns], rows, text, note, folded)


_TESTS = {
    "adf": "Dickey-Fuller",
    "arch_f": "ARCH-F",
    "arch_lm": "ARCH-LM",
    "autocorrelation_lm": "Autocorrelation LM",
    "d_minus": "Kolmogorov D-",
    "d_plus": "Kolmogorov D+",
    "gph": "GPH",
    "gph_robust": "Robust GPH",
    "kpss": "KPSS",
    "lo": "Lo's R/S",
    "rescaled_range": "R/S",
    "johansen_max_eigenvalue": "Johansen eigenvalue",
    "rosenblatt_anderson_darling": "Rosenblatt AD",
    "rosenblatt_kolmogorov": "Rosenblatt KS",
    "tar_phi": "TAR Phi",
    "tar_t_max": "TAR t-max",
    "tar_asymmetry": "TAR asymmetry",
    "mtar_phi": "M-TAR Phi",
    "mtar_t_max": "M-TAR t-max",
    "mtar_asymmetry": "M-TAR asymmetry",
}
_PEOPLE = (
    *("box_pierce", "durbin_watson", "engle_granger", "jarque_bera", "ljung_box"),
    *("mincer_zarnowitz", "phillips_ouliaris", "phillips_perron", "shapiro_wilk"),
)
_TESTS |= {name: name.title().replace("_", "-") for name in _PEOPLE}


def _test_name(row: Record) -> str:
    name = _TESTS.get(row["test"], row["test"].replace("_", " ").capitalize())
    return name + ("" if pd.isna(row.get("lags")) else f" ({row['lags']})")


def _evidence(row: Record) -> str:
    if not pd.isna(row["p_value"]) or pd.isna(row.get("critical_5")):
        return spelt(row["p_value"], p_value)
    return Marked("<0.05") if row["rejected"] else ">0.05"


def tests_table(
    title: str, frame: pd.DataFrame, note: str = "", *, brief: bool = False, folded: bool = False
) -> Table:
    """A `brief` one fits 80 columns. A column that all rows share is left out."""
    labels = [key for key in ("series", "of") if key in frame and frame[key].nunique() > 1]
    further = {"critical_5": "5% limit", "estimate": "Estimate"}
    extras = [key for key in further if not brief and key in frame and frame[key].notna().any()]
    rows = []
    for row in frame.to_dict("records"):
        evidence = _evidence(row)
        null = f"not tested: {row['reason']}" if row.get("reason") else row["null"]
        verdict = Marked("rejected") if isinstance(evidence, Marked) else "stands"
        cells = [_test_name(row), *(row[key] for key in labels), spelt(row["statistic"], number), evidence]
        cells += [spelt(row[key], lambda value: number(value, 3)) for key in extras]
        rows.append([*cells, null] if brief else [*cells, null, NOTHING if evidence == NOTHING else verdict])
    headings = ["Test (lags)" if "lags" in frame else "Test", *map(str.capitalize, labels), "Statistic", "p"]
    headings += [*(further[key] for key in extras), "Null hypothesis", *["At 5%"] * (not brief)]
    text = [*range(1 + len(labels)), *range(3 + len(labels) + len(extras), len(headings))]
    return Table(title, headings, rows, text, note, folded)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON, which has neither NaN nor infinity."""
    return [{str(key): plain_value(value) for key, value in row.items()} for row in frame.to_dict("records")]


def plain_value(value: Any) -> Any:
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, pd.Timestamp) else value


def present(items: Iterable[Table | Chart]) -> list[Table | Chart]:
    """Those that have something to show."""
    return [
        each
        for each in items
        if (
            each.rows if isinstance(each, Table) else any(pd.notna(trace["y"]).any() for trace in each.traces)
        )
    ]
