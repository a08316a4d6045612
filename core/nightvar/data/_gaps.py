"""How long a step between two dates may be, for a return to span it."""

import numpy as np
import pandas as pd

from nightvar._base.arrays import Days, Ints

DAILY_MAX_GAP = 45

_KEY = "nightvar.max_gap"


def day_steps(days: Days) -> Ints:
    return np.asarray(np.diff(days).view(np.int64))


def missed_period(steps: Ints) -> int:
    """In days. Weekly and slower data may miss one period."""
    return int(2.5 * np.sort(steps)[(len(steps) - 1) // 2])


def longest_step(steps: Ints, max_gap: int | None) -> int:
    return max_gap or max(DAILY_MAX_GAP, missed_period(steps))


def state_max_gap(returns: pd.DataFrame, max_gap: int | None) -> None:
    """A portfolio must break its returns where those of its members were broken."""
    if max_gap:
        returns.attrs[_KEY] = max_gap


def stated_max_gap(returns: pd.DataFrame) -> int | None:
    return int(returns.attrs[_KEY]) if _KEY in returns.attrs else None
