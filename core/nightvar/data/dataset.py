"""From a source to returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nightvar.data.options import Kind, ReadOptions
from nightvar.data.quality import Finding
from nightvar.data.table import read_table


@dataclass(frozen=True)
class Dataset:
    returns: pd.DataFrame
    kind: Kind
    summary: str
    findings: list[Finding]


def load(source: Any, options: ReadOptions = ReadOptions()) -> Dataset:  # noqa: B008
    in_memory = isinstance(source, pd.Series | pd.DataFrame)
    frame = pd.DataFrame(source) if in_memory else read_table(source).frame.set_index("date")
    frame = frame.rename(columns=str).rename_axis("date").sort_index().astype(float)
    frame = frame[list(options.series)] if options.series else frame
    kind = options.kind or ("returns" if (frame < 0).any(axis=None) else "prices")
    if kind == "prices":
        frame = frame.apply(lambda prices: np.log(prices.dropna()).diff()).dropna(how="all")
    return Dataset(frame, kind, f"{frame.shape[1]} series of {kind}", [])


def read_returns(source: Any, **options: Any) -> pd.DataFrame:
    return load(source, ReadOptions(**options)).returns
