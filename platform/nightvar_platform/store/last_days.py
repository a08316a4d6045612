"""The rows of `last_days`, so that a report can speak of every series without reading a chunk."""

from typing import Any

import numpy as np
import pandas as pd

from nightvar.backtests._track import Track
from nightvar.models._windows import Notes


def last_day(track: Track, notes: Notes | None = None, case: int = 0) -> dict[str, Any]:
    """The track's last outcome, and how its fits went. Another system's forecasts come without `notes`."""
    row: dict[str, Any] = {
        name: getattr(track, name) for name in ("series", "model", "level", "horizon", "side")
    }
    row |= {"date": None, "loss": None, "var": None, "stale": 0, "failed": 0, "reason": None}
    if track.dates.size:
        # As in the traffic light, the worse of two kinds of P&L decides.
        losses = [track.loss_of(pnl[-1:])[0] for pnl in (track.realized, track.actual) if pnl is not None]
        row |= {"loss": float(np.fmax.reduce(losses)), "var": float(track.var[-1])}
        row["date"] = pd.Timestamp(track.dates[-1]).date()
    if notes is not None:
        counts = np.bincount(notes.codes[case], minlength=len(notes.pairs)).tolist()
        for count, (status, reason) in sorted(zip(counts, notes.pairs, strict=True)):
            if count and status in ("stale", "failed"):
                row[status] += count
                row["reason"] = reason
    return row
