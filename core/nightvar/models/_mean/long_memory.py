"""Fractional differencing as a short recursion.

The weights of (1 - L)^d = 1 - sum w_k L^k are an integral over exponentials,

    w_k = sin(pi d) / pi * integral of exp(-s (k - d)) (1 - exp(-s))^d ds,

so a quadrature turns the sum over all earlier days into a few geometric averages. A day then costs a constant
and not the window's length. The first lags are exact, the others within 2e-5 of their size up to lag 3000.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nightvar._numerics.compiler.expressions import ZERO, Expr, Number, exp, shared
from nightvar._numerics.compiler.functions import log_gamma
from nightvar._numerics.compiler.program import Lagged
from nightvar.models._base.kinds import Initial, State

_EXACT_LAGS = 3
_REACH = 2500.0

# The trapezoid rule in u, where s = exp(u - exp(-u)) / reach: even in log s, and sparse below 1 / reach.
_STEP = 0.55
_NODES = np.arange(-2.9, 9.6, _STEP)
_RATES = (np.exp(_NODES - np.exp(-_NODES)) / _REACH).tolist()
_WIDTHS = (_STEP * np.array(_RATES) * (1 + np.exp(-_NODES))).tolist()


@dataclass(frozen=True, eq=False)
class FractionalLags:
    """sum w_k x(t - k), for d from -0.5 to 1, over all earlier days or the latest `truncation`."""

    d: Expr
    truncation: int | None = None

    @property
    def size(self) -> int:
        return _EXACT_LAGS + len(_RATES) + bool(self.truncation)

    @cached_property
    def _weights(self) -> list[Expr]:
        d = self.d
        exact = [d]
        for lag in range(2, _EXACT_LAGS + 1):
            exact.append(exact[-1] * (lag - 1 - d) / lag)
        sine = d * (1 - d) * exp(-log_gamma(1 + d) - log_gamma(2 - d))
        return exact + [
            sine * (width * math.exp(-rate * (_EXACT_LAGS + 1))) * exp(d * math.log(math.expm1(rate)))
            for rate, width in zip(_RATES, _WIDTHS, strict=True)
        ]

    def steady(self, x: Number) -> State:
        """The state after x on every earlier day. It must be zero unless the lags are truncated."""
        span = self.truncation - _EXACT_LAGS if self.truncation else math.inf
        return (*(x,) * _EXACT_LAGS, *(x * (math.expm1(-rate * span) / math.expm1(-rate)) for rate in _RATES))

    def initial(self, before: Number) -> Initial:
        return (*self.steady(before), *([Lagged(before, self.truncation)] if self.truncation else []))

    def value(self, state: State) -> Expr:
        terms = (weight * lagged for weight, lagged in zip(self._weights, state, strict=False))
        return shared(sum(terms, ZERO))

    def step(self, state: State, x: Number) -> State:
        recent, sums = state[:_EXACT_LAGS], state[_EXACT_LAGS : _EXACT_LAGS + len(_RATES)]
        following = [math.exp(-rate) * total + recent[-1] for rate, total in zip(_RATES, sums, strict=True)]
        if not self.truncation:
            return (x, *recent[:-1], *following)
        span = self.truncation - _EXACT_LAGS
        leaving = state[-1]
        # Take out the day that passes the truncation. At a fast rate its weight is already below rounding.
        kept = [
            total - (rate * span < 40) * math.exp(-rate * span) * leaving
            for rate, total in zip(_RATES, following, strict=True)
        ]
        return (x, *recent[:-1], *kept, x)
