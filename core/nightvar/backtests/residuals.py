"""McNeil and Frey's (2000) test: on the days of a hit, the loss minus ES has mean zero."""

import math

import numpy as np
from scipy.special import ndtr

from nightvar.arrays import Floats
from nightvar.backtests.columns import Cells
from nightvar.backtests.pvalues import monte_carlo
from nightvar.backtests.sample import NotComputable, Sample, inner
from nightvar.backtests.streams import draw_index, stream_key
from nightvar.jit import kernel

# Below this the bootstrap has a handful of distinct samples, and rejects a correct model too often.
_FEWEST_HITS_TO_RESAMPLE = 5


@kernel
def _resample(values: Floats, key: int, out: Floats) -> None:
    """The sum and the sum of squares of each resample."""
    size = values.size
    for draw in range(out.shape[1]):
        total, squares = 0.0, 0.0
        for pick in range(size):
            value = values[np.uint64(draw_index(key, draw * size + pick, size))]
            total += value
            squares += value * value
        out[0, draw], out[1, draw] = total, squares


def _t_test(name: str, residuals: Floats, sample: Sample) -> Cells:
    size, centre = residuals.size, residuals.mean()
    spread = math.sqrt(inner(residuals - centre, residuals - centre) / (size - 1))
    if not math.isfinite(spread):
        raise NotComputable("the residuals are too large")
    if not spread > 1e-12 * np.abs(residuals).max():
        raise NotComputable("the residuals are all equal")
    mean = centre / spread
    stat = mean * math.sqrt(size)
    cells: Cells = {f"{name}_stat": stat, f"{name}_p": ndtr(-stat)}
    if size < _FEWEST_HITS_TO_RESAMPLE:
        return cells

    sums = np.empty((2, sample.settings.simulations))
    _resample(residuals / spread - mean, stream_key(sample.settings.seed, "residuals"), sums)
    scatter = sums[1] - sums[0] ** 2 / size
    # A resample of one repeated value has no t ratio.
    varied = scatter > 1e-10 * sums[1]
    total, error = sums[0][varied], np.sqrt(scatter[varied] * size / (size - 1))
    # The published bootstrap centres the residuals. esback centres the resampled t ratios instead.
    uncentred = (total + size * mean) / error
    for method, draws in (("boot", total / error), ("recentred", uncentred - uncentred.mean())):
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
