"""What every family of copulas can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import NoFitError
from nightvar._numerics.optimize.numerical_newton import STEP, Box, differences, maximise_in_box
from nightvar._numerics.stats.ranks import count_below, mean_correlation
from nightvar.models._multivariate.draws import Draws, inside
from nightvar.models._multivariate.sandwich import slopes

Values = Sequence[Any]
"""One for each parameter. In a density or a Rosenblatt transform, a moving one may have a value a day."""
Measure = Literal["tau", "rho"]

TYPICAL_DRAWS = 2**14
"""The draws that estimate a distribution function which has no closed form."""

_ON_BOUND = 1e-9
_FARTHEST_SCORE = 6.5


class Transform(NamedTuple):
    """A change of variable for a parameter, and its inverse."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]


PLAIN = Transform(np.positive, np.positive)
LOG = Transform(np.log, np.exp)
LOG1P = Transform(np.log1p, np.expm1)


@dataclass(frozen=True)
class CopulaParameter:
    name: str
    lower: float
    upper: float
    search: Transform = PLAIN
    """To the optimiser's scale, on which the log-likelihood is nearly quadratic."""
    link: Transform | None = None
    """To the real line, for a parameter that moves in a time-varying copula."""
    signed: bool = False
    """Whether it takes both signs of dependence."""


class Parametrised(ABC):
    """Whatever has a likelihood: a family, or a family's dynamics."""

    @property
    @abstractmethod
    def parameters(self) -> Sequence[CopulaParameter]: ...

    @abstractmethod
    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        """Each day's log density as a function of the parameters."""

    @cached_property
    def box(self) -> Box:
        ends = np.array([sorted(map(p.search.forward, (p.lower, p.upper))) for p in self.parameters])
        return Box(*ends.T)

    def point(self, values: Values) -> Floats:
        """The optimiser's coordinates for these parameters. `values` is the inverse."""
        return np.array([p.search.forward(value) for p, value in zip(self.parameters, values, strict=True)])

    def values(self, point: Floats) -> list[float]:
        return [float(p.search.inverse(x)) for p, x in zip(self.parameters, point.tolist(), strict=True)]

    def snapped(self, values: Values) -> list[float]:
        """The values, with any that nearly touches a bound put exactly on it."""
        return [
            next((end for end in (p.lower, p.upper) if abs(value - end) <= _ON_BOUND * (1 + abs(end))), value)
            for p, value in zip(self.parameters, values, strict=True)
        ]

    def binding(self, values: Values) -> dict[int, str]:
        """The reason for the status `boundary`, by the position of each parameter on a bound."""
        return {
            i: f"the copula's {p.name.removeprefix('copula_')} is at its "
            f"{'lower' if value == p.lower else 'upper'} bound"
            for i, (p, value) in enumerate(zip(self.parameters, values, strict=True))
            if value in (p.lower, p.upper)
        }

    def maximise_objective(
        self, objective: Callable[[Values], float], start: Values, free: list[int] | None = None
    ) -> tuple[list[float], float]:
        """Maximise over the parameters at the positions `free`, by default all."""
        whole = self.point(start)
        moved = slice(None) if free is None else free

        def values_at(point: Floats) -> list[float]:
            whole[moved] = point
            return self.values(whole)

        box = Box(self.box.lower[moved], self.box.upper[moved])
        best, maximum = maximise_in_box(lambda point: objective(values_at(point)), whole[moved], box)
        return self.snapped(values_at(best)), maximum

    def maximise(self, u: Floats, start: Values, free: list[int] | None = None) -> tuple[list[float], float]:
        """The maximum-likelihood values, and their log-likelihood."""
        daily = self.likelihood(u)
        return self.maximise_objective(lambda values: float(daily(values).sum()), start, free)

    def scores_and_hessian(self, values: Values, u: Floats) -> tuple[Floats, Floats]:
        """Each day's scores and the Hessian, on the scales of the search."""
        likelihood = self.likelihood(u)
        point = self.box.clip(self.point(values), STEP)

        def daily(point: Floats) -> Floats:
            return likelihood(self.values(point))

        _, hessian = differences(lambda point: daily(point).sum(), point, daily(point).sum(), STEP)
        return slopes(daily, point, STEP), hessian


