"""Dependence on the recent past."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.checks import count, counts
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hypothesis_tests import HypothesisResult, Row, attempt, chi_square, obstacle
from nightvar._numerics.stats.serial_tests import least_for, portmanteau
from nightvar.data._inputs.series import histories
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._outcomes import labelled, table_of
from nightvar.diagnostics._samples import Returns, scaled, stacked, transformed

LAGS = (1, 10, 36)
UNCORRELATED = "there is no autocorrelation"
NO_ARCH = "volatility does not cluster"

_COLUMNS = ["series", "of", "lag", "acf", "pacf", "p_value", "band", "bartlett_band", "q", "q_p_value"]


def correlogram(
    returns: Returns, *, lags: int = 36, of: str | Iterable[str] = ("returns", "squares")
) -> pd.DataFrame:
    """Give the autocorrelations and partial autocorrelations, with a test of each lag.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    lags
        The last lag. They stop at half the sample.
    of
        One or several of ``"returns"``, their ``"squares"``, their ``"absolute"`` values, and ``"levels"``:
        their running sum, which for log returns is the log price.

    Returns
    -------
    DataFrame
        ``series of lag acf pacf``. `p_value` and `band` (95%) are those of independent values, and
        `bartlett_band` allows for correlation at the lags before. `q` and `q_p_value` are the Ljung-Box test
        up to the lag. A series that is constant or has under 20 values has no rows.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.correlogram(returns, lags=2)[["of", "lag", "acf", "band"]].round(3)
            of  lag    acf   band
    0  returns    1  0.008  0.061
    1  returns    2 -0.019  0.061
    2  squares    1  0.352  0.061
    3  squares    2  0.154  0.061
    """
    warn_of_levels(returns)
    most = count("lags", lags)
    usable = ((name, kind, x) for name, kind, x in transformed(returns, of) if not obstacle(x))
    return stacked(({"series": name, "of": kind} | _by_lag(x, most) for name, kind, x in usable), _COLUMNS)


def _by_lag(values: Floats, most: int) -> dict[str, object]:
    from statsmodels.tsa.stattools import acovf, levinson_durbin, q_stat

    size = values.size
    lags = min(most, size // 2)
    z = special.ndtri(0.975)
    covariances = acovf(scaled(values), nlag=lags)
    acf = covariances[1:] / covariances[0]
    q, q_p_value = q_stat(acf, size)
    return {
        "lag": np.arange(1, lags + 1),
        "acf": acf,
        "pacf": levinson_durbin(covariances, lags, isacov=True)[2][1:],
        "p_value": 2 * special.ndtr(-np.abs(acf) * math.sqrt(size)),
        "band": z / math.sqrt(size),
        "bartlett_band": z * np.sqrt((1 + 2 * (np.cumsum(acf**2) - acf**2)) / size),
        "q": q,
        "q_p_value": q_p_value,
    }


def serial_tests(returns: Returns, *, lags: int | Iterable[int] = LAGS) -> pd.DataFrame:
    """Test for autocorrelation, for clustered volatility, and for its asymmetry.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    lags
        One number of lags, or several.

    Returns
    -------
    DataFrame
        The tests ``ljung_box`` and ``box_pierce`` of returns and of squares, and Engle's ``arch_lm`` and
        ``arch_f``. Those of Engle and Ng (1993), ``sign_bias``, ``negative_size_bias``,
        ``positive_size_bias`` and ``joint_bias``, ask whether a loss, or the size of a loss or a gain,
        foretells the next square.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> tests = diagnostics.serial_tests(returns, lags=10)
    >>> tests.query("test == 'ljung_box'")[["of", "statistic", "rejected"]].round(1)
            of  statistic  rejected
    0  returns       23.0      True
    2  squares      324.9      True
    """
    warn_of_levels(returns)
    asked = counts("lags", lags)
    return table_of(dependence_rows(series.name, series.returns, asked) for series in histories(returns))


def dependence_rows(
    series: str, values: Floats, lags: list[int], of: str = "returns", *, fitted: int = 0
) -> list[Row]:
    """For residuals, `fitted` is the number of ARMA coefficients. Only returns are centred."""
    unit, rows = scaled(values), []
    shocks = unit - unit.mean() if of == "returns" and unit.size else unit
    for kind, x, null, used in ((of, unit, UNCORRELATED, fitted), ("squares", unit**2, NO_ARCH, 0)):
        for test, column in (("ljung_box", "lb"), ("box_pierce", "bp")):
            for lag in lags:
                row = attempt(test, null, x, partial(portmanteau, column, lag, used), least_for(lag))
                rows += labelled(series, kind, [row | {"lags": lag}])
    for test in ("arch_lm", "arch_f"):
        for lag in lags:
            row = attempt(test, NO_ARCH, shocks, partial(arch, lag, as_f=test == "arch_f"), least_for(lag))
            rows += labelled(series, "squares", [row | {"lags": lag}])
    return rows + labelled(series, "squares", _bias_rows(shocks))


def arch(lags: int, shocks: Floats, *, as_f: bool = False) -> HypothesisResult:
    from statsmodels.stats.diagnostic import het_arch

    if reason := obstacle(shocks[lags:] ** 2, 1):
        raise InputError(reason)
    results = het_arch(shocks, lags, result_object=False)
    statistic, p_value = results[2:] if as_f else results[:2]
    return HypothesisResult(statistic, p_value, lags=lags)


def _bias_rows(shocks: Floats) -> list[Row]:
    nulls = {
        "sign_bias": "losses and gains raise volatility alike",
        "negative_size_bias": "the size of a loss foretells nothing",
        "positive_size_bias": "the size of a gain foretells nothing",
        "joint_bias": "neither sign nor size foretells anything",
    }
    return [attempt(test, null, shocks, partial(_bias, k)) for k, (test, null) in enumerate(nulls.items(), 1)]


def _bias(term: int, shocks: Floats) -> HypothesisResult:
    """The t ratio of term 1, 2 or 3. Term 4 is the Lagrange multiplier statistic of all three."""
    from statsmodels.regression.linear_model import OLS

    before, fell = shocks[:-1], shocks[:-1] < 0
    regressors = np.column_stack([np.ones(before.size), fell, before * fell, before * ~fell])
    if np.linalg.matrix_rank(regressors) < 4:
        raise InputError("it needs losses and gains of several sizes")
    regression = OLS(shocks[1:] ** 2, regressors).fit()
    if term < 4:
        return HypothesisResult(regression.tvalues[term], regression.pvalues[term])
    return chi_square(before.size * regression.rsquared, 3)
