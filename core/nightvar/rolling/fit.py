"""Fit one model to one series."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nightvar.arrays import Floats
from nightvar.errors import InputError
from nightvar.models.estimation.inference import fit_likelihood, fit_with_tail
from nightvar.models.extremes.block_tail import BlockTail
from nightvar.models.fit import Fit
from nightvar.models.model import Model, parse_model
from nightvar.models.windows import Outlook, Side, Windows, loss_sign
from nightvar.rolling.design import check_cases
from nightvar.rolling.history import histories

__all__ = ["Fit", "fit"]


def fit(
    returns: "pd.Series[float] | ArrayLike",
    model: str,
    *,
    measures: pd.DataFrame | None = None,
    level: float = 0.99,
    side: Side = "long",
) -> Fit:
    """Fit a model to a whole series by maximum likelihood.

    Parameters
    ----------
    returns
        One series, oldest first. Missing values are dropped. `gev` and `rlargest` also take a table with
        each block's most extreme values in a row.
    model
        A name such as ``"gjr+t"``. With its own window, as in ``"garch(window=500)"``, the model is
        fitted to that many of the latest returns. After a filter, a tail adds its parameters
        to the filter's, and ``tail`` holds its own fit.
    measures
        The columns that the model names, indexed like `returns`.
    level
        The quantile to fit, for a model of one quantile.
    side
        The side of that quantile, of a tail, and of ``risk``. ``"short"`` fits the largest values.

    Returns
    -------
    Fit
        With ``params``, ``std_errors``, ``robust_std_errors``, ``loglik``, ``nobs``, ``aic``, ``bic``,
        ``hqic``, ``persistence``, ``half_life``, ``status``, ``reason`` and ``risk()``.
        An extreme-value tail adds ``return_levels()``, ``waiting_times()``, ``tests()`` and ``path()``.
        A fit that fails has the status ``"failed"`` and NaN for every number.

    Raises
    ------
    InputError
        If the model is unknown, or the series is too short or not finite.
    """
    parsed, cases = parse_model(model), check_cases(level, side)
    if isinstance(parsed.tail, BlockTail) and not parsed.likelihood and np.ndim(returns) == 2:
        with np.errstate(all="ignore"):
            return _named(parsed.tail.fit_table(loss_sign(side) * _as_numbers(returns)), parsed)
    (history,) = histories(_as_series(returns), measures=measures, wanted=parsed.measures())
    least, size = parsed.least_window(cases[0][0]), history.returns.size
    if parsed.window is not None and parsed.window < least:
        raise InputError(f"{parsed.name} needs a window of at least {least}.")
    if size < (needed := parsed.window or least):
        raise InputError(f"{parsed.name} needs at least {needed} returns, and the series has {size}.")
    size = parsed.window or size
    latest = {name: values[-size:] for name, values in history.measures.items()}
    windows = Windows.rolling(history.returns[-size:], size, outlook=Outlook(cases), measures=latest)
    with np.errstate(all="ignore"):
        return _named(_fit_model(parsed, windows, side), parsed)


def _fit_model(model: Model, windows: Windows, side: Side) -> Fit:
    if model.whole:
        return model.whole.fit(windows)
    if model.likelihood:
        if model.tail:
            return fit_with_tail(model.likelihood, model.tail, windows)
        return fit_likelihood(model.likelihood, windows)
    if (found := model.tail and model.tail.fit(windows.returns, side)) is None:
        raise InputError(f"{model.name} has no parameters to fit. nightvar.forecast gives its VaR and ES.")
    return found


def _named(found: Fit, model: Model) -> Fit:
    return replace(found, model=model.name, _tail=found._tail and replace(found._tail, model=model.name))


def _as_numbers(returns: "pd.Series[float] | ArrayLike") -> Floats:
    try:
        return np.asarray(returns, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The returns must be numbers: {error}.") from None


def _as_series(returns: "pd.Series[float] | ArrayLike") -> "pd.Series[float]":
    if isinstance(returns, pd.Series) and returns.index.inferred_type != "string":
        return returns
    if (values := _as_numbers(returns)).ndim != 1:
        raise InputError(f"fit takes one series, not an array of shape {values.shape}. Select a column.")
    return pd.Series(values)