@dataclass(frozen=True)
class CopulaFamily(Parametrised):
    size: int = 2
    """How many members it joins."""

    @property
    def one_sided(self) -> bool:
        """Whether it has only one sign of dependence."""
        return False

    @property
    def width(self) -> int:
        """How many uniforms a draw takes."""
        return self.size

    @abstractmethod
    def cdf(self, values: Values, u: Floats) -> Floats: ...

    @abstractmethod
    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        """Each member's distribution function given those before it.

        The results are independent uniforms if `u` comes from this copula.
        """

    def inverse_rosenblatt(self, values: Values, independent: Floats) -> Floats:
        """Solve member by member, in normal scores, where a conditional distribution is nearly linear."""
        # Imported late: it takes longer than a small study.
        from scipy.optimize.elementwise import find_root

        u = independent.copy()
        wanted = special.ndtri(independent)

        def excess(scores: Floats, rows: Ints, k: int) -> Floats:
            tried = u[rows]
            tried[:, k] = inside(special.ndtr(scores))
            on_rows = [value[rows] if np.ndim(value) else value for value in values]
            reached = self.rosenblatt(on_rows, tried)[:, k]
            gap = special.ndtri(np.clip(reached, 1e-15, 1 - 1e-15)) - wanted[rows, k]
            # Forcing the signs at the ends keeps a root in the bracket, even for a quantile beyond it.
            return np.asarray(np.where(np.abs(scores) < _FARTHEST_SCORE, gap, np.copysign(gap, scores)))

        for k in range(1, self.size):
            ends = (-_FARTHEST_SCORE, _FARTHEST_SCORE)
            rows = np.arange(len(u))
            root = find_root(partial(excess, k=k), ends, args=(rows,), tolerances={"xatol": 1e-8})
            u[:, k] = inside(special.ndtr(root.x))
        return u

    @abstractmethod
    def sample(self, values: Values, uniforms: Floats) -> Floats:
        """From draws x `width` independent uniforms, of which the first columns matter most."""

    @abstractmethod
    def guess(self, tau: float) -> list[float]:
        """Parameters with roughly this Kendall's tau."""

    def start(self, u: Floats) -> list[float]:
        return self.guess(2 / math.pi * math.asin(min(max(mean_correlation(u), -0.99), 0.99)))

    def tails(self, values: Values) -> tuple[float, float]:
        """A pair's lower and upper tail dependence."""
        return 0.0, 0.0

    def opposite_tails(self, values: Values) -> tuple[float, float]:
        """The same where the first member is low and the second high, and the other way round."""
        return 0.0, 0.0

    def pair(self) -> "CopulaFamily":
        """The family of any two of its members."""
        return self if self.size == 2 else type(self)()

    def pair_values(self, values: Values, first: int, second: int) -> Values:
        """The parameters of these two members in the family that `pair` gives."""
        return values

    def transposed(self) -> "CopulaFamily":
        """The family with its two members swapped."""
        return self

    def tau(self, values: Values) -> float:
        """A pair's Kendall's tau."""
        u, weights = _quadrature()
        given_first = self.pair().rosenblatt(values, u)[:, 1]
        given_second = self.pair().transposed().rosenblatt(values, u[:, ::-1])[:, 1]
        return float(1 - 4 * weights @ (given_first * given_second))

    def rho(self, values: Values) -> float:
        """A pair's Spearman's rho."""
        u, weights = _quadrature()
        return float(12 * weights @ self.pair().cdf(values, u) - 3)

    def invert(self, measure: Measure, sample: Floats, u: Floats) -> list[float]:
        """The one parameter at which `measure` is the mean over the pairs of the matrix `sample`."""
        # Imported late: it takes longer than a small study.
        from scipy.optimize import brentq

        wanted = sample[np.triu_indices(self.size, 1)].mean()

        def excess(x: float) -> float:
            return float(getattr(self, measure)(self.values(np.array([x]))) - wanted)

        (lowest,), (highest,) = self.box
        if not excess(lowest) * excess(highest) <= 0:
            raise NoFitError(f"the copula cannot reach the window's {measure}")
        return self.snapped(self.values(np.array([brentq(excess, lowest, highest, xtol=1e-12)])))

    def forcing(self, values: Values, u: Floats) -> Floats:
        """Each day's forcing variable, which drives a time-varying copula (Patton, 2006)."""
        return np.abs(u[:, 0] - u[:, 1])

    def typical(self, values: Values, count: int = 4096) -> Floats:
        """The same evenly spread draws at every call, for what has no closed form."""
        return self.sample(values, Draws(count, 0).uniforms(self.width))

    def simulated_cdf(self, values: Values, u: Floats) -> Floats:
        draws = self.typical(values, TYPICAL_DRAWS)
        return count_below(draws, u) / len(draws)


def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on the unit interval."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """Nodes and weights over the unit square.

    Strong dependence peaks along a diagonal, so each triangle between the diagonals has its own rule.
    """
    nodes, weights = gauss_legendre(20)
    depth = np.repeat(nodes / 2, nodes.size)
    along = depth + (1 - 2 * depth) * np.tile(nodes, nodes.size)
    points = np.hstack([(depth, along), (1 - depth, along), (along, depth), (along, 1 - depth)]).T
    return points, np.tile(np.outer(weights, weights).ravel() * (1 - 2 * depth) / 2, 4)
