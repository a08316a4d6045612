"""What a page of `describe` or `fit` is made of. The terminal prints the same tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from nightvar_platform.output.formats import NOTHING, Formatter, Marked, day, formatted, number, p_value

TableRow = Mapping[Any, Any]
Trace = dict[str, Any]


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are formatted already."""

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
    items: Sequence[TextTable | Chart]
    lead: str = ""
    figures: Sequence[tuple[str, str]] = ()
    """A few headline numbers, each with its name."""
    alerts: Sequence[str] = ()


@dataclass(frozen=True)
class Menu:
    """Several views, of which the page shows one."""

    label: str
    views: Mapping[str, Sequence[Section]] = field(default_factory=dict)


class ColumnFormat(NamedTuple):
    """How `tabulated` shows the column `key` of a data frame."""

    heading: str
    key: str
    formatter: Formatter = str


def tabulated(
    title: str, frame: pd.DataFrame, columns: Sequence[ColumnFormat], note: str = "", folded: bool = False
) -> TextTable:
    rows = [
        [formatted(row[column.key], column.formatter) for column in columns]
        for row in frame.to_dict("records")
    ]
    text = [i for i, column in enumerate(columns) if not i or column.formatter in (str, day)]
    return TextTable(title, [column.heading for column in columns], rows, text, note, folded)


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
_NAMED_AFTER_AUTHORS = (
    *("box_pierce", "durbin_watson", "engle_granger", "jarque_bera", "ljung_box"),
    *("mincer_zarnowitz", "phillips_ouliaris", "phillips_perron", "shapiro_wilk"),
)
_TESTS |= {name: name.title().replace("_", "-") for name in _NAMED_AFTER_AUTHORS}


def _test_name(row: TableRow) -> str:
    name = _TESTS.get(row["test"], row["test"].replace("_", " ").capitalize())
    return name + ("" if pd.isna(row.get("lags")) else f" ({row['lags']})")


def _evidence(row: TableRow) -> str:
    if not pd.isna(row["p_value"]) or pd.isna(row.get("critical_5")):
        return formatted(row["p_value"], p_value)
    return Marked("<0.05") if row["rejected"] else ">0.05"


def tests_table(
    title: str, frame: pd.DataFrame, note: str = "", *, brief: bool = False, folded: bool = False
) -> TextTable:
    """A `brief` one fits 80 columns. A column that all rows share is left out."""
    labels = [key for key in ("series", "of") if key in frame and frame[key].nunique() > 1]
    further = {"critical_5": "5% limit", "estimate": "Estimate"}
    extras = [key for key in further if not brief and key in frame and frame[key].notna().any()]
    rows = []
    for row in frame.to_dict("records"):
        evidence = _evidence(row)
        null = f"not tested: {row['reason']}" if row.get("reason") else row["null"]
        verdict = Marked("rejected") if isinstance(evidence, Marked) else "stands"
        cells = [
            _test_name(row),
            *(row[key] for key in labels),
            formatted(row["statistic"], number),
            evidence,
        ]
        cells += [formatted(row[key], lambda value: number(value, 3)) for key in extras]
        rows.append([*cells, null] if brief else [*cells, null, NOTHING if evidence == NOTHING else verdict])
    headings = ["Test (lags)" if "lags" in frame else "Test", *map(str.capitalize, labels), "Statistic", "p"]
    headings += [*(further[key] for key in extras), "Null hypothesis", *["At 5%"] * (not brief)]
    text = [*range(1 + len(labels)), *range(3 + len(labels) + len(extras), len(headings))]
    return TextTable(title, headings, rows, text, note, folded)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON, which has neither NaN nor infinity."""
    return [{str(key): plain_value(value) for key, value in row.items()} for row in frame.to_dict("records")]


def plain_value(value: Any) -> Any:
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    return value.isoformat().removesuffix("T00:00:00") if isinstance(value, pd.Timestamp) else value


def present(items: Iterable[TextTable | Chart]) -> list[TextTable | Chart]:
    """Those that have something to show."""
    return [
        item
        for item in items
        if (
            item.rows
            if isinstance(item, TextTable)
            else any(pd.notna(trace["y"]).any() for trace in item.traces)
        )
    ]
