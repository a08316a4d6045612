from dataclasses import dataclass

import numpy as np
import pandas as pd

from nightvar.models.fit import Fit
from nightvar.models.interfaces import Dependence
from nightvar.models.joint.elliptical import Elliptical
from nightvar.models.joint.laws import EllipticalJoint, Joint
from nightvar.models.joint.margins import Margins
from nightvar.models.registry import register
from nightvar.models.windows import Notes


@register
@dataclass(frozen=True)
class Covariance(Dependence):
    """A multivariate normal law with the window's covariance; after a volatility, constant correlation."""

    name = "covariance"
    source = "Bollerslev (1990)"
    own_law = True

    def estimate(self, margins: Margins) -> Joint:
        windows, size = margins.windows, len(margins.names)
        matrices = np.full((windows.stops.size, size, size), np.nan)
        for fit in margins.usable():
            window = margins.residuals(fit)[: windows.stops[fit] - windows.starts[fit]]
            matrices[fit] = window.T @ window / len(window)
        origins = windows.fit_of_origin
        return EllipticalJoint(margins, {}, Notes.all_ok(origins.size), Elliptical.of(matrices[origins]))

    def fit(self, margins: Margins) -> Fit:
        residuals, nothing = margins.residuals(0), pd.Series(dtype=float)
        days, size = residuals.shape
        loglik = (
            -days
            / 2
            * (size * (np.log(2 * np.pi) + 1) + np.linalg.slogdet(residuals.T @ residuals / days)[1])
        )
        return Fit(nothing, nothing, nothing, loglik, days, "ok", "", size * (size - 1) // 2)
