"""A mean, a volatility and a distribution, joined into one likelihood and one filter."""

import inspect
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np

from nightvar.arrays import Floats
from nightvar.jit import source_hash
from nightvar.models.compiler.expressions import Expr, Number, as_expr, shared, sqrt
from nightvar.models.compiler.kernels import address_of
from nightvar.models.compiler.program import Paths, Program, Sweep
from nightvar.models.estimation.newton import Constraints
from nightvar.models.interfaces import (
    MEAN_ABSOLUTE,
    Constraint,
    Distribution,
    Initial,
    Mean,
    Parameter,
    Parametric,
    Part,
    State,
    Symbols,
    Volatility,
)

Purpose = Literal["likelihood", "leading", "moments", "residuals", "paths"]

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

    def initial(self, p: Symbols, mean_square: Expr, *start_up: Expr) -> Initial:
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

    def report(self, values: Mapping[str, Floats], centre: Floats, scale: Floats) -> dict[str, Floats]:
        return {
            name: each for part in self.parts for name, each in part.report(values, centre, scale).items()
        }

    def kernel(self, purpose: Purpose) -> int:
        """The address of a program whose inputs are the parameters, the fitted length and then these.

        likelihood: nothing more. It outputs the log-likelihood, its gradient and its Hessian.
        leading: a number of leading days, for which alone it outputs the same.
        moments, residuals: the filtered length. It records each day's mean and variance, or residual.
        paths: the filtered length, the batches and the steps. It outputs the sum of each path.
        """
        return _kernel(self, purpose)

    def _program(self, purpose: Purpose) -> Program:
        program, volatility = Program(), self.volatility
        parameters = {name: program.input() for name in self.names}
        p = parameters | {MEAN_ABSOLUTE: as_expr(self.distribution.mean_absolute(parameters))}
        fitted, signals = program.input(), volatility.signal_names()

        # The start-up residuals leave out the risk premium, which would need the variances that they start.
        start_up = program.sweep(fitted, len(signals))
        _, residual = self._residual(program, start_up, p, 0.0)
        terms = [residual * residual, *volatility.start_up(p, residual)]
        averages = [program.total(start_up, term) / fitted for term in terms]

        sweep = program.sweep(fitted if purpose == "likelihood" else program.input(), len(signals))
        state = program.states(sweep, volatility.initial(p, *averages))
        variance = volatility.variance(p, state)
        mean, residual = self._residual(program, sweep, p, volatility.premium(p, variance))
        sweep.advance(
            state, volatility.step(p | dict(zip(signals, sweep.signals, strict=True)), state, residual)
        )

        if purpose == "moments":
            sweep.records += [mean, variance]
        elif purpose == "residuals":
            sweep.records += [residual / sqrt(variance)]
        elif purpose == "paths":
            shock = program.symbol()
            sweep.paths = Paths(program.input(), program.input(), shock, mean + sqrt(variance) * shock)
        else:
            loglik = program.total(sweep, self.distribution.log_density(p, residual, variance))
            program.output_with_derivatives(loglik, list(parameters.values()))
        return program

    def _residual(self, program: Program, sweep: Sweep, p: Symbols, premium: Number) -> tuple[Expr, Expr]:
        state = program.states(sweep, self.mean.initial(p))
        mean = shared(self.mean.mean(p, state) + premium)
        residual = sweep.observation - mean
        sweep.advance(state, self.mean.step(p, state, sweep.observation - premium, residual))
        return mean, residual


@cache
def _kernel(likelihood: Likelihood, purpose: Purpose) -> int:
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
