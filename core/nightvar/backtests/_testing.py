"""Run the catalogue's tests on one forecast series."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

import numpy as np

from nightvar.backtests._base.cells import Cells, Verdict
from nightvar.backtests._base.sample import Sample
from nightvar.backtests._catalogue import BACKTESTS, Backtest, Needs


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
        if usable := _usable_days(sample, needs, verdict):
            for tests in _tests_by_function(needs):
                _run(tests, usable, verdict)


def _run(tests: list[Backtest], sample: Sample, verdict: Verdict) -> None:
    names = ", ".join(test.name for test in tests if test.suffixes)
    setting = tests[0].setting
    if setting and not getattr(sample.settings, setting):
        verdict.explain(names, f"{setting} is off")
        return
    with verdict.attempt(names):
        verdict.add(_function_at(tests[0].function)(sample))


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
    narrowed = Sample(forecasts, sample.days & usable, sample.settings)
    verdict.cells[f"{needs}_days"] = narrowed.n
    if narrowed.n == sample.n:
        return sample
    verdict.explain(f"{needs} tests", f"{lack} on {sample.n - narrowed.n} days" if narrowed.n else lack)
    return narrowed if narrowed.n else None
