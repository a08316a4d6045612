"""What a volatility with hidden regimes adds to a likelihood: Hamilton's (1989) filter."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import permutations
from typing import NamedTuple, TypeVar

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import ZERO, Expr, Number, exp, frozen, is_negative, log, shared
from nightvar.models._base.kinds import (
    Constraint,
    Distribution,
    Parameter,
    Parametric,
    State,
    Symbols,
    Volatility,
)

Value = TypeVar("Value")


class Regime(NamedTuple):
    probability: Expr
    """That the day is in this regime, given the days before."""
    variance: Expr


@dataclass(frozen=True)
class Switching(Volatility, ABC):
    """Regimes are numbered from 1. A parameter of regime 2 ends in `_2`, and `p_12` leads from 1 to 2."""

    @property
    @abstractmethod
    def numbers(self) -> range: ...

    @property
    def shares_shape(self) -> bool:
        """Whether all regimes have one distribution."""
        return False

    @abstractmethod
    def regimes_of(self, state: tuple[Expr, ...]) -> list[Regime]: ...

    def is_scored(self, state: tuple[Expr, ...]) -> Number:
        """0 on a day that only feeds the variances."""
        return 1.0

    def filter_distribution(self) -> Distribution | None:
        """The distribution that updates the regimes' probabilities, if not the one that is maximised."""
        return None

    @abstractmethod
    def filter_step(
        self,
        p: Symbols,
        state: tuple[Expr, ...],
        residual: Expr,
        filtered: Sequence[Expr],
        true: Sequence[Expr],
    ) -> State:
        """`true` marks today's regime while data are generated, and is empty otherwise."""

    @abstractmethod
    def levels(self, values: Mapping[str, Floats]) -> Floats:
        """Fits x regimes: the mean variances, by which regimes are numbered."""

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return sum((regime.probability * regime.variance for regime in self.regimes_of(state)), ZERO)

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        raise TypeError("A switching volatility steps by filter_step.")


def in_regime(values: Mapping[str, Value], number: int) -> dict[str, Value]:
    """`values`, with the parameters of regime `number` also under their names without the suffix."""
    suffix = f"_{number}"
    return {
        **values,
        **{name.removesuffix(suffix): value for name, value in values.items() if name.endswith(suffix)},
    }


@dataclass(frozen=True)
class ByRegime(Parametric):
    """A distribution's parameters, once for each regime."""

    distribution: Distribution
    numbers: range

    def parameters(self) -> list[Parameter]:
        return [
            replace(parameter, name=f"{parameter.name}_{k}")
            for k in self.numbers
            for parameter in self.distribution.parameters()
        ]

    def constraints(self) -> list[Constraint]:
        return [
            Constraint(
                suffixed(constraint.weights, k), constraint.floor, f"{constraint.when_binding} in regime {k}"
            )
            for k in self.numbers
            for constraint in self.distribution.constraints()
        ]

    def starts(self) -> list[dict[str, float]]:
        return [
            {name: value for k in self.numbers for name, value in suffixed(start, k).items()}
            for start in self.distribution.starts()
        ]

    def _reported_parameters(
        self, values: Mapping[str, Floats], centre: Floats, scale: Floats
    ) -> dict[str, Floats]:
        reports = (
            suffixed(self.distribution._reported_parameters(in_regime(values, k), centre, scale), k)
            for k in self.numbers
        )
        return {name: estimate for report in reports for name, estimate in report.items()}


def suffixed(values: Mapping[str, Value], number: int) -> dict[str, Value]:
    return {f"{name}_{number}": value for name, value in values.items()}


def hamilton_step(
    regimes: Sequence[Regime], log_densities: Sequence[Expr], scored: Number
) -> tuple[Expr, list[Expr]]:
    """The day's log density, and each regime's probability given the day."""
    scaled = [shared(scored * log_density) for log_density in log_densities]
    # Any shift cancels. Shifting by the largest keeps an outlier from underflowing in every regime.
    shift = frozen(reduce(lambda a, b: a + is_negative(a - b) * (b - a), scaled))
    joint = [
        shared(regime.probability * exp(log_density - shift))
        for regime, log_density in zip(regimes, scaled, strict=True)
    ]
    density = shared(sum(joint, ZERO))
    return shift + log(density), [shared(share / density) for share in joint]


def relabelled(volatility: Switching, names: Sequence[str], points: Floats) -> Floats:
    """The same models, with the calmest regime first."""
    levels = volatility.levels(dict(zip(names, points.T, strict=True)))
    orders = np.argsort(levels, axis=1, kind="stable") + 1
    reordered = points.copy()
    for order in permutations(volatility.numbers):
        old_number = {str(new): str(number) for new, number in enumerate(order, 1)}
        stems = [name.rpartition("_") for name in names]
        sources = [
            f"{stem}_{''.join(map(old_number.__getitem__, end))}"
            if stem and end.isdigit()
            else stem + mark + end
            for stem, mark, end in stems
        ]
        rows = (orders == order).all(axis=1)
        reordered[rows] = points[rows][:, [names.index(source) for source in sources]]
    return reordered
