"""How two series move together."""

import math
import numbers
from collections.abc import Iterable

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.checks import as_list
from nightvar._base.errors import InputError
from nightvar._numerics.stats.hypothesis_tests import Row, obstacle, varies
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._samples import each_scaled, pairs, shares
from nightvar.models._multivariate.covariance.robust import reweighted

_CORNERS = {"lower": (-1, -1), "upper": (1, 1), "lower_upper": (-1, 1), "upper_lower": (1, -1)}
_MEASURES = [
    *("pearson", "pearson_min", "pearson_max", "kendall", "kendall_p", "spearman", "spearman_p"),
    *("from_kendall", "robust"),
]
_THRESHOLDS = tuple(np.arange(0, 3.01, 0.25).tolist())
_LEAST_DAYS = 3


def dependence(returns: pd.DataFrame, *, tail: float = 0.05) -> pd.DataFrame:
    """Measure each pair's correlation, rank correlation and tail dependence.

    Parameters
    ----------
    returns
        Dates by two or more series. Each pair is read on the dates that the two share.
    tail
        The share of the days that counts as a series' tail.

    Returns
    -------
    DataFrame
        ``first second n``; `pearson`, and the bounds `pearson_min` and `pearson_max` that the two margins
        allow it; `kendall` (tau-b) and `spearman`, each with the ``_p`` of independence; `from_kendall`,
        sin(pi tau / 2); and `robust`, without the outliers of a minimum covariance determinant. `lower` is
        the chance that the second is in its lower tail when the first is, which for independent series is
        `tail`. `upper`, `lower_upper` and `upper_lower` are the other corners. `reason` says why a row is
        empty.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.dependence(panel)[["first", "second", "pearson", "kendall", "lower"]].round(2)
      first second  pearson  kendall  lower
    0   USD    GBP     0.28     0.17   0.27
    1   USD    JPY     0.57     0.34   0.39
    2   GBP    JPY     0.02     0.03   0.12
    """
    warn_of_levels(returns)
    (share,) = shares("tail", [tail])
    rows = []
    for pair in pairs(returns):
        reason = obstacle(pair.returns)
        row = {"first": pair.names[0], "second": pair.names[1], "n": len(pair.returns), "reason": reason}
        rows.append(row if reason else row | _measures(each_scaled(pair.returns), share))
    return pd.DataFrame(rows, columns=["first", "second", "n", *_MEASURES, *_CORNERS, "reason"])


def _measures(values: Floats, share: float) -> Row:
    from scipy import stats

    x, y = values.T
    tau = stats.kendalltau(x, y)
    rho = stats.spearmanr(x, y)
    robust = reweighted(values, "mcd")
    row: Row = {"pearson": np.corrcoef(x, y)[0, 1], "from_kendall": math.sin(math.pi / 2 * tau.statistic)}
    # Given the margins, the correlation is highest with both sorted alike, and lowest with one reversed.
    rising = np.sort(values, axis=0)
    for bound, step in (("pearson_min", -1), ("pearson_max", 1)):
        row[bound] = np.corrcoef(rising[:, 0], rising[::step, 1])[0, 1]
    row |= {"kendall": tau.statistic, "kendall_p": tau.pvalue}
    row |= {"spearman": rho.statistic, "spearman_p": rho.pvalue}
    if robust:
        row["robust"] = robust.covariance[0, 1] / np.sqrt(np.diag(robust.covariance)).prod()
    for corner, signs in _CORNERS.items():
        losses = values * signs
        # Strictly above, so that the ties of a peg are in no tail.
        beyond = losses > np.sort(losses, axis=0)[-int(round(share * len(values), 9)) - 1]
        if beyond.any(axis=0).all():
            row[corner] = beyond.all(axis=1).sum() / beyond[:, 0].sum()
    return row


def exceedance_correlation(
    returns: pd.DataFrame, *, thresholds: float | Iterable[float] = _THRESHOLDS
) -> pd.DataFrame:
    """Give each pair's correlation on the days when both move far (Longin and Solnik, 2001).

    Parameters
    ----------
    returns
        Dates by two or more series. Each pair is read on the dates that the two share.
    thresholds
        How far, in standard deviations from the means. By default 0 to 3.

    Returns
    -------
    DataFrame
        ``first second``, the `corner` (``lower`` or ``upper``), the signed `threshold`, and the `correlation`
        on `n` days, which must be three or more.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> table = diagnostics.exceedance_correlation(panel[["USD", "JPY"]], thresholds=1)
    >>> table[["corner", "threshold", "n", "correlation"]].round(2)
      corner  threshold   n  correlation
    0  lower       -1.0  55         0.54
    1  upper        1.0  37         0.44
    """
    warn_of_levels(returns)
    asked = as_list(thresholds)
    rows = []
    if not (
        asked and all(isinstance(limit, numbers.Real) and 0 <= float(limit) < math.inf for limit in asked)
    ):
        raise InputError(f"`thresholds` are numbers of standard deviations, 0 or more, not {thresholds!r}.")
    for pair in pairs(returns):
        if obstacle(pair.returns):
            continue
        unit = each_scaled(pair.returns)
        z = (unit - unit.mean(axis=0)) / unit.std(axis=0)
        for corner, sign in (("lower", -1), ("upper", 1)):
            for threshold in sorted(asked, reverse=sign < 0):
                both = z[(sign * z > threshold).all(axis=1)]
                usable = len(both) >= _LEAST_DAYS and all(map(varies, both.T))
                correlation = np.corrcoef(both.T)[0, 1] if usable else math.nan
                rows.append([*pair.names, corner, sign * threshold + 0.0, len(both), correlation])
    return pd.DataFrame(rows, columns=["first", "second", "corner", "threshold", "n", "correlation"])
