"""Recursions for the correlation matrix, in one regime or in several that follow a Markov chain."""

from abc import abstractmethod
from dataclasses import dataclass
from itertools import combinations
from typing import Any, cast

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.matrices import unit_diagonal
from nightvar.models._base.kinds import Constraint, Parameter
from nightvar.models._estimation.hamilton_filter import Switching, relabelled, suffixed
from nightvar.models._multivariate.correlation.covariance_dynamics import (
    ScalarBekk,
    stationarity,
    without_idle_memory,
)
from nightvar.models._multivariate.correlation.dynamics import Coefficients, Matrix, MatrixDynamics, Values

_LEAST_TRANSITION = 1e-4
_MOST_SHIFT = 0.999

_SLOW = (0.015, 0.98)
_MEDIUM = (0.05, 0.9)
_FAST = (0.2, 0.55)
_STILL = (0.02, 0.3)
# Starts: (alpha, beta) of the first and the last regime, and then their probabilities of staying.
# All are long-lived. The likelihood is so flat in the chain that one-day regimes often win by chance.
_PACES = (
    (_MEDIUM, _FAST, 0.97, 0.97),
    (_SLOW, _MEDIUM, 0.995, 0.995),
    (_SLOW, _FAST, 0.99, 0.97),
    (_MEDIUM, _STILL, 0.995, 0.99),
)
_STAYS = ((0.995, 0.995), (0.97, 0.95), (0.9, 0.5), (0.6, 0.8))


def mean_pair_correlation(matrix: Floats) -> float:
    size = len(matrix)
    return float(unit_diagonal(matrix).sum() - size) / (size * (size - 1))


@dataclass(frozen=True)
class EngleDcc(ScalarBekk):
    normalised = True

    def constraints(self) -> list[Constraint]:
        return [stationarity(place=" in the correlation")]

    def report(self, p: Values, target: Floats, scales: Floats, names: tuple[str, ...]) -> dict[str, float]:
        return {"alpha": p["alpha"], "beta": p["beta"], "correlation": mean_pair_correlation(target)}


@dataclass(frozen=True)
class SwitchingCorrelation(MatrixDynamics):
    """Regimes are numbered from 1. A parameter of regime 2 ends in `_2`, and `p_12` leads from 1 to 2."""

    normalised = True

    @property
    def numbers(self) -> range:
        return range(1, self.regimes + 1)

    @abstractmethod
    def regime_parameters(self, k: int) -> list[Parameter]: ...

    @abstractmethod
    def extremes(self) -> list[tuple[dict[str, float], dict[str, float], float, float]]:
        """For each start: the first and the last regime's parameters, and their probabilities of staying."""

    @abstractmethod
    def levels(self, values: Values) -> Floats:
        """Fits x regimes. Regimes are numbered in ascending order of these."""

    @abstractmethod
    def regime_report(self, p: Values, target: Floats, names: tuple[str, ...]) -> dict[str, float]: ...

    def _exits(self, k: int) -> list[str]:
        return [f"p_{k}{to}" for to in self.numbers if to != k]

    def parameters(self) -> list[Parameter]:
        exits = [Parameter(name, _LEAST_TRANSITION) for k in self.numbers for name in self._exits(k)]
        return [*(parameter for k in self.numbers for parameter in self.regime_parameters(k)), *exits]

    def constraints(self) -> list[Constraint]:
        names = [parameter.name for parameter in self.parameters()]
        return [
            *(stationarity(f"_{k}", f" in regime {k}") for k in self.numbers if f"beta_{k}" in names),
            *(
                Constraint(
                    dict.fromkeys(self._exits(k), -1.0), _LEAST_TRANSITION - 1, f"regime {k} never lasts"
                )
                for k in self.numbers
            ),
        ]

    def starts(self) -> list[dict[str, float]]:
        starts = []
        for first, last, first_stay, last_stay in self.extremes():
            start = dict[str, float]()
            for k, place in zip(self.numbers, np.linspace(0, 1, self.regimes).tolist(), strict=True):
                start |= suffixed(
                    {name: value + place * (last[name] - value) for name, value in first.items()}, k
                )
                stay = first_stay + place * (last_stay - first_stay)
                start |= dict.fromkeys(self._exits(k), (1 - stay) / (self.regimes - 1))
            starts.append(start)
        return starts

    def transitions(self, p: Values) -> list[list[Any]]:
        return [
            [
                p[f"p_{k}{to}"] if k != to else 1 - sum(p[name] for name in self._exits(k))
                for to in self.numbers
            ]
            for k in self.numbers
        ]

    def canonical(self, names: list[str], points: Floats) -> Floats:
        # `relabelled` reads only `numbers` and `levels`.
        return relabelled(cast(Switching, self), names, points)

    def report(self, p: Values, target: Floats, scales: Floats, names: tuple[str, ...]) -> dict[str, float]:
        rows = enumerate(self.transitions(p), 1)
        probabilities = {
            f"p_{k}{to}": probability for k, row in rows for to, probability in enumerate(row, 1)
        }
        return self.regime_report(p, target, names) | probabilities


def _pace(pair: tuple[float, float]) -> dict[str, float]:
    return {"alpha": pair[0], "beta": pair[1]}


