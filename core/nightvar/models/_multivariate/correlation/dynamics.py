"""The interface of a recursion for a matrix, and the criterion that its fit maximises."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Floats
from nightvar._numerics.stats.student_t import log_peak
from nightvar.models._base.kinds import Constraint, Parameter
from nightvar.models._distributions.student import Student
from nightvar.models._multivariate.correlation.filters import DensityConstants, Recursion
from nightvar.models._multivariate.correlation.robust_targets import reweighted_correlation
from nightvar.models._volatility.bounded import cut, m_factor, propagation_factor

Values = Mapping[str, Any]
Matrix = NDArray[Any]
"""Values and matrices hold numbers or symbols, so one statement serves the filter and the likelihood."""

MOST_PERSISTENCE = 0.9999


class Coefficients(NamedTuple):
    """One regime's terms of the equation in `Recursion`."""

    first: Matrix
    intercept: Matrix
    news: Matrix
    memory: Matrix

    @classmethod
    def reverting(cls, level: Matrix, news: Any, memory: Any) -> "Coefficients":
        ones = np.ones(level.shape, level.dtype)
        return cls(level, level * (1 - news - memory), ones * news, ones * memory)


@dataclass(frozen=True)
class MatrixDynamics(ABC):
    """A recursion for a matrix. `Recursion` explains the flags that it shares with this class."""

    normalised: ClassVar[bool] = False
    sandwiched: ClassVar[bool] = False
    """Such a model is the same in any coordinates, and is fitted where its target is the identity."""
    collapsed: ClassVar[bool] = False
    most_correlation: ClassVar[float] = math.inf
    targeted: ClassVar[bool] = True
    """Whether the target's correlations are estimates beside the parameters, and not just a start."""
    semidefinite: ClassVar[bool] = False
    """Whether a singular matrix is still a sound forecast."""

    members: int
    """How many members the likelihood takes at a time: 2 in a composite one."""
    regimes: int = field(default=1, kw_only=True)
    robust: bool = field(default=False, kw_only=True)

    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    def constraints(self) -> list[Constraint]:
        return []

    @abstractmethod
    def starts(self) -> list[dict[str, float]]: ...

    def target(self, window: Floats) -> Floats:
        """The matrix that is estimated from the window's moments, before the parameters."""
        return reweighted_correlation(window) if self.robust else window.T @ window / len(window)

    @abstractmethod
    def coefficients(self, p: Values, target: Matrix) -> list[Coefficients]: ...

    def transitions(self, p: Values) -> list[list[Any]]:
        return [[1.0]]

    def canonical(self, names: list[str], points: Floats) -> Floats:
        """The same models, with equivalent points, such as renumbered regimes, mapped to one."""
        return points

    def report(self, p: Values, target: Floats, scales: Floats, names: tuple[str, ...]) -> dict[str, float]:
        """The parameters as users know them. The returns are `scales` times the residuals."""
        return {parameter.name: p[parameter.name] for parameter in self.parameters()}

    def persistence(self, p: Values) -> float:
        return math.nan

    def bound(self, members: int) -> tuple[float, float]:
        """The cut and the factor of bounded innovation propagation."""
        if not self.robust:
            return math.inf, 1.0
        return cut(members), propagation_factor(cut(members), members)

    def recursion(self, p: Values, target: Floats) -> Recursion:
        first, intercepts, news, memory = (
            np.array(by_regime) for by_regime in zip(*self.coefficients(p, target), strict=True)
        )
        transitions = self.transitions(p)
        outlier_cut, factor = self.bound(len(target))
        return Recursion(
            first=first,
            intercepts=intercepts,
            news=news,
            memory=memory,
            transitions=np.array(transitions),
            stationary=np.array(stationary(transitions)),
            normalised=self.normalised,
            sandwiched=self.sandwiched,
            collapsed=self.collapsed,
            most_correlation=self.most_correlation,
            cut=outlier_cut,
            factor=factor,
        )


def stationary(transitions: list[list[Any]]) -> list[Any]:
    """The stationary probabilities, by state reduction (Grassmann, Taksar and Heyman, 1985)."""
    *rows, last = transitions
    if not rows:
        return [1.0]
    visits = [row[-1] / sum(last[:-1]) for row in rows]
    reduced = [
        [row[j] + visit * last[j] for j in range(len(rows))] for row, visit in zip(rows, visits, strict=True)
    ]
    shares = stationary(reduced)
    last_share = sum(share * visit for share, visit in zip(shares, visits, strict=True))
    return [share / (1 + last_share) for share in (*shares, last_share)]


@dataclass(frozen=True)
class FitCriterion:
    """What the fit maximises: a normal or t likelihood, or minus a loss.

    `loss` is the M-estimator's Student t4 loss, and `squares` the squared errors of the matrix.
    """

    kind: Literal["normal", "t", "loss", "squares"] = "normal"
    student: Student | None = None
    """The distribution of the forecasts, where that is Student's."""

    @property
    def is_density(self) -> bool:
        return self.kind in ("normal", "t")

    def nu(self, p: Values) -> Any:
        assert self.student
        return self.student.nu or 1 / p["inverse_nu"]

    def density(self, p: Values, members: int) -> DensityConstants:
        if self.kind == "loss":
            return DensityConstants(0.0, (members + 4) / 2 * m_factor(members), 0.5)
        if self.student is None:
            return DensityConstants(-members / 2 * math.log(2 * math.pi), 0.0, 0.0)
        nu = self.nu(p)
        return DensityConstants(log_peak(nu, members), (nu + members) / 2, 1 / (nu - 2))
