"""Whether a fitted model describes the data that it was fitted to."""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.checks import count, counts
from nightvar._base.errors import InputError
from nightvar._fitting.in_sample import days_of
from nightvar._numerics.stats.hypothesis_tests import Outcome, Row, attempt, chi_square, varies
from nightvar._numerics.stats.serial_tests import mincer_zarnowitz
from nightvar.diagnostics._moments import kolmogorov, shape_tests
from nightvar.diagnostics._outcomes import labelled, table_of
from nightvar.diagnostics._samples import scaled, stacked
from nightvar.diagnostics._scatter import joint_normality
from nightvar.diagnostics._serial import LAGS, UNCORRELATED, dependence_rows
from nightvar.diagnostics._systems import system_rows
from nightvar.models._base.fit import Fit

_EDGE = 1e-15
_LINES = 25


def _check(fit: Fit) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"This needs the result of nightvar.fit, not {type(fit).__name__}.")
    if fit.status == "failed":
        raise InputError(f"The fit of {fit.model} failed: {fit.reason}.")


def normal_scores(pit: Floats) -> Floats:
    return np.asarray(special.ndtri(np.clip(pit, _EDGE, 1 - _EDGE)))


def residual_tests(fit: Fit, *, lags: int | Iterable[int] = LAGS) -> pd.DataFrame:
    """Test that a fit's standardised residuals have no pattern left, and that they follow the fitted law.

    The tests of the law treat the parameters as known, and so reject too seldom. They are left out where a
    tail makes the sample itself the body of the law. Mincer-Zarnowitz has little power in sample.

    Parameters
    ----------
    fit
        The result of `nightvar.fit`.
    lags
        One number of lags, or several.

    Returns
    -------
    DataFrame
        The tests of `serial_tests`, ``durbin_watson``, ``mincer_zarnowitz``, ``kolmogorov`` of the
        probability transforms, and tests of normality of the residuals and of the ``scores``: the normal
        quantiles of those transforms, which are standard normal under any correct law. A portfolio has rows
        for each margin, and ``vecar`` and ``vecm`` have those of `vecar_tests`.
    """
    _check(fit)
    asked = counts("lags", lags)
    days = days_of(fit)
    whole, members = days.model.whole, days.windows.members
    if whole and members and (regression := whole.regression(members)):
        return table_of([system_rows(list(members.names), regression)])
    if not days.model.joint:
        return table_of([_of_one(days.name, fit, asked)])
    if not (margins := fit.margins):
        raise InputError(f"{fit.model} has no fitted margins, and so no residuals.")
    groups = [_of_one(name, margin, asked) for name, margin in margins.items()]
    if len(margins) > 1:
        residuals = np.column_stack([each.in_sample()["residual"] for each in margins.values()])
        groups.append(labelled(", ".join(margins), "residuals", [joint_normality(residuals)]))
    return table_of(groups)


def _of_one(name: str, fit: Fit, lags: list[int]) -> list[Row]:
    days = fit.in_sample()
    residuals, pit = days["residual"].to_numpy(), days["pit"].to_numpy()
    fitted = sum(
        bool(re.fullmatch(r"s?(ar|ma)\d*", str(key))) and each != 0 for key, each in fit.params.items()
    )
    rows = dependence_rows(name, residuals, lags, "residuals", fitted=fitted)
    watson = attempt("durbin_watson", UNCORRELATED, residuals, _durbin_watson)
    rows += labelled(name, "residuals", [watson, *shape_tests(residuals)[1:4]])
    if not days_of(fit).uses_sample:
        null = "the fitted law holds"
        rows += labelled(name, "pit", [attempt("kolmogorov", null, pit, kolmogorov)])
        rows += labelled(
            name, "scores", (row | {"null": null} for row in shape_tests(normal_scores(pit))[1:5])
        )
    if varies(days["volatility"].to_numpy()):
        volatility = scaled(days["volatility"].to_numpy())
        squares = np.column_stack([residuals * volatility, volatility]) ** 2
        null = "the fitted variance is unbiased"
        rows += labelled(name, "squares", [attempt("mincer_zarnowitz", null, squares, mincer_zarnowitz)])
    return rows


