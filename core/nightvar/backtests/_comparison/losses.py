"""Losses that score a forecast day by day. Lower is better."""

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.inner_product import inner
from nightvar.backtests._base.cells import Cells
from nightvar.backtests._base.vectors import same_at_every_level


def quantile_loss(loss: Floats, var: Floats, tail: float) -> Floats:
    """The pinball loss of Koenker and Bassett (1978)."""
    return (loss - var) * ((loss > var) - tail)


def fissler_ziegel_loss(loss: Floats, var: Floats, es: Floats, tail: float) -> Floats:
    """FZ0 of Patton, Ziegel and Chen (2019), whose differences do not depend on the units. Needs ES > 0."""
    return (np.maximum(loss - var, 0.0) / tail + var) / es + np.log(es) - 1


@same_at_every_level
def volatility_losses(realized: Floats, volatility: Floats) -> Cells:
    """The variance forecast against the squared return."""
    proxy, variance = realized**2, volatility**2
    error, ratio = np.sort(np.abs(proxy - variance)), proxy / variance
    n, relative = error.size, np.abs(ratio - 1)
    return {
        "vol_mse": inner(error, error) / n,
        "vol_qlike": float((np.log(variance) + ratio).sum()) / n,
        "vol_hmse": inner(relative, relative) / n,
        "vol_hmae": float(relative.sum()) / n,
        "vol_medae": float(error[(n - 1) // 2] + error[n // 2]) / 2,
    }
