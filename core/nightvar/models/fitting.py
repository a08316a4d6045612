"""Fit one model to one series."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nightvar.errors import InputError
from nightvar.models.estimation.inference import Fit, fit_likelihood
from nightvar.models.model import parse_model

__all__ = ["Fit", "fit"]

_USUAL_LEVEL = 0.99


def fit(returns: "pd.Series[float] | ArrayLike", model: str) -> Fit:
    """Fit a model to a whole series by maximum likelihood.

    Parameters
    ----------
    returns
        One series, oldest first. Missing values are dropped.
    model
        A name such as ``"gjr+t"``. With its own window, as in ``"garch(window=500)"``, the model is
        fitted to that many of the latest returns. An empirical tail has no parameters, so
        ``"garch+historical"`` gives the fit of its GARCH.

    Returns
    -------
    Fit
        With ``params``, ``std_errors``, ``robust_std_errors``, ``loglik``, ``nobs``, ``status`` and
        ``reason``. A fit that fails has the status ``"failed"`` and NaN for every number.

    Raises
    ------
    InputError
        If the model is unknown, or the series is too short or not finite.
    """
    parsed = parse_model(model)
    if isinstance(returns, pd.Series) and isinstance(returns.index, pd.DatetimeIndex):
        returns = returns.sort_index(kind="stable")
    try:
        values = np.asarray(returns, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The returns must be numbers: {error}.") from None
    if values.ndim != 1:
        raise InputError(f"fit takes one series, not an array of shape {values.shape}. Select a column.")
    if np.isinf(values).any():
        raise InputError(f"Return number {np.flatnonzero(np.isinf(values))[0] + 1} is infinite.")
    values = values[~np.isnan(values)]
    least = parsed.least_window(_USUAL_LEVEL)
    if parsed.window is not None and parsed.window < least:
        raise InputError(f"{parsed.name} needs a window of at least {least}.")
    if values.size < (needed := parsed.window or least):
        raise InputError(f"{parsed.name} needs at least {needed} returns, and the series has {values.size}.")
    values = values[-(parsed.window or values.size) :]
    if parsed.whole:
        return replace(parsed.whole.fit(values), model=parsed.name)
    if parsed.likelihood is None:
        raise InputError(f"{parsed.name} has no parameters to fit. nightvar.forecast gives its VaR and ES.")
    return replace(fit_likelihood(parsed.likelihood, values), model=parsed.name)
