"""How series move together. A pair is read on the dates that the two share."""

import math
import numbers
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from nightvar.arrays import Floats
from nightvar.diagnostics.outcomes import Outcome, Row, attempt
from nightvar.diagnostics.samples import obstacle, pairs, scaled, shares, together, varies
from nightvar.errors import InputError
from nightvar.models.joint.robust_covariance import classical, reweighted
from nightvar.models.levels import as_list

_CORNERS = {"lower": (-1, -1), "upper": (1, 1), "lower_upper": (-1, 1), "upper_lower": (1, -1)}
_MEASURES = ["pearson", "kendall", "kendall_p", "spearman", "spearman_p", "from_kendall", "robust"]
_THRESHOLDS = tuple(np.arange(0, 3.01, 0.25).tolist())
_LEAST_DAYS = 3


def dependence(returns: pd.DataFrame, *, share: float = 0.05) -> pd.DataFrame:
    """For each pair: Pearson's correlation, Kendall's tau-b, Spearman's rho, and tail dependence.

    The p-values are those of independence. `from_kendall` is sin(pi tau / 2), and `robust` the correlation
    without the outliers of a minimum covariance determinant. `lower` is the chance that the second is in its
    lowest `share` of days when the first is, which for independent series is `share`. `upper`, and the
    opposite corners `lower_upper` and `upper_lower`, are alike.
    """
    (share,), rows = shares("share", [share]), []
    for pair in pairs(returns):
        reason = obstacle(pair.returns)
        row = {"first": pair.names[0], "second": pair.names[1], "n": len(pair.returns), "reason": reason}
        rows.append(row if reason else row | _measures(_unit(pair.returns), share))
    return pd.DataFrame(rows, columns=["first", "second", "n", *_MEASURES, *_CORNERS, "reason"])


def _unit(values: Floats) -> Floats:
    return np.column_stack([scaled(column) for column in values.T])


def _measures(values: Floats, share: float) -> Row:
    from scipy import stats

    x, y = values.T
    tau, rho, robust = stats.kendalltau(x, y), stats.spearmanr(x, y), reweighted(values, "mcd")
    row: Row = {"pearson": np.corrcoef(x, y)[0, 1], "from_kendall": math.sin(math.pi / 2 * tau.statistic)}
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
    returns: pd.DataFrame, thresholds: float | Iterable[float] = _THRESHOLDS
) -> pd.DataFrame:
    """Each pair's correlation on the days when both lie so many standard deviations from their means.

    The `tail` is "lower" or "upper" (Longin and Solnik, 2001). Under three days give no correlation.
    """
    asked, rows = as_list(thresholds), []
    if not (asked and all(isinstance(each, numbers.Real) and 0 <= float(each) < math.inf for each in asked)):
        raise InputError(f"`thresholds` are numbers of standard deviations, 0 or more, not {thresholds!r}.")
    for pair in pairs(returns):
        if obstacle(pair.returns):
            continue
        unit = _unit(pair.returns)
        z = (unit - unit.mean(axis=0)) / unit.std(axis=0)
        for tail, sign in (("lower", -1), ("upper", 1)):
            for threshold in sorted(asked, reverse=sign < 0):
                both = z[(sign * z > threshold).all(axis=1)]
                usable = len(both) >= _LEAST_DAYS and all(map(varies, both.T))
                found = np.corrcoef(both.T)[0, 1] if usable else math.nan
                rows.append([*pair.names, tail, sign * threshold + 0.0, len(both), found])
    return pd.DataFrame(rows, columns=["first", "second", "tail", "threshold", "n", "correlation"])


def mahalanobis(returns: pd.DataFrame) -> pd.DataFrame:
    """Each shared date's squared Mahalanobis `distance`, and the chi-square quantile `expected` at its rank.

    `var_tests` holds the test of joint normality that compares the two.
    """
    shared = together(returns)
    if reason := obstacle(shared.returns):
        raise InputError(f"There is no distance between {shared.label}: {reason}.")
    distances = _distances(shared.returns)
    above = 1 - (np.argsort(np.argsort(distances)) + 0.5) / distances.size
    expected = special.chdtri(len(shared.names), above)
    return pd.DataFrame({"date": shared.dates, "distance": distances, "expected": expected})


def _distances(values: Floats) -> Floats:
    if (scatter := classical(_unit(values))) is None:
        raise InputError("the series are linearly dependent")
    return scatter.distances(_unit(values))


def joint_normality(values: Floats) -> Row:
    from scipy import stats

    def compute(points: Floats) -> Outcome:
        found = stats.kstest(special.chdtr(points.shape[1], _distances(points)), "uniform")
        return Outcome(float(found.statistic), float(found.pvalue))

    return attempt("mahalanobis", "the law is jointly normal", values, compute)
