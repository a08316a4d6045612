"""Archimedean copulas, C = psi(phi(u1) + ... + phi(ud)), of any number of members."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.interpolated import interpolate
from nightvar.models._multivariate.copulas.families.family import (
    LOG,
    LOG1P,
    CopulaFamily,
    CopulaParameter,
    Transform,
    Values,
    gauss_legendre,
)
from nightvar.models._multivariate.draws import inside

MOST_MEMBERS = 50
"""The coefficients of psi's derivatives grow like factorials."""

_STRONGEST = 28.0
"""The largest theta. The least uniform to this power does not underflow."""
_ABOVE_ONE = Transform(lambda theta: np.log(np.maximum(theta - 1, 1e-6)), lambda x: 1 + np.exp(x))
_LOGIT_STEP = 0.125
_LOGITS = np.arange(-186, 187) * _LOGIT_STEP
_NODES, _WEIGHTS = gauss_legendre(96)


def log1mexp(x: Floats) -> Floats:
    """log(1 - exp(-x)), accurate at both ends."""
    logs = np.log(-np.expm1(-x))
    if np.ndim(x) == 0:
        return logs if x < 5 else np.log1p(-np.exp(-x))
    far = x > 5
    logs[far] = np.log1p(-np.exp(-x[far]))
    return logs


@dataclass(frozen=True)
class Archimedean(CopulaFamily):
    @property
    def one_sided(self) -> bool:
        return True

    @abstractmethod
    def phi(self, values: Values, u: Floats) -> Floats:
        """The generator."""

    @abstractmethod
    def log_slope(self, values: Values, u: Floats) -> Floats:
        """log(-phi'(u))."""

    @abstractmethod
    def psi(self, values: Values, t: Floats) -> Floats:
        """The inverse of phi."""

    @abstractmethod
    def log_derivative(self, values: Values, t: Floats, order: int) -> Floats:
        """The log of the absolute value of psi's derivative of this order, which is 1 or more."""

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        rows = np.ascontiguousarray(u.T)

        def daily(values: Values) -> Floats:
            joint = self.log_derivative(values, self.phi(values, rows).sum(axis=0), self.size)
            return np.asarray(joint + self.log_slope(values, rows).sum(axis=0))

        return daily

    def cdf(self, values: Values, u: Floats) -> Floats:
        return self.psi(values, self.phi(values, inside(u.T)).sum(axis=0))

    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        sums = np.cumsum(self.phi(values, u.T), axis=0)
        logs = (
            self.log_derivative(values, sums[k], k) - self.log_derivative(values, sums[k - 1], k)
            for k in range(1, self.size)
        )
        return np.column_stack([u[:, 0], *map(np.exp, logs)])

    def sample(self, values: Values, uniforms: Floats) -> Floats:
        """Draw the sum of the phi(u), and split it uniformly at random between the members.

        The first uniform thus sets the joint level C(u), by inverting Kendall's function.
        """
        first, *others = uniforms.T
        logits = np.log(first / (1 - first))
        rest = np.exp(interpolate(self._log_sums(values), _LOGITS[0], _LOGIT_STEP, logits))
        parts = np.empty((self.size, rest.size))
        for k, uniform in enumerate(others):
            kept = uniform ** (1 / (len(others) - k))
            parts[k], rest = rest * (1 - kept), rest * kept
        parts[-1] = rest
        return inside(self.psi(values, parts)).T

    def _log_sums(self, values: Values) -> Floats:
        """The log of the value that the sum of the phi(u) exceeds, with each probability in _LOGITS."""
        logs = np.log(self.phi(values, special.expit(1.04 * _LOGITS)))
        logs += np.linspace(math.log(10 * self.size), 0, logs.size)
        # Each pass puts the nodes closer to the answers, where interpolation has the least error.
        for _ in range(3):
            sums = np.exp(logs)
            terms = (
                np.exp(self.log_derivative(values, sums, k) + k * logs - math.lgamma(k + 1))
                for k in range(1, self.size)
            )
            passed = np.clip(sum(terms, self.psi(values, sums)), 1e-300, 1 - 1e-15)
            logs = np.interp(_LOGITS, np.maximum.accumulate(np.log(passed / (1 - passed))), logs)
        return np.asarray(logs)

    def tau(self, values: Values) -> float:
        return float(1 - 4 * _WEIGHTS @ (self.phi(values, _NODES) * np.exp(-self.log_slope(values, _NODES))))


def _log_polynomial(coefficients: list[Any], log_x: Floats) -> Floats:
    """The log of a polynomial whose coefficients, none of them negative, are those of x, x^2 and so on."""
    if len(coefficients) == 1:
        return np.asarray(np.log(coefficients[0]) + log_x)
    # Horner's rule in x below 1 and in 1/x above it, so that nothing overflows.
    small = np.exp(-np.abs(log_x))
    rising = coefficients[-1]
    falling = coefficients[0]
    for low, high in zip(coefficients[-2::-1], coefficients[1:], strict=True):
        rising, falling = rising * small + low, falling * small + high
    large = log_x > 0
    return np.asarray(
        np.log(np.where(large, falling, rising)) + np.where(large, len(coefficients), 1) * log_x
    )


