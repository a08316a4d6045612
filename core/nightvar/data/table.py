"""A dated table as it stands."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from nightvar.data.options import ReadOptions


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    summary: str


def read_table(source: Any, options: ReadOptions = ReadOptions()) -> Table:  # noqa: B008
    frame = pd.read_csv(source, float_precision="round_trip")
    frame = frame.rename(columns={frame.columns[0]: "date"})
    frame["date"] = pd.to_datetime(frame["date"], format="ISO8601")
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="line")
    return Table(frame.astype(dict.fromkeys(frame.select_dtypes("number"), float)), f"{source}: CSV")
