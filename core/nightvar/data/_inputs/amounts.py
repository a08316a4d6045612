"""An amount times a log return is not money. This says by how much it misses."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nightvar._base.sides import Side, loss_sign
from nightvar._numerics import portable
from nightvar.data._inputs.series import History
from nightvar.data._log_returns import are_log_returns

# No share of a portfolio is larger, even in percent.
_LARGEST_SHARE = 100.0


def not_money(history: History, cases: Sequence[tuple[float, Side]], horizon: int) -> str | None:
    """For a portfolio of log returns: a remark, if its weights are plainly amounts."""
    members = history.members
    if not members or members.exact:
        return None
    amounts = np.flatnonzero(np.abs(members.weights).max(axis=1) > _LARGEST_SHARE)
    if not amounts.size or history.returns.size < horizon:
        return None
    weights = members.weights[amounts[-1]]
    moves = np.lib.stride_tricks.sliding_window_view(members.returns, horizon, axis=0).sum(axis=-1)
    level = max(level for level, _ in cases)
    losses = {
        side: [
            np.quantile(loss_sign(side) * pnl, level)
            for pnl in (moves @ weights, portable.expm1(moves) @ weights)
        ]
        for _, side in cases
    }
    side, (in_logs, in_money) = max(losses.items(), key=lambda item: abs(item[1][0] - item[1][1]))
    of_side = " on the short side" if side == "short" else ""
    one_day = " and use `horizon=1`" if horizon > 1 else ""
    decimals = 0 if abs(in_money) >= 1000 else 2
    return (
        "Its weights look like amounts, but an amount times a log return is not money, so nor are its VaR "
        f"and ES. Over its past, the {horizon}-day loss at level {level}{of_side} counts as "
        f"{in_logs:,.{decimals}f} and is {in_money:,.{decimals}f} in money. For the P&L of amounts that are "
        f"restored every day, read the prices with `simple_returns=True`{one_day}."
    )


def warn_if_not_money(
    returns: "pd.DataFrame | pd.Series[float]",
    history: History,
    cases: Sequence[tuple[float, Side]],
    horizon: int,
) -> None:
    """The warning points at the caller of the public function that calls this."""
    if not history.members or np.abs(history.members.weights).max(initial=0) <= _LARGEST_SHARE:
        return
    if are_log_returns(returns, history.members.names) and (remark := not_money(history, cases, horizon)):
        warnings.warn(f"Portfolio '{history.name}': {remark}", stacklevel=3)
