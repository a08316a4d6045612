"""McNeil and Frey's (2000) test: on the days of a hit, the loss minus ES has mean zero."""

import math

import numpy as np
from scipy.special import ndtr

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar._numerics.stats.inner_product import inner
from nightvar._numerics.stats.streams import draw_index, stream_key
from nightvar.backtests._base.cells import Cells, NotComputable
from nightvar.backtests._base.pvalues import monte_carlo
from nightvar.backtests._base.sample import Sample

# Below this the bootstrap has a handful of distinct samples, and rejects a correct model too often.
_FEWEST_HITS_TO_RESAMPLE = 5


@kernel
def _resample(centred: Floats, key: int, out: Floats) -> None:
    """For both rows of residuals, the sum and the sum of squares of each resample."""
    size = centred.shape[1]
    for draw in range(out.shape[2]):
        total_0, squares_0, total_1, squares_1 = 0.0, 0.0, 0.0, 0.0
        for pick in range(size):
            hit = np.uint64(draw_index(key, draw * size + pick, size))
            total_0, squares_0 = total_0 + centred[0, hit], squares_0 + centred[0, hit] ** 2
            total_1, squares_1 = total_1 + centred[1, hit], squares_1 + centred[1, hit] ** 2
        out[0, 0, draw], out[0, 1, draw] = total_0, squares_0
        out[1, 0, draw], out[1, 1, draw] = total_1, squares_1


def exceedance_residuals(sample: Sample) -> Cells:
    """The test in the units of the data, and as published: over the day's volatility."""
    sample.need_hits(2)
    size, days = sample.hits, sample.history.record.days
    cells: Cells = {}
    raw = sample.loss[days] - sample.es[days]
    residuals = np.array([raw, raw if sample.volatility is None else raw / sample.volatility[days]])
    means = residuals.sum(axis=1) / size
    centred = residuals - means[:, None]
    sums = np.empty((2, 2, sample.settings.simulations))
    if size < _FEWEST_HITS_TO_RESAMPLE:
        cells["mcneil_frey bootstraps"] = NotComputable(f"fewer than {_FEWEST_HITS_TO_RESAMPLE} hits")
    else:
        _resample(centred, stream_key(int(sample.settings.seed), "residuals"), sums)

    for row, name in enumerate(("mcneil_frey_raw", "mcneil_frey")):
        try:
            if name == "mcneil_frey":
                sample.need_volatility()
            stat = _t_ratio(means[row], centred[row])
        except NotComputable as reason:
            cells[name] = reason
            continue
        cells |= {f"{name}_stat": stat, f"{name}_p": ndtr(-stat)}
        if size >= _FEWEST_HITS_TO_RESAMPLE:
            cells |= _bootstrap(name, stat, means[row], size, sums[row])
    return cells


def _t_ratio(mean: float, centred: Floats) -> float:
    spread = math.sqrt(inner(centred, centred) / (centred.size - 1))
    if not math.isfinite(spread):
        raise NotComputable("the residuals are too large")
    if spread <= 1e-12 * abs(mean):
        raise NotComputable("the residuals are all equal")
    return mean / spread * math.sqrt(centred.size)


def _bootstrap(name: str, stat: float, mean: float, size: int, sums: Floats) -> Cells:
    total, squares = sums
    scatter = squares - total * total / size
    # A resample of one repeated value has no t ratio.
    varied = scatter > 1e-10 * squares
    total, error = total[varied], np.sqrt(scatter[varied] * (size / (size - 1)))
    # The published bootstrap centres the residuals. esback centres the resampled t ratios instead.
    uncentred = (total + size * mean) / error
    methods = {"boot": total / error, "recentred": uncentred - uncentred.sum() / total.size}
    cells: Cells = {}
    for method, draws in methods.items():
        cells[f"{name}_p_{method}"] = monte_carlo(draws, stat)
        cells[f"{name}_p_{method}_twosided"] = monte_carlo(np.abs(draws), abs(stat))
    return cells