def _coefficients(
    first: Any, order: int, same: Callable[[int, int], Any], lower: Callable[[int], Any]
) -> list[Any]:
    """The coefficients of the polynomial in a derivative of psi.

    From order k to the next, that of x^j becomes same(k, j) times itself plus lower(j) times that of x^(j-1).
    """
    coefficients = [first]
    for k in range(1, order):
        pairs = enumerate(zip([*coefficients, 0.0], [0.0, *coefficients], strict=True), 1)
        coefficients = [same(k, j) * current + lower(j) * below for j, (current, below) in pairs]
    return coefficients


@dataclass(frozen=True)
class Clayton(Archimedean):
    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        return [CopulaParameter("theta", 1e-4, _STRONGEST, search=LOG1P, link=LOG)]

    def guess(self, tau: float) -> list[float]:
        return [max(1.5 * tau / (1 - tau), 0.01)]

    def phi(self, values: Values, u: Floats) -> Floats:
        return np.asarray(np.expm1(-values[0] * np.log(u)))

    def log_slope(self, values: Values, u: Floats) -> Floats:
        return np.asarray(np.log(values[0]) - (1 + values[0]) * np.log(u))

    def psi(self, values: Values, t: Floats) -> Floats:
        return np.asarray(np.exp(np.log1p(t) / -values[0]))

    def log_derivative(self, values: Values, t: Floats, order: int) -> Floats:
        power = 1 / values[0]
        return np.asarray(sum(np.log(power + k) for k in range(order)) - (power + order) * np.log1p(t))

    def tau(self, values: Values) -> float:
        return float(values[0] / (values[0] + 2))

    def tails(self, values: Values) -> tuple[float, float]:
        return 2 ** (-1 / values[0]), 0.0


@dataclass(frozen=True)
class Gumbel(Archimedean):
    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        return [CopulaParameter("theta", 1.0001, _STRONGEST, search=LOG, link=_ABOVE_ONE)]

    def guess(self, tau: float) -> list[float]:
        return [max(1 / (1 - tau), 1.01)]

    def phi(self, values: Values, u: Floats) -> Floats:
        return np.asarray((-np.log(u)) ** values[0])

    def log_slope(self, values: Values, u: Floats) -> Floats:
        logs = np.log(u)
        return np.asarray(np.log(values[0]) + (values[0] - 1) * np.log(-logs) - logs)

    def psi(self, values: Values, t: Floats) -> Floats:
        return np.asarray(np.exp(-(t ** (1 / values[0]))))

    def log_derivative(self, values: Values, t: Floats, order: int) -> Floats:
        a, logs = 1 / values[0], np.log(t)
        coefficients = _coefficients(a, order, lambda k, j: k - a * j, lambda j: a)
        return np.asarray(_log_polynomial(coefficients, a * logs) - np.exp(a * logs) - order * logs)

    def tau(self, values: Values) -> float:
        return float(1 - 1 / values[0])

    def tails(self, values: Values) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / values[0])


@dataclass(frozen=True)
class Joe(Archimedean):
    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        return [CopulaParameter("theta", 1.0001, _STRONGEST, search=LOG, link=_ABOVE_ONE)]

    def guess(self, tau: float) -> list[float]:
        return [max(1 + 1.4 * tau / (1 - tau), 1.01)]

    def phi(self, values: Values, u: Floats) -> Floats:
        return -log1mexp(-values[0] * np.log1p(-u))

    def log_slope(self, values: Values, u: Floats) -> Floats:
        theta, logs = values[0], np.log1p(-u)
        return np.asarray(np.log(theta) + (theta - 1) * logs - np.log(-np.expm1(theta * logs)))

    def psi(self, values: Values, t: Floats) -> Floats:
        return np.asarray(-np.expm1(log1mexp(t) / values[0]))

    def log_derivative(self, values: Values, t: Floats, order: int) -> Floats:
        a = 1 / values[0]
        logs = np.log(-np.expm1(-t))
        coefficients = _coefficients(a, order, lambda k, j: j, lambda j: j - 1 - a)
        return np.asarray(a * logs + _log_polynomial(coefficients, -t - logs))

    def tails(self, values: Values) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / values[0])


@dataclass(frozen=True)
class Frank(Archimedean):
    """For positive dependence. `SignedFrank` extends it for two members."""

    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        return [CopulaParameter("theta", 1e-4, 100.0, LOG1P)]

    def guess(self, tau: float) -> list[float]:
        return [max(9 * tau / (1 - tau * tau), 0.01)]

    def phi(self, values: Values, u: Floats) -> Floats:
        theta = values[0]
        return np.asarray(np.log1p(np.expm1(-theta * (1 - u)) / -np.expm1(theta * u)))

    def log_slope(self, values: Values, u: Floats) -> Floats:
        return np.asarray(np.log(values[0] / np.expm1(values[0] * u)))

    def psi(self, values: Values, t: Floats) -> Floats:
        return np.asarray(log1mexp(t - log1mexp(values[0])) / -values[0])

    def log_derivative(self, values: Values, t: Floats, order: int) -> Floats:
        shifted = t - log1mexp(values[0])
        coefficients = _coefficients(1 / values[0], order, lambda k, j: j, lambda j: j - 1)
        return _log_polynomial(coefficients, -shifted - np.log(-np.expm1(-shifted)))
