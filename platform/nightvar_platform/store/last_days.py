"""The rows of `last_days`, so that a report can speak of every series without reading a chunk."""

from typing import Any

import numpy as np
import pandas as pd

from nightvar._engine import ForecastSeries, Statuses

TROUBLES = ("failed", "implausible", "stale")
"""The statuses that are counted, the gravest first."""


def last_day(forecasts: ForecastSeries, statuses: Statuses | None = None, case: int = 0) -> dict[str, Any]:
    """The last outcome, and the counts of bad fits. Another system's forecasts have no `statuses`."""
    row: dict[str, Any] = {
        name: getattr(forecasts, name) for name in ("series", "model", "level", "horizon", "side", "period")
    }
    row |= {"date": None, "loss": None, "var": None, "reason": None} | dict.fromkeys(TROUBLES, 0)
    if forecasts.dates.size:
        # As in the traffic light, the worse of two kinds of P&L decides.
        losses = [
            forecasts.loss_of(pnl[-1:])[0]
            for pnl in (forecasts.realized, forecasts.actual)
            if pnl is not None
        ]
        row |= {"loss": float(np.fmax.reduce(losses)), "var": float(forecasts.var[-1])}
        row["date"] = pd.Timestamp(forecasts.dates[-1]).date()
    if statuses is not None:
        counts = np.bincount(statuses.codes[case], minlength=len(statuses.pairs)).tolist()
        for count, (status, reason) in sorted(zip(counts, statuses.pairs, strict=True)):
            if count and status in TROUBLES:
                row[status] += count
                row["reason"] = reason
    return row
