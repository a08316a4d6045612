"""Whether the running sums of series, such as log prices, are tied together in the long run."""

from functools import cache, lru_cache, partial
from typing import get_args

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.checks import chosen, count
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hac import bandwidth, long_run_variance
from nightvar._numerics.stats.hypothesis_tests import HypothesisResult, Row, attempt
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._memory import mackinnon
from nightvar.diagnostics._outcomes import labelled, table_of
from nightvar.diagnostics._samples import AlignedSeries, together
from nightvar.models._multivariate.systems.johansen import MOST_TESTED, Deterministic, johansen
from nightvar.models._multivariate.systems.threshold_cointegration import (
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
"""The statistics' distributions have settled by this many days."""


def cointegration_tests(
    returns: pd.DataFrame, *, lags: int = 1, deterministic: Deterministic = "restricted_constant"
) -> pd.DataFrame:
    """Test whether the running sums of the series, such as log prices, are tied together in the long run.

    Parameters
    ----------
    returns
        Dates by two or more series, which are read on the dates that they share.
    lags
        Of the changes.
    deterministic
        Johansen's case: ``"none"``, ``"restricted_constant"``, ``"constant"``, ``"restricted_trend"`` or
        ``"trend"``. For Engle-Granger and Phillips-Ouliaris, ``"constant"`` means that the regressors drift,
        and the last two add a trend to the regression.

    Returns
    -------
    DataFrame
        The tests ``johansen_trace`` and ``johansen_max_eigenvalue`` of each `rank`, for up to 12 series. The
        others regress the first series on a constant and up to five more: ``engle_granger``,
        ``phillips_ouliaris``, and Enders and Siklos' (2001) ``_phi``, ``_t_max`` and ``_asymmetry`` of
        ``tar`` and ``mtar``. These search the central 70% for the threshold, which is their `estimate`.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> tests = diagnostics.cointegration_tests(panel[["USD", "JPY"]].loc["2009"])
    >>> tests[["test", "statistic", "rejected"]].head(3).round(2)
                    test  statistic  rejected
    0      engle_granger      -1.59     False
    1  phillips_ouliaris      -1.55     False
    2     johansen_trace       8.95     False
    """
    warn_of_levels(returns)
    shared, least = prepared(returns, lags, deterministic)
    levels = shared.levels
    rows = [
        attempt("engle_granger", _NONE, levels, partial(_engle_granger, lags, deterministic), least),
        attempt("phillips_ouliaris", _NONE, levels, partial(_phillips_ouliaris, deterministic), least),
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


def prepared(returns: pd.DataFrame, lags: int, deterministic: Deterministic) -> tuple[AlignedSeries, int]:
    """Checks the options. Gives the series, and the fewest days that they must share."""
    chosen("deterministic", [deterministic], get_args(Deterministic))
    return together(returns), max(_LEAST, 3 * count("lags", lags, 0))


def _gaps(levels: Floats) -> Floats:
    if levels.shape[1] > _MOST_IN_ONE_REGRESSION:
        raise InputError(f"it takes up to {_MOST_IN_ONE_REGRESSION} series")
    return engle_granger(levels).gaps


def _residuals(levels: Floats, deterministic: Deterministic) -> tuple[Floats, str, int]:
    """The regression's residuals, and the terms and the number of series of their table of p-values."""
    gaps = _gaps(levels)
    size = levels.shape[1]
    if deterministic.endswith("trend"):
        return engle_granger(np.column_stack([levels, np.linspace(0, 1, len(levels))])).gaps, "ct", size
    # Regressors that drift act as one trend and one random walk fewer (Hansen, 1992).
    return (gaps, "ct", size - 1) if deterministic == "constant" else (gaps, "c", size)


def _engle_granger(lags: int, deterministic: Deterministic, levels: Floats) -> HypothesisResult:
    gaps, code, series = _residuals(levels, deterministic)
    return mackinnon(dickey_fuller(gaps, lags), code, series, len(levels) - 1, lags)


def _phillips_ouliaris(deterministic: Deterministic, levels: Floats) -> HypothesisResult:
    """Z(t), which has the limiting distribution of Engle and Granger's ratio."""
    gaps, code, series = _residuals(levels, deterministic)
    before, size, lags = gaps[:-1], gaps.size - 1, bandwidth(gaps.size - 1)
    slope = before @ np.diff(gaps) / (before @ before)
    residuals = np.diff(gaps) - slope * before
    short, long = long_run_variance(residuals, 0), long_run_variance(residuals, lags)
    statistic = (slope * (before @ before) - size * (long - short) / 2) / np.sqrt(long * (before @ before))
    return mackinnon(float(statistic), code, series, size, lags)


def _johansen(
    test: str, rank: int, lags: int, deterministic: Deterministic, levels: Floats
) -> HypothesisResult:
    if levels.shape[1] > MOST_TESTED:
        raise InputError(f"it takes up to {MOST_TESTED} series")
    result = johansen(levels, lags, deterministic)
    if test == "trace":
        return HypothesisResult(
            result.trace[rank], result.p_values[rank], estimate=result.eigenvalues[rank], lags=lags
        )
    null = _largest_eigenvalues(levels.shape[1] - rank, deterministic)
    return _simulated(result.max_eigenvalue[rank], null)._replace(
        estimate=result.eigenvalues[rank], lags=lags
    )


@cache
def _largest_eigenvalues(
    trends: int, deterministic: Deterministic, draws: int = 1999, days: int = 400
) -> Floats:
    """The statistic's limiting distribution, from random walks (Johansen, 1995, chapter 15)."""
    shocks = np.random.default_rng(trends).standard_normal((draws, days, trends))
    walks, time = np.cumsum(shocks, axis=1) - shocks, np.linspace(-1, 1, days)[:, None]
    free = {"constant": 1, "restricted_trend": 1, "trend": 2}.get(deterministic, 0)
    if deterministic != "none":
        # A restricted term is added to the walks. A free one makes them drift, and replaces one walk.
        kept = walks if deterministic.startswith("restricted") else walks[:, :, 1:]
        walks = np.concatenate([kept, np.broadcast_to(time**free, (draws, days, 1))], axis=2)
    basis = np.linalg.qr(time ** np.arange(free))[0]
    walks = walks - basis @ (basis.T @ walks)
    cross = walks.mT @ shocks
    return np.asarray(np.linalg.eigvalsh(cross.mT @ np.linalg.solve(walks.mT @ walks, cross))[:, -1])


def _simulated(statistic: float, null: Floats, sign: int = 1) -> HypothesisResult:
    """With a `sign` of -1, small values reject."""
    p_value = (1 + (sign * null >= sign * statistic).sum()) / (1 + null.size)
    return HypothesisResult(statistic, p_value, *(sign * np.quantile(sign * null, [0.9, 0.95, 0.99])))


@lru_cache(maxsize=32)
def _threshold_null(days: int, size: int, kind: Kind, lags: int) -> Floats:
    return null_statistics((days, size), kind, lags, None, _TRIM)


def _threshold_rows(levels: Floats, kind: Kind, lags: int, least: int) -> list[Row]:
    def compute(test: str, levels: Floats) -> HypothesisResult:
        fit = adjustment(_gaps(levels), kind, lags, None, _TRIM)
        if test == "asymmetry":
            outcome = HypothesisResult(fit.asymmetry, fit.asymmetry_p)
        else:
            _, phi, t_max = _threshold_null(
                min(len(levels), _LONGEST_SIMULATED), levels.shape[1], kind, lags
            ).T
            outcome = _simulated(fit.phi, phi) if test == "phi" else _simulated(fit.t_max, t_max, -1)
        return outcome._replace(estimate=fit.threshold, lags=lags)

    nulls = {"phi": _NONE, "t_max": _NONE, "asymmetry": "if cointegrated, both sides adjust alike"}
    return [
        attempt(f"{kind}_{test}", null, levels, partial(compute, test), least) for test, null in nulls.items()
    ]
