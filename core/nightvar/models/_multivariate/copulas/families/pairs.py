"""Families that join only two members."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats
from nightvar.models._multivariate.copulas.families.archimedean import Archimedean, Frank, log1mexp
from nightvar.models._multivariate.copulas.families.combined import RotatedFamily
from nightvar.models._multivariate.copulas.families.family import (
    LOG,
    CopulaFamily,
    CopulaParameter,
    Transform,
    Values,
)
from nightvar.models._multivariate.draws import inside

_LEAST_TAIL, _MOST_TAIL = 1e-6, 0.975
# The link levels off at the lower bound. Clipping there would put a kink into the likelihood.
_LOGIT = Transform(
    lambda tail: special.logit(np.maximum(tail - _LEAST_TAIL, _LEAST_TAIL)),
    lambda x: _LEAST_TAIL + special.expit(x),
)


def _joe_power(upper: Any) -> Any:
    return 1 / np.log2(2 - upper)


def _clayton_power(lower: Any) -> Any:
    return -1 / np.log2(lower)


_TAILS = [
    CopulaParameter(
        "lambda_lower",
        _LEAST_TAIL,
        _MOST_TAIL,
        Transform(lambda tail: np.log1p(_clayton_power(tail)), lambda x: 2 ** (-1 / np.expm1(x))),
        _LOGIT,
    ),
    CopulaParameter(
        "lambda_upper",
        _LEAST_TAIL,
        _MOST_TAIL,
        Transform(lambda tail: np.log(_joe_power(tail)), lambda x: 2 - 2 ** np.exp(-x)),
        _LOGIT,
    ),
]


@dataclass(frozen=True)
class JoeClayton(Archimedean):
    """BB7, whose parameters are its two tail dependences before any rotation."""

    @property
    def parameters(self) -> list[CopulaParameter]:
        return _TAILS

    def guess(self, tau: float) -> list[float]:
        return [min(max(tau, 0.02), 0.95)] * 2

    def phi(self, values: Values, u: Floats) -> Floats:
        g = _clayton_power(values[0])
        k = _joe_power(values[1])
        return np.asarray(np.expm1(-g * log1mexp(-k * np.log1p(-u))))

    def log_slope(self, values: Values, u: Floats) -> Floats:
        g = _clayton_power(values[0])
        k = _joe_power(values[1])
        logs = np.log1p(-u)
        return np.asarray(np.log(g * k) + (k - 1) * logs - (g + 1) * np.log(-np.expm1(k * logs)))

    def psi(self, values: Values, t: Floats) -> Floats:
        g = _clayton_power(values[0])
        k = _joe_power(values[1])
        return np.asarray(-np.expm1(log1mexp(np.log1p(t) / g) / k))

    def log_derivative(self, values: Values, t: Floats, order: int) -> Floats:
        g = _clayton_power(values[0])
        k = _joe_power(values[1])
        logs = np.log1p(t)
        rest = -np.expm1(-logs / g)
        first = (1 / k - order) * np.log(rest) - (1 / g + order) * logs - order * np.log(g * k)
        return np.asarray(first if order == 1 else first + np.log(k * (1 + g) * rest + (k - 1) * (1 - rest)))

    def tails(self, values: Values) -> tuple[float, float]:
        return values[0], values[1]


_PLAIN = JoeClayton()
_SURVIVAL = RotatedFamily(base=_PLAIN, degrees=180)


@dataclass(frozen=True)
class SymmetrisedJoeClayton(CopulaFamily):
    """Patton (2006): the mean of the Joe-Clayton copula and of the survival one with the same tails."""

    @property
    def one_sided(self) -> bool:
        return True

    @property
    def width(self) -> int:
        return 3

    @property
    def parameters(self) -> list[CopulaParameter]:
        return _TAILS

    def guess(self, tau: float) -> list[float]:
        return _PLAIN.guess(tau)

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        plain, survival = _PLAIN.likelihood(u), _SURVIVAL.likelihood(u)
        return lambda values: np.logaddexp(plain(values), survival(values[::-1])) - math.log(2)

    def cdf(self, values: Values, u: Floats) -> Floats:
        return (_PLAIN.cdf(values, u) + _SURVIVAL.cdf(values[::-1], u)) / 2

    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        return (_PLAIN.rosenblatt(values, u) + _SURVIVAL.rosenblatt(values[::-1], u)) / 2

    def sample(self, values: Values, uniforms: Floats) -> Floats:
        plain = uniforms[:, 2] < 0.5
        drawn = np.empty((len(uniforms), 2), order="F")
        drawn[plain] = _PLAIN.sample(values, uniforms[plain, :2])
        drawn[~plain] = _SURVIVAL.sample(values[::-1], uniforms[~plain, :2])
        return drawn

    def tails(self, values: Values) -> tuple[float, float]:
        return values[0], values[1]


@dataclass(frozen=True)
class SignedFrank(CopulaFamily):
    """A negative theta is the positive one with the second member turned over."""

    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        search = Transform(lambda theta: np.arcsinh(theta / 4), lambda x: 4 * np.sinh(x))
        link = Transform(lambda theta: theta / 2, lambda x: 2 * x)
        return [CopulaParameter("theta", -100.0, 100.0, search=search, link=link, signed=True)]

    def guess(self, tau: float) -> list[float]:
        return [9 * tau / (1 - tau * tau)]

    def _positive(self, values: Values) -> Values:
        return [np.maximum(np.abs(values[0]), 1e-12)]

    def _turned(self, values: Values, u: Floats) -> Floats:
        return np.array([u[:, 0], np.where(values[0] < 0, 1 - u[:, 1], u[:, 1])]).T

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        return lambda values: Frank().likelihood(self._turned(values, u))(self._positive(values))

    def cdf(self, values: Values, u: Floats) -> Floats:
        positive = Frank().cdf(self._positive(values), self._turned(values, u))
        return u[:, 0] - positive if values[0] < 0 else positive

    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        return self._turned(values, Frank().rosenblatt(self._positive(values), self._turned(values, u)))

    def sample(self, values: Values, uniforms: Floats) -> Floats:
        return self._turned(values, Frank().sample(self._positive(values), uniforms))

    def tau(self, values: Values) -> float:
        return math.copysign(Frank().tau(self._positive(values)), values[0])


@dataclass(frozen=True)
class Plackett(CopulaFamily):
    """Theta is the odds ratio of every split of the square into four."""

    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        return [CopulaParameter("theta", 1e-4, 1e4, search=LOG, link=LOG, signed=True)]

    def guess(self, tau: float) -> list[float]:
        return [((1 + tau) / (1 - tau)) ** 2.25]

    def _terms(self, theta: Any, u: Floats) -> tuple[Floats, Floats]:
        linear = 1 + (theta - 1) * (u[:, 0] + u[:, 1])
        return linear, np.sqrt(linear**2 - 4 * theta * (theta - 1) * u[:, 0] * u[:, 1])

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        discord = u[:, 0] + u[:, 1] - 2 * u[:, 0] * u[:, 1]

        def daily(values: Values) -> Floats:
            theta, root = values[0], self._terms(values[0], u)[1]
            return np.asarray(np.log(theta * (1 + (theta - 1) * discord) / (root * root * root)))

        return daily

    def cdf(self, values: Values, u: Floats) -> Floats:
        linear, root = self._terms(values[0], u)
        return np.asarray(2 * values[0] * u[:, 0] * u[:, 1] / (linear + root))

    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        linear, root = self._terms(values[0], u)
        return np.column_stack([u[:, 0], 0.5 - (linear - 2 * values[0] * u[:, 1]) / (2 * root)])

    def sample(self, values: Values, uniforms: Floats) -> Floats:
        theta, (u, t) = values[0], uniforms.T
        a = t * (1 - t)
        root = np.sqrt(theta * (theta + 4 * a * u * (1 - u) * (1 - theta) ** 2))
        top = 2 * a * (u * theta**2 + 1 - u) + theta * (1 - 2 * a) - (1 - 2 * t) * root
        return inside(np.array([u, top / (2 * (theta + a * (theta - 1) ** 2))])).T

    def rho(self, values: Values) -> float:
        x = math.log(values[0])
        return x / 3 if abs(x) < 1e-3 else (math.sinh(x) - x) / (math.cosh(x) - 1)
