"""The Gaussian and t copulas of more than two members, with a correlation for each pair."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import combinations

import numpy as np

from nightvar._base.arrays import Floats, Ints
from nightvar._base.errors import NoFitError
from nightvar._numerics.optimize.line_search import LineSearch, backtrack
from nightvar._numerics.optimize.numerical_newton import STEP
from nightvar._numerics.stats.interpolated import normal_scores
from nightvar._numerics.stats.matrices import principal_root, repaired
from nightvar.models._multivariate.copulas.families.elliptical import (
    NU,
    USUAL_NU,
    EllipticalFamily,
    EllipticalPair,
    best_nu,
)
from nightvar.models._multivariate.copulas.families.family import (
    CopulaFamily,
    CopulaParameter,
    Measure,
    Values,
)

_LEAST_EIGENVALUE = 1e-8
_MOST_ITERATIONS = 300
_NEGLIGIBLE_GAIN = 1e-6
_LINE_SEARCH = LineSearch(sufficient_share=0.25)


@dataclass(frozen=True)
class MultivariateElliptical(EllipticalFamily):
    @cached_property
    def parameters(self) -> list[CopulaParameter]:
        pairs = combinations(range(1, self.size + 1), 2)
        return [CopulaParameter(f"rho[{i},{j}]", -1.0, 1.0) for i, j in pairs] + [NU] * self.student

    @cached_property
    def pairs(self) -> tuple[Ints, ...]:
        return np.triu_indices(self.size, 1)

    def matrix(self, values: Values) -> Floats:
        upper = np.zeros((self.size, self.size))
        upper[self.pairs] = values[: self.pairs[0].size]
        return upper + upper.T + np.eye(self.size)

    def pair(self) -> CopulaFamily:
        return EllipticalPair(student=self.student)

    def pair_values(self, values: Values, first: int, second: int) -> Values:
        place = first * self.size - first * (first + 1) // 2 + second - first - 1
        return [values[place], *[values[-1]] * self.student]

    def _values(self, matrix: Floats, nu: float) -> list[float]:
        return [*matrix[self.pairs].tolist(), *[nu] * self.student]

    def guess(self, tau: float) -> list[float]:
        return self._values(np.full((self.size, self.size), math.sin(math.pi / 2 * tau)), USUAL_NU)

    def start(self, u: Floats) -> list[float]:
        return self._values(np.asarray(np.corrcoef(normal_scores(u).T)), USUAL_NU)

    def margins(self, u: Floats) -> Callable[[float], tuple[Floats, Floats]]:
        """For any nu: the quantiles of `u`, and each day's sum of their log densities."""
        scores = normal_scores(u)

        @lru_cache(maxsize=4)
        def at(nu: float) -> tuple[Floats, Floats]:
            x = self.quantiles(nu, scores)
            return x, self.log_generator(nu, x * x, 1).sum(axis=1)

        return at

    def _daily(
        self, matrix: Floats, margins: Callable[[float], tuple[Floats, Floats]]
    ) -> Callable[[float], Floats]:
        whitener = np.linalg.inv(np.linalg.cholesky(matrix))

        def daily(nu: float) -> Floats:
            x, marginal = margins(nu)
            joint = self.log_generator(nu, ((whitener @ x.T) ** 2).sum(axis=0), self.size)
            return np.asarray(joint - marginal + np.log(np.diag(whitener)).sum())

        return daily

    def likelihood(self, u: Floats) -> Callable[[Values], Floats]:
        margins = self.margins(u)
        return lambda values: self._daily(self.matrix(values), margins)(self.nu(values))

    def _weights(self, nu: float, x: Floats, solved: Floats) -> Floats:
        return (nu + self.size) / (nu + (x * solved).sum(axis=1)) if self.student else np.ones(len(x))

    def maximise(self, u: Floats, start: Values, free: list[int] | None = None) -> tuple[list[float], float]:
        """Alternate between the best correlations at a given nu, and the best nu at those."""
        margins = self.margins(u)
        matrix = self.matrix(start)
        nu = self.nu(start)
        loglik = -math.inf
        if not np.linalg.eigvalsh(np.corrcoef(margins(nu)[0].T))[0] > _LEAST_EIGENVALUE:
            raise NoFitError("some members move as one, or outnumber the window's days")
        for _ in range(_MOST_ITERATIONS):
            matrix = self._best_matrix(matrix, nu, margins(nu)[0])
            before = loglik
            if not self.student:
                return self._values(matrix, nu), float(self._daily(matrix, margins)(nu).sum())
            nu, loglik = best_nu(self._daily(matrix, margins), nu)
            if loglik - before < 100 * _NEGLIGIBLE_GAIN:
                return self._values(matrix, nu), loglik
        raise NoFitError("the copula's fit did not converge")

    def _best_matrix(self, matrix: Floats, nu: float, x: Floats) -> Floats:
        """Fisher scoring among matrices with a unit diagonal, on the weighted scatter of an EM step.

        Rescaling the scatter to a correlation matrix would be simpler, but does not reach the maximum.
        """
        for _ in range(_MOST_ITERATIONS):
            inverse = np.linalg.inv(matrix)
            scatter = (x.T * self._weights(nu, x, x @ inverse)) @ x / len(x)
            multipliers = np.linalg.solve(matrix * matrix, np.diag(scatter) - 1)
            move = scatter - (matrix * multipliers) @ matrix - matrix
            slope = (inverse @ move * (move @ inverse)).sum()
            misfit = _misfit(matrix, scatter)
            if len(x) * slope / 4 < _NEGLIGIBLE_GAIN:
                return matrix
            along_move = partial(_closeness, matrix, move, scatter)
            if not (accepted := backtrack(_LINE_SEARCH, along_move, -misfit, slope, trials=30)):
                break
            matrix = matrix + accepted[0] * (move + move.T) / 2
        raise NoFitError("the copula's fit did not converge")

    def scores_and_hessian(self, values: Values, u: Floats) -> tuple[Floats, Floats]:
        """Exact in the correlations, of which there are too many for differences."""
        matrix = self.matrix(values)
        nu = self.nu(values)
        margins = self.margins(u)
        i, j = self.pairs
        inverse = np.asarray(np.linalg.inv(matrix), np.float64)

        def terms(nu: float) -> tuple[Floats, Floats, Floats]:
            solved = margins(nu)[0] @ inverse
            weights = self._weights(nu, margins(nu)[0], solved)[:, None]
            return solved, weights, weights * solved[:, i] * solved[:, j]

        def paired(a: Floats, b: Floats) -> Floats:
            return np.asarray(a[np.ix_(i, i)] * b[np.ix_(j, j)] + a[np.ix_(i, j)] * b[np.ix_(j, i)])

        solved, weights, products = terms(nu)
        scatter, scores = (weights * solved).T @ solved, products - inverse[i, j]
        hessian = len(u) * paired(inverse, inverse) - paired(inverse, scatter) - paired(scatter, inverse)
        if not self.student:
            return scores, hessian
        hessian += 2 / (nu + self.size) * products.T @ products
        daily = self._daily(matrix, margins)
        up = 1 / (1 / nu + STEP)
        down = 1 / (1 / nu - STEP)
        cross = (terms(up)[2] - terms(down)[2]).sum(axis=0)[None] / (2 * STEP)
        in_nu = (daily(up) - 2 * daily(nu) + daily(down)).sum() / STEP**2
        return (
            np.column_stack([scores, (daily(up) - daily(down)) / (2 * STEP)]),
            np.block([[hessian, cross.T], [cross, np.array([[in_nu]])]]),
        )

    def cdf(self, values: Values, u: Floats) -> Floats:
        return self.simulated_cdf(values, u)

    def rosenblatt(self, values: Values, u: Floats) -> Floats:
        nu = self.nu(values)
        factor = np.linalg.cholesky(self.matrix(values))
        return self.independent(nu, np.linalg.solve(factor, self.quantiles(nu, normal_scores(u)).T).T)

    def sample(self, values: Values, uniforms: Floats) -> Floats:
        return self.correlate(self.nu(values), principal_root(self.matrix(values)), uniforms)

    def invert(self, measure: Measure, sample: Floats, u: Floats) -> list[float]:
        matrix = self.inverted(measure, sample)
        if not np.isfinite(matrix).all():
            raise NoFitError("a member's ranks do not vary")
        return self.with_best_nu(repaired(matrix)[self.pairs].tolist(), u)


def _closeness(matrix: Floats, move: Floats, scatter: Floats, fraction: float) -> float:
    return -_misfit(matrix + fraction * move, scatter)


def _misfit(matrix: Floats, scatter: Floats) -> float:
    """Minus twice the mean normal log-likelihood, up to a constant. Infinite unless positive definite."""
    try:
        whitener = np.linalg.inv(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        return math.inf
    return float((whitener @ scatter * whitener).sum() - 2 * np.log(np.diag(whitener)).sum())
