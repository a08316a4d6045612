"""The falls of a series: runs of losses, and from peak to trough."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._base.checks import as_list
from nightvar._base.errors import InputError, suggest
from nightvar._base.jit import kernel
from nightvar._base.sides import Side
from nightvar.data._inputs.series import History, histories
from nightvar.data._returns.levels import warn_of_levels
from nightvar.rolling import _defaults as defaults
from nightvar.rolling._design import check_cases

DEFINITIONS = ("run", "peak_to_trough")

# Losses that differ by less than this share are equal.
# When a price returns to an earlier level, the returns add up to zero only within rounding.
_TIE = 1e-9


@dataclass(frozen=True)
class Episodes:
    """A position's drawdowns in the order of time. `first`, `trough` and `last` index its returns."""

    first: Ints
    trough: Ints
    last: Ints
    loss: Floats
    open: Bools


@dataclass(frozen=True)
class Position:
    """One series, held on one side, under one definition of a drawdown."""

    history: History
    definition: str
    side: Side

    @property
    def labels(self) -> dict[str, str]:
        return {"series": self.history.name, "definition": self.definition, "side": self.side}

    def episodes(self, periods: Ints | None = None) -> Episodes:
        """`periods` numbers each return's period. An episode is then cut where its period ends."""
        losses = self.history.returns * (-1.0 if self.side == "long" else 1.0)
        periods = np.zeros(losses.size, np.int64) if periods is None else periods
        return Episodes(*_scan(losses, periods, self.definition == "run"))


def drawdowns(
    returns: "pd.DataFrame | pd.Series[float]",
    *,
    definitions: str | Iterable[str] = DEFINITIONS,
    sides: str | Iterable[str] = defaults.SIDES,
    start: str | date | None = None,
    end: str | date | None = None,
) -> pd.DataFrame:
    """Every drawdown of every series, in the order of time.

    Parameters
    ----------
    returns
        Log returns or P&L, dates by series. They are added up, and each series' blanks are dropped.
    definitions
        "run" is a run of consecutive losses, which a zero return ends. "peak_to_trough" lasts from a high
        of the summed returns until that high is reached again.
    sides
        "long" gives drawdowns, and "short" drawups.
    start, end
        Use no return outside these days.

    Returns
    -------
    DataFrame
        The columns are series, definition, side, start, trough, end, duration, to_trough, loss, rank and
        open. `loss` is positive, in the units of the input, and the largest has `rank` 1. `duration` and
        `to_trough` count returns. An episode is `open` if it has not ended by the last return.

    Examples
    --------
    >>> falls = nightvar.drawdowns(returns, definitions="peak_to_trough", sides="long")
    >>> falls.nsmallest(2, "rank")[["start", "trough", "duration", "loss", "open"]].round({"loss": 3})
            start     trough  duration   loss   open
    42 2008-07-16 2008-10-27       375  0.249   True
    41 2008-04-24 2008-06-13        58  0.039  False
    """
    warn_of_levels(returns)
    tables = map(_table, positions(returns, definitions, sides, start, end))
    return pd.concat(tables, ignore_index=True)


def positions(
    returns: "pd.DataFrame | pd.Series[float]",
    definitions: str | Iterable[str],
    sides: str | Iterable[str],
    start: str | date | None,
    end: str | date | None,
) -> Iterator[Position]:
    names = [str(name) for name in as_list(definitions)]
    for name in names or [""]:
        if name not in DEFINITIONS:
            raise InputError(f"There is no definition '{name}' of a drawdown. {suggest(name, DEFINITIONS)}")
    held = [side for _, side in check_cases(defaults.LEVELS[0], sides)]
    count = 0
    for history in histories(returns, start, end):
        count += history.returns.size
        yield from (Position(history, name, side) for name in dict.fromkeys(names) for side in held)
    if not count:
        span = (f" from {start}" if start else "") + (f" up to {end}" if end else "")
        raise InputError(f"No series has a return{span}.")


def _table(position: Position) -> pd.DataFrame:
    episodes = position.episodes()
    dates = position.history.dates
    rank = np.empty(episodes.loss.size, np.int64)
    # Losses that differ only by rounding are tied, and the earlier ranks first.
    order = np.argsort(-episodes.loss, kind="stable")
    steps = np.cumsum(-np.diff(episodes.loss[order], prepend=np.inf) > _TIE * episodes.loss[order])
    rank[order[np.lexsort((order, steps))]] = np.arange(1, rank.size + 1)
    columns = {
        "start": dates[episodes.first],
        "trough": dates[episodes.trough],
        "end": dates[episodes.last],
        "duration": episodes.last - episodes.first + 1,
        "to_trough": episodes.trough - episodes.first + 1,
        "loss": episodes.loss,
        "rank": rank,
        "open": episodes.open,
    }
    return pd.DataFrame({**position.labels, **columns})


@kernel
def _scan(losses: Floats, periods: Ints, runs: bool) -> tuple[Ints, Ints, Ints, Floats, Bools]:
    """The fields of `Episodes`. `runs` chooses runs of losses, and otherwise peak to trough."""
    size = losses.size
    first = np.empty(size, np.int64)
    trough = np.empty(size, np.int64)
    last = np.empty(size, np.int64)
    depth, unfinished = np.empty(size), np.zeros(size, np.bool_)
    i, current_depth = -1, 0.0
    for t in range(size):
        if i >= 0 and (periods[t] != periods[t - 1] or (runs and losses[t] <= 0)):
            unfinished[i] = False
        if i >= 0 and unfinished[i]:
            current_depth += losses[t]
            last[i] = t
            if runs or current_depth > depth[i] * (1 + _TIE):
                trough[i], depth[i] = t, current_depth
            unfinished[i] = current_depth > _TIE * depth[i]
        elif losses[t] > 0:
            i, current_depth = i + 1, losses[t]
            first[i] = t
            trough[i] = t
            last[i] = t
            depth[i] = current_depth
            unfinished[i] = True
    return first[: i + 1], trough[: i + 1], last[: i + 1], depth[: i + 1], unfinished[: i + 1]
