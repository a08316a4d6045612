"""Ways to escape the tests: a VaR that no loss comes near, or no VaR, ES or outcome on the bad days."""

import numpy as np
from scipy.special import bdtrc, betaln

from nightvar._base.arrays import Bools, Floats, Ints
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
    days = _after_warm_up(np.isnan(forecasts.var) & np.isfinite(forecasts.realized), sample)
    return {"unanswered_p": _chance_with(days, sample)} if days else {}


def unobserved(sample: Sample) -> Cells:
    """The same for all the days without a VaR or an outcome, if some outcomes are missing."""
    forecasts = sample.forecasts
    # Rows after the last outcome are still open.
    closed = np.logical_or.accumulate(np.isfinite(forecasts.realized)[::-1])[::-1]
    if not _after_warm_up(closed & np.isnan(forecasts.realized), sample):
        return {}
    return {"unobserved_p": _chance_with(_after_warm_up(closed & ~sample.days, sample), sample)}


def _after_warm_up(missing: Bools, sample: Sample) -> int:
    """How many of the `missing` days come after the model's first forecast."""
    started = np.logical_or.accumulate(np.isfinite(sample.forecasts.var))
    return int(np.count_nonzero(started & missing))


def _chance_with(days: int, sample: Sample) -> float:
    """Of at least this many hits, if so many further days were hits too."""
    return float(bdtrc(sample.hits + days - 1, sample.n + days, sample.tail))


def unusable_es(sample: Sample) -> Cells:
    """Is the ES impossible on most days, or unusable on more of the hits than chance explains?"""
    stated = np.isfinite(sample.es)
    impossible = stated & (sample.es < sample.var)
    unusable = impossible | ~stated
    if not (stated.any() and unusable.any()):
        return {}
    if 2 * np.count_nonzero(impossible) > np.count_nonzero(stated):
        return {"unusable_es_p": 0.0}
    # Fisher's exact test, on the days from the first ES on.
    started = np.logical_or.accumulate(stated)
    hit, unusable = sample.hit[started], unusable[started]
    days, hits, blanks = hit.size, int(hit.sum()), int(unusable.sum())
    counts = np.arange(np.count_nonzero(hit & unusable), min(hits, blanks) + 1)
    ways = _log_choose(blanks, counts) + _log_choose(days - blanks, hits - counts)
    return {"unusable_es_p": min(float(np.exp(ways - _log_choose(days, hits)).sum()), 1.0)}


def _log_choose(total: int, chosen: Ints | int) -> Floats:
    return np.asarray(-np.log1p(total) - betaln(total - chosen + 1, chosen + 1))
