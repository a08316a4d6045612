"""Plug-ins of each kind, as the first release's docs/plugins.md told their author to write them.

This file stands for other people's packages, and so never changes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from nightvar.models import (
    Constraint,
    Distribution,
    Mean,
    Parameter,
    Volatility,
    absolute,
    exp,
    is_negative,
    log,
    log_gamma,
    power,
    register,
    sqrt,
)

LOGISTIC_SCALE = math.sqrt(3) / math.pi


@register
@dataclass(frozen=True)
class Momentum(Mean):
    """A level, and a share of yesterday's return less a part of its residual."""

    name = "momentum"
    source = "A mean's source"

    damping: float = 0.5

    def parameters(self):
        return [Parameter("drift", power=1), Parameter("share", -0.9, 0.9)]

    def starts(self):
        return [{"drift": 0.0, "share": 0.0}]

    def initial(self, p):
        return (p["drift"],)

    def step(self, p, state, value, residual):
        return (value - self.damping * residual,)

    def mean(self, p, state):
        return p["drift"] + p["share"] * (state[0] - p["drift"])


@register
@dataclass(frozen=True)
class Level(Mean):
    """A constant, which leaves the state to the base class."""

    name = "level"

    def parameters(self):
        return [Parameter(name="drift", lower=-10, upper=10, power=1)]

    def starts(self):
        return [{"drift": 0.0}]

    def mean(self, p, state):
        return p["drift"]


@register
@dataclass(frozen=True)
class Threshold(Volatility):
    """A fall weighs more. The state is the standard deviation, and not the variance."""

    name = "threshold"
    source = "A volatility's source"

    fall: float = 0.5

    def parameters(self):
        return [
            Parameter("floor", 1e-6, 10, 2),
            Parameter("news", 0, 1),
            Parameter("memory", upper=1, lower=0),
        ]

    def constraints(self):
        return [Constraint({"news": -(1 + self.fall / 2), "memory": -1}, -0.999, "it would explode")]

    def starts(self):
        return [{"floor": 0.05, "news": 0.05, "memory": 0.9}]

    def least_window(self, level):
        return 123

    def initial(self, p, mean_square):
        return (sqrt(mean_square),)

    def step(self, p, state, residual):
        news = p["news"] * (1 + self.fall * is_negative(residual)) * residual * residual
        return (sqrt(p["floor"] + news + p["memory"] * state[0] * state[0]),)

    def variance(self, p, state):
        return power(state[0], 2)


@register
@dataclass(frozen=True)
class Capped(Volatility):
    """A moving average of squares, with the base class's variance. Its constraint is meant to bind."""

    name = "capped"

    def parameters(self):
        return [Parameter("memory", lower=0.1)]

    def constraints(self):
        return [Constraint(weights={"memory": -1}, floor=-0.8, when_binding="the memory is at its cap")]

    def starts(self):
        return [{"memory": 0.7}]

    def initial(self, p, mean_square):
        return (mean_square,)

    def step(self, p, state, residual):
        return (p["memory"] * state[0] + (1 - p["memory"]) * residual * residual,)


@register
@dataclass(frozen=True)
class Logistic(Distribution):
    """The logistic distribution, which has no parameter."""

    name = "logistic"

    def log_density(self, p, residual, variance):
        scale = LOGISTIC_SCALE * sqrt(variance)
        distance = absolute(residual) / scale
        return -distance - 2 * log(1 + exp(-distance)) - log(scale)

    def cdf(self, z, fitted):
        return 1 / (1 + np.exp(-z / LOGISTIC_SCALE))

    def quantile(self, probability, fitted):
        return np.asarray(LOGISTIC_SCALE * np.log(probability / (1 - probability)))

    def partial_mean(self, z, fitted):
        return z * self.cdf(z, fitted) - LOGISTIC_SCALE * np.logaddexp(0, z / LOGISTIC_SCALE)


@register
@dataclass(frozen=True)
class Pearson(Distribution):
    """Pearson's type VII, whose density falls as a power."""

    name = "pearson"
    source = "A distribution's source"

    def parameters(self):
        return [Parameter("exponent", 1.6, 100)]

    def starts(self):
        return [{"exponent": 4.0}]

    def log_density(self, p, residual, variance):
        width = (2 * p["exponent"] - 3) * variance
        constant = log_gamma(p["exponent"]) - log_gamma(p["exponent"] - 0.5) - log(math.pi * width) / 2
        return constant - p["exponent"] * log(1 + residual * residual / width)

    def cdf(self, z, fitted):
        exponent = fitted["exponent"]
        width = 2 * exponent - 3
        beyond = special.betainc(exponent - 0.5, 0.5, width / (width + z * z)) / 2
        return np.where(z < 0, beyond, 1 - beyond)

    def quantile(self, probability, fitted):
        exponent = fitted["exponent"]
        ratio = special.betaincinv(exponent - 0.5, 0.5, 2 * min(probability, 1 - probability))
        return np.sign(probability - 0.5) * np.sqrt((2 * exponent - 3) * (1 / ratio - 1))

    def partial_mean(self, z, fitted):
        exponent = fitted["exponent"]
        width = 2 * exponent - 3
        constant = np.sqrt(width) / special.beta(exponent - 0.5, 0.5)
        return -constant * (1 + z * z / width) ** (1 - exponent) / (2 * exponent - 2)
