"""Where a tail begins, how heavy it is and how it clusters. Losses are positive, on the side asked for."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.checks import counts
from nightvar._base.sides import Side, loss_sign
from nightvar._numerics.stats.hypothesis_tests import varies
from nightvar.data._inputs.series import histories
from nightvar.data._returns.levels import warn_of_levels
from nightvar.diagnostics._samples import Returns, shares, stacked
from nightvar.models._base.residuals import Residuals
from nightvar.models._spec.model import parse_model
from nightvar.models._tails.blocks.maxima import LEAST_BLOCKS
from nightvar.models._tails.clusters import Estimator, extremal_index_above
from nightvar.models._tails.thresholds.excesses import LEAST_EXCESSES, hill_curve
from nightvar.rolling import _defaults as defaults
from nightvar.rolling._design import check_cases

_Z = float(special.ndtri(0.975))
_UNTRIMMED_SHARE = 0.9
_POINTS, _FITS = 100, 30
_SHAPE = ["xi", "std_error", "lower", "upper", "location", "scale", "reason"]
_ESTIMATORS: tuple[Estimator, ...] = ("ratio", "log", "runs", "intervals")


def mean_excess(returns: Returns, *, side: Side = "long", tail: float = 0.25) -> pd.DataFrame:
    """Average the excesses over rising thresholds, to see where a generalised Pareto tail begins.

    All three averages are straight lines where that distribution holds, and rise if its tail is heavy.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    side
        ``"long"`` for the losses, or ``"short"`` for the gains.
    tail
        The share of the days, at most 0.5, that the lowest threshold leaves above it.

    Returns
    -------
    DataFrame
        ``series threshold``, the number of `excesses`, their `mean` with its 95% band from `lower` to
        `upper`, their `median`, and their `trimmed_mean`, which leaves out the largest tenth.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.mean_excess(returns)[["threshold", "excesses", "mean"]].tail(2).round(4)
        threshold  excesses    mean
    84     0.0188        11  0.0058
    85     0.0193        10  0.0058
    """
    warn_of_levels(returns)
    (share,) = shares("tail", [tail])
    rows = []
    for name, losses in _losses(returns, side):
        ordered = np.sort(losses)
        for threshold in _thresholds(ordered, share, _POINTS):
            excesses = ordered[ordered > threshold] - threshold
            mean = excesses.mean()
            spread = np.std(excesses / excesses[-1], ddof=1) * excesses[-1]
            half = _Z * spread / np.sqrt(excesses.size)
            weights = np.clip(_UNTRIMMED_SHARE * excesses.size - np.arange(excesses.size), 0, 1)
            robust = np.median(excesses), np.average(excesses, weights=weights)
            rows.append([name, threshold, excesses.size, mean, mean - half, mean + half, *robust])
    columns = ["series", "threshold", "excesses", "mean", "lower", "upper", "median", "trimmed_mean"]
    return pd.DataFrame(rows, columns=columns)


def hill(returns: Returns, *, side: Side = "long", tail: float = 0.1) -> pd.DataFrame:
    """Give Hill's estimate of the tail's shape from each number of largest losses.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    side
        ``"long"`` for the losses, or ``"short"`` for the gains.
    tail
        The share of the days, at most 0.5, that the lowest threshold leaves above it.

    Returns
    -------
    DataFrame
        ``series k xi``, with a 95% band from `lower` to `upper`. `loss` is the k-th largest and `survival` is
        k / n: on logarithmic axes they fall on a line of slope -1 / xi.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.hill(returns).set_index("k").loc[[25, 50], ["xi", "lower", "upper"]].round(2)
          xi  lower  upper
    k
    25  0.30   0.18   0.42
    50  0.39   0.28   0.50
    """
    warn_of_levels(returns)
    (share,) = shares("tail", [tail])
    parts = []
    for name, losses in _losses(returns, side):
        top = np.sort(losses[losses > 0])[::-1][: int(share * losses.size) + 1]
        if top.size > LEAST_EXCESSES:
            k, xi = np.arange(1, top.size), hill_curve(top[None])[0]
            half = _Z * xi / np.sqrt(k)
            columns = {"series": name, "k": k, "loss": top[:-1], "survival": k / losses.size, "xi": xi}
            parts.append(columns | {"lower": xi - half, "upper": xi + half})
    return stacked(parts, ["series", "k", "loss", "survival", "xi", "lower", "upper"])


def shape_by_threshold(returns: Returns, *, side: Side = "long", tail: float = 0.2) -> pd.DataFrame:
    """Fit the generalised Pareto distribution above 30 thresholds, to see where its shape is stable.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    side
        ``"long"`` for the losses, or ``"short"`` for the gains.
    tail
        The share of the days, at most 0.5, that the lowest threshold leaves above it.

    Returns
    -------
    DataFrame
        ``series threshold excesses xi std_error scale``, xi's 95% band from `lower` to `upper`, and the
        `reason` where a fit failed or ended on a bound.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.shape_by_threshold(returns)[["excesses", "xi", "std_error"]].head(2).round(2)
       excesses    xi  std_error
    0       204  0.10       0.07
    1       190  0.11       0.08
    """
    warn_of_levels(returns)
    (share,) = shares("tail", [tail])
    rows = [
        {"series": name, "threshold": threshold, "excesses": (losses > threshold).sum()}
        | _shape("gpd", losses, threshold=float(threshold))
        for name, losses in _losses(returns, side)
        for threshold in _thresholds(np.sort(losses), share, _FITS, least=25)
    ]
    return pd.DataFrame(rows, columns=["series", "threshold", "excesses", *_SHAPE]).drop(columns="location")


def shape_by_block(
    returns: Returns, *, side: Side = "long", blocks: int | Iterable[int] = (5, 10, 22, 44, 66, 126, 252)
) -> pd.DataFrame:
    """Fit the generalised extreme-value distribution to block maxima, to see where its shape is stable.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    side
        ``"long"`` for the losses, or ``"short"`` for the gains.
    blocks
        Their lengths. One that gives under 20 maxima has no row.

    Returns
    -------
    DataFrame
        ``series block maxima xi std_error location scale``, xi's 95% band from `lower` to `upper`, and the
        `reason` where a fit failed or ended on a bound.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> diagnostics.shape_by_block(returns, blocks=[10, 22])[["block", "maxima", "xi"]].round(2)
       block  maxima    xi
    0     10     102  0.21
    1     22      46  0.33
    """
    warn_of_levels(returns)
    lengths = counts("blocks", blocks)
    rows = [
        {"series": name, "block": block, "maxima": losses.size // block} | _shape("gev", losses, block=block)
        for name, losses in _losses(returns, side)
        for block in lengths
        if losses.size // block >= LEAST_BLOCKS
    ]
    return pd.DataFrame(rows, columns=["series", "block", "maxima", *_SHAPE])


def extremal_index(
    returns: Returns,
    *,
    side: Side = "long",
    tails: float | Iterable[float] = (0.1, 0.08, 0.06, 0.05, 0.04, 0.03, 0.02, 0.01),
    spans: int | Iterable[int] = (2, 5, 10, 22),
) -> pd.DataFrame:
    """Estimate one over the mean size of a cluster of large losses, in four ways.

    Parameters
    ----------
    returns
        Dates by series. Each series is read on its own dates.
    side
        ``"long"`` for the losses, or ``"short"`` for the gains.
    tails
        The shares of the days above the thresholds.
    spans
        The block of `ratio` and `log`, and the calm days that end a cluster for `runs`.

    Returns
    -------
    DataFrame
        ``series tail threshold exceedances span``, and the estimates `ratio`, `log`, `runs` and `intervals`
        (Ferro and Segers, 2003), which needs no span.

    Examples
    --------
    >>> from nightvar import diagnostics
    >>> indices = diagnostics.extremal_index(returns, tails=0.05, spans=5)
    >>> indices[["exceedances", "ratio", "log", "runs", "intervals"]].round(2)
       exceedances  ratio  log  runs  intervals
    0           51   0.82  0.9  0.59       0.19
    """
    warn_of_levels(returns)
    asked = shares("tails", tails)
    lengths = counts("spans", spans)
    rows = []
    for name, losses in _losses(returns, side):
        sample = Residuals.of_rows(losses[None])
        descending = np.sort(losses)[::-1]
        for share in asked:
            threshold = descending[[int(round(share * losses.size, 9))]]
            if (above := (losses > threshold).sum()) < LEAST_EXCESSES:
                continue
            for span in lengths:
                with np.errstate(all="ignore"):
                    estimates = [
                        extremal_index_above(sample, 1.0, threshold, estimator, span)[0]
                        for estimator in _ESTIMATORS
                    ]
                rows.append([name, share, threshold[0], above, span, *estimates])
    return pd.DataFrame(rows, columns=["series", "tail", "threshold", "exceedances", "span", *_ESTIMATORS])


def _losses(returns: Returns, side: Side) -> Iterator[tuple[str, Floats]]:
    check_cases(defaults.LEVELS, [side])
    return (
        (series.name, loss_sign(side) * series.returns)
        for series in histories(returns)
        if varies(series.returns)
    )


def _thresholds(ordered: Floats, share: float, most: int, least: int = LEAST_EXCESSES) -> Floats:
    """Distinct and ascending, closer together in rank where the losses lie further apart."""
    if (widest := int(share * ordered.size)) < least:
        return np.empty(0)
    above: Ints = np.geomspace(least, widest, most).round().astype(np.int64)
    thresholds = np.unique(ordered[-above - 1])
    return np.asarray(thresholds[thresholds < ordered[-least]])


def _shape(part: str, losses: Floats, **options: Any) -> dict[str, Any]:
    tail = parse_model(part).tail
    assert tail
    with np.errstate(all="ignore"):
        fit = replace(tail, **options).fit(losses, "short")
    assert fit
    xi, error = fit.params["xi"], fit.std_errors["xi"]
    estimates = {str(name): value for name, value in fit.params.items() if name in _SHAPE}
    band = {"std_error": error, "lower": xi - _Z * error, "upper": xi + _Z * error}
    return estimates | band | {"reason": fit.reason}
