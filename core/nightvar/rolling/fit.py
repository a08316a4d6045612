"""Fit one model to one series."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nightvar.errors import InputError
from nightvar.models.estimation.inference import Fit, fit_likelihood
from nightvar.models.model import parse_model
from nightvar.models.windows import Outlook, Side, Windows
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
        One series, oldest first. Missing values are dropped.
    model
        A name such as ``"gjr+t"``. With its own window, as in ``"garch(window=500)"``, the model is
        fitted to that many of the latest returns. An empirical tail has no parameters, so
        ``"garch+historical"`` gives the fit of its GARCH.
    measures
        The columns that the model names, indexed like `returns`.
    level, side
        The quantile to fit, for a model of one quantile. Others ignore them.

    Returns
    -------
    Fit
        With ``params``, ``std_errors``, ``robust_std_errors``, ``loglik``, ``nobs``, ``aic``, ``bic``,
        ``hqic``, ``persistence``, ``half_life``, ``status`` and ``reason``.
        A fit that fails has the status ``"failed"`` and NaN for every number.

    Raises
    ------
    InputError
        If the model is unknown, or the series is too short or not finite.
    """
    parsed, cases = parse_model(model), check_cases(level, side)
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
        if parsed.whole:
            return replace(parsed.whole.fit(windows), model=parsed.name)
        if parsed.likelihood is None:
            raise InputError(
                f"{parsed.name} has no parameters to fit. nightvar.forecast gives its VaR and ES."
            )
        return replace(fit_likelihood(parsed.likelihood, windows), model=parsed.name)


def _as_series(returns: "pd.Series[float] | ArrayLike") -> "pd.Series[float]":
    if isinstance(returns, pd.Series) and returns.index.inferred_type != "string":
        return returns
    try:
        values = np.asarray(returns, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The returns must be numbers: {error}.") from None
    if values.ndim != 1:
        raise InputError(f"fit takes one series, not an array of shape {values.shape}. Select a column.")
    return pd.Series(values)
