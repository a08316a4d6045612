"""Small tools that keep the many passes over the days cheap."""

from collections.abc import Callable
from functools import lru_cache, wraps

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar.backtests._base.cells import Cells


def floats_of(column: "pd.Series") -> Floats:
    """From whatever a CSV file or an SQL driver made of a column of numbers or booleans."""
    return np.array(column.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan))


def all_positive(values: Floats) -> bool:
    """Whether every value is there, finite and above zero."""
    return bool(values.min() > 0 and values.max() < np.inf)


def same_at_every_level(function: Callable[..., Cells]) -> Callable[..., Cells]:
    """Remember the results of a function of float vectors, which a model's other levels will ask for."""

    @lru_cache(maxsize=32)
    def of_contents(*contents: bytes) -> Cells:
        return function(*(np.frombuffer(content).copy() for content in contents))

    @wraps(function)
    def of_vectors(*vectors: Floats) -> Cells:
        return dict(of_contents(*(np.asarray(vector, np.float64).tobytes() for vector in vectors)))

    return of_vectors
