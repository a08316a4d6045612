"""DaR and CDaR of the drawdowns, and MDaR and CMDaR of each period's largest."""

import math
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.errors import NoFitError
from nightvar._base.levels import tail_share
from nightvar._drawdown.episodes import DEFINITIONS, positions
from nightvar._drawdown.maxima import check_period, period_maxima
from nightvar.data._returns.levels import warn_of_levels
from nightvar.models._base.empirical import Empirical
from nightvar.models._base.residuals import Residuals
from nightvar.models._tails.thresholds.mgpd import LEAST_SAMPLE, MgpdFit, fit_mgpd
from nightvar.rolling import _defaults as defaults
from nightvar.rolling._design import check_cases

_Row = dict[str, Any]

_POOR_FIT = 0.01
_LABELS = ["series", "definition", "side", "level", "measure", "period", "method"]
_PARAMETERS = ["g", "g_std_error", "xi", "xi_std_error", "scale", "scale_std_error", "lr_stat", "lr_p"]


def drawdown_risk(
    returns: "pd.DataFrame | pd.Series[float]",
    *,
    levels: float | Iterable[float] = defaults.LEVELS,
    period: str | int = "month",
    definitions: str | Iterable[str] = DEFINITIONS,
    sides: str | Iterable[str] = defaults.SIDES,
    start: str | date | None = None,
    end: str | date | None = None,
) -> pd.DataFrame:
    """Drawdown-at-Risk and its kin, empirical and by the modified GPD (Mendes, 2015).

    Parameters
    ----------
    returns, definitions, sides, start, end
        As in `drawdowns`.
    levels
        The confidence: for each drawdown in "dar" and "cdar", and for each period in "mdar" and "cmdar".
    period
        "month", "quarter", "year", or a number of the series' own days.

    Returns
    -------
    DataFrame
        A row for each series, definition, side, level, `measure` and `method` ("empirical", "mgpd" or,
        where 20 values are expected beyond the level, "mgpd_refit"). `value` is a positive loss in the units
        of the input, estimated from `n` values. It is empty where `status` is "failed", and `reason` says
        why. A fitted row has g, xi and scale with their standard errors, and the likelihood-ratio test of
        g = 1 in `lr_stat` and `lr_p`.

    Examples
    --------
    >>> risk = nightvar.drawdown_risk(returns, levels=0.95, definitions="run", sides="long")
    >>> risk.query("method == 'empirical'")[["measure", "value", "n"]].round(3)
      measure  value    n
    0     dar  0.029  258
    1    cdar  0.045  258
    4    mdar  0.046   48
    5   cmdar  0.059   48
    """
    warn_of_levels(returns)
    ordered = [level for level, _ in check_cases(levels, "long")]
    check_period(period)
    rows = []
    for position in positions(returns, definitions, sides, start, end):
        episodes = _estimates(position.episodes().loss, ordered, "episodes", "dar", "cdar")
        maxima = _estimates(period_maxima(position, period), ordered, "periods", "mdar", "cmdar")
        rows += [position.labels | row for row in episodes]
        rows += [position.labels | row | {"period": str(period)} for row in maxima]
    table = pd.DataFrame(rows, columns=[*_LABELS, "value", "n", "status", "reason", *_PARAMETERS])
    return table.astype({"reason": "str", **dict.fromkeys(["value", *_PARAMETERS], "float64")})


def _estimates(sample: Floats, levels: list[float], noun: str, quantile: str, mean: str) -> Iterator[_Row]:
    losses = sample[sample > 0]
    fit = _fit(losses, noun if losses.size == sample.size else f"{noun} with a loss")
    for level in levels:
        methods = {"empirical": _empirical(sample, level, noun), "mgpd": _fitted(fit, sample, level, noun)}
        for method, pair in methods.items():
            for measure, row in zip((quantile, mean), pair, strict=True):
                yield {"level": level, "measure": measure, "method": method, "n": sample.size} | row
        # Elsewhere a second fit could only fail, for want of values beyond the quantile.
        if sample.size * tail_share(level) >= LEAST_SAMPLE:
            row = _refitted(methods["mgpd"][0], sample, noun)
            yield {"level": level, "measure": mean, "method": "mgpd_refit"} | row


