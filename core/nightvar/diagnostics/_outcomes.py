"""The one layout of a table of tests, and what becomes of a test that the data cannot support."""

from collections.abc import Iterable

import pandas as pd

from nightvar._numerics.stats.hypothesis_tests import HypothesisResult, Row

_NUMBERS = [name for name in HypothesisResult._fields if name != "lags"]
_COLUMNS = ["series", "test", "of", "lags", *_NUMBERS, "rejected", "null", "reason"]


def labelled(series: str, of: str, rows: Iterable[Row]) -> list[Row]:
    return [{"series": series, "of": of} | row for row in rows]


def table_of(groups: Iterable[Iterable[Row]]) -> pd.DataFrame:
    table = pd.DataFrame([row for group in groups for row in group], columns=_COLUMNS)
    return table.astype(dict.fromkeys(_NUMBERS, "float64") | {"lags": "Int64", "rejected": "boolean"})
