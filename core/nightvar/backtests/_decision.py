"""From the p-values to a verdict: for one row, and across the series of a run.

A Monte Carlo p-value cannot fall below 1 / (draws + 1). Where that floor alone stands between a row and its
rejection, its test is repeated on further draws until one is as extreme as the data (Besag and Clifford,
1991), or the row is rejected.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._base.vectors import floats_of
from nightvar.backtests._catalogue import BACKTESTS, Backtest
from nightvar.backtests._columns import ADJUSTED, KEYS
from nightvar.backtests._settings import BacktestSettings

ForecastsOfRow = Callable[[int], ForecastSeries]

_DECISIVE = [test for test in BACKTESTS if test.decides]
_QUESTIONS = list(dict.fromkeys(test.decides for test in _DECISIVE))
_TEST_OF = {column: test for test in BACKTESTS for column in test.columns}
_MOST_DRAWS = 10**7


def fewest_expected_hits(significance: float) -> float:
    """With fewer, even twice the expected number of hits would not be rejected."""
    return NormalDist().inv_cdf(significance / len(_QUESTIONS) / 2) ** 2


def overall_pvalues(pvalues: Mapping[str, Floats]) -> Floats:
    """Bonferroni's bound over the questions that the data can answer."""
    answers = np.array(
        [
            np.fmin.reduce([pvalues[test.pvalue] for test in _DECISIVE if test.decides == question])
            for question in _QUESTIONS
        ]
    )
    return np.asarray(np.minimum(np.isfinite(answers).sum(axis=0) * np.fmin.reduce(answers), 1.0))


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """The lowest false discovery rate at which each test rejects. NaN is no test."""
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    scaled = pvalues[order] * order.size / np.arange(1, order.size + 1)
    adjusted = np.full(pvalues.size, np.nan)
    adjusted[order] = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1.0)
    return adjusted


class _Family:
    """The p-values of rows that are judged together, and the draws behind those that are on their floor."""

    def __init__(
        self, pvalues: dict[str, Floats], forecasts_of: ForecastsOfRow, settings: BacktestSettings
    ) -> None:
        self.pvalues, self.forecasts_of, self.settings = pvalues, cache(forecasts_of), settings
        floor = 1 / (settings.simulations + 1)
        # For each cell on its floor, the further batches and all the draws so far.
        self.on_floor = {
            (column, int(row)): (0, settings.simulations)
            for column, values in pvalues.items()
            if _TEST_OF[column].simulated
            for row in np.flatnonzero(values == floor)
        }

    def adjusted(self, source: str) -> Floats:
        """The q-values of a column of p-values, or of `overall_p`."""
        columns = [test.pvalue for test in _DECISIVE] if source == "overall_p" else [source]
        while True:
            pvalues = overall_pvalues(self.pvalues) if source == "overall_p" else self.pvalues[source]
            adjusted = benjamini_hochberg(pvalues)
            undecided = [
                (column, row)
                for column, row in self.on_floor
                if column in columns and adjusted[row] > self.settings.significance
            ]
            if not undecided:
                return adjusted
            for column, row in undecided:
                self._draw_more(_TEST_OF[column], column, row)

    def _draw_more(self, test: Backtest, column: str, row: int) -> None:
        # Imported here, since reading stored verdicts needs no numba.
        from nightvar.backtests._base.sample import Sample
        from nightvar.backtests._testing import further_draws

        forecasts = self.forecasts_of(row)
        batches, draws = self.on_floor.pop((column, row))
        with np.errstate(all="ignore"):
            sample = Sample(forecasts, forecasts.scored, self.settings)
            as_extreme, more = further_draws(sample, test, column, batches + 1)
        self.pvalues[column][row] = min(self.pvalues[column][row], (1 + as_extreme) / (1 + draws + more))
        if as_extreme == 0 and draws + more < _MOST_DRAWS:
            self.on_floor[column, row] = batches + 1, draws + more


def why_no_pass(
    cells: Mapping[str, Any], forecasts: ForecastSeries, settings: BacktestSettings
) -> str | None:
    """Why a model that no test rejects has not passed, if it has not."""
    needed = cells["phases"] * fewest_expected_hits(settings.significance)
    if cells["expected"] < needed:
        return f"a pass needs {math.ceil(needed / forecasts.tail):,} forecasts at this level"
    if cells.get("unobserved_p", 1.0) <= settings.significance / len(_QUESTIONS):
        return "it would fail if the days without an outcome were hits"
    return None


def decide(cells: Mapping[str, Any], forecasts: ForecastSeries, settings: BacktestSettings) -> dict[str, Any]:
    """The verdict on one row, and those of its p-values that needed further draws."""
    pvalues = {test.pvalue: np.array([cells.get(test.pvalue, np.nan)]) for test in _DECISIVE}
    overall = _Family(pvalues, lambda row: forecasts, settings).adjusted("overall_p")[0]
    passed = overall > settings.significance
    word = "fail" if not passed else "inconclusive" if why_no_pass(cells, forecasts, settings) else "pass"
    redrawn = {column: values[0] for column, values in pvalues.items() if np.isfinite(values[0])}
    return redrawn | {"overall_p": overall, "passed": passed, "verdict": word}


def adjust_across_series(
    verdicts: pd.DataFrame, settings: BacktestSettings, forecasts_of: ForecastsOfRow
) -> pd.DataFrame:
    """A copy of the verdicts of a whole run, with `RUN_WIDE_COLUMNS` filled.

    The series of one model, level and side form a family, so adding a model leaves the others alone.
    `forecasts_of` is asked only for the few rows that need further draws.
    """
    sources = {*ADJUSTED.values(), *(test.pvalue for test in _DECISIVE)} - {"overall_p"}
    pvalues = {column: floats_of(verdicts[column]) for column in sorted(sources)}
    keys = [name for name in KEYS if name != "series"]
    numbers = verdicts.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
    filled = {name: np.full(len(verdicts), np.nan) for name in ADJUSTED}
    for number in np.unique(numbers):
        rows = np.flatnonzero(numbers == number)
        of_family = {column: values[rows] for column, values in pvalues.items()}
        family = _Family(of_family, _among(rows.tolist(), forecasts_of), settings)
        for name, source in ADJUSTED.items():
            filled[name][rows] = family.adjusted(source)
    overall = filled["overall_q"]
    passed = pd.arrays.BooleanArray(overall > settings.significance, np.isnan(overall))
    return verdicts.assign(**filled, passed_fdr=passed)


def _among(rows: Sequence[int], forecasts_of: ForecastsOfRow) -> ForecastsOfRow:
    return lambda member: forecasts_of(rows[member])