def _durbin_watson(residuals: Floats) -> Outcome:
    """In a long sample it is normal, with mean 2 and variance 4/n."""
    from statsmodels.stats.stattools import durbin_watson

    statistic = float(durbin_watson(residuals))
    return Outcome(statistic, 2 * special.ndtr(-abs(statistic - 2) * np.sqrt(residuals.size) / 2), lags=1)


def likelihood_ratio(restricted: Fit, full: Fit) -> pd.DataFrame:
    """Test a model against a larger one that holds it. That it does is not checked.

    Parameters
    ----------
    restricted, full
        Two results of `nightvar.fit` on the same returns.

    Returns
    -------
    DataFrame
        The test ``likelihood_ratio``. Its p-value is too large if the restriction lies on a boundary.
    """
    for each in (restricted, full):
        _check(each)
        if np.isnan(each.aic) or each.tail:
            raise InputError(f"{each.model} has no likelihood of all the returns.")
    ours, theirs = days_of(restricted), days_of(full)
    if not np.array_equal(ours.windows.returns, theirs.windows.returns):
        raise InputError("The two models were fitted to different returns.")
    if (freedom := full.estimated - restricted.estimated) < 1:
        raise InputError(
            f"{full.model} must have more parameters than {restricted.model}, which comes first."
        )
    outcome = chi_square(max(2 * (full.loglik - restricted.loglik), 0.0), freedom)
    row = attempt(
        "likelihood_ratio", f"{restricted.model} is enough", ours.windows.returns, lambda _: outcome, 2
    )
    return table_of([labelled(ours.name, "returns", [row])])


def tail_quantiles(fit: Fit) -> pd.DataFrame:
    """Set each extreme beside what a fitted tail expects of it: the points of PP, QQ and return-level plots.

    Parameters
    ----------
    fit
        The result of `nightvar.fit`, with a tail `gpd`, `gev` or `rlargest`. A block is judged by its own
        parameters, so this serves trends and local fits too.

    Returns
    -------
    DataFrame
        A row for each excess, or for the `loss` of each `order` in each `block`: its `probability` under the
        fit, its rank's `empirical` one, the `expected` loss at that rank, and its empirical return `period`
        in days or blocks.
    """
    _check(fit)
    with np.errstate(all="ignore"):
        parts = fit.tail._usable_estimate().quantile_points() if fit.tail else []
    if not parts:
        raise InputError(f"{fit.model} has no extreme-value tail.")
    table = stacked(parts, ["order", "block", "loss", "probability", "empirical", "expected", "period"])
    return table.sort_values(["order", "empirical"], ignore_index=True)


def copula_contours(fit: Fit, *, corner: float = 1.0, members: int = 4) -> pd.DataFrame:
    """Evaluate the fitted and the empirical copula of each pair on a lattice.

    Parameters
    ----------
    fit
        The result of `nightvar.fit`, with the part `copula`.
    corner
        How far the lattice reaches from 0, so 0.2 shows the joint losses.
    members
        The pairs are those among so many of the first members.

    Returns
    -------
    DataFrame
        ``first second u v fitted empirical``. The fitted values are exact for two members and fixed
        parameters, and otherwise come from 100,000 seeded draws.
    """
    _check(fit)
    if not (fit.dependence and days_of(fit).model.capabilities.testable_copula):
        raise InputError(f"{fit.model} has no part `copula`.")
    if not (isinstance(corner, int | float) and 0 < corner <= 1):
        raise InputError(f"`corner` must be above 0 and at most 1, not {corner!r}.")
    portfolio = days_of(fit).windows.members
    assert portfolio
    names = portfolio.names[: count("members", members, 2)]
    pairs = list(map(list, combinations(range(len(names)), 2)))
    lines = corner * (np.arange(_LINES) + 0.5) / _LINES
    u, v = np.repeat(lines, _LINES), np.tile(lines, _LINES)
    cdfs = fit.dependence._pair_cdfs(pairs, np.column_stack([u, v]))
    parts = (
        {"first": names[i], "second": names[j], "u": u, "v": v, "fitted": fitted, "empirical": empirical}
        for (i, j), (fitted, empirical) in zip(pairs, cdfs, strict=True)
    )
    return stacked(parts, ["first", "second", "u", "v", "fitted", "empirical"])
