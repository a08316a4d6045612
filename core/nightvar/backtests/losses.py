"""Losses that score a forecast day by day. Lower is better."""

import numpy as np

from nightvar.arrays import Floats
from nightvar.backtests.columns import Cells


def quantile_loss(loss: Floats, var: Floats, tail: float) -> Floats:
    """The pinball loss of Koenker and Bassett (1978)."""
    return (loss - var) * ((loss > var) - tail)


def fissler_ziegel_loss(loss: Floats, var: Floats, es: Floats, tail: float) -> Floats:
    """FZ0 of Patton, Ziegel and Chen (2019), whose differences do not depend on the units. Needs ES > 0."""
    return (np.maximum(loss - var, 0.0) / tail + var) / es + np.log(es) - 1


def volatility_losses(realized: Floats, volatility: Floats) -> Cells:
    """The variance forecast against the squared return."""
    proxy, variance = realized**2, volatility**2
    error, ratio = proxy - variance, proxy / variance
    return {
        "vol_mse": float(np.mean(error**2)),
        "vol_qlike": float(np.mean(np.log(variance) + ratio)),
        "vol_hmse": float(np.mean((ratio - 1) ** 2)),
        "vol_hmae": float(np.mean(np.abs(ratio - 1))),
        "vol_medae": float(np.median(np.abs(error))),
    }
