"""Whether the running sums of series, such as log prices, are tied together in the long run."""

from functools import cache, lru_cache, partial
from typing import get_args

import numpy as np
import pandas as pd

from nightvar.arrays import Floats
from nightvar.diagnostics.memory import bandwidth, long_run_variance, mackinnon
from nightvar.diagnostics.outcomes import Outcome, Row, attempt, labelled, table_of
from nightvar.diagnostics.samples import chosen, count, obstacle, together
from nightvar.errors import InputError
from nightvar.models.parts._cointegration import MOST_TESTED, Deterministic, johansen
from nightvar.models.parts._least_squares import regress
from nightvar.models.parts._threshold_cointegration import (
    Kind,
    adjustment,
    dickey_fuller,
    engle_granger,
    null_statistics,
)

_NONE = "there is no cointegration"
_LEAST = 30
_MOST_IN_ONE_REGRESSION = 6
_TRIM = 0.15
_LONGEST_SIMULATED = 1000
"""The statistics' laws have settled by this many days."""


def cointegration_tests(
    returns: pd.DataFrame, lags: int = 1, *, deterministic: Deterministic = "restricted_constant"
) -> pd.DataFrame:
    """Engle-Granger, Phillips-Ouliaris, Johansen's two tests of each `rank`, and threshold cointegration.

    All but Johansen's regress the first series on a constant and the others, and take up to six. The TAR and
    M-TAR tests (Enders and Siklos, 2001) search the central 70% for the threshold, which is their `estimate`,
    and have p-values from 999 seeded draws of random walks.

    Parameters
    ----------
    lags
        Of the changes.
    deterministic
        Johansen's case: "none", "restricted_constant", "constant", "restricted_trend" or "trend".
    """
    lags, shared = count("lags", lags, 0), together(returns)
    chosen("deterministic", [deterministic], get_args(Deterministic))
    levels, least = shared.levels, max(_LEAST, 3 * lags)
    rows = [
        attempt("engle_granger", _NONE, levels, partial(_engle_granger, lags), least),
        attempt("phillips_ouliaris", _NONE, levels, _phillips_ouliaris, least),
    ]
    ranks: list[int | None] = [None] * len(rows)
    for test in ("trace", "max_eigenvalue"):
        for rank in range(len(shared.names)):
            null = f"the rank is at most {rank}" if rank else _NONE
            compute = partial(_johansen, test, rank, lags, deterministic)
            rows.append(attempt(f"johansen_{test}", null, levels, compute, least))
            ranks.append(rank)
    for kind in get_args(Kind):
        rows += _threshold_rows(levels, kind, lags, least)
    table = table_of([labelled(shared.label, "levels", rows)])
    table.insert(2, "rank", pd.Series(ranks, dtype="Int64"))
    return table


def _gaps(levels: Floats) -> Floats:
    if levels.shape[1] > _MOST_IN_ONE_REGRESSION:
        raise InputError(f"it takes up to {_MOST_IN_ONE_REGRESSION} series")
    return engle_granger(levels).gaps


def _engle_granger(lags: int, levels: Floats) -> Outcome:
    return mackinnon(dickey_fuller(_gaps(levels), lags), "c", levels.shape[1], len(levels) - 1, lags)


def _phillips_ouliaris(levels: Floats) -> Outcome:
    """Z(t), which has the limiting law of Engle and Granger's ratio."""
    gaps = _gaps(levels)
    before, size, lags = gaps[:-1], gaps.size - 1, bandwidth(gaps.size - 1)
    slope = before @ np.diff(gaps) / (before @ before)
    residuals = np.diff(gaps) - slope * before
    short, long = long_run_variance(residuals, 0), long_run_variance(residuals, lags)
    statistic = (slope * (before @ before) - size * (long - short) / 2) / np.sqrt(long * (before @ before))
    return mackinnon(float(statistic), "c", levels.shape[1], size, lags)


def _johansen(test: str, rank: int, lags: int, deterministic: Deterministic, levels: Floats) -> Outcome:
    if levels.shape[1] > MOST_TESTED:
        raise InputError(f"it takes up to {MOST_TESTED} series")
    found = johansen(levels, lags, deterministic)
    if test == "trace":
        return Outcome(found.trace[rank], found.p_values[rank], estimate=found.eigenvalues[rank], lags=lags)
    null = _largest_eigenvalues(levels.shape[1] - rank, deterministic)
    return _simulated(found.max_eigenvalue[rank], null)._replace(estimate=found.eigenvalues[rank], lags=lags)


