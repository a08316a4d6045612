"""The tests in a line each, and one verdict in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nightvar._engine import counted
from nightvar_platform.report.columns import amount


@dataclass(frozen=True)
class Test:
    column: str
    name: str
    question: str
    main: bool = False


# Each test once, by the p-value that docs/backtests.md recommends.
TESTS = (
    Test("overall_p", "Overall", "Do the main tests, in bold, together accept the model?", main=True),
    Test("kupiec_p_exact", "Kupiec", "Is the number of hits right?", main=True),
    Test(
        "dq_p_exact", "Dynamic quantile", "Are hits unpredictable from earlier hits and the VaR?", main=True
    ),
    Test("minbias_p", "Minimally biased ES", "Is the Expected Shortfall large enough?", main=True),
    Test("e_var_p", "VaR e-value", "Is the VaR high enough? Stays valid when read every night."),
    Test("e_es_p", "ES e-value", "Is the ES high enough? Stays valid when read every night."),
    Test("binomial_p_exact", "Binomial", "Could chance give this many hits, or this few?"),
    Test("independence_p_exact", "Independence", "Is a hit as likely after a hit as after a quiet day?"),
    Test("cc_p_exact", "Conditional coverage", "Are hits both right in number and independent?"),
    Test("tuff_p_exact", "First failure", "Did the first hit come neither too early nor too late?"),
    Test("wait_p_exact", "Extreme wait", "Is even the oddest wait between two hits plausible?"),
    Test("tbfi_p_exact", "Time between failures", "Are the waits between hits as long as they should be?"),
    Test("tbf_p_exact", "Mixed Haas", "Are both the waits and the number of hits right?"),
    Test("duration_p_exact", "Duration", "Is a hit as likely after a long calm as after a short one?"),
    Test("uniformity_p", "Uniformity", "Does the body of the forecast distribution fit the outcomes?"),
    Test("berkowitz_p", "Berkowitz", "Are the forecast mean and spread right, day after day?"),
    Test("jarque_bera_p", "Jarque-Bera", "Has the forecast distribution the right shape?"),
    Test("berkowitz_tail_p_exact", "Berkowitz tail", "Has the tail the right weight and depth?"),
    Test("mcneil_frey_p_boot", "McNeil-Frey", "On the days of a hit, does the ES cover the mean loss?"),
    Test("z1_p", "Acerbi-Székely Z1", "Are the hits no larger, relative to the ES, than forecast?"),
    Test("z2_p", "Acerbi-Székely Z2", "Are the hits neither too large nor too many?"),
    Test("de_uc_p_exact", "Du-Escanciano", "Is the tail neither too heavy nor too light?"),
    Test("de_cc_p_exact", "Du-Escanciano, conditional", "Do tail losses come singly, and not in clusters?"),
    Test("nz_p_exact", "Nolde-Ziegel", "Are VaR and ES right together, on average?"),
    Test("esr_strict_p", "ES regression", "Does the ES move one for one with the tail losses?"),
    Test("mcs_p", "Model confidence set", "Is its VaR as accurate as the best model's?"),
)


def p_value(value: Any) -> float | None:
    return None if pd.isna(value) else float(f"{value:.6g}")


def facts(verdict: Mapping[Any, Any]) -> str:
    row = {name: value for name, value in verdict.items() if not pd.isna(value)}
    unit = "day" if row["horizon"] == 1 else "period"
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
    if "passed" in row:
        said.append(f"It {'passes' if row['passed'] else 'fails'} the main tests.")
    if "capital" in row:
        said.append(f"Basel multiplier {row['basel_multiplier']:.2f}, capital {amount(row['capital'])}.")
    if "desk_passed" in row:
        said.append(f"{'Within' if row['desk_passed'] else 'Over'} the desk limit of {row['desk_limit']}.")
    if "pla_zone" in row:
        said.append(f"P&L attribution is {row['pla_zone']}.")
    return " ".join(said)


def reasons(verdict: Mapping[Any, Any]) -> str:
    """Why cells are empty, but for the one that is so by default."""
    given = [] if pd.isna(verdict["reasons"]) else verdict["reasons"].split("; ")
    return "; ".join(each for each in given if not each.endswith("es_regression is off"))
