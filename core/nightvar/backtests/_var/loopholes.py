"""Two ways to escape the count of hits: a VaR that no loss comes near, and no VaR at all on bad days."""

import numpy as np
from scipy.special import bdtrc

from nightvar.backtests._base.cells import Cells, NotComputable
from nightvar.backtests._base.sample import Sample

# The bound on the tail below is not pressed into the body of the distribution.
_WIDEST_TAIL = 0.25


def headroom(sample: Sample) -> Cells:
    """Without any hit: could a correct VaR have stayed this far above every loss?

    Even in a Pareto tail of index 1, the heaviest that is of any use, a loss exceeds the share k of the VaR
    with a chance of tail / k. A lighter tail makes it likelier still.
    """
    if sample.hits:
        raise NotComputable("only without hits")
    closest = float(np.max(sample.loss / sample.var))
    if not (np.all(sample.var > 0) and closest > 0):
        raise NotComputable("no loss, or a VaR that is none")
    chance = max(sample.tail, min(sample.tail / closest, _WIDEST_TAIL))
    return {"headroom_stat": closest, "headroom_p": (1 - chance) ** sample.n}


def unanswered(sample: Sample) -> Cells:
    """Would the hits be too many if the days without a VaR were hits, as a supervisor counts them?"""
    forecasts = sample.forecasts
    # Rows before the first forecast are the model's warm-up.
    started = np.logical_or.accumulate(np.isfinite(forecasts.var))
    days = int(np.count_nonzero(started & np.isnan(forecasts.var) & np.isfinite(forecasts.realized)))
    if days == 0:
        return {}
    return {"unanswered_p": float(bdtrc(sample.hits + days - 1, sample.n + days, sample.tail))}