@cache
def _largest_eigenvalues(
    trends: int, deterministic: Deterministic, draws: int = 1999, days: int = 400
) -> Floats:
    """The statistic's limiting law, from random walks (Johansen, 1995, chapter 15)."""
    shocks = np.random.default_rng(trends).standard_normal((draws, days, trends))
    walks, time = np.cumsum(shocks, axis=1) - shocks, np.linspace(-1, 1, days)[:, None]
    free = {"constant": 1, "restricted_trend": 1, "trend": 2}.get(deterministic, 0)
    if deterministic != "none":
        # A restricted term joins the walks. A free one makes them drift, which takes the place of one.
        kept = walks if deterministic.startswith("restricted") else walks[:, :, 1:]
        walks = np.concatenate([kept, np.broadcast_to(time**free, (draws, days, 1))], axis=2)
    basis = np.linalg.qr(time ** np.arange(free))[0]
    walks = walks - basis @ (basis.T @ walks)
    cross = walks.mT @ shocks
    return np.asarray(np.linalg.eigvalsh(cross.mT @ np.linalg.solve(walks.mT @ walks, cross))[:, -1])


def _simulated(statistic: float, null: Floats, sign: int = 1) -> Outcome:
    """With a `sign` of -1, small values reject."""
    p_value = (1 + (sign * null >= sign * statistic).sum()) / (1 + null.size)
    return Outcome(statistic, p_value, *(sign * np.quantile(sign * null, [0.9, 0.95, 0.99])))


@lru_cache(maxsize=32)
def _threshold_null(days: int, size: int, kind: Kind, lags: int) -> Floats:
    return null_statistics((days, size), kind, lags, None, _TRIM)


def _threshold_rows(levels: Floats, kind: Kind, lags: int, least: int) -> list[Row]:
    def compute(test: str, levels: Floats) -> Outcome:
        found = adjustment(_gaps(levels), kind, lags, None, _TRIM)
        if test == "asymmetry":
            outcome = Outcome(found.asymmetry, found.asymmetry_p)
        else:
            _, phi, t_max = _threshold_null(
                min(len(levels), _LONGEST_SIMULATED), levels.shape[1], kind, lags
            ).T
            outcome = _simulated(found.phi, phi) if test == "phi" else _simulated(found.t_max, t_max, -1)
        return outcome._replace(estimate=found.threshold, lags=lags)

    nulls = {"phi": _NONE, "t_max": _NONE, "asymmetry": "if cointegrated, both sides adjust alike"}
    return [
        attempt(f"{kind}_{test}", null, levels, partial(compute, test), least) for test, null in nulls.items()
    ]


def cointegrating_vectors(
    returns: pd.DataFrame, lags: int = 1, *, deterministic: Deterministic = "restricted_constant"
) -> pd.DataFrame:
    """Each series' weight in the likeliest relation, by `ols`, dynamic OLS (`dols`) and `johansen`.

    The first series has the weight 1. They mean something only if `cointegration_tests` finds a relation.
    """
    lags, shared = count("lags", lags, 0), together(returns)
    chosen("deterministic", [deterministic], get_args(Deterministic))
    levels, size = shared.levels, len(shared.names)
    try:
        if reason := obstacle(levels, max(_LEAST, 3 * lags)):
            raise InputError(reason)
        # Stock and Watson (1993): the regressors' changes, with as many leads as lags.
        changes, days = shared.returns[:, 1:], len(shared.returns) - 2 * lags
        around = [changes[shift : shift + days] for shift in range(2 * lags + 1)]
        middle = levels[lags + 1 :][:days]
        dynamic = regress(middle[:, :1], np.hstack([middle[:, 1:], np.ones((days, 1)), *around]))
        columns = {
            "ols": engle_granger(levels).vector,
            "dols": np.append(1.0, -dynamic.coefficients[: size - 1, 0]),
            "johansen": johansen(levels, lags, deterministic).relations(1)[:size, 0],
        }
    except (InputError, np.linalg.LinAlgError) as error:
        raise InputError(f"There is no relation between {shared.label}: {error}.") from None
    return pd.DataFrame({"series": shared.names} | columns)
