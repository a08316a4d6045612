"""The arrays that a chunk yields."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.statuses import NO_LOSS, Statuses


@dataclass(frozen=True, eq=False)
class Results:
    """`var`, `es` and `statuses` have a row for each level and side. Columns are origins throughout."""

    var: Floats
    es: Floats
    statuses: Statuses
    daily: dict[str, Floats]
    """The further columns that the model has, such as `pit`. One that differs between the cases has a row for
    each, and a contribution is cases x members x origins."""
    parameters: dict[str, Floats]
    law: str | None
    """The distribution's name, for the column `law`."""
    ms: Floats | None = None
    """The median shortfall, where it was asked for."""

    @classmethod
    def absent(cls, cases: int, origins: int, reason: str) -> "Results":
        """What stands for a chunk that could not be computed."""
        nothing = np.full((cases, origins), np.nan)
        return cls(
            nothing, nothing, Statuses(np.zeros(nothing.shape, np.uint8), [("failed", reason)]), {}, {}, None
        )

    @classmethod
    def riskless(cls, cases: int, origins: int) -> "Results":
        """Of a portfolio that holds nothing, with the status that a joint model gives it."""
        zeros = np.zeros((cases, origins))
        statuses = Statuses(np.zeros(zeros.shape, np.uint8), [("boundary", NO_LOSS)])
        return cls(zeros, zeros, statuses, {}, {}, None)

    @classmethod
    def join(cls, chunks: Sequence["Results"]) -> "Results":
        if len(chunks) == 1:
            return chunks[0]
        sizes = [chunk.var.shape[1] for chunk in chunks]
        ms = None
        if any(chunk.ms is not None for chunk in chunks):
            # A piece that is absent or riskless has no median shortfall. Its VaR, NaN or 0, stands in.
            ms = np.hstack([chunk.var if chunk.ms is None else chunk.ms for chunk in chunks])
        return cls(
            np.hstack([chunk.var for chunk in chunks]),
            np.hstack([chunk.es for chunk in chunks]),
            Statuses.merge([chunk.statuses for chunk in chunks], np.hstack),
            _join_columns([chunk.daily for chunk in chunks], sizes),
            _join_columns([chunk.parameters for chunk in chunks], sizes),
            next((chunk.law for chunk in chunks if chunk.law), None),
            ms,
        )


def _join_columns(tables: list[dict[str, Floats]], sizes: list[int]) -> dict[str, Floats]:
    rows = {name: values.shape[:-1] for table in tables for name, values in table.items()}
    pieces = list(zip(tables, sizes, strict=True))
    return {
        name: np.concatenate(
            [table[name] if name in table else np.full((*shape, size), np.nan) for table, size in pieces],
            axis=-1,
        )
        for name, shape in rows.items()
    }
