"""The distribution of a normal return whose log variance is itself normal (Clark, 1973)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel
from nightvar.models._distributions.normal import Normal

_NODES, _WEIGHTS = special.roots_hermitenorm(40)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_MOST_STEPS, _CONVERGED = 50, 1e-8


@dataclass(frozen=True)
class ScaleMixture(Normal):
    """Used only to forecast, by Gauss-Hermite quadrature. The fit keeps the Gaussian likelihood."""

    name = "scale mixture"
    tail_parameters: ClassVar[Mapping[str, str]] = {"shape": "error_variance"}

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return np.asarray((_WEIGHTS * special.ndtr(z[..., None] / _scales(fitted))).sum(axis=-1))

    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats:
        tail = min(probability, 1 - probability)
        distances = _distances(tail, -float(special.ndtri(tail)), _scales(fitted), _WEIGHTS)
        return -distances if probability < 0.5 else distances

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        scales = _scales(fitted)
        parts = scales * super().partial_mean(z[..., None] / scales, fitted)
        return np.asarray((_WEIGHTS * parts).sum(axis=-1))


def _scales(fitted: Mapping[str, Floats]) -> Floats:
    """Fits x nodes, with a mean square of 1."""
    variance = fitted["error_variance"][:, None]
    return np.asarray(np.exp(np.sqrt(variance) * _NODES / 2 - variance / 4))


@kernel
def _distances(tail: float, start: float, scales: Floats, weights: Floats) -> Floats:
    """Newton's method on the log of the tail, which is nearly straight."""
    distances = np.full(scales.shape[0], start)
    for fit in range(distances.size):
        for _ in range(_MOST_STEPS):
            beyond = density = 0.0
            for node in range(weights.size):
                z = distances[fit] / scales[fit, node]
                beyond += weights[node] * math.erfc(z / math.sqrt(2)) / 2
                density += weights[node] * math.exp(-z * z / 2) / scales[fit, node]
            step = math.log(beyond / tail) * beyond / density * math.sqrt(2 * math.pi)
            distances[fit] += step
            if not abs(step) > _CONVERGED:
                break
    return distances
