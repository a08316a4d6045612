"""The largest drawdown of each month, quarter, year or number of days."""

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.checks import is_whole
from nightvar._base.errors import InputError
from nightvar._drawdown.episodes import Position
from nightvar.data._inputs.series import History

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_LONGEST_PERIOD = 100_000
_NEARLY_WHOLE = 0.8


def check_period(period: object) -> None:
    if not (is_whole(period, 1, _LONGEST_PERIOD) or str(period) in _MONTHS):
        raise InputError(
            f"A period is month, quarter, year or a number of days from 1 to {_LONGEST_PERIOD:,}, "
            f"not {period!r}."
        )


def period_maxima(position: Position, period: str | int) -> Floats:
    """Each period starts afresh, and one without a loss has the maximum 0."""
    if not position.history.returns.size:
        return np.empty(0)
    _, periods, sizes = np.unique(
        _period_numbers(position.history, period), return_inverse=True, return_counts=True
    )
    episodes = position.episodes(periods)
    maxima = np.zeros(sizes.size)
    np.maximum.at(maxima, periods[episodes.first], episodes.loss)
    # The sample begins and ends in the middle of periods, whose maxima would be too small.
    whole = sizes >= (_NEARLY_WHOLE * np.median(sizes) if isinstance(period, str) else period)
    whole[1:-1] = True
    return np.asarray(maxima[whole])


def _period_numbers(history: History, period: str | int) -> Ints:
    if not isinstance(period, str):
        # Counted back from the end, so that the returns left over are the oldest.
        return np.arange(-history.returns.size, 0) // int(period)
    if history.dates.dtype.kind != "M":
        raise InputError(
            f"The period '{period}' needs returns that are indexed by dates. Give a number of days, "
            "as in period=21."
        )
    return history.dates.astype("datetime64[M]").astype(np.int64) // _MONTHS[period]
