"""Dependence on the distant past: unit roots and long memory."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.checks import chosen, count
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hac import bandwidth, long_run_variance
from nightvar._numerics.stats.hypothesis_tests import LEAST, HypothesisResult, attempt, z_test
from nightvar._numerics.stats.least_squares import regress
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._outcomes import labelled, table_of
from nightvar.diagnostics._samples import Returns, scaled, transformed

_TRENDS = {"none": "n", "constant": "c", "trend": "ct"}
_STATIONARY = "the series is stationary"
_LEAST_FOR_MEMORY = 50
_EXACT_FIT = 1e-20


def unit_root_tests(
    returns: Returns,
    *,
    of: str | Iterable[str] = ("levels", "returns"),
    trend: str = "constant",
    lags: int | None = None,
) -> pd.DataFrame:
    """Test for a unit root, and for stationarity.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    of
        One or several of ``"returns"``, their ``"squares"``, their ``"absolute"`` values, and ``"levels"``:
        their running sum, which for log returns is the log price. To test any other series as it stands,
        give ``"returns"``.
    trend
        ``"none"`` (for Dickey-Fuller alone), ``"constant"`` or ``"trend"``.
    lags
        By default Dickey-Fuller chooses up to 12 (n/100)^(1/4) by Schwarz's criterion, and the others take
        4 (n/100)^(1/4). With 0 it is not augmented.

    Returns
    -------
    DataFrame
        The tests ``adf`` and ``phillips_perron`` (Z(t)), whose null is a unit root, and ``kpss``, whose null
        is none and which has critical values in place of a p-value.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.unit_root_tests(returns, of="levels")[["test", "statistic", "rejected"]].round(2)
                  test  statistic  rejected
    0              adf      -2.02     False
    1  phillips_perron      -2.05     False
    2             kpss       5.43      True
    """
    warn_of_levels(returns)
    code = _TRENDS[chosen("trend", [trend], _TRENDS)[0]]
    lags = None if lags is None else count("lags", lags, 0)
    tests = [("adf", "there is a unit root", _dickey_fuller)]
    if trend != "none":
        tests += [("phillips_perron", "there is a unit root", _phillips_perron), ("kpss", _STATIONARY, _kpss)]
    least = max(LEAST, 3 * (lags or 0))
    return table_of(
        labelled(
            name,
            kind,
            (
                attempt(test, null, scaled(values), partial(run, code, lags), least)
                for test, null, run in tests
            ),
        )
        for name, kind, values in transformed(returns, of)
    )


def mackinnon(statistic: float, code: str, series: int, size: int, lags: int) -> HypothesisResult:
    """The p-value and critical values of a Dickey-Fuller ratio (MacKinnon, 1994 and 2010)."""
    from statsmodels.tsa.adfvalues import mackinnoncrit, mackinnonp

    critical = mackinnoncrit(series, code, size)[::-1]
    return HypothesisResult(statistic, mackinnonp(statistic, code, series), *critical)._replace(lags=lags)


def _dickey_fuller(code: str, lags: int | None, values: Floats) -> HypothesisResult:
    from statsmodels.tsa.stattools import adfuller

    if lags is None:
        lags = schwarz_lags(values, code)
    statistic, *_, stored = adfuller(values, lags, code, autolag=None, store=True, result_object=False)
    if stored.resols.ssr < _EXACT_FIT:
        raise InputError("its regression fits exactly")
    return mackinnon(statistic, code, 1, stored.nobs, lags)


def schwarz_lags(values: Floats, code: str) -> int:
    """The lags that Schwarz's criterion picks. One QR decomposition scores all orders on the same days."""
    most = min(math.floor(12 * (values.size / 100) ** 0.25), values.size // 4)
    changes = np.diff(values)
    size, time = changes.size - most, np.linspace(0, 1, changes.size - most)
    fixed = [time**power for power in range(len(code) if code != "n" else 0)] + [values[most:-1]]
    lagged = [changes[most - lag : -lag] for lag in range(1, most + 1)]
    last = np.asarray(np.linalg.qr(np.column_stack([*fixed, *lagged, changes[most:]]), mode="r"))[:, -1]
    residual_squares = np.cumsum(last[::-1] ** 2)[::-1][len(fixed) :]
    return int(np.argmin(size * np.log(residual_squares) + math.log(size) * np.arange(most + 1)))


def _phillips_perron(code: str, lags: int | None, values: Floats) -> HypothesisResult:
    """Z(t) as Perron (1988) gives it, with the moments of the level in place of those of its lag."""
    size, level = values.size - 1, values[1:, None] - values.mean()
    lags = bandwidth(size) if lags is None else lags
    terms = np.linspace(-1, 1, size)[:, None] ** np.arange(len(code))
    try:
        regression = regress(level, np.column_stack([values[:-1] - values.mean(), terms]))
    except InputError:
        raise InputError("its regression fits exactly, or has no unique solution") from None
    ratio, residuals = (
        (regression.coefficients[0, 0] - 1) / regression.errors()[0, 0],
        regression.residuals[:, 0],
    )
    short, long = long_run_variance(residuals, 0), long_run_variance(residuals, lags)
    spread = (regress(level, terms).residuals ** 2).sum() / size**2 * (1 - (code == "ct") / size**2)
    statistic = math.sqrt(short / long) * ratio - (long - short) / (2 * math.sqrt(long * spread))
    return mackinnon(statistic, code, 1, size, lags)


def _kpss(code: str, lags: int | None, values: Floats) -> HypothesisResult:
    from statsmodels.tsa.stattools import kpss

    lags = bandwidth(values.size) if lags is None else lags
    statistic, _, _, critical = kpss(values, code, lags, result_object=False)
    return HypothesisResult(statistic, math.nan, critical["10%"], critical["5%"], critical["1%"], lags=lags)


def long_memory_tests(returns: Returns, *, of: str | Iterable[str] = ("returns", "absolute")) -> pd.DataFrame:
    """Test for long memory, and estimate the order of integration d.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    of
        One or several of ``"returns"``, their ``"squares"``, their ``"absolute"`` values, and ``"levels"``:
        their running sum, which for log returns is the log price.

    Returns
    -------
    DataFrame
        The tests ``rescaled_range``, which mistakes short memory for long, ``lo`` (Lo, 1991), ``gph`` (Geweke
        and Porter-Hudak, 1983) and ``gph_robust``. The last two take the lowest sqrt(n) frequencies, and
        their `estimate` is d.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> tests = diagnostics.long_memory_tests(returns, of="absolute")
    >>> tests[["test", "estimate", "rejected"]].round(2)
                 test  estimate  rejected
    0  rescaled_range       NaN      True
    1              lo       NaN      True
    2             gph      0.60      True
    3      gph_robust      0.59      True
    """
    warn_of_levels(returns)
    tests = {
        "rescaled_range": partial(_rescaled_range, modified=False),
        "lo": partial(_rescaled_range, modified=True),
        "gph": partial(_log_periodogram, robust=False),
        "gph_robust": partial(_log_periodogram, robust=True),
    }
    null = "there is no long memory"
    return table_of(
        labelled(
            name, kind, (attempt(test, null, scaled(x), tests[test], _LEAST_FOR_MEMORY) for test in tests)
        )
        for name, kind, x in transformed(returns, of)
    )


def range_cdf(value: float) -> float:
    """Of the range of a Brownian bridge (Feller, 1951)."""
    squares = (np.arange(1, 201) * max(value, 0.1)) ** 2
    return float(np.clip(1 + 2 * ((1 - 4 * squares) * np.exp(-2 * squares)).sum(), 0, 1))


def _rescaled_range(values: Floats, *, modified: bool) -> HypothesisResult:
    centred, lags = values - values.mean(), bandwidth(values.size) * modified
    statistic = np.ptp(np.cumsum(centred)) / math.sqrt(values.size * long_run_variance(centred, lags))
    below = range_cdf(statistic)
    return HypothesisResult(statistic, 2 * min(below, 1 - below), lags=lags)


def _log_periodogram(values: Floats, *, robust: bool) -> HypothesisResult:
    from statsmodels.robust.norms import TukeyBiweight
    from statsmodels.robust.robust_linear_model import RLM

    steps = np.arange(1, math.isqrt(values.size) + 1)
    power = np.abs(np.fft.rfft(values - values.mean())[steps]) ** 2 / values.size
    if power.min() < _EXACT_FIT * values.var():
        raise InputError("the periodogram is zero at a low frequency")
    x = -2 * np.log(2 * np.sin(math.pi * steps / values.size))
    x -= x.mean()
    if robust:
        regression = RLM(np.log(power), np.column_stack([np.ones(x.size), x]), TukeyBiweight()).fit()
        return z_test(regression.params[1], regression.bse[1])
    return z_test(x @ np.log(power) / (x @ x), math.pi / math.sqrt(6 * x @ x))
