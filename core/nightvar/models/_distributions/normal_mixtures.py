"""Distributions that are forecast as finite mixtures of normal ones."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.jit import kernel
from nightvar.models._base.kinds import Distribution

_MOST_STEPS = 100
# Halley's method cubes the error, so nothing is left of it after a step as short as this.
_LAST_STEP = 1e-5
_PEAK, _SQRT_HALF = 1 / math.sqrt(2 * math.pi), math.sqrt(0.5)


class Components(NamedTuple):
    """The components of all fits, end to end. Fit `i` has those from `edges[i]` up to `edges[i + 1]`."""

    weights: Floats
    means: Floats
    scales: Floats
    edges: Ints


@dataclass(frozen=True)
class MixedNormals(Distribution, ABC):
    @abstractmethod
    def mixed(self, fitted: Mapping[str, Floats]) -> Components: ...

    def cdf(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return np.asarray(self._below(z, fitted)[0])

    def partial_mean(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        return np.asarray(self._below(z, fitted)[1])

    def quantile(self, probability: float, fitted: Mapping[str, Floats]) -> Floats:
        tail = min(probability, 1 - probability)
        sign = 1.0 if probability < 0.5 else -1.0
        return sign * _lower_quantiles(self.mixed(fitted), sign, tail, float(special.ndtri(tail)))

    def _below(self, z: Floats, fitted: Mapping[str, Floats]) -> Floats:
        mixed = self.mixed(fitted)
        z, fits = np.broadcast_arrays(np.asarray(z, np.float64), np.arange(mixed.edges.size - 1))
        return _moments_below(mixed, fits.flatten(), z.flatten()).reshape(2, *z.shape)


@kernel
def _lower_tail(mixed: Components, fit: int, sign: float, z: float) -> tuple[float, float, float, float]:
    """Return the cdf, the partial mean, the density and its slope, of `sign` times the variable."""
    mass = moment = density = slope = 0.0
    for i in range(mixed.edges[fit], mixed.edges[fit + 1]):
        mean, inverse = sign * mixed.means[i], 1 / mixed.scales[i]
        x = (z - mean) * inverse
        below = mixed.weights[i] * math.erfc(-x * _SQRT_HALF) / 2
        weighted_density = mixed.weights[i] * _PEAK * math.exp(-x * x / 2)
        mass += below
        moment += mean * below - mixed.scales[i] * weighted_density
        density += weighted_density * inverse
        slope -= x * weighted_density * inverse * inverse
    return mass, moment, density, slope


@kernel
def _moments_below(mixed: Components, fits: Ints, z: Floats) -> Floats:
    moments = np.empty((2, z.size))
    for i in range(z.size):
        # The nearer tail keeps the digits. The mean is zero, so either tail gives the partial mean.
        sign = -1.0 if z[i] > 0 else 1.0
        mass, moments[1, i], _, _ = _lower_tail(mixed, fits[i], sign, sign * z[i])
        moments[0, i] = 1 - mass if z[i] > 0 else mass
    return moments


@kernel
def _lower_quantiles(mixed: Components, sign: float, tail: float, start: float) -> Floats:
    """Halley's method on the log of the tail, kept within a bracket that starts as Cantelli's inequality."""
    quantiles = np.full(mixed.edges.size - 1, np.nan)
    for fit in range(quantiles.size):
        z, low, high = start, -1.01 / math.sqrt(tail), 1.01
        for _ in range(_MOST_STEPS):
            mass, _moment, density, slope = _lower_tail(mixed, fit, sign, z)
            if math.isnan(mass):
                break
            low, high = (z, high) if mass < tail else (low, z)
            step = math.log(tail / mass) * mass / density
            step /= max(1 + step * (slope / density - density / mass) / 2, 0.5)
            if abs(step) < _LAST_STEP:
                quantiles[fit] = z + step
                break
            z = z + step if low < z + step < high else (low + high) / 2
    return quantiles
