"""Does the VaR keep up with the market: are hits as rare after turbulent days as after calm ones?

This is a dynamic quantile test (Engle and Manganelli, 2004) for forecasts with estimated parameters. Any
estimated VaR is now a little low and now a little high, and is hit more often when it is low. Given enough
days, the usual test rejects it for that alone. Here the main regressor is made of the outcomes, and the VaR
counts only beyond the noise that a year of data leaves in a quantile.
"""

import math

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar._numerics.stats.inner_product import inner
from nightvar.backtests._base.cells import Cells
from nightvar.backtests._base.histories import Histories
from nightvar.backtests._base.pvalues import monte_carlo
from nightvar.backtests._base.sample import Sample

_FEWEST_DAYS = 20
_RECENT_DECAY, _USUAL_DECAY = 0.9, 0.99
# The empirical quantile of w days gives the VaR's z score a mean of about -sqrt(n / w) on n days.
_TOLERATED_WINDOW = 250
_MARGIN = 1.2


@kernel
def turbulence(loss: Floats) -> Floats:
    """On the eve of each day, the mean size of the last ten moves or so, over that of the last hundred."""
    ratios = np.ones(loss.size)
    recent, recent_weight, usual, usual_weight = 0.0, 0.0, 0.0, 0.0
    for day in range(loss.size):
        if usual > 0:
            ratios[day] = recent * usual_weight / (usual * recent_weight)
        recent = _RECENT_DECAY * recent + abs(loss[day])
        usual = _USUAL_DECAY * usual + abs(loss[day])
        recent_weight = _RECENT_DECAY * recent_weight + 1
        usual_weight = _USUAL_DECAY * usual_weight + 1
    return ratios


def _score_weights(regressor: Floats, tail: float) -> Floats:
    """Their sum over the hits is a z score. All are 0 for a constant regressor."""
    scaled = regressor / (np.abs(regressor).max() or 1.0)
    centred = scaled - scaled.mean()
    squares = inner(centred, centred)
    if squares <= 1e-18 * regressor.size:
        return np.zeros(regressor.size)
    return np.asarray(centred / math.sqrt(squares * tail * (1 - tail)))


@kernel
def _add_up(days: Ints, spans: Ints, weights: Floats, tolerated: float, out: Floats) -> None:
    for row in range(spans.shape[0]):
        by_turbulence, by_var = 0.0, 0.0
        for hit in range(spans[row, 0], spans[row, 1]):
            day = np.uint32(days[np.uint64(hit)] - spans[row, 2])
            by_turbulence += weights[day, 0]
            by_var += weights[day, 1]
        # Noise in an estimate brings hits where the VaR is low, and never where it is high.
        unexplained = max(by_var, -by_var - tolerated, 0.0)
        out[row] = by_turbulence**2 + unexplained**2


def _statistics(histories: Histories, weights: Floats) -> Floats:
    out = np.empty(histories.size)
    tolerated = _MARGIN * math.sqrt(histories.n / _TOLERATED_WINDOW)
    _add_up(histories.record.days, histories.spans, weights, tolerated, out)
    return out


def reaction(sample: Sample) -> Cells:
    sample.need_days(_FEWEST_DAYS)
    regressors = turbulence(sample.loss), sample.var
    weights = np.column_stack([_score_weights(regressor, sample.tail) for regressor in regressors])
    stat = _statistics(sample.history, weights)[0]
    return {"reaction_stat": stat, "reaction_p": monte_carlo(_statistics(sample.null, weights), stat)}
