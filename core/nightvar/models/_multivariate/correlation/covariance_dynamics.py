"""Recursions for the covariance matrix itself: exponential smoothing and BEKK."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import Expr, sqrt
from nightvar._numerics.optimize.newton_step import ON_BOUND
from nightvar.models._base.kinds import Constraint, Parameter
from nightvar.models._multivariate.correlation.dynamics import (
    MOST_PERSISTENCE,
    Coefficients,
    Matrix,
    MatrixDynamics,
    Values,
)
from nightvar.models._volatility.ewma import LEAST_DECAY

# (alpha, beta): the usual optimum, one with a very long memory, and one with almost none.
_STARTS = ((0.04, 0.92), (0.006, 0.99), (0.12, 0.4))


def stationarity(suffix: str = "", place: str = "") -> Constraint:
    weights = {f"alpha{suffix}": -1.0, f"beta{suffix}": -1.0}
    return Constraint(weights, -MOST_PERSISTENCE, f"the persistence is 1{place}")


def without_idle_memory(names: list[str], points: Floats) -> Floats:
    """Set beta to 0 wherever alpha is 0, since the recursion then stays at its target whatever beta is."""
    settled = points.copy()
    for place, name in enumerate(names):
        if name.startswith("alpha"):
            settled[points[:, place] <= ON_BOUND, names.index(name.replace("alpha", "beta"))] = 0.0
    return settled


@dataclass(frozen=True)
class Smoothing(MatrixDynamics):
    semidefinite = True
    targeted = False

    decay: float | None
    """None to estimate it."""

    def parameters(self) -> list[Parameter]:
        return [] if self.decay else [Parameter("decay", LEAST_DECAY, 1.0)]

    def starts(self) -> list[dict[str, float]]:
        return [{}] if self.decay else [{"decay": 0.96}, {"decay": 0.998}]

    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]:
        decay = self.decay or p["decay"]
        ones = np.ones(target.shape, target.dtype)
        return [Coefficients(target, ones * 0.0, ones * (1 - decay), ones * decay)]

    def persistence(self, p: Values) -> float:
        return 1.0


@dataclass(frozen=True)
class SeparateSmoothing(MatrixDynamics):
    """A decay for each element of two members' matrix. That can be indefinite, so rho is clipped."""

    most_correlation = 0.999
    targeted = False

    def parameters(self) -> list[Parameter]:
        return [Parameter(name, LEAST_DECAY, MOST_PERSISTENCE) for name in ("decay1", "decay2", "decay12")]

    def starts(self) -> list[dict[str, float]]:
        names = [parameter.name for parameter in self.parameters()]
        return [dict(zip(names, decays, strict=True)) for decays in product((0.9, 0.998), repeat=3)]

    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]:
        decays = np.array([[p["decay1"], p["decay12"]], [p["decay12"], p["decay2"]]])
        return [Coefficients(target, decays * 0.0, 1 - decays, decays)]

    def report(self, p: Values, target: Floats, scales: Floats, names: tuple[str, ...]) -> dict[str, float]:
        places = (*names, ",".join(names))
        return {
            f"decay[{place}]": p[parameter.name]
            for place, parameter in zip(places, self.parameters(), strict=True)
        }


@dataclass(frozen=True)
class ScalarBekk(MatrixDynamics):
    """All elements revert to the target at one rate."""

    def parameters(self) -> list[Parameter]:
        return [Parameter("alpha", 0.0), Parameter("beta", 0.0)]

    def constraints(self) -> list[Constraint]:
        return [stationarity()]

    def starts(self) -> list[dict[str, float]]:
        return [{"alpha": alpha, "beta": beta} for alpha, beta in _STARTS]

    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]:
        return [Coefficients.reverting(target, p["alpha"], p["beta"])]

    def canonical(self, names: list[str], points: Floats) -> Floats:
        return without_idle_memory(names, points)

    def persistence(self, p: Values) -> float:
        return float(p["alpha"] + p["beta"])


