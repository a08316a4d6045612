"""Run every test on the tracks of one series."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from nightvar.backtests import coverage
from nightvar.backtests.columns import VERDICT_COLUMNS, Cells
from nightvar.backtests.comparison import Entry, compare, recommend
from nightvar.backtests.regulation import supervise, traffic_light
from nightvar.backtests.sample import Sample, Verdict
from nightvar.backtests.settings import BacktestSettings
from nightvar.backtests.track import Track
from nightvar.errors import InputError

Tests = dict[str, Callable[[Sample], Cells]]

_VAR_TESTS: Tests = {
    "binomial": coverage.binomial,
    "kupiec": coverage.kupiec,
    "independence, cc": coverage.christoffersen,
    "excess": coverage.excess,
}

#: How often, when and how far VaR is exceeded: the p-values behind `overall_p`.
_DECISIVE = ("kupiec_p_exact", "dq_p_exact", "minbias_p")


def judge(tracks: Sequence[Track], settings: BacktestSettings | None = None) -> list[dict[str, Any]]:
    """One verdict row for each of the tracks, which must be all those of one series.

    A row has every key of `VERDICT_COLUMNS`, with plain Python values and None for an empty cell.
    `RUN_WIDE_COLUMNS` stay empty until `conclude`.
    """
    settings = settings or BacktestSettings()
    _check_one_series(tracks)
    # Absurd forecasts may overflow. `_row` empties such cells and says so.
    with np.errstate(all="ignore"):
        entries = [_assess(track, settings) for track in tracks]
        cases: dict[tuple[float, str], list[Entry]] = {}
        for entry in entries:
            cases.setdefault((entry.track.tail, entry.track.side), []).append(entry)
        for rivals in cases.values():
            compare(rivals, settings)
    recommend(entries)
    return [_row(entry.verdict) for entry in entries]


def _check_one_series(tracks: Sequence[Track]) -> None:
    names = sorted({track.series for track in tracks})
    if len(names) > 1:
        raise InputError(f"judge takes the tracks of one series, not of '{names[0]}' and '{names[1]}'.")
    if len({(track.model, track.window, track.tail, track.side) for track in tracks}) < len(tracks):
        raise InputError(f"Series '{names[0]}' has two tracks of the same model, window, level and side.")


def _assess(track: Track, settings: BacktestSettings) -> Entry:
    sample = Sample(track, track.scored, settings)
    verdict = Verdict({name: getattr(track, name) for name in list(VERDICT_COLUMNS)[:6]})
    expected = round(sample.n * sample.tail, 9)
    verdict.cells.update(n=sample.n, hits=sample.hits, expected=expected, missing=len(track.dates) - sample.n)
    if sample.n == 0:
        verdict.explain("all tests", "no day has both a forecast and an outcome")
    else:
        verdict.cells["hit_ratio"] = sample.hits / (sample.n * sample.tail)
        _run(_VAR_TESTS, sample, verdict)
        pvalues = [cast(float, verdict.cells[name]) for name in _DECISIVE if name in verdict.cells]
        overall = min(1.0, len(pvalues) * min(pvalues))
        verdict.cells.update(overall_p=overall, passed=overall > settings.significance)
    light = traffic_light(track)
    if len(track.dates):
        supervise(track, light, verdict)
    return Entry(track, light, verdict)


def _run(tests: Tests, sample: Sample, verdict: Verdict) -> None:
    for name, test in tests.items():
        with verdict.attempt(name):
            verdict.cells.update(test(sample))


def _row(verdict: Verdict) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(VERDICT_COLUMNS)
    for name, cell in verdict.cells.items():
        if cell is None:
            continue
        value = VERDICT_COLUMNS[name](cell)
        if isinstance(value, float) and not math.isfinite(value):
            verdict.explain(name, "not a finite number")
        else:
            row[name] = value
    row["reasons"] = verdict.reasons
    return row
