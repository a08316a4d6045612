"""Models can be compared only if they forecast the same outcomes."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from nightvar.backtests._base.series import ForecastSeries, day_text

# Of the mean move. Two exports of one P&L may have been rounded differently.
_TOLERANCE = 0.01


def differing_outcomes(forecast_series: Sequence[ForecastSeries]) -> str | None:
    """Where two models of one series disagree on what happened, if any do."""
    one_of_each = {(case.model, case.window or 0, case.horizon): case for case in forecast_series}
    for first, second in combinations((case for _, case in sorted(one_of_each.items())), 2):
        if first.horizon != second.horizon or np.array_equal(first.realized, second.realized):
            continue
        dates, ours, theirs = np.intersect1d(
            first.dates, second.dates, assume_unique=True, return_indices=True
        )
        distances = np.abs(first.realized[ours] - second.realized[theirs])
        known = np.isfinite(distances)
        if distances[known].sum() > _TOLERANCE * np.abs(first.realized[ours][known]).sum():
            day = day_text(dates[np.nanargmax(distances)])
            return f"'{first.model}' and '{second.model}' have different outcomes, as on {day}"
    return None
