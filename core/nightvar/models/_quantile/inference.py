"""One CAViaR fit on a whole sample, with the standard errors of Engle and Manganelli (2004)."""

import math

import numpy as np
import pandas as pd
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar._base.statuses import Statuses
from nightvar.models._base.fit import Fit
from nightvar.models._quantile.fits import QuantileFits

_LEAST_NEIGHBOURS = 12


def summarise(fits: QuantileFits) -> Fit:
    """`fits` holds one fit. Its errors assume no distribution, so the plain and the robust ones are equal.

    The log-likelihood is that of the asymmetric Laplace distribution at its best constant scale, which is
    highest where the check loss is least (Koenker and Machado 1999). It only compares forms at one level
    and side.
    """
    statuses = Statuses.all_ok(1)
    fits.mark(statuses)
    status, reason = statuses.pairs[statuses.codes[0]]
    params = pd.Series({name: values[0] for name, values in fits.coefficients().items()}, dtype=float)
    days, level = fits.samples.returns.size, fits.quantile.level
    errors = params * math.nan if status == "failed" else _errors(fits, params)
    laplace_scale = fits.estimates.check_losses[0] * fits.samples.scales[0]
    loglik = float(days * (np.log(level * (1 - level) / laplace_scale) - 1))
    return Fit(params, errors, errors.copy(), loglik, days, status, reason, params.size + 1)


def _errors(fits: QuantileFits, params: "pd.Series[float]") -> "pd.Series[float]":
    """The sandwich `level (1 - level) D^-1 A D^-1`, with a coefficient on its bound taken as known."""
    quantile = fits.quantile
    losses, news, var = fits.in_sample()
    power = 2 if quantile.squared else 1
    drivers = np.column_stack([np.ones(var.size), *news[: params.size - 2], var**power])
    free = ~params.index.isin([name for name, _, where in fits.bounds() if where[0]])
    state_gradients = _discounted(drivers, fits.estimates.betas[0])
    gradients = (state_gradients / (power * var ** (power - 1))[:, None])[:, free]

    distances = np.abs(losses - var)
    width = np.sort(distances)[_neighbours(var.size, quantile.level) - 1]
    near = gradients[distances <= width]
    errors = np.full(params.size, np.nan)
    if free.any() and np.linalg.matrix_rank(density_matrix := near.T @ near / (2 * width)) == free.sum():
        influences = np.linalg.solve(density_matrix, gradients.T)
        errors[free] = np.sqrt(quantile.level * (1 - quantile.level) * (influences**2).sum(axis=1))
    errors[0] *= fits.samples.scales[0] ** power
    return pd.Series(errors, index=params.index)


def _neighbours(days: int, level: float) -> int:
    """How many of the nearest losses estimate the density at the VaR: Hall and Sheather's (1988) rule."""
    z = float(special.ndtri(level))
    squared_density = math.exp(-z * z) / (2 * math.pi)
    half_width = (1.96**2 * 1.5 * squared_density / (2 * z * z + 1) / days) ** (1 / 3)
    return max(math.ceil(2 * half_width * days), _LEAST_NEIGHBOURS)


@kernel
def _discounted(drivers: Floats, beta: float) -> Floats:
    """The derivatives of each day's state, given what each coefficient multiplies."""
    sums = np.zeros(drivers.shape)
    for t in range(1, drivers.shape[0]):
        for k in range(drivers.shape[1]):
            sums[t, k] = beta * sums[t - 1, k] + drivers[t - 1, k]
    return sums
