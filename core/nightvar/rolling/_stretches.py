"""A stretch is a run of origins whose windows are all cut from one series of returns.

A plain series has one for each chunk. A portfolio starts another whenever its weights change, since new
weights rewrite its past. Nothing is carried from one to the next: no parameters and no warm start.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nightvar.data._inputs.protocol import Scope
from nightvar.data._inputs.series import History
from nightvar.models._base.windows import ForecastRequest, Windows
from nightvar.rolling._design import ModelSpec

RUINED = "at the origin's weights, a day of the window loses the portfolio's whole value"


class Stretch(NamedTuple):
    """The origins `first` to `stop - 1`. There is a fit on the first."""

    first: int
    stop: int
    windows: Windows | None
    """None for the reason RUINED."""


def stretches(history: History, chunk: Scope, spec: ModelSpec, request: ForecastRequest) -> Iterator[Stretch]:
    """The chunk's origins, in order. Its own refit days stay, so no number depends on where it begins."""

    def between(first: int, stop: int) -> Iterator[Stretch]:
        start = 0 if spec.expanding else first + 1 - spec.window
        next_refit = first + (chunk.first - first) % spec.refit_every
        if first < next_refit < stop:
            # The fits of one `Windows` are evenly spaced, so a fit between two refit days stands alone.
            yield from between(first, next_refit)
            yield from between(next_refit, stop)
            return
        inputs = history.sliced(chunk._replace(start=start, first=first, stop=stop))
        if (ruinous := np.flatnonzero(np.isneginf(inputs["returns"]))).size:
            clear = stop if spec.expanding else min(start + int(ruinous[-1]) + spec.window, stop)
            yield Stretch(first, clear, None)
            yield from between(clear, stop) if clear < stop else ()
            return
        windows = Windows.rolling(
            first_length=first + 1 - start,
            refit_every=spec.refit_every,
            expanding=spec.expanding,
            request=request,
            **inputs,
        )
        yield Stretch(first, stop, windows)

    for first, stop in pairwise([chunk.first, *history.breaks(chunk), chunk.stop]):
        yield from between(first, stop)
