"""McNeil and Frey's (2000) test: on the days of a hit, the loss minus ES has mean zero."""

import math

import numpy as np
from scipy.special import ndtr

from nightvar.arrays import Floats
from nightvar.backtests.columns import Cells
from nightvar.backtests.pvalues import monte_carlo
from nightvar.backtests.sample import NotComputable, Sample
from nightvar.backtests.streams import draw_index, stream_key
from nightvar.backtests.vectors import inner
from nightvar.jit import kernel

# Below this the bootstrap has a handful of distinct samples, and rejects a correct model too often.
_FEWEST_HITS_TO_RESAMPLE = 5


@kernel
def _resample(centred: Floats, mean: float, key: int, out: Floats) -> int:
    """The t ratios of resamples, without and with the mean, and how many have one: not all equal values."""
    size, filled = centred.size, 0
    for draw in range(out.shape[1]):
        total, squares = 0.0, 0.0
        for pick in range(size):
            value = centred[np.uint64(draw_index(key, draw * size + pick, size))]
            total += value
            squares += value * value
        scatter = squares - total * total / size
        if scatter > 1e-10 * squares:
            error = math.sqrt(scatter * size / (size - 1))
            out[0, filled], out[1, filled] = total / error, (total + size * mean) / error
            filled += 1
    return filled


def _t_test(name: str, residuals: Floats, sample: Sample) -> Cells:
    size, centre = residuals.size, residuals.mean()
    deviations = residuals - centre
    spread = math.sqrt(inner(deviations, deviations) / (size - 1))
    if not math.isfinite(spread):
        raise NotComputable("the residuals are too large")
    if not spread > 1e-12 * abs(centre):
        raise NotComputable("the residuals are all equal")
    mean = centre / spread
    stat = mean * math.sqrt(size)
    cells: Cells = {f"{name}_stat": stat, f"{name}_p": ndtr(-stat)}
    if size < _FEWEST_HITS_TO_RESAMPLE:
        return cells

    ratios, key = np.empty((2, sample.settings.simulations)), stream_key(sample.settings.seed, "residuals")
    centred, uncentred = ratios[:, : _resample(deviations / spread, mean, key, ratios)]
    # The published bootstrap centres the residuals. esback centres the resampled t ratios instead.
    for method, draws in (("boot", centred), ("recentred", uncentred - uncentred.mean())):
        cells[f"{name}_p_{method}"] = monte_carlo(draws, stat)
        cells[f"{name}_p_{method}_twosided"] = monte_carlo(np.abs(draws), abs(stat))
    return cells


def raw_residuals(sample: Sample) -> Cells:
    """The test in the units of the data."""
    sample.need_hits(2)
    return _t_test("mcneil_frey_raw", (sample.loss - sample.es)[sample.hit], sample)


def standardised_residuals(sample: Sample) -> Cells:
    """The test as published, each residual over the day's volatility."""
    volatility = sample.need_volatility()
    sample.need_hits(2)
    return _t_test("mcneil_frey", ((sample.loss - sample.es) / volatility)[sample.hit], sample)


def resampling_needs(sample: Sample) -> Cells:
    """The reason for empty bootstrap cells."""
    sample.need_hits(_FEWEST_HITS_TO_RESAMPLE)
    return {}