@dataclass(frozen=True)
class DiagonalBekk(MatrixDynamics):
    """Its parameters are the squares of BEKK's diagonals, in which stationarity is a linear constraint."""

    def parameters(self) -> list[Parameter]:
        # The root has no derivative at zero.
        return [Parameter(f"{name}{i}", 1e-6) for i in self._numbers for name in ("alpha", "beta")]

    @property
    def _numbers(self) -> range:
        return range(1, self.members + 1)

    def constraints(self) -> list[Constraint]:
        return [stationarity(str(i), f" for member {i}") for i in self._numbers]

    def starts(self) -> list[dict[str, float]]:
        names = [parameter.name for parameter in self.parameters()]
        return [dict(zip(names, pair * self.members, strict=True)) for pair in _STARTS]

    def _weights(self, p: Values, name: str) -> Matrix:
        squares = [p[f"{name}{i}"] for i in self._numbers]
        root: Any = sqrt if isinstance(squares[0], Expr) else np.sqrt
        return np.array(
            [
                [a if i == j else root(a) * root(b) for j, b in enumerate(squares)]
                for i, a in enumerate(squares)
            ]
        )

    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]:
        return [Coefficients.reverting(target, self._weights(p, "alpha"), self._weights(p, "beta"))]

    def report(self, p: Values, target: Floats, scales: Floats, names: tuple[str, ...]) -> dict[str, float]:
        return {
            f"{name}[{member}]": p[f"{name}{i}"]
            for i, member in enumerate(names, 1)
            for name in ("alpha", "beta")
        }

    def persistence(self, p: Values) -> float:
        return float(max(p[f"alpha{i}"] + p[f"beta{i}"] for i in self._numbers))


@dataclass(frozen=True)
class FullBekk(MatrixDynamics):
    """`H' = C'C + A' e e' A + B' H B`. The parameters are those of the whitened residuals."""

    sandwiched = True
    targeted = False

    def _cells(self) -> list[tuple[str, int, int]]:
        cells = product("cab", range(self.members), range(self.members))
        return [(name, i, j) for name, i, j in cells if name != "c" or i <= j]

    def parameters(self) -> list[Parameter]:
        return [Parameter(f"{name}{i + 1}{j + 1}") for name, i, j in self._cells()]

    def constraints(self) -> list[Constraint]:
        numbers = range(1, self.members + 1)
        return [Constraint({f"c{i}{i}": 1.0}, 1e-3, "the intercept C'C is next to singular") for i in numbers]

    def starts(self) -> list[dict[str, float]]:
        squares = [{"a": alpha, "b": beta, "c": 1 - alpha - beta} for alpha, beta in _STARTS]
        return [
            {f"{name}{i + 1}{j + 1}": (i == j) * square[name] ** 0.5 for name, i, j in self._cells()}
            for square in squares
        ]

    def _matrices(self, p: Values, root: Floats) -> tuple[Matrix, Matrix, Matrix]:
        """C, A and B for `root` times the whitened residuals."""
        numbers = range(1, self.members + 1)
        inverse = np.linalg.inv(root.T)
        c, a, b = (
            np.array([[p.get(f"{name}{i}{j}", 0.0) for j in numbers] for i in numbers]) for name in "cab"
        )
        return c @ root.T, inverse @ a @ root.T, inverse @ b @ root.T

    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]:
        c, a, b = self._matrices(p, np.linalg.cholesky(target))
        return [Coefficients(target, c.T @ c, a, b)]

    def report(self, p: Values, target: Floats, scales: Floats, names: tuple[str, ...]) -> dict[str, float]:
        c, a, b = self._matrices(p, scales[:, None] * np.linalg.cholesky(target))
        # A and -A are one model.
        signed = {"c": c, "a": a * np.copysign(1, a[0, 0]), "b": b * np.copysign(1, b[0, 0])}
        return {f"{name}[{names[i]},{names[j]}]": signed[name][i, j] for name, i, j in self._cells()}

    def persistence(self, p: Values) -> float:
        _, a, b = self._matrices(p, np.eye(self.members))
        return float(np.abs(np.linalg.eigvals(np.kron(a, a) + np.kron(b, b))).max())
