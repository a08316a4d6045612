"""Which columns are measures that models read, and so no series to backtest."""

import re
from collections.abc import Collection

REALIZED = ("rv", "bv", "jump", "jump_z", "range")
"""What a daily table of realized measures holds beside the close of a series X, as X_rv and so on."""


def candidate_columns(measure: str, series: str) -> list[str]:
    """The columns that can be this measure of this series, the preferred first."""
    if "{series}" in measure:
        return [measure.replace("{series}", series)]
    return [f"{series}_{measure}", measure]


def may_hold(column: str, measure: str) -> bool:
    """Whether the column is this measure of some series."""
    templates = candidate_columns(measure, "{series}")
    patterns = (".+".join(map(re.escape, template.split("{series}"))) for template in templates)
    return any(re.fullmatch(pattern, column) for pattern in patterns)


def measure_columns(columns: Collection[str], measures: Collection[str]) -> set[str]:
    """Those that models name, and the realized measures of any other column."""
    named = {
        name for series in columns for measure in measures for name in candidate_columns(measure, series)
    }
    return {*named, *(f"{series}_{ending}" for series in columns for ending in REALIZED)} & {*columns}
