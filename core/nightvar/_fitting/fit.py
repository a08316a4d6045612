"""Fit one model to one series."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._base.sides import Side, loss_sign
from nightvar._fitting.in_sample import FittedDays, named
from nightvar.data._inputs.amounts import warn_if_not_money
from nightvar.data._inputs.portfolios import (
    DEFAULT_NAME,
    Aggregation,
    Holdings,
    check_without_weights,
    held_names,
    member_names,
    portfolio_histories,
)
from nightvar.data._inputs.series import History, histories
from nightvar.data._returns.levels import warn_of_levels
from nightvar.models._base.fit import Fit
from nightvar.models._spec.model import Model, parse_model
from nightvar.rolling._design import check_cases

__all__ = ["Fit", "fit"]

Returns = pd.Series | pd.DataFrame | ArrayLike


def fit(
    returns: Returns,
    model: str,
    *,
    measures: pd.DataFrame | None = None,
    level: float = 0.99,
    side: Side = "long",
    weights: Holdings | None = None,
    margins: Mapping[str, str] | None = None,
    aggregation: Aggregation = "linear",
    as_earned: bool = False,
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
    weights, margins, aggregation, as_earned
        For a DataFrame of members' returns. A portfolio model takes all its columns unless `weights` names
        some, and `margins` gives some of them their own. Any other model is fitted to the portfolio's
        return, as in `forecast`: with dated weights, to the past at the last day's weights.

    Returns
    -------
    Fit
        With ``params``, ``std_errors``, ``robust_std_errors``, ``loglik``, ``nobs``, ``aic``, ``bic``,
        ``hqic``, ``persistence``, ``half_life``, ``status``, ``reason``, ``risk()``, ``in_sample()``,
        ``term_structure()``, ``update_check()`` and, for a portfolio, ``margins``.
        An extreme-value tail adds ``return_levels()``, ``waiting_times()``, ``tests()`` and ``path()``.
        A fit that fails has the status ``"failed"`` and NaN for every number.

    Raises
    ------
    InputError
        If the model is unknown, or the series is too short or not finite.

    Examples
    --------
    >>> fit = nightvar.fit(returns, "gjr+t")
    >>> fit.params[["alpha", "gamma", "beta"]].round(2).to_dict()
    {'alpha': 0.05, 'gamma': -0.01, 'beta': 0.95}

    A portfolio's margins, and the copula that joins them:

    >>> joint = nightvar.fit(panel[["USD", "GBP"]], "garch+copula", weights={"USD": 0.5, "GBP": 0.5})
    >>> list(joint.margins), joint.dependence.params.round(2).tolist()
    (['GBP', 'USD'], [0.3])
    """
    warn_of_levels(returns, held_names(weights))
    parsed = parse_model(model, margins)
    cases = check_cases(level, side)
    reads_blocks = parsed.capabilities.block_days and len(parsed.parts) == 1
    if parsed.tail and reads_blocks and weights is None and np.ndim(returns) == 2:
        _check_rows_are_blocks(returns, parsed.tail.name, parsed.capabilities.block_days)
        with np.errstate(all="ignore"):
            return named(parsed.tail.fit_table(loss_sign(side) * _as_numbers(returns)), parsed)
    history = history_for(parsed, returns, measures, weights, aggregation, as_earned=as_earned)
    if isinstance(returns, pd.DataFrame):
        warn_if_not_money(returns, history, cases, 1)
    return FittedDays.of(parsed, history, cases[0], weighted=weights is not None).fit()


def _check_rows_are_blocks(table: Returns, part: str, block_days: int) -> None:
    """Refuse a DataFrame of daily returns, which has the same shape as a table of block extremes."""
    if not (isinstance(table, pd.DataFrame) and isinstance(table.index, pd.DatetimeIndex) and len(table) > 1):
        return
    step = table.index.sort_values().to_series().diff().median() / pd.Timedelta(days=1)
    if step < block_days:
        raise InputError(
            f"{part} reads a table as one row of extremes for each block of {block_days} days, "
            "and these rows are closer together. Select a column of returns, or give the block's length."
        )


def history_for(
    model: Model,
    returns: Returns,
    measures: pd.DataFrame | None,
    weights: Holdings | None,
    aggregation: Aggregation,
    name: str = DEFAULT_NAME,
    *,
    as_earned: bool = False,
) -> History:
    """The series, or the portfolio of that `name`, with the measures that the model reads."""
    if weights is None:
        check_without_weights(aggregation, as_earned)
    if weights is None and not model.joint:
        return next(histories(_as_series(returns), measures=measures, wanted=model.measures()))
    if not isinstance(returns, pd.DataFrame):
        raise InputError(f"{model.name} needs a DataFrame with a column of returns for each member.")
    holdings = dict.fromkeys(returns.columns, 1.0) if weights is None else weights
    if model.joint:
        model.check_members(name, member_names(holdings))
    wanted = ((), model.measures()) if model.joint else (model.measures(), ())
    (history,) = portfolio_histories(
        returns, {name: holdings}, aggregation, None, None, measures, *wanted, as_earned=as_earned
    )
    return history


def _as_numbers(returns: Returns) -> Floats:
    try:
        return np.asarray(returns, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The returns must be numbers: {error}.") from None


def _as_series(returns: Returns) -> "pd.Series[float]":
    if isinstance(returns, pd.Series) and returns.index.inferred_type != "string":
        return returns
    if (values := _as_numbers(returns)).ndim != 1:
        raise InputError(f"fit takes one series, not an array of shape {values.shape}. Select a column.")
    return pd.Series(values)
