"""A fitted model's forecasts day by day, and the closed-form VaR of their sum (Mendes, 2015)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar._base.sides import loss_sign
from nightvar.models._base.kinds import Expectation
from nightvar.models._estimation.filtering import Fits
from nightvar.models._estimation.likelihood import ConstantVariance
from nightvar.models._prediction.location_scale import LocationScale, regime_distributions
from nightvar.models._prediction.paths import at_horizon, path_sums
from nightvar.models._volatility.ewma import Ewma
from nightvar.models._volatility.figarch import Figarch
from nightvar.models._volatility.garch import Garch
from nightvar.models._volatility.gjr import Gjr
from nightvar.models._volatility.igarch import Igarch
from nightvar.models._volatility.predicted import Predicted
from nightvar.models._volatility.switching.msgarch import MsGarch

_PATHS = 10_000


def days_ahead(fits: Fits, day: LocationScale, horizon: int, level: float, seed: int) -> pd.DataFrame:
    """`fits` holds one fit, and `day` is its forecast for the next day."""
    side = fits.windows.request.cases[0][1]
    if fits.likelihood.volatility._has_risk_premium:
        raise InputError("With in_mean there is no closed form. nightvar.forecast simulates a horizon.")
    fits = at_horizon(fits, horizon)
    if fits.signals and fits.signals.failed.any():
        raise InputError(f"There is no forecast for {horizon} days: {fits.signals.reason}.")
    # The mean is linear in the residuals, so two paths give its impulse response: one without any shock,
    # and one with a shock on its first day.
    impulse = np.eye(horizon, 2, k=1)
    quiet, shocked = np.array([_sums(fits, impulse[:days]) for days in range(1, horizon + 1)]).T
    summed_psi = (shocked - quiet) / (shocked - quiet)[0]
    psi = np.diff(summed_psi, prepend=0.0)
    variances = _variances(fits, day, seed)
    spread = np.sqrt(np.convolve(summed_psi**2, variances)[:horizon])
    var, es = (
        loss_sign(side) * quiet + spread * risk[0] for risk in day.residual_distribution.risk(level, side)
    )
    columns = {
        "mean": np.diff(quiet, prepend=0.0),
        "std_error": np.sqrt(np.convolve(psi**2, variances)[:horizon]),
        "volatility": np.sqrt(variances),
        "psi": psi,
        "pi": linalg.solve_triangular(linalg.toeplitz(psi), impulse[:, 1], lower=True, check_finite=False),
        "total_mean": quiet,
        "total_volatility": spread,
        "var": var,
        "es": es,
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, horizon + 1, name="horizon"))


def _sums(fits: Fits, shocks: Floats) -> Floats:
    windows = replace(fits.windows, request=replace(fits.windows.request, horizon=len(shocks)))
    return path_sums(replace(fits, windows=windows), 0, shocks)


def _variances(fits: Fits, day: LocationScale, seed: int) -> Floats:
    """The expected conditional variance of each day."""
    part, horizon = fits.likelihood.volatility, fits.windows.request.horizon
    fitted: Mapping[str, float] = {name: values[0] for name, values in fits.parameters.items()}
    expect: list[Expectation] = [
        regime.expectation for regime in regime_distributions(fits, np.zeros(1, np.int64))
    ]
    if isinstance(part, MsGarch):
        probabilities, variances, _ = np.split(fits.regimes[:, 0], 3)
        return part.variances_ahead(
            fitted, expect, probabilities, variances * fits.samples.scales**2, horizon
        )
    if isinstance(part, Garch) and max(part.p, part.q) == 1 and not part.regressors:
        left = part.shock_persistence(fitted, expect[0]) ** np.arange(horizon)
        return np.asarray(day.volatility**2 * left + fitted["omega"] * (np.cumsum(left) - left))
    plain_garch = isinstance(part, Garch) and not (isinstance(part, Gjr) or part.robust)
    if plain_garch or isinstance(part, ConstantVariance | Ewma | Igarch | Figarch | Predicted):
        # Linear in the squared shocks, so each can be replaced by its mean.
        shocks = np.ones((horizon - 1, 1))
    else:
        shocks = np.random.default_rng(seed).choice(day.shocks(0), (horizon - 1, _PATHS))
    return np.array([_variance_after(fits, shocks[:days]) for days in range(horizon)])


def _variance_after(fits: Fits, shocks: Floats) -> float:
    """Return the mean variance of the day after `shocks`. A shock of 1 adds its volatility to the sum."""
    with_one, without = (
        _sums(fits, np.pad(shocks, ((0, 1), (0, 0)), constant_values=last)) for last in (1.0, 0.0)
    )
    return float(np.mean((with_one - without) ** 2))
