"""The hidden chain of a switching volatility, on symbols. `p_12` is the chance of going from 1 to 2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._numerics.compiler.expressions import ONE, ZERO, Expr, Number, as_expr, shared, sqrt
from nightvar.models._base.kinds import Constraint, Parameter, Symbols

_LEAST_TRANSITION = 1e-4


@dataclass(frozen=True)
class MarkovChain:
    numbers: range

    def exits(self, k: int) -> list[str]:
        return [f"p_{k}{to}" for to in self.numbers if to != k]

    def parameters(self) -> list[Parameter]:
        return [Parameter(name, _LEAST_TRANSITION) for k in self.numbers for name in self.exits(k)]

    def lasts(self, k: int) -> Constraint:
        return Constraint(
            dict.fromkeys(self.exits(k), -1.0), _LEAST_TRANSITION - 1, f"regime {k} never lasts"
        )

    def with_stays(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Add each regime's chance of staying, and put the transitions last, row by row."""
        stays = {
            f"p_{k}{k}": 1 - np.sum([values[name] for name in self.exits(k)], axis=0) for k in self.numbers
        }
        both = {**values, **stays}
        return dict(sorted(both.items(), key=lambda item: item[0] if item[0].startswith("p_") else ""))

    def transition(self, p: Symbols, k: int, to: int) -> Expr:
        return p[f"p_{k}{to}"] if k != to else 1 - sum((p[name] for name in self.exits(k)), ZERO)

    def stationary(self, p: Symbols) -> list[Expr]:
        """By the Markov chain tree theorem: each is proportional to a minor of I - P."""
        minors = []
        for k in self.numbers:
            others = [other for other in self.numbers if other != k]
            minor = ZERO
            for order in permutations(others):
                term = ONE * round(np.linalg.det(np.eye(len(others))[np.argsort(order)]))
                for row, column in zip(others, order, strict=True):
                    term *= float(row == column) - self.transition(p, row, column)
                minor += term
            minors.append(shared(minor))
        return [minor / sum(minors, ZERO) for minor in minors]

    def predicted(self, p: Symbols, filtered: Sequence[Expr]) -> list[Expr]:
        """Return tomorrow's probabilities, except the last. That is 1 minus their sum, and needs no state."""
        last = self.numbers[-1]
        return [
            sum(
                (
                    chance * (self.transition(p, k, to) - self.transition(p, last, to))
                    for k, chance in enumerate(filtered[:-1], 1)
                ),
                self.transition(p, last, to),
            )
            for to in self.numbers[:-1]
        ]

    def mean_variances(self, p: Symbols, regimes: Sequence[tuple[Expr, Expr, Expr]]) -> list[Expr]:
        """Return each regime's mean variance, given its (omega, alpha, beta). NaN unless they are finite.

        They grow without bound at the edge of stationarity (Haas, Mittnik and Paolella, 2004), so a
        likelihood that starts from them keeps its maximum inside it, although that edge is not linear.
        """
        moves = [[self.transition(p, k, to) for to in self.numbers] for k in self.numbers]
        feedback = []
        for k, (_, alpha, beta) in enumerate(regimes):
            # The chances of being in regime k after 1, 2, ... days, discounted by its beta.
            reach = _geometric_sum(
                [[beta * move for move in row] for row in moves], [row[k] for row in moves]
            )
            feedback.append([alpha * chance for chance in reach])
        shares = zip(self.stationary(p), regimes, strict=True)
        floors = [share * omega / (1 - beta) for share, (omega, _, beta) in shares]
        variance = shared(sum(_geometric_sum(feedback, floors), ZERO))
        return [(omega + alpha * variance) / (1 - beta) for omega, alpha, beta in regimes]


def _geometric_sum(matrix: Sequence[Sequence[Expr]], vector: Sequence[Number]) -> list[Expr]:
    """(I + A + A^2 + ...) v for a matrix without negative entries, by elimination. NaN if it diverges."""
    rows = [
        [*(float(i == j) - entry for j, entry in enumerate(row)), as_expr(vector[i])]
        for i, row in enumerate(matrix)
    ]
    for i in range(len(rows)):
        # The sum converges only if every pivot is positive. The root turns any other pivot into NaN.
        root = sqrt(shared(rows[i][i]))
        pivot = [shared(entry / (root * root)) for entry in rows[i]]
        rows = [[shared(a - row[i] * b) for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    return [row[-1] for row in rows]
