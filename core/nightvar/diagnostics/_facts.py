"""The stylised facts of returns (Cont, 2001), each with the figure that speaks for or against it."""

import math
from collections.abc import Iterator

import pandas as pd

from nightvar.data._inputs.series import histories
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._memory import long_memory_tests, unit_root_tests
from nightvar.diagnostics._moments import normality_tests, robust_summary
from nightvar.diagnostics._samples import Returns
from nightvar.diagnostics._serial import correlogram, serial_tests
from nightvar.diagnostics._tails import hill

_Fact = tuple[str, bool | None, str]

_LAGS, _LONG_LAGS = 10, 20
_LITTLE = 0.1
_TAIL = 0.05


def stylised_facts(returns: Returns) -> pd.DataFrame:
    """Check each series for twelve traits that most returns share (Cont, 2001).

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.

    Returns
    -------
    DataFrame
        `series`, the `fact`, whether it `holds`, and the `evidence`, all for people to read.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> facts = diagnostics.stylised_facts(returns).set_index("fact")
    >>> facts.loc[["Heavy tails", "Volatility clusters"], ["holds", "evidence"]]
                         holds                             evidence
    fact
    Heavy tails           True      excess kurtosis 5.46, p < 0.001
    Volatility clusters   True  Ljung-Box of squares 325, p < 0.001
    """
    warn_of_levels(returns)
    rows = [
        (series.name, *fact) for series in histories(returns) for fact in _facts(pd.Series(series.returns))
    ]
    return pd.DataFrame(rows, columns=["series", "fact", "holds", "evidence"]).astype({"holds": "boolean"})


def _facts(values: "pd.Series[float]") -> Iterator[_Fact]:
    tables = (
        normality_tests(values),
        serial_tests(values, lags=_LAGS),
        unit_root_tests(values, of="returns"),
        long_memory_tests(values, of="absolute"),
    )
    tests = {(row["test"], row["of"]): row for table in tables for row in table.to_dict("records")}

    def by_test(
        fact: str, test: str, of: str, name: str, *, if_rejected: bool, positive: bool = False
    ) -> _Fact:
        row = tests[test, of]
        if row["reason"]:
            return fact, None, row["reason"]
        figure = row["statistic"] if math.isnan(row["estimate"]) else row["estimate"]
        p = "p < 0.001" if row["p_value"] < 0.001 else f"p = {row['p_value']:.3f}"
        against = f"5% limit {row['critical_5']}" if math.isnan(row["p_value"]) else p
        formatted = f"{figure:,.0f}" if abs(figure) >= 100 else f"{figure:.3g}"
        holds = bool(row["rejected"]) == if_rejected and (figure > 0 or not positive)
        return fact, holds, f"{name} {formatted}, {against}"

    yield by_test("Stationary", "kpss", "returns", "KPSS", if_rejected=False)
    yield by_test("Mean near zero", "mean", "returns", "mean", if_rejected=False)
    yield by_test("Symmetric", "skewness", "returns", "skewness", if_rejected=False)
    yield by_test("Not normal", "jarque_bera", "returns", "Jarque-Bera", if_rejected=True)
    yield by_test("Heavy tails", "kurtosis", "returns", "excess kurtosis", if_rejected=True, positive=True)
    yield "Tail index from 3 to 5", *_tail_index(values)
    yield "Outliers", *_outliers(values)
    yield by_test("Volatility clusters", "ljung_box", "squares", "Ljung-Box of squares", if_rejected=True)
    yield by_test("Unequal response to losses", "sign_bias", "squares", "sign bias", if_rejected=True)
    yield from _correlations(values)
    yield by_test("Long memory in volatility", "gph", "absolute", "GPH d", if_rejected=True, positive=True)


def _tail_index(values: "pd.Series[float]") -> tuple[bool | None, str]:
    curves = hill(values, tail=_TAIL), hill(values, side="short", tail=_TAIL)
    if not all(len(curve) and curve["xi"].iloc[-1] > 0 for curve in curves):
        return None, "the tails hold too few values"
    ends = [curve.iloc[-1] for curve in curves]
    holds = all(end["lower"] <= 1 / 3 and end["upper"] >= 1 / 5 for end in ends)
    return holds, f"Hill {1 / ends[0]['xi']:.1f} for losses, {1 / ends[1]['xi']:.1f} for gains"


def _outliers(values: "pd.Series[float]") -> tuple[bool | None, str]:
    if pd.isna(outliers := robust_summary(values)["outliers"].iloc[0]):
        return None, "most values are equal"
    return bool(outliers), f"{outliers:,} beyond 5 robust deviations"


def _correlations(values: "pd.Series[float]") -> Iterator[_Fact]:
    facts = "Little autocorrelation", "Lasting correlation of squares"
    plain, squares = (
        correlogram(values, lags=_LAGS, of="returns"),
        correlogram(values, lags=_LONG_LAGS, of="squares"),
    )
    if plain.empty or squares.empty:
        yield from ((fact, None, "too few values differ") for fact in facts)
        return
    largest = plain["acf"].abs().max()
    beyond = (squares["acf"] > squares["band"]).sum()
    yield (
        facts[0],
        largest < max(_LITTLE, 1.5 * plain["band"].iloc[0]),
        f"at most {largest:.2f} in {len(plain)} lags",
    )
    yield facts[1], beyond > len(squares) / 2, f"{beyond} of {len(squares)} lags above the band"
