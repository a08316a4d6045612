"""A mean, a volatility and a distribution, joined into one likelihood and one filter."""

import inspect
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from nightvar.arrays import Floats
from nightvar.jit import source_hash
from nightvar.models.compiler.expressions import Expr, as_expr, sqrt
from nightvar.models.compiler.kernels import address_of
from nightvar.models.compiler.program import Program, Sweep
from nightvar.models.estimation.newton import Constraints
from nightvar.models.interfaces import (
    Constraint,
    Distribution,
    Mean,
    Parameter,
    Parametric,
    Part,
    State,
    Symbols,
    Volatility,
)

_MODELS = Path(__file__).parents[1]


def code_version(parts: Iterable[Part]) -> str:
    """A hash of the code behind these parts: this package, and the file of any part from another."""
    files = {Path(inspect.getfile(type(part))) for part in parts}
    foreign = sorted(source_hash(file) for file in files if not file.is_relative_to(_MODELS))
    return "-".join([source_hash(_MODELS), *foreign])


@dataclass(frozen=True)
class ConstantVariance(Volatility):
    """What a model without a volatility part has."""

    def parameters(self) -> list[Parameter]:
        return [Parameter("variance", lower=1e-8, upper=1e3, power=2)]

    def starts(self) -> list[dict[str, float]]:
        return [{"variance": 1.0}]

    def initial(self, p: Symbols, mean_square: Expr) -> State:
        return ()

    def variance(self, p: Symbols, state: tuple[Expr, ...]) -> Expr:
        return p["variance"]

    def step(self, p: Symbols, state: tuple[Expr, ...], residual: Expr) -> State:
        return ()


@dataclass(frozen=True)
class Likelihood:
    mean: Mean
    volatility: Volatility
    distribution: Distribution

    @property
    def parts(self) -> tuple[Parametric, ...]:
        return (self.mean, self.volatility, self.distribution)

    @property
    def names(self) -> list[str]:
        return [parameter.name for part in self.parts for parameter in part.parameters()]

    def report(self, points: Floats, centre: Floats, scale: Floats) -> dict[str, Floats]:
        values = dict(zip(self.names, points.T, strict=True))
        return {
            name: each for part in self.parts for name, each in part.report(values, centre, scale).items()
        }

    def kernel(self) -> int:
        """Parameters and length in; the log-likelihood, its gradient and its Hessian out."""
        return _kernel(self, "likelihood")

    def filter_kernel(self, *, residuals: bool) -> int:
        """Parameters, fitted length and filtered length in; each day's mean and variance recorded.

        With `residuals`, it records the standardised residual in their place.
        """
        return _kernel(self, "residuals" if residuals else "moments")

    def scores_kernel(self) -> int:
        """As `kernel`, but with a second length: the likelihood of only that many leading days."""
        return _kernel(self, "leading")

    def _program(self, purpose: str) -> Program:
        program = Program()
        p = {name: program.input() for name in self.names}
        fitted = program.input()
        start_up = program.sweep(fitted)
        _, residual = self._residual(program, start_up, p)
        mean_square = program.total(start_up, residual * residual) / fitted

        sweep = program.sweep(fitted if purpose == "likelihood" else program.input())
        mean, residual = self._residual(program, sweep, p)
        state = program.states(sweep, self.volatility.initial(p, mean_square))
        variance = self.volatility.variance(p, state)
        sweep.updates |= zip(state, map(as_expr, self.volatility.step(p, state, residual)), strict=True)

        if purpose == "moments":
            sweep.records += [mean, variance]
        elif purpose == "residuals":
            sweep.records += [residual / sqrt(variance)]
        else:
            loglik = program.total(sweep, self.distribution.log_density(p, residual, variance))
            program.output_with_derivatives(loglik, list(p.values()))
        return program

    def _residual(self, program: Program, sweep: Sweep, p: Symbols) -> tuple[Expr, Expr]:
        state = program.states(sweep, self.mean.initial(p))
        mean = as_expr(self.mean.mean(p, state))
        residual = sweep.observation - mean
        following = self.mean.step(p, state, sweep.observation, residual)
        sweep.updates |= zip(state, map(as_expr, following), strict=True)
        return mean, residual


@cache
def _kernel(likelihood: Likelihood, purpose: str) -> int:
    version = code_version(likelihood.parts)
    return address_of(f"{likelihood!r} {purpose}", version, lambda: likelihood._program(purpose))


@dataclass(frozen=True, eq=False)
class SearchSpace:
    region: Constraints
    when_binding: list[str]
    fresh_starts: Floats


@cache
def search_space(likelihood: Likelihood) -> SearchSpace:
    names = likelihood.names
    if len(set(names)) < len(names):
        raise ValueError(f"Two parts of {likelihood} name a parameter alike: {names}.")
    constraints = [each for part in likelihood.parts for each in (*_bounds(part), *part.constraints())]
    normals = np.array([[each.weights.get(name, 0.0) for name in names] for each in constraints], np.float64)
    floors = np.array([each.floor for each in constraints], np.float64)
    starts = [
        mean | volatility | shape
        for mean, volatility, shape in product(*(p.starts() for p in likelihood.parts))
    ]
    return SearchSpace(
        Constraints(normals.reshape(len(constraints), len(names)), floors),
        [each.when_binding for each in constraints],
        np.array([[start[name] for name in names] for start in starts], np.float64),
    )


def _bounds(part: Parametric) -> Iterable[Constraint]:
    for each in part.parameters():
        if each.lower > -math.inf:
            yield Constraint({each.name: 1.0}, each.lower, f"{each.name} is at its lower bound")
        if each.upper < math.inf:
            yield Constraint({each.name: -1.0}, -each.upper, f"{each.name} is at its upper bound")