def _failed(reason: str) -> _Row:
    return {"status": "failed", "reason": reason}


def _fit(sample: Floats, noun: str) -> MgpdFit | str:
    """The fit, or why there is none."""
    try:
        return fit_mgpd(sample, noun)
    except NoFitError as reason:
        return str(reason)


def _empirical(sample: Floats, level: float, noun: str) -> tuple[_Row, _Row]:
    if sample.size * tail_share(level) < 1:
        row = _failed(
            f"The level lies beyond the sample: it needs {math.ceil(1 / tail_share(level)):,} {noun}."
        )
        return row, row
    # The short side's losses are the values themselves.
    quantile, mean = Empirical(Residuals.of_rows(sample[np.newaxis])).risk(level, "short")
    return {"value": quantile[0], "status": "ok"}, {"value": mean[0], "status": "ok"}


def _fitted(fit: MgpdFit | str, sample: Floats, level: float, noun: str) -> tuple[_Row, _Row]:
    if isinstance(fit, str):
        return _failed(fit), _failed(fit)
    # Periods without a loss are an atom at zero, and the fitted distribution is that of the others.
    tail = float(tail_share(level) * sample.size / int(np.count_nonzero(sample)))
    within = min(tail, 1.0)
    quantile = fit.distribution.quantile(within)
    mean = fit.distribution.tail_mean(within) * within / tail
    remark = _doubt(sample, quantile, level, noun)
    return _from_fit(fit, quantile, remark), _from_fit(fit, mean, remark)


def _doubt(sample: Floats, quantile: float, level: float, noun: str) -> str | None:
    """A warning about the fitted quantile, if there is cause.

    The distribution is fitted to the whole sample, so it can miss the tail: for a pegged rate, by a multiple.
    """
    share = tail_share(level)
    count = int(np.count_nonzero(sample > quantile))
    at_most = special.bdtr(count, sample.size, float(share))
    at_least = special.bdtrc(count - 1, sample.size, float(share))
    if quantile > 0 and 2 * min(at_most, at_least) < _POOR_FIT:
        expected = float(sample.size * share)
        return f"Poor fit: {count:,} of the {noun} exceed the quantile, against {expected:,.1f} expected."
    return f"Extrapolated: the level lies beyond the sample of {noun}." if sample.size * share < 1 else None


def _refitted(quantile: _Row, sample: Floats, noun: str) -> _Row:
    """The fitted quantile plus the mean of a second distribution, fitted to the excesses over it."""
    if quantile["status"] == "failed":
        return _failed(quantile["reason"]) | {"n": 0}
    excesses = sample[sample > quantile["value"]] - quantile["value"]
    fit = _fit(excesses, f"{noun} beyond the quantile")
    if isinstance(fit, str):
        return _failed(fit) | {"n": excesses.size}
    row = _from_fit(fit, quantile["value"] + fit.distribution.tail_mean(1.0), None) | {"n": excesses.size}
    # It rests on the first fit, and so shares any doubt about that.
    if row["status"] == "ok":
        return row | {"status": quantile["status"], "reason": quantile["reason"]}
    return row


def _from_fit(fit: MgpdFit, value: float, remark: str | None) -> _Row:
    if fit.distribution.xi >= fit.distribution.g and math.isinf(value):
        return fit.columns() | _failed("The fitted tail has no finite mean: xi is not below g.")
    if not math.isfinite(value):
        return fit.columns() | _failed("The fitted tail is too heavy to give a number at this level.")
    status = "boundary" if fit.boundary else "ok"
    reason = f"{fit.boundary} {remark or ''}".strip() or None
    return fit.columns() | {"value": value, "status": status, "reason": reason}
