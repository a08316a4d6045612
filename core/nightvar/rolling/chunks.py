"""A chunk is one model on one series over a year of origins. This module cuts, names and computes them."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nightvar.arrays import Floats
from nightvar.jit import source_hash
from nightvar.models.windows import Notes, Windows
from nightvar.rolling.design import Design, Entry
from nightvar.rolling.guards import screen
from nightvar.rolling.history import History
from nightvar.rolling.results import Results

_CODE = source_hash(Path(__file__).parent)


@dataclass(frozen=True, order=True)
class Span:
    """The origins `first` to `stop - 1`, as positions in a series. `first` is a refit day."""

    first: int
    stop: int


def too_short(history: History, entry: Entry) -> str | None:
    """Why the model cannot be backtested on the series, if it cannot."""
    if history.scored[entry.window :].any():
        return None
    return f"has {history.returns.size} returns, and a window of {entry.window} needs more"


def spans(history: History, window: int, design: Design) -> list[Span]:
    """Cut at each year's first refit day, so that a span does not move when days come or go elsewhere."""
    refits = np.arange(window - 1, history.returns.size, design.refit_every)
    years = history.years()[refits]
    firsts = refits[np.diff(years, prepend=years[:1] - 1) != 0].tolist()
    return [
        Span(first, stop) for first, stop in zip(firsts, [*firsts[1:], history.returns.size], strict=True)
    ]


def shared_spans(history: History, design: Design) -> list[tuple[Span, list[Entry]]]:
    """Every chunk of a series, oldest first, grouped so that models with a fit in common are together."""
    by_span: dict[Span, list[Entry]] = {}
    for entry in design.entries:
        if too_short(history, entry) is None:
            for span in spans(history, entry.window, design):
                by_span.setdefault(span, []).append(entry)
    return sorted(by_span.items())


def _reach(span: Span, window: int, design: Design) -> int:
    return 0 if design.expanding else span.first + 1 - window


def data_digest(history: History, span: Span, window: int, design: Design) -> bytes:
    """A hash of every return that the span reads: its windows, and the outcome of its last forecast."""
    read = history.returns[_reach(span, window, design) : span.stop + 1]
    layout = f"{span.stop - span.first} {span.stop == history.returns.size}"
    return hashlib.sha256(layout.encode() + read.astype("<f8").tobytes()).digest()


def recipe(entry: Entry, design: Design) -> bytes:
    """All but the data that determines a chunk. The window's length follows from the data read."""
    settings = (design.cases, design.expanding, design.refit_every, design.horizon)
    return f"{entry.model.identity} {settings} {_CODE}".encode()


def chunk_key(data: bytes, how: bytes) -> str:
    return hashlib.sha256(data + how).hexdigest()[:32]


def compute(history: History, span: Span, entries: Iterable[Entry], design: Design) -> Iterator[Results]:
    """The chunk of each entry. Entries with the same window share whatever fit they have in common."""
    by_window: dict[int, Windows] = {}
    realized = np.append(history.returns[span.first + 1 : span.stop + 1], np.nan)[: span.stop - span.first]
    for entry in entries:
        if entry.window not in by_window:
            reach = _reach(span, entry.window, design)
            known = history.returns[reach : span.stop]
            by_window[entry.window] = Windows.rolling(
                known, span.first + 1 - reach, design.refit_every, design.expanding
            )
        # A degenerate window gives NaN or infinity, which `screen` turns into a status.
        with np.errstate(all="ignore"):
            results = _predict(entry, by_window[entry.window], realized, design)
        yield results


def _predict(entry: Entry, windows: Windows, realized: Floats, design: Design) -> Results:
    prediction = entry.model.predict(windows)
    var, es = np.empty((2, len(design.cases), realized.size))
    # The widest tail first: what is sorted for it serves the narrower ones.
    for row, (level, side) in reversed(list(enumerate(design.cases))):
        var[row], es[row] = prediction.risk(level, side)
    notes = Notes(np.tile(prediction.notes.codes, (len(design.cases), 1)), list(prediction.notes.pairs))
    screen(windows, var, es, notes)
    failed = notes.failed()
    var[failed] = es[failed] = np.nan
    daily = {"mean": prediction.mean, "volatility": prediction.volatility, "pit": prediction.pit(realized)}
    if prediction.shape is not None:
        daily["shape"] = prediction.shape
    return Results(var, es, notes, daily, prediction.parameters, prediction.law)
