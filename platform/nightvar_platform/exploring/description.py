"""All that `describe` finds. A table is computed when it is first asked for, so the terminal needs few."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nightvar import diagnostics
from nightvar._engine import LEAST, InputError, counted, listed, obstacle, together
from nightvar_platform.exploring.document import records
from nightvar_platform.exploring.reading import Reading

_MOST_PAIRED, _MOST_IN_A_SYSTEM = 8, 6
_LEAST_SHARED = 50

_Compute = Callable[[pd.DataFrame], pd.DataFrame]


def _both_sides(function: Callable[..., pd.DataFrame], returns: pd.DataFrame) -> pd.DataFrame:
    tables = [function(returns, side=side).assign(side=side) for side in ("long", "short")]
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def _unit_roots(returns: pd.DataFrame) -> pd.DataFrame:
    trended = diagnostics.unit_root_tests(returns, of="levels", trend="trend").assign(of="levels, trend")
    return pd.concat([trended, diagnostics.unit_root_tests(returns)], ignore_index=True)


_TAILS = ("mean_excess", "hill", "shape_by_threshold", "shape_by_block", "extremal_index")
_OF_EACH: dict[str, _Compute] = {
    "stylised_facts": diagnostics.stylised_facts,
    "robust_summary": diagnostics.robust_summary,
    "l_moments": diagnostics.l_moments,
    "normality_tests": diagnostics.normality_tests,
    "correlogram": partial(diagnostics.correlogram, of=("returns", "squares", "absolute")),
    "serial_tests": diagnostics.serial_tests,
    "unit_root_tests": _unit_roots,
    "long_memory_tests": diagnostics.long_memory_tests,
    **{name: partial(_both_sides, getattr(diagnostics, name)) for name in _TAILS},
}
_OF_PAIRS = ("dependence", "exceedance_correlation", "granger_tests")
_OF_A_SYSTEM = ("vecar_tests", "mahalanobis", "cointegration_tests", "cointegrating_vectors")


class Description:
    def __init__(self, reading: Reading, most: int, periods_a_year: float | None) -> None:
        self.reading = reading
        self.left_out: list[str] = []
        self.summary = summary = diagnostics.summary(reading.returns, periods_a_year=periods_a_year)
        if reading.in_percent:
            summary["annual_return"] = np.expm1(summary["annual_mean"].clip(upper=700))
        usable = (summary["n"] >= LEAST) & (summary["sd"] > 0)
        names = list(summary["series"][usable])
        self.detailed: list[str] = names[:most]
        self.paired: list[str] = self.detailed[:_MOST_PAIRED] if len(self.detailed) > 1 else []
        if rest := list(summary["series"][~usable]):
            self.left_out.append(f"No tests of {listed(rest)}: constant, or under {LEAST} returns.")
        if rest := names[most:]:
            self.left_out.append(
                f"Tests and charts cover the first {most:,} of {len(names):,} series, and {listed(rest)} "
                "have only the summary. Choose with --series, or raise --detail."
            )
        if len(self.detailed) > _MOST_PAIRED:
            self.left_out.append(f"Pairs are those among the first {_MOST_PAIRED} series.")
        self.system = self._system()
        self._computes = {name: (compute, self.detailed) for name, compute in _OF_EACH.items()}
        for by in ("fifth", "year", "weekday"):
            breakdown = partial(diagnostics.breakdown, by=by, periods_a_year=periods_a_year)
            self._computes[f"by_{by}"] = breakdown, self.detailed
        self._computes |= {name: (getattr(diagnostics, name), self.paired) for name in _OF_PAIRS}
        self._computes |= {name: (getattr(diagnostics, name), self.system) for name in _OF_A_SYSTEM}
        self._tables: dict[str, pd.DataFrame] = {}

    def _system(self) -> list[str]:
        """The first series that have enough dates in common, and of which none follows from the others."""
        names = self.paired[:1]
        for name in self.paired[1:]:
            shared = together(frame := self.reading.returns[[*names, name]])
            if len(names) < _MOST_IN_A_SYSTEM and not obstacle(shared.returns, _LEAST_SHARED):
                try:
                    diagnostics.cointegrating_vectors(frame)
                    diagnostics.mahalanobis(frame)
                except InputError:
                    continue
                names.append(name)
        if self.paired and names != self.detailed:
            rule = (
                f"up to {_MOST_IN_A_SYSTEM}, with {counted(_LEAST_SHARED, 'shared date')} and none redundant"
            )
            taken = listed(names, _MOST_IN_A_SYSTEM) if len(names) > 1 else "no series"
            self.left_out.append(f"Cointegration and the other joint tests take {taken}: {rule}.")
        return names if len(names) > 1 else []

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            compute, series = self._computes[name]
            self._tables[name] = compute(self.reading.returns[series]) if series else pd.DataFrame()
        return self._tables[name]

    def of(self, series: str, name: str) -> pd.DataFrame:
        table = self.table(name)
        return table[table["series"] == series]

    def content(self) -> dict[str, Any]:
        tables = {"summary": records(self.summary)} | {
            name: records(self.table(name)) for name in self._computes
        }
        return self.reading.content() | {"left_out": self.left_out} | tables
