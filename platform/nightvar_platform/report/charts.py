"""The data behind the charts of returns against VaR, for as many series as a mailable file holds."""

import base64
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar.backtests import Track
from nightvar_platform.report.columns import SERIES_COLUMNS, cells
from nightvar_platform.report.content import Report

_MOST_NUMBERS = 1_200_000
_MOST_SERIES = 200


def _packed(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _worst_first(verdicts: pd.DataFrame) -> list[str]:
    counts = {zone: verdicts["zone"].isin([zone]) for zone in ("red", "amber")}
    totals = pd.DataFrame(counts).groupby(verdicts["series"].to_numpy(), sort=False).sum()
    return list(totals.sort_values(["red", "amber"], ascending=False, kind="stable").index)


def chart_data(report: Report) -> list[dict[str, Any]]:
    """The series with the most red and amber verdicts, each at its shortest horizon and highest level."""
    charts: list[dict[str, Any]] = []
    numbers, order = 0, list(report.league["model"])
    for series in _worst_first(report.verdicts)[:_MOST_SERIES]:
        tracks = report.tracks_of(series)
        horizon = min(track.horizon for track in tracks)
        tracks = [track for track in tracks if track.horizon == horizon]
        level = max(track.level for track in tracks)
        tracks = sorted(
            (each for each in tracks if each.level == level), key=lambda each: order.index(each.model)
        )
        numbers += sum(track.dates.size for track in tracks) + 2 * max(track.dates.size for track in tracks)
        if charts and numbers > _MOST_NUMBERS:
            break
        verdicts = report.verdicts[report.verdicts["series"] == series]
        verdicts = verdicts[verdicts["horizon"] == horizon]
        recommended = verdicts["model"][verdicts["recommended"].fillna(False)]
        about = {"name": series, "level": level, "recommended": next(iter(recommended), None)}
        charts.append(about | _lines(tracks) | {"verdicts": cells(verdicts, SERIES_COLUMNS)})
    return charts


def _lines(tracks: list[Track]) -> dict[str, Any]:
    """Models of one file can differ in their days and even their P&L, so each distinct pair is sent once."""
    outcomes: dict[tuple[str, str], int] = {}
    lines = []
    for track in tracks:
        outcome = (_packed(track.dates.astype("datetime64[D]"), "<i4"), _packed(track.realized, "<f4"))
        lines.append(
            {
                "model": track.model,
                "side": track.side,
                "outcome": outcomes.setdefault(outcome, len(outcomes)),
                "var": _packed(track.var, "<f4"),
                "hits": np.flatnonzero(track.loss > track.var).tolist(),
            }
        )
    return {"outcomes": [{"days": days, "realized": realized} for days, realized in outcomes], "lines": lines}
