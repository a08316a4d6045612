"""The tests in a line each, and one verdict in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nightvar._engine import BACKTESTS, DAY, counted
from nightvar_platform.output.formats import amount


@dataclass(frozen=True)
class ShownTest:
    column: str
    name: str
    question: str
    main: bool = False


_LABELLED = [
    ShownTest(test.pvalue, test.label, test.question, bool(test.decides)) for test in BACKTESTS if test.label
]
TESTS = (
    ShownTest("overall_p", "Overall", "Do the main tests, in bold, together accept the model?", main=True),
    *sorted(_LABELLED, key=lambda test: not test.main),
    ShownTest("mcs_p", "Model confidence set", "Is its VaR as accurate as the best model's?"),
)

_VERDICTS = {
    "pass": "It passes the main tests.",
    "fail": "It fails the main tests.",
    "inconclusive": "The verdict is inconclusive: too few days have a forecast and an outcome.",
}
_MARKS = {"fails": " ★ the best, but fails", "inconclusive": " ★ leads, on too little data"}
# They hold for most sound models, and would drown the reasons that matter.
_USUAL_REASONS = ("es_regression is off", "headroom: only without hits")


def recommendation_mark(verdict: Mapping[Any, Any]) -> str:
    """What follows the name of the model that is chosen for a series."""
    if pd.isna(verdict["recommended"]) or not verdict["recommended"]:
        return ""
    return _MARKS.get(verdict["recommendation"], " ★ recommended")


def p_value(value: Any) -> float | None:
    return None if pd.isna(value) else float(f"{value:.6g}")


def facts(verdict: Mapping[Any, Any]) -> str:
    row = {name: value for name, value in verdict.items() if not pd.isna(value)}
    unit = row.get("period", DAY) if row["horizon"] == 1 else "period"
    said = []
    if "zone" in row:
        said.append(
            f"{counted(row['zone_exceptions'], 'exception')} in the latest {counted(row['zone_days'], unit)}."
        )
    if row.get("n"):
        said.append(
            f"In all, {counted(row['hits'], 'hit')} in {counted(row['n'], unit)}, "
            f"where {row['expected']:,.1f} were expected."
        )
    if row.get("missing"):
        said.append(f"{counted(row['missing'], unit)} without a VaR or an outcome.")
    if "verdict" in row:
        said.append(_VERDICTS[row["verdict"]])
    if "capital" in row:
        said.append(f"Basel multiplier {row['basel_multiplier']:.2f}, capital {amount(row['capital'])}.")
    if "desk_passed" in row:
        said.append(f"{'Within' if row['desk_passed'] else 'Over'} the desk limit of {row['desk_limit']}.")
    if "pla_zone" in row:
        said.append(f"P&L attribution is {row['pla_zone']}.")
    return " ".join(said)


def reasons(verdict: Mapping[Any, Any]) -> str:
    """Why cells are empty, but for those that usually are."""
    given = [] if pd.isna(verdict["reasons"]) else verdict["reasons"].split("; ")
    return "; ".join(reason for reason in given if not reason.endswith(_USUAL_REASONS))
