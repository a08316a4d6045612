"""Run the catalogue's tests on one forecast series."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from nightvar.backtests._base.cells import Cells, NotComputable, Verdict
from nightvar.backtests._base.sample import Sample
from nightvar.backtests._catalogue import BACKTESTS, Backtest, Needs

# A further batch of draws holds about this many hits, which bounds its memory.
_HITS_IN_A_BATCH = 2**19
_SMALLEST_BATCH, _LARGEST_BATCH = 1000, 20_000


@cache
def _function_at(place: str) -> Callable[[Sample], Cells]:
    module, _, name = place.partition(":")
    function: Callable[[Sample], Cells] = getattr(import_module(f"nightvar.backtests.{module}"), name)
    return function


@cache
def _tests_by_function(needs: Needs) -> list[list[Backtest]]:
    groups: dict[str, list[Backtest]] = {}
    for test in BACKTESTS:
        if test.needs == needs:
            groups.setdefault(test.function, []).append(test)
    return list(groups.values())


def run_tests(sample: Sample, verdict: Verdict) -> None:
    """Add the cells of every test, each from the days of the sample that it can use."""
    for needs in ("var", "pit", "es"):
        usable = _usable_days(sample, needs, verdict)
        if usable is None:
            continue
        for tests in _tests_by_function(needs):
            names = ", ".join(test.name for test in tests if test.suffixes)
            setting = tests[0].setting
            if setting and not getattr(sample.settings, setting):
                verdict.explain(names, f"{setting} is off")
            else:
                verdict.add(_cells(tests, names, usable))


def further_draws(sample: Sample, test: Backtest, column: str, batch: int) -> tuple[int, int]:
    """Repeat a Monte Carlo test on new draws. Returns how many are as extreme as the data, of how many."""
    draws = int(np.clip(_HITS_IN_A_BATCH / (sample.n * sample.tail), _SMALLEST_BATCH, _LARGEST_BATCH))
    redrawn = replace(sample, settings=replace(sample.settings, simulations=draws), batch=batch)
    usable = _usable_days(redrawn, test.needs, Verdict())
    assert usable is not None
    pvalue: Any = _cells([test], test.name, usable)[column]
    return round(pvalue * (draws + 1)) - 1, draws


def _cells(tests: list[Backtest], names: str, sample: Sample) -> Cells:
    """The cells of the tests that share one function."""
    function = _function_at(tests[0].function)

    def attempt(days: Sample) -> Cells:
        try:
            return function(days)
        except NotComputable as reason:
            return {names: reason}

    if len(sample.phases) == 1 or not any(test.has_pvalue for test in tests):
        return attempt(sample)
    return _median_cells([(attempt(phase), phase.n) for phase in sample.phases])


def _median_cells(phases: list[tuple[Cells, int]]) -> Cells:
    """For each cell that most of the phases have, its lower median. A phase weighs as many as its periods."""
    everything = sum(periods for _, periods in phases)
    medians: Cells = {}
    for name in dict.fromkeys(name for cells, _ in phases for name in cells):
        given: list[tuple[Any, int]] = [(cells[name], periods) for cells, periods in phases if name in cells]
        given = [(cell, periods) for cell, periods in given if cell == cell]
        if 2 * sum(periods for _, periods in given) < everything:
            continue
        if not isinstance(given[0][0], NotComputable):
            given.sort()
        reached = np.cumsum([periods for _, periods in given])
        medians[name] = given[int(np.searchsorted(reached, reached[-1] / 2))][0]
    return medians


def _usable_days(sample: Sample, needs: Needs, verdict: Verdict) -> Sample | None:
    """The sample without the days that lack what a test `needs`, and a reason for those."""
    forecasts = sample.forecasts
    if needs == "var":
        return sample
    if needs == "pit":
        usable = (forecasts.pit >= 0) & (forecasts.pit <= 1)
        lack = "no probability transform"
    else:
        known = np.isfinite(forecasts.es)
        usable = known & (forecasts.es > 0) & (forecasts.es >= forecasts.var)
        lack = "no ES that is positive and at least VaR" if known.any() else "no ES"
    narrowed = replace(sample, days=sample.days & usable)
    verdict.cells[f"{needs}_days"] = narrowed.n
    if narrowed.n == sample.n:
        return sample
    verdict.explain(f"{needs} tests", f"{lack} on {sample.n - narrowed.n} days" if narrowed.n else lack)
    return narrowed if narrowed.n else None
