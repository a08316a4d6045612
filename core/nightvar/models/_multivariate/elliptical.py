"""Multivariate normal and t distributions, and their mixtures over regimes.

A weighted sum of the members then has a VaR and an ES in closed form.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.sides import Side, loss_sign
from nightvar._base.statuses import Statuses
from nightvar._numerics.stats.matrices import principal_root
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.windows import Windows
from nightvar.models._distributions.normal import Normal
from nightvar.models._distributions.student import Student
from nightvar.models._multivariate.draws import Draws
from nightvar.models._prediction.continuous import FittedDistribution, RegimeMixture
from nightvar.models._prediction.location_scale import LocationScale


@dataclass(frozen=True, eq=False)
class EllipticalDistribution:
    """A distribution with mean zero for each origin."""

    covariances: Floats
    """Origins x regimes x members x members."""
    probabilities: Floats
    """Origins x regimes."""
    nu: Floats | None = None
    """Each origin's degrees of freedom, above 2. None for the normal distribution."""

    @classmethod
    def of(cls, covariances: Floats, nu: Floats | None = None) -> "EllipticalDistribution":
        """A distribution with a single regime. `covariances` is origins x members x members."""
        return cls(covariances[:, None], np.ones((len(covariances), 1)), nu)

    def spherical(self, origin: int, draws: Draws) -> tuple[Floats, Floats]:
        """Draws x members with the identity covariance, and the uniforms that are to pick their regimes."""
        regimes, members, _ = self.covariances.shape[1:]
        uniforms = draws.uniforms((self.nu is not None) + members + (regimes > 1))
        normals = special.ndtri(uniforms[:, int(self.nu is not None) :][:, :members])
        if self.nu is not None:
            normals *= np.sqrt(mixing_variances(self.nu[origin], uniforms[:, :1]))
        return normals, uniforms[:, -1]

    def draw(self, origin: int, draws: Draws) -> Floats:
        """Draws x members."""
        normals, uniforms = self.spherical(origin, draws)
        regime = np.searchsorted(np.cumsum(self.probabilities[origin])[:-1], uniforms)
        for k, covariance in enumerate(self.covariances[origin]):
            normals[regime == k] = normals[regime == k] @ principal_root(covariance).T
        return np.asarray(normals)


def mixing_variances(nu: float, uniforms: Floats) -> Floats:
    """The variances that turn a normal distribution into a t: nu - 2 over the chi-square quantiles.

    They are interpolated, to 1e-4, since the exact function would cost more than all the rest of a draw.
    """
    nodes = np.linspace(-6.5, 6.5, 521)
    logs = np.log(2 * special.gammaincinv(nu / 2, special.ndtr(nodes)))
    return np.asarray((nu - 2) / np.exp(np.interp(special.ndtri(uniforms), nodes, logs)))


@dataclass
class _ClosedForm(LocationScale):
    residual_distribution: RegimeMixture
    drifts: Floats
    """Origins x members: each one's part of the mean."""
    betas: Floats
    """Origins x regimes x members: each one's share of the portfolio's variance."""

    def columns_at(self, level: float, side: Side) -> dict[str, Floats]:
        """Euler's allocation: each member's mean loss at the VaR, and beyond it."""
        mixture, origins = self.residual_distribution, self.sample_of_origin
        (quantile,) = mixture.quantiles([1 - level])
        # Each regime's share of the density at the VaR.
        densities = [
            regime.cdf(quantile / mixture.scales[:, k] * (1 - 1e-5), origins)
            - regime.cdf(quantile / mixture.scales[:, k] * (1 + 1e-5), origins)
            for k, regime in enumerate(mixture.regimes)
        ]
        at_var = mixture.probabilities * np.column_stack(densities)
        by_regime = {
            "var_contribution": -quantile[:, None] * at_var / at_var.sum(axis=1, keepdims=True),
            "es_contribution": -mixture.partial_means(quantile) / (1 - level),
        }
        drifts = loss_sign(side) * self.drifts.T
        return {
            name: drifts + self.scale * (losses[:, :, None] * self.betas).sum(axis=1).T
            for name, losses in by_regime.items()
        }


def closed_form(
    windows: Windows,
    means: Floats,
    shocks: EllipticalDistribution,
    parameters: dict[str, Floats],
    statuses: Statuses,
) -> Prediction:
    """The forecast of the weighted sum of returns that are `means` (origins x members) plus `shocks`."""
    assert windows.members
    weights = windows.members.weights[windows.known - 1]
    origins, regimes = shocks.probabilities.shape
    variance_parts = weights[:, None] * (shocks.covariances * weights[:, None, None]).sum(axis=-1)
    variances = variance_parts.sum(axis=-1)
    volatility = np.sqrt((shocks.probabilities * variances).sum(axis=1))
    flat = variances == 0
    component = FittedDistribution(
        Normal() if shocks.nu is None else Student(), {} if shocks.nu is None else {"nu": shocks.nu}, origins
    )
    mean = (weights * means).sum(axis=1)
    shapes = {} if shocks.nu is None or regimes > 1 else {"shape": shocks.nu}
    relative_scales = np.where(flat, 1.0, np.sqrt(variances) / volatility[:, None])
    return _ClosedForm(
        mean=mean,
        volatility=volatility,
        parameters=parameters,
        statuses=statuses,
        law=component.distribution.name if regimes == 1 else "regime mixture",
        columns=shapes,
        residual_distribution=RegimeMixture([component] * regimes, shocks.probabilities, relative_scales),
        sample_of_origin=np.arange(origins),
        location=mean,
        scale=volatility,
        drifts=weights * means,
        betas=np.where(flat[:, :, None], 0.0, variance_parts / variances[:, :, None]),
    )
