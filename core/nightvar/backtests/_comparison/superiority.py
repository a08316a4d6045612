"""Whether one model's losses are lower than another's by more than chance."""

import math

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar._numerics.stats.hac import covariance_of_sums, newey_west_bandwidth
from nightvar._numerics.stats.inner_product import inner
from nightvar._numerics.stats.streams import draw_index
from nightvar.backtests._base.cells import NotComputable


def diebold_mariano(difference: Floats, overlap: int = 1) -> float:
    """The mean loss difference over its Newey-West standard error (Diebold and Mariano, 1995).

    `overlap` is the number of periods that share a day. The lags are those of separate periods, in days.
    """
    n = difference.size
    mean = difference.mean()
    lags = overlap * newey_west_bandwidth(n // overlap)
    variance = covariance_of_sums((difference - mean)[:, None], lags)[0, 0]
    if variance <= 1e-20 * inner(difference, difference):
        raise NotComputable("the difference of the losses is constant")
    return float(n * mean / math.sqrt(variance))


@kernel
def _add_blocks(block_sums: Floats, blocks: int, key: int, out: Floats) -> None:
    days, models = block_sums.shape
    for draw in range(out.shape[0]):
        for block in range(blocks):
            start = np.uint32(draw_index(key, draw * blocks + block, days))
            for model in range(models):
                out[draw, model] += block_sums[start, model]


def bootstrap_errors(losses: Floats, draws: int, key: int, overlap: int = 1) -> Floats:
    """Resampled minus observed mean losses, (draws, models), from circular blocks of sqrt(n) days.

    `losses` has a row for each model. Where periods overlap, n and the blocks count separate periods.
    """
    n = losses.shape[1]
    length = math.isqrt(n * overlap)
    blocks = round(n / length)
    centred = losses - losses.mean(axis=1, keepdims=True)
    running = np.cumsum(np.concatenate([centred, centred[:, :length]], axis=1), axis=1)
    out = np.zeros((draws, losses.shape[0]))
    _add_blocks(np.ascontiguousarray((running[:, length:] - running[:, :n]).T), blocks, key, out)
    out /= blocks * length
    return out


def confidence_set_pvalues(means: Floats, errors: Floats) -> Floats:
    """Model Confidence Set p-values by the range statistic (Hansen, Lunde and Nason, 2011)."""
    by_model = np.ascontiguousarray(errors.T)
    spread = np.sqrt(
        [np.einsum("md,md->m", gap, gap) / len(errors) for gap in (by_model - model for model in by_model)]
    )
    # Twins have no spread but rounding. The floor gives them a statistic of 0, and equal p-values.
    spread = np.maximum(spread, max(1e-9 * np.abs(means).max(), 1e-300))
    worse_by = (means[:, None] - means) / spread

    left = list(range(means.size))
    dropped: list[tuple[int, float]] = []
    while len(left) > 1:
        worst = worse_by[left][:, left].max(axis=1)
        dropped.append((left.pop(int(worst.argmax())), float(worst.max())))

    # The order above needs no resampling, so the sets can be rebuilt from the inside at one pass each.
    ranges = np.zeros(errors.shape[0])
    pvalues = np.ones(means.size)
    for model, stat in reversed(dropped):
        against = np.abs(by_model[left] - by_model[model]) / spread[model, left, None]
        ranges = np.maximum(ranges, against.max(axis=0))
        pvalues[model] = (1 + np.count_nonzero(ranges >= stat - 1e-6)) / (1 + ranges.size)
        left.append(model)
    order = [model for model, _ in dropped]
    pvalues[order] = np.maximum.accumulate(pvalues[order])
    return pvalues
