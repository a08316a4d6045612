"""The e-value backtests of Wang, Wang and Ziegel (2022), which stay valid however often they are read.

Each day a share of a notional wealth is bet on a payoff whose mean is at most 1 unless risk is understated.
"""

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar.backtests._base.cells import Cells
from nightvar.backtests._base.sample import Sample

_LARGEST_BET = 0.5
_LARGEST_E_VALUE = 1e300


@kernel
def _bet(wealth: float, payoff: float, total: float, squares: float, days: int) -> float:
    """Stake sum(e - 1) / sum((e - 1)^2), given the sums of e and e^2 over the earlier days."""
    edge, risk = total - days, squares - 2 * total + days
    if edge > 0 and risk > 0:
        wealth *= 1 + (edge / risk if edge < _LARGEST_BET * risk else _LARGEST_BET) * (payoff - 1)
    return wealth if wealth < _LARGEST_E_VALUE else _LARGEST_E_VALUE


@kernel
def _e_process(
    loss: Floats, var: Floats, price: Floats, by_size: bool, ranked: Floats
) -> tuple[float, float]:
    """The last and the highest wealth. A hit pays 1 or, `by_size`, its excess, over the day's `price`.

    Half the wealth learns from the past payoffs (GREE). The other half learns from what the past losses
    would pay under today's forecast (GREL), and keeps them in `ranked`, largest first.
    """
    lowest = var[0]
    for threshold in var:
        lowest = threshold if threshold < lowest else lowest
    by_payoffs, by_losses, highest, paid, paid_squares = 1.0, 1.0, 1.0, 0.0, 0.0
    size, count, total, squares = 0, 0, 0.0, 0.0
    for day in range(loss.size):
        # `total` and `squares` sum the `count` past losses above VaR, and follow it as it moves.
        threshold = var[day]
        while count < size and ranked[count] > threshold:
            total, squares, count = total + ranked[count], squares + ranked[count] ** 2, count + 1
        while count > 0 and ranked[count - 1] <= threshold:
            count -= 1
            total, squares = total - ranked[count], squares - ranked[count] ** 2
        if count == 0:
            total, squares = 0.0, 0.0

        hit, payoff = loss[day] > threshold, 1.0
        if price[day] > 0:
            odds = 1 / price[day]
            payoff = ((loss[day] - threshold) * odds if by_size else odds) if hit else 0.0
            first = total - count * threshold if by_size else count
            second = squares - 2 * threshold * total + count * threshold**2 if by_size else count
            by_payoffs = _bet(by_payoffs, payoff, paid, paid_squares, day)
            by_losses = _bet(by_losses, payoff, first * odds, second * odds * odds, day)
        paid, paid_squares = paid + payoff, paid_squares + payoff * payoff
        if by_payoffs + by_losses > 2 * highest:
            highest = (by_payoffs + by_losses) / 2

        if loss[day] > lowest:
            place = size
            while place > 0 and ranked[place - 1] < loss[day]:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = loss[day]
            size += 1
        if hit:
            total, squares, count = total + loss[day], squares + loss[day] ** 2, count + 1
    return (by_payoffs + by_losses) / 2, highest


def _e_value(name: str, sample: Sample, price: Floats, by_size: bool) -> Cells:
    last, highest = _e_process(sample.loss, sample.var, price, by_size, np.empty(sample.n))
    return {f"{name}_stat": last, f"{name}_p": 1 / highest}


def e_value_of_var(sample: Sample) -> Cells:
    """The payoff is 1 / tail on a hit."""
    return _e_value("e_var", sample, np.full(sample.n, sample.tail), False)


def e_value_of_es(sample: Sample) -> Cells:
    """The payoff is the loss beyond VaR over tail x (ES - VaR). A day with ES = VaR takes no bet."""
    return _e_value("e_es", sample, sample.tail * (sample.es - sample.var), True)
