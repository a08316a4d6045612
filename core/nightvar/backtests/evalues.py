"""The e-value backtests of Wang, Wang and Ziegel (2022), which stay valid however often they are read.

Each day a share of a notional wealth is bet on a payoff whose mean is at most 1 unless risk is understated.
"""

import math

import numpy as np

from nightvar.arrays import Floats
from nightvar.backtests.columns import Cells
from nightvar.backtests.sample import Sample
from nightvar.jit import kernel

_LARGEST_BET = 0.5
_LARGEST_E_VALUE = 1e300


@kernel
def _past_excesses(loss: Floats, var: Floats, floor: float, ranked: Floats, out: Floats) -> None:
    """For each day: how many earlier losses exceed its VaR, by how much in all, and the sum of squares.

    `ranked` is scratch for the earlier losses above `floor`, the lowest VaR, largest first.
    """
    size, count, threshold, total, squares = 0, 0, 0.0, 0.0, 0.0
    for day in range(loss.size):
        # `total` and `squares` sum the first `count` of them, and follow VaR as it moves.
        threshold = var[day]
        while count < size and ranked[count] > threshold:
            total += ranked[count]
            squares += ranked[count] ** 2
            count += 1
        while count > 0 and ranked[count - 1] <= threshold:
            count -= 1
            total -= ranked[count]
            squares -= ranked[count] ** 2
        if count == 0:
            total, squares = 0.0, 0.0
        out[0, day] = count
        out[1, day] = total - count * threshold
        out[2, day] = squares - 2 * threshold * total + count * threshold**2
        if loss[day] > floor:
            place = size
            while place > 0 and ranked[place - 1] < loss[day]:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = loss[day]
            size += 1
            if loss[day] > threshold:
                total += loss[day]
                squares += loss[day] ** 2
                count += 1


def _past(sample: Sample) -> Floats:
    out = np.empty((3, sample.n))
    _past_excesses(sample.loss, sample.var, float(sample.var.min()), np.empty(sample.n), out)
    return out


def _log_wealth(payoff: Floats, total: Floats, squares: Floats) -> Floats:
    """Bet sum(e - 1) / sum((e - 1)^2), given for each day the sums of e and e^2 over the days before it."""
    earlier = np.arange(payoff.size)
    edge, risk = total - earlier, squares - 2 * total + earlier
    bet = np.where((edge > 0) & (risk > 0), np.minimum(edge / risk, _LARGEST_BET), 0.0)
    return np.cumsum(np.log1p(bet * (payoff - 1)))


def _e_process(name: str, payoff: Floats, total: Floats, squares: Floats) -> Cells:
    """Half the wealth learns from past payoffs (GREE), half from past losses under today's forecast (GREL)."""
    before = np.concatenate([[0.0], payoff[:-1]])
    paths = _log_wealth(payoff, np.cumsum(before), np.cumsum(before**2)), _log_wealth(payoff, total, squares)
    cap = math.log(_LARGEST_E_VALUE)
    wealth = (np.exp(np.minimum(paths[0], cap)) + np.exp(np.minimum(paths[1], cap))) / 2
    return {f"{name}_stat": wealth[-1], f"{name}_p": 1 / wealth.max()}


def e_value_of_var(sample: Sample) -> Cells:
    """The payoff is 1 / tail on a hit."""
    count = _past(sample)[0]
    return _e_process("e_var", sample.hit / sample.tail, count / sample.tail, count / sample.tail**2)


def e_value_of_es(sample: Sample) -> Cells:
    """The payoff is the loss beyond VaR over tail x (ES - VaR). A day with ES = VaR takes no bet."""
    fair = sample.tail * (sample.es - sample.var)
    payoff = np.where(fair > 0, np.maximum(sample.loss - sample.var, 0.0) / fair, 1.0)
    _, total, squares = _past(sample)
    return _e_process("e_es", payoff, total / fair, squares / fair**2)
