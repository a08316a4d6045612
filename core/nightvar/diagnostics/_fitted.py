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
from nightvar._numerics.stats.hypothesis_tests import HypothesisResult, Row, attempt, chi_square, varies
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
    """Test that a fit's standardised residuals have no pattern left, and follow the fitted distribution.

    The tests of the distribution treat the parameters as known, and so reject too seldom. They are left out
    where a tail makes the sample itself the distribution's body. Mincer-Zarnowitz has little power in sample.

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
        quantiles of those transforms, which are standard normal if the distribution is right. A portfolio
        has rows for each margin, and ``vecar`` and ``vecm`` have those of `vecar_tests`.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> tests = diagnostics.residual_tests(nightvar.fit(returns, "garch+t"), lags=10)
    >>> tests.query("test in ['ljung_box', 'kolmogorov']")[["test", "of", "p_value"]].round(2)
              test         of  p_value
    0    ljung_box  residuals     0.92
    2    ljung_box    squares     0.59
    14  kolmogorov        pit     0.74
    """
    _check(fit)
    asked = counts("lags", lags)
    days = days_of(fit)
    whole, members = days.model.whole, days.windows.members
    if whole and members and (regression := whole.regression(members)):
        return table_of([system_rows(list(members.names), regression)])
    if not days.model.joint:
        return table_of([_rows_of_one_series(days.name, fit, asked)])
    if not (margins := fit.margins):
        raise InputError(f"{fit.model} has no fitted margins, and so no residuals.")
    groups = [_rows_of_one_series(name, margin, asked) for name, margin in margins.items()]
    if len(margins) > 1:
        residuals = np.column_stack([margin.in_sample()["residual"] for margin in margins.values()])
        groups.append(labelled(", ".join(margins), "residuals", [joint_normality(residuals)]))
    return table_of(groups)


def _rows_of_one_series(name: str, fit: Fit, lags: list[int]) -> list[Row]:
    days = fit.in_sample()
    residuals, pit = days["residual"].to_numpy(), days["pit"].to_numpy()
    arma_terms = sum(
        bool(re.fullmatch(r"s?(ar|ma)\d*", str(key))) and value != 0 for key, value in fit.params.items()
    )
    rows = dependence_rows(name, residuals, lags, "residuals", fitted=arma_terms)
    watson = attempt("durbin_watson", UNCORRELATED, residuals, _durbin_watson)
    rows += labelled(name, "residuals", [watson, *shape_tests(residuals)[1:4]])
    if not days_of(fit).uses_sample:
        null = "the fitted distribution holds"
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


def _durbin_watson(residuals: Floats) -> HypothesisResult:
    """In a long sample it is normal, with mean 2 and variance 4/n."""
    from statsmodels.stats.stattools import durbin_watson

    statistic = float(durbin_watson(residuals))
    return HypothesisResult(
        statistic, 2 * special.ndtr(-abs(statistic - 2) * np.sqrt(residuals.size) / 2), lags=1
    )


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

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> normal, student = nightvar.fit(returns, "garch"), nightvar.fit(returns, "garch+t")
    >>> diagnostics.likelihood_ratio(normal, student)[["statistic", "rejected"]].round(1)
       statistic  rejected
    0       20.6      True
    """
    for fit in (restricted, full):
        _check(fit)
        if np.isnan(fit.aic) or fit.tail:
            raise InputError(f"{fit.model} has no likelihood of all the returns.")
    restricted_days, full_days = days_of(restricted), days_of(full)
    if not np.array_equal(restricted_days.windows.returns, full_days.windows.returns):
        raise InputError("The two models were fitted to different returns.")
    if (freedom := full.estimated - restricted.estimated) < 1:
        raise InputError(
            f"{full.model} must have more parameters than {restricted.model}, which comes first."
        )
    outcome = chi_square(max(2 * (full.loglik - restricted.loglik), 0.0), freedom)
    row = attempt(
        "likelihood_ratio",
        f"{restricted.model} is enough",
        restricted_days.windows.returns,
        lambda _: outcome,
        2,
    )
    return table_of([labelled(restricted_days.name, "returns", [row])])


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

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> points = diagnostics.tail_quantiles(nightvar.fit(returns, "gpd"))
    >>> points[["loss", "expected"]].tail(2).round(3)
          loss  expected
    101  0.026     0.031
    102  0.047     0.037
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

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> fit = nightvar.fit(panel[["USD", "JPY"]], "garch+copula")
    >>> diagnostics.copula_contours(fit, corner=0.2)[["u", "v", "fitted", "empirical"]].tail(1).round(3)
             u      v  fitted  empirical
    624  0.196  0.196   0.079      0.089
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
