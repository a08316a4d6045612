"""A recursion and a criterion as one program, with exact derivatives, for the optimiser of the margins.

A composite likelihood (Pakel, Shephard, Sheppard and Engle, 2021) lays each pair of neighbouring members
after the other in one long sample, and starts the recursion afresh between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.code_hash import classes_in, code_hash
from nightvar._numerics.compiler.expressions import ONE, ZERO, Expr, as_expr, is_negative, log, shared, sqrt
from nightvar._numerics.compiler.kernels import address_of
from nightvar._numerics.compiler.program import Program, Sweep
from nightvar.models._estimation.hamilton_filter import Regime, hamilton_step
from nightvar.models._estimation.likelihood import SearchSpace, space_of
from nightvar.models._multivariate.correlation.dynamics import (
    Coefficients,
    FitCriterion,
    Matrix,
    MatrixDynamics,
    Values,
    stationary,
)
from nightvar.models._multivariate.correlation.filters import LEAST_PROBABILITY


@dataclass(frozen=True)
class Objective:
    dynamics: MatrixDynamics
    criterion: FitCriterion
    composite: bool = False

    @property
    def _estimated(self) -> list[Any]:
        return [self.dynamics, *filter(None, [self.criterion.student])]

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for part in self._estimated for parameter in part.parameters()]

    @cached_property
    def space(self) -> SearchSpace:
        return space_of(self._estimated)

    @cached_property
    def _cells(self) -> list[tuple[int, int]]:
        return [(i, j) for i in range(self.dynamics.members) for j in range(i + 1)]

    @property
    def rows(self) -> int:
        """How many values a day has: its residuals, the target, and a composite's end-of-pair flag."""
        return self.dynamics.members + len(self._cells) * (not self.dynamics.sandwiched) + self.composite

    def blocks(self, members: int) -> int:
        """How many samples lie end to end: one, or in a composite one for each pair of neighbours."""
        return members - self.dynamics.members + 1

    def lay_out(self, window: Floats, target: Floats, rows: Sequence[Floats]) -> None:
        """Write the blocks to the beginning of each row. The flag is 0 on a block's last day, else 1."""
        size = self.dynamics.members
        days = len(window)
        blocks = self.blocks(len(target))
        tables = [row[: blocks * days].reshape(blocks, days) for row in rows]
        series = (
            np.linalg.solve(np.linalg.cholesky(target), window.T) if self.dynamics.sandwiched else window.T
        )
        for i in range(size):
            tables[i][:] = series[i : i + blocks]
        for table, (i, j) in zip(tables[size:], self._cells, strict=False):
            table[:] = target[i:, j:].diagonal()[:blocks, None]
        if self.composite:
            tables[-1][:, :-1], tables[-1][:, -1] = 1.0, 0.0

    def kernel(self, *, daily: bool = False) -> int:
        """The address of a program whose inputs are the parameters and the length.

        It outputs the objective, its gradient and its Hessian, or with `daily` records each day's term.
        """
        version = code_hash(*classes_in(self))
        return address_of(f"{self!r} {daily}", version, lambda: self._program(daily))

    def _symmetric(self, cells: Sequence[Expr]) -> Matrix:
        matrix = np.empty((self.dynamics.members,) * 2, object)
        for (i, j), cell in zip(self._cells, cells, strict=True):
            matrix[i, j] = matrix[j, i] = cell
        return matrix

    def _program(self, daily: bool) -> Program:
        program = Program()
        dynamics = self.dynamics
        size = self.dynamics.members
        p = {name: program.input() for name in self.names}
        sweep = program.sweep(program.input(), self.rows - 1)
        data = [sweep.observation, *sweep.signals]
        target = np.eye(size) if dynamics.sandwiched else self._symmetric(data[size:][: len(self._cells)])
        term = self._day(
            program, sweep, p, np.array(data[:size]), target, data[-1] if self.composite else ONE
        )
        if daily:
            sweep.records.append(term)
            return program
        program.output_with_derivatives(program.total(sweep, term), list(p.values()))
        return program

    def _day(
        self, program: Program, sweep: Sweep, p: Values, e: Matrix, target: Matrix, continues: Expr
    ) -> Expr:
        """The day's term. States are departures from the first day's values, so that 0 is a fresh start."""
        dynamics, count = self.dynamics, self.dynamics.regimes
        components = dynamics.coefficients(p, target) * (count if dynamics.collapsed else 1)
        states = [
            () if _is_constant(component) else program.states(sweep, [0.0] * len(self._cells))
            for component in components
        ]
        matrices = [
            component.first + self._symmetric(state) if state else component.first
            for component, state in zip(components, states, strict=True)
        ]
        terms, distances = zip(*(self._score(p, matrix, e) for matrix in matrices), strict=True)
        term = terms[0]
        if count > 1:
            term, posterior = self._switch(program, sweep, p, terms, continues)
            if dynamics.collapsed:
                pooled = [self._pooled(matrices[k::count], posterior[k::count]) for k in range(count)]
                matrices = [matrix for matrix in pooled for _ in range(count)]
        cut, factor = dynamics.bound(dynamics.members)
        for component, state, matrix, distance in zip(components, states, matrices, distances, strict=True):
            if not state:
                continue
            if dynamics.sandwiched:
                shock = np.array([shared(entry) for entry in e @ component.news])
                change = np.outer(shock, shock) + component.memory.T @ _SHARED(matrix @ component.memory)
            else:
                weight = ONE
                if dynamics.robust:
                    # factor * min(1, cut / distance), without a branch.
                    weight = shared(factor * cut / (cut + is_negative(cut - distance) * (distance - cut)))
                change = component.news * weight * np.outer(e, e) + component.memory * matrix
            change += component.intercept - component.first
            sweep.advance(state, [continues * change[cell] for cell in self._cells])
        return as_expr(term)

    def _score(self, p: Values, matrix: Matrix, e: Matrix) -> tuple[Expr, Expr]:
        """One component's log density, and the day's squared distance."""
        if self.criterion.kind == "squares":
            errors = [matrix[i, j] - e[i] * e[j] for i, j in self._cells]
            # A squared normal has variance 2, so this is on the scale of a log-likelihood.
            return -0.25 * sum((entry * entry for entry in errors), ZERO), ZERO
        rest = list(e)
        cells = {cell: as_expr(matrix[cell]) for cell in self._cells}
        if self.dynamics.normalised:
            units = [shared(1 / sqrt(cells[i, i])) for i in range(len(e))]
            cells = {
                (i, j): ONE if i == j else shared(entry * units[i] * units[j])
                for (i, j), entry in cells.items()
            }
        # Gaussian elimination gives the determinant and the distance together.
        log_determinant = distance = ZERO
        for k in range(len(e)):
            pivot = shared(cells[k, k])
            log_determinant = log_determinant + log(pivot)
            distance = distance + rest[k] * rest[k] / pivot
            for i in range(k + 1, len(e)):
                slope = shared(cells[i, k] / pivot)
                rest[i] = shared(rest[i] - slope * rest[k])
                for j in range(k + 1, i + 1):
                    cells[i, j] = shared(cells[i, j] - slope * cells[j, k])
        distance = shared(distance)
        peak, power, spread = self.criterion.density(p, len(e))
        loss = 0.5 * distance if self.criterion.kind == "normal" else power * log(1 + spread * distance)
        return peak - 0.5 * log_determinant - loss, distance

    def _switch(
        self, program: Program, sweep: Sweep, p: Values, terms: Sequence[Expr], continues: Expr
    ) -> tuple[Expr, list[Expr]]:
        """Hamilton's filter: the day's term, and each component's probability given the day."""
        count = self.dynamics.regimes
        transitions = self.dynamics.transitions(p)
        shares = [shared(share) for share in stationary(transitions)[:-1]]
        states = program.states(sweep, [0.0] * (count - 1))
        before = [shared(share + state) for share, state in zip(shares, states, strict=True)]
        before.append(1 - sum(before, ZERO))
        probabilities = [before[i] * transitions[i][j] for i in range(count) for j in range(count)]
        if not self.dynamics.collapsed:
            probabilities = [shared(sum(probabilities[k::count], ZERO)) for k in range(count)]
        term, posterior = hamilton_step(
            [Regime(probability, ONE) for probability in probabilities], terms, 1.0
        )
        sweep.advance(
            states, [continues * (sum(posterior[k::count], ZERO) - share) for k, share in enumerate(shares)]
        )
        return term, posterior

    def _pooled(self, matrices: Sequence[Matrix], probabilities: Sequence[Expr]) -> Matrix:
        total = shared(sum(probabilities, ZERO) + LEAST_PROBABILITY)
        pooled = matrices[0]
        for matrix, probability in zip(matrices[1:], probabilities[1:], strict=True):
            pooled = pooled + (matrix - matrices[0]) * shared(probability / total)
        return np.asarray(_SHARED(pooled))


_SHARED = np.frompyfunc(shared, 1, 1)


def _is_constant(component: Coefficients) -> bool:
    return all(as_expr(entry) is ZERO for entry in (*component.news.flat, *component.memory.flat))
