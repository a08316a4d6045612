"""What the autoregressive and moving-average means share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import InputError
from nightvar._numerics.compiler.expressions import ZERO, Expr, Number
from nightvar._numerics.compiler.program import Lagged
from nightvar._numerics.stats.criteria import Criterion, penalty
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.kinds import Initial, Parameter, State, Symbols
from nightvar.models._mean.const import Const

_LARGEST_PARTIAL = 0.999
_MOST_SUBMODELS = 36

Polynomial = dict[int, Any]
"""The coefficient of each power of the lag operator."""


def from_partials(partials: Sequence[Any], *, autoregressive: bool) -> list[Any]:
    """The coefficients that have these partial autocorrelations (Barndorff-Nielsen and Schou, 1973).

    With all of those between -1 and 1, the polynomial is stationary or invertible.
    """
    sign = -1 if autoregressive else 1
    coefficients: list[Any] = []
    for partial in partials:
        pairs = zip(coefficients, coefficients[::-1], strict=True)
        coefficients = [coefficient + sign * partial * mirrored for coefficient, mirrored in pairs]
        coefficients.append(partial)
    return coefficients


@dataclass(frozen=True)
class Factor:
    """1 - sum c_i L^(i x spacing) if autoregressive, and 1 + sum c_i L^(i x spacing) if not.

    It is estimated through its partial autocorrelations. Setting the last to zero lowers its order.
    """

    stem: str
    order: int
    autoregressive: bool
    spacing: int = 1

    @property
    def names(self) -> list[str]:
        return [f"{self.stem}{lag}" for lag in range(1, self.order + 1)]

    def coefficients(self, values: Mapping[str, Any]) -> list[Any]:
        return from_partials([values[name] for name in self.names], autoregressive=self.autoregressive)

    def polynomial(self, values: Mapping[str, Any]) -> Polynomial:
        terms: Polynomial = {0: 1.0}
        for lag, coefficient in enumerate(self.coefficients(values), start=1):
            terms[lag * self.spacing] = -coefficient if self.autoregressive else coefficient
        return terms


def _multiply(polynomials: Sequence[Polynomial]) -> Polynomial:
    """The product's terms after its leading 1."""
    result: Polynomial = {0: 1.0}
    for polynomial in polynomials:
        terms = product(result.items(), polynomial.items())
        result = {}
        for (lag, left), (other, right) in terms:
            result[lag + other] = result.get(lag + other, 0.0) + left * right
    return {lag: term for lag, term in sorted(result.items()) if lag}


@dataclass(frozen=True)
class LagPolynomials(Const, ABC):
    """AR(L) (r - mu) = MA(L) e, with both sides zero before the window."""

    _capabilities = Capabilities(constant_mean=False)

    select: Criterion | None = field(default=None, kw_only=True)

    @abstractmethod
    def factors(self) -> list[Factor]: ...

    def differences(self) -> list[Polynomial]:
        return []

    def check_orders(self, most: Mapping[str, int]) -> None:
        """Raise InputError if an order is beyond its limit, or if `select` has too many to try."""
        for option, limit in most.items():
            if not 0 <= getattr(self, option) <= limit:
                raise InputError(f"{self.name}'s {option} must be from 0 to {limit}.")
        if self.select and len(self._orders()) > _MOST_SUBMODELS:
            raise InputError(
                f"select would fit {len(self._orders())} orders, and the limit is {_MOST_SUBMODELS}."
            )

    def least_window(self, level: float) -> int:
        return 50 + 5 * sum(factor.order * factor.spacing for factor in self.factors())

    def parameters(self) -> list[Parameter]:
        names = [name for factor in self.factors() for name in factor.names]
        return super().parameters() + [Parameter(name, -_LARGEST_PARTIAL, _LARGEST_PARTIAL) for name in names]

    def starts(self) -> list[dict[str, float]]:
        white_noise = {parameter.name: 0.0 for parameter in self.parameters()}
        # Where ar1 = -ma1 the two cancel. The likelihood often has an optimum near each end of that line.
        mixed = {"ar1", "ma1"} <= set(white_noise)
        return [white_noise, white_noise | {"ar1": 0.7, "ma1": -0.7}] if mixed else [white_noise]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        reported = super()._reported_parameters(values, centre, scale)
        for factor in self.factors():
            reported |= zip(factor.names, factor.coefficients(values), strict=True)
        return reported

    def _orders(self) -> list[tuple[int, ...]]:
        return list(product(*(range(factor.order + 1) for factor in self.factors())))

    def _submodels(self) -> list[list[str]]:
        if self.select is None:
            return super()._submodels()
        return [
            [
                name
                for factor, order in zip(self.factors(), orders, strict=True)
                for name in factor.names[order:]
            ]
            for orders in self._orders()
        ]

    def _submodel_penalty(self, estimated: int, days: Ints) -> Floats:
        if self.select is None:
            return super()._submodel_penalty(estimated, days)
        return np.array([penalty(self.select, estimated, length) / 2 for length in days.tolist()])

    def _sides(self, p: Symbols) -> tuple[Polynomial, Polynomial]:
        """Return AR(L) and MA(L), without their leading 1."""
        ar = [factor.polynomial(p) for factor in self.factors() if factor.autoregressive]
        ma = [factor.polynomial(p) for factor in self.factors() if not factor.autoregressive]
        return _multiply(ar + self.differences()), _multiply(ma)

    def initial(self, p: Symbols) -> Initial:
        return tuple(Lagged(0.0, lag) for side in self._sides(p) for lag in side)

    def mean(self, p: Symbols, state: tuple[Expr, ...]) -> Number:
        ar, ma = self._sides(p)
        weights = [*(-term for term in ar.values()), *ma.values()]
        return p["mu"] + sum((weight * past for weight, past in zip(weights, state, strict=True)), ZERO)

    def step(self, p: Symbols, state: tuple[Expr, ...], value: Expr, residual: Expr) -> State:
        ar, ma = self._sides(p)
        return (value - p["mu"],) * len(ar) + (residual,) * len(ma)