@dataclass(frozen=True)
class IndependentDcc(SwitchingCorrelation):
    """Each regime runs its own recursion, around one target. The most persistent comes first."""

    def regime_parameters(self, k: int) -> list[Parameter]:
        return [Parameter(f"alpha_{k}", 0.0), Parameter(f"beta_{k}", 0.0)]

    def extremes(self) -> list[tuple[dict[str, float], dict[str, float], float, float]]:
        return [
            (_pace(first), _pace(last), first_stay, last_stay)
            for first, last, first_stay, last_stay in _PACES
        ]

    def levels(self, values: Values) -> Floats:
        return np.column_stack([-values[f"alpha_{k}"] - values[f"beta_{k}"] for k in self.numbers])

    def canonical(self, names: list[str], points: Floats) -> Floats:
        return super().canonical(names, without_idle_memory(names, points))

    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]:
        return [Coefficients.reverting(target, p[f"alpha_{k}"], p[f"beta_{k}"]) for k in self.numbers]

    def regime_report(self, p: Values, target: Floats, names: tuple[str, ...]) -> dict[str, float]:
        of_regimes = {
            parameter.name: p[parameter.name] for k in self.numbers for parameter in self.regime_parameters(k)
        }
        return of_regimes | {"correlation": mean_pair_correlation(target)}


@dataclass(frozen=True)
class Pelletier(SwitchingCorrelation):
    """Each regime has a constant matrix. The one with the highest correlations comes first.

    A correlation is `tanh(atanh(target) + atanh(shift))`, so that the same starts and bounds suit any window.
    """

    targeted = False

    @property
    def shifts(self) -> dict[str, tuple[int, int]]:
        return {f"correlation{i + 1}{j + 1}": (i, j) for i, j in combinations(range(self.members), 2)}

    def regime_parameters(self, k: int) -> list[Parameter]:
        return [Parameter(f"{name}_{k}", -_MOST_SHIFT, _MOST_SHIFT) for name in self.shifts]

    def extremes(self) -> list[tuple[dict[str, float], dict[str, float], float, float]]:
        return [
            (dict.fromkeys(self.shifts, shift), dict.fromkeys(self.shifts, -shift), first_stay, last_stay)
            for shift in (0.05, 0.3)
            for first_stay, last_stay in _STAYS
        ]

    def levels(self, values: Values) -> Floats:
        return np.column_stack(
            [-sum(np.arctanh(values[f"{name}_{k}"]) for name in self.shifts) for k in self.numbers]
        )

    def target(self, window: Floats) -> Floats:
        return unit_diagonal(super().target(window))

    def _matrix(self, p: Values, target: Matrix, k: int) -> Matrix:
        matrix = np.ones(target.shape, target.dtype)
        for name, (i, j) in self.shifts.items():
            shift = p[f"{name}_{k}"]
            matrix[i, j] = matrix[j, i] = (target[i, j] + shift) / (1 + target[i, j] * shift)
        return matrix

    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]:
        return [
            Coefficients.reverting(
                self._matrix(p, target, k), p.get(f"alpha_{k}", 0.0), p.get(f"beta_{k}", 0.0)
            )
            for k in self.numbers
        ]

    def regime_report(self, p: Values, target: Floats, names: tuple[str, ...]) -> dict[str, float]:
        reported: dict[str, float] = {}
        for k in self.numbers:
            matrix = self._matrix(p, target, k)
            reported |= {name: p[name] for name in (f"alpha_{k}", f"beta_{k}") if name in p}
            for i, j in self.shifts.values():
                pair = f"[{names[i]},{names[j]}]" if self.members > 2 else ""
                reported[f"correlation_{k}{pair}"] = matrix[i, j]
        return reported


@dataclass(frozen=True)
class BillioCaporin(Pelletier):
    """One recursion, whose target, alpha and beta are those of the day's regime."""

    collapsed = True

    def regime_parameters(self, k: int) -> list[Parameter]:
        return [Parameter(f"alpha_{k}", 0.0), Parameter(f"beta_{k}", 0.0), *super().regime_parameters(k)]

    def extremes(self) -> list[tuple[dict[str, float], dict[str, float], float, float]]:
        high, low = (dict.fromkeys(self.shifts, shift) for shift in (0.2, -0.2))
        paces = ((_MEDIUM, _MEDIUM), (_STILL, _STILL), (_SLOW, _FAST))
        return [
            (high | _pace(first), low | _pace(last), *stays) for first, last in paces for stays in _STAYS[:3]
        ]


@dataclass(frozen=True)
class RestrictedPelletier(SwitchingCorrelation):
    """Each regime shrinks all correlations by one factor. The one that shrinks them least comes first."""

    def regime_parameters(self, k: int) -> list[Parameter]:
        return [Parameter(f"lambda_{k}", 0.0, 1.0)]

    def extremes(self) -> list[tuple[dict[str, float], dict[str, float], float, float]]:
        return [
            ({"lambda": high}, {"lambda": low}, *stays)
            for high, low in ((0.9, 0.6), (0.6, 0.2))
            for stays in _STAYS
        ]

    def levels(self, values: Values) -> Floats:
        return np.column_stack([-values[f"lambda_{k}"] for k in self.numbers])

    def target(self, window: Floats) -> Floats:
        """The window's correlations, stretched as far as a correlation matrix allows."""
        matrix = unit_diagonal(super().target(window))
        identity = np.eye(window.shape[1])
        room = max(1 - np.linalg.eigvalsh(matrix)[0], 1e-6)
        return np.asarray(identity + (matrix - identity) * _MOST_SHIFT / room)

    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]:
        identity = np.eye(len(target))
        off_diagonal = target * (1 - identity)
        return [
            Coefficients.reverting(off_diagonal * p[f"lambda_{k}"] + identity, 0.0, 0.0) for k in self.numbers
        ]

    def regime_report(self, p: Values, target: Floats, names: tuple[str, ...]) -> dict[str, float]:
        most = p["lambda_1"]
        shares = {f"lambda_{k}": p[f"lambda_{k}"] / most if most else 1.0 for k in self.numbers[1:]}
        return shares | {"correlation": most * mean_pair_correlation(target)}
