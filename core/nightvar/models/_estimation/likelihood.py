"""A mean, a volatility and a distribution, joined into one likelihood and one filter."""

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate, pairwise, product
from typing import ClassVar, Literal

import numpy as np

from nightvar._base.arrays import Floats
from nightvar._base.code_hash import classes_in, code_hash
from nightvar._numerics.compiler.expressions import ZERO, Expr, Number, as_expr, is_negative, shared, sqrt
from nightvar._numerics.compiler.kernels import address_of
from nightvar._numerics.compiler.program import Paths, Program, Sweep
from nightvar._numerics.optimize.newton_step import Constraints
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.kinds import (
    MEAN_ABSOLUTE,
    Constraint,
    Distribution,
    Initial,
    Mean,
    Parameter,
    Parametric,
    State,
    Symbols,
    Volatility,
)
from nightvar.models._estimation.hamilton_filter import ByRegime, Regime, Switching, hamilton_step, in_regime

Purpose = Literal[
    "likelihood", "value", "scores", "moments", "regimes", "residuals", "paths", "regime paths", "generate"
]

_BACKCAST_DECAY = 0.7


@dataclass(frozen=True)
class ConstantVariance(Volatility):
    """What a model without a volatility part has."""

    name: ClassVar[str] = ""
    _capabilities = Capabilities(constant_variance=True)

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
    def estimated(self) -> tuple[Parametric, ...]:
        """What holds the parameters."""
        if isinstance(self.volatility, Switching) and not self.volatility.shares_shape:
            return (self.mean, self.volatility, ByRegime(self.distribution, self.volatility.numbers))
        return self.parts

    @property
    def regimes(self) -> range:
        """Their numbers. None without switching."""
        return self.volatility.numbers if isinstance(self.volatility, Switching) else range(0)

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for part in self.estimated for parameter in part.parameters()]

    def report(self, values: Mapping[str, Floats], centre: Floats, scale: Floats) -> dict[str, Floats]:
        return {
            name: each for part in self.estimated for name, each in part.report(values, centre, scale).items()
        }

    def kernel(self, purpose: Purpose) -> int:
        """The address of a program whose inputs are the parameters, the fitted length and then these.

        likelihood: nothing more. It outputs the log-likelihood, its gradient and its Hessian.
        value: nothing more. It outputs the log-likelihood.
        scores: the filtered length. It outputs what `likelihood` does, and records each day's gradient.
        moments, residuals: the filtered length. It records each day's mean and variance, or residual.
        regimes: the same. It records the regimes' probabilities, variances, and probabilities the day before.
        paths: the filtered length, the batches and the steps. It outputs the sum of each path.
        regime paths: the same. Each step takes a shock for each regime, and a uniform that picks one.
        generate: the days, with a variance to start from in place of the fitted length. The data are shocks,
            and a mark for each regime. It records each day's return and variance.
        """
        return _kernel(self, purpose)

    def _program(self, purpose: Purpose) -> Program:
        program, volatility = Program(), self.volatility
        parameters = {name: program.input() for name in self.names}
        p = parameters | {MEAN_ABSOLUTE: as_expr(self.distribution.mean_absolute(in_regime(parameters, 1)))}
        fitted, signals, generating = program.input(), volatility.signal_names(), purpose == "generate"
        if generating:
            averages = [fitted, *volatility.start_up(p, sqrt(fitted))]
        else:
            averages = self._start_up(program, p, fitted, standardised=purpose in ("likelihood", "value"))

        length = fitted if purpose in ("likelihood", "value") else program.input()
        sweep = program.sweep(length, len(self.regimes if generating else signals))
        state = program.states(sweep, volatility.initial(p, *averages))
        regimes = volatility.regimes_of(state) if isinstance(volatility, Switching) else []
        marks = sweep.signals if generating else []
        variance = (
            _marked(marks, [each.variance for each in regimes]) if marks else volatility.variance(p, state)
        )
        shock = sqrt(variance) * sweep.observation if generating else None
        priced = variance
        if volatility.lags_premium:
            (priced,) = program.states(sweep, averages[:1])
            sweep.advance([priced], [variance])
        mean, residual = self._residual(program, sweep, p, volatility.premium(p, priced), shock)

        objective = volatility.objective(self.distribution)
        if isinstance(volatility, Switching):
            scored = volatility.is_scored(state)
            log_density, filtered = hamilton_step(
                regimes, _densities(objective, p, residual, regimes), scored
            )
            if law := volatility.filter_law():
                _, filtered = hamilton_step(regimes, _densities(law, p, residual, regimes), scored)
            sweep.advance(state, volatility.filter_step(p, state, residual, filtered, marks))
        else:
            log_density, filtered = objective.log_density(p, residual, variance), []
            sweep.advance(
                state, volatility.step(p | dict(zip(signals, sweep.signals, strict=True)), state, residual)
            )

        match purpose:
            case "moments":
                sweep.records += [mean, variance]
            case "generate":
                sweep.records += [mean + residual, variance]
            case "residuals":
                sweep.records += [residual / sqrt(variance)]
            case "regimes":
                before = program.states(sweep, [0.0] * len(regimes))
                sweep.advance(before, filtered)
                sweep.records += [
                    *(each.probability for each in regimes),
                    *(each.variance for each in regimes),
                    *before,
                ]
            case "paths" | "regime paths":
                shocks = [program.symbol() for _ in range(1 if purpose == "paths" else len(regimes) + 1)]
                move = sqrt(variance) * shocks[0] if purpose == "paths" else _regime_move(regimes, shocks)
                sweep.paths = Paths(program.input(), program.input(), shocks, mean + move)
            case "value":
                program.outputs.append(program.total(sweep, log_density))
            case _:
                total = program.total(sweep, log_density)
                program.output_with_derivatives(total, list(parameters.values()), daily=purpose == "scores")
        return program

    def _start_up(self, program: Program, p: Symbols, fitted: Expr, *, standardised: bool) -> list[Expr]:
        """A stale fit filters a window that its own centre and scale do not standardise."""
        signals = self.volatility.signal_names()
        sweep = program.sweep(fitted, len(signals))
        # These residuals leave out the risk premium, which would need the variances that they start.
        _, residual = self._residual(program, sweep, p, 0.0)
        own = self.volatility.start_up({**p, **dict(zip(signals, sweep.signals, strict=True))}, residual)
        if self.volatility.backcasts:
            (weight,) = program.states(sweep, [1 - _BACKCAST_DECAY])
            # The weights are cut off before they become subnormal, which would slow every later day.
            sweep.advance([weight], [_BACKCAST_DECAY * weight * is_negative(1e-30 - weight)])
            return [program.total(sweep, weight * term) for term in (residual * residual, *own)]
        if standardised and not own and (known := self.mean.mean_square(p)) is not None:
            program.sweeps.remove(sweep)
            return [as_expr(known)]
        return [program.total(sweep, term) / fitted for term in (residual * residual, *own)]

    def _residual(
        self, program: Program, sweep: Sweep, p: Symbols, premium: Number, given: Expr | None = None
    ) -> tuple[Expr, Expr]:
        state = program.states(sweep, self.mean.initial(p))
        mean = shared(self.mean.mean(p, state) + premium)
        value, residual = (
            (sweep.observation, sweep.observation - mean) if given is None else (mean + given, given)
        )
        sweep.advance(state, self.mean.step(p, state, value - premium, residual))
        return mean, residual


def _densities(law: Distribution, p: Symbols, residual: Expr, regimes: list[Regime]) -> list[Expr]:
    return [law.log_density(in_regime(p, k), residual, each.variance) for k, each in enumerate(regimes, 1)]


def _marked(marks: list[Expr], values: list[Expr]) -> Expr:
    return sum((mark * value for mark, value in zip(marks, values, strict=True)), ZERO)


def _regime_move(regimes: list[Regime], shocks: list[Expr]) -> Expr:
    """Drawing each day's regime from the filter gives the same paths as drawing the hidden chain."""
    below = [is_negative(shocks[-1] - each) for each in accumulate(each.probability for each in regimes[:-1])]
    marks = [upper - lower for lower, upper in pairwise([ZERO, *below, as_expr(1.0)])]
    return _marked(marks, [sqrt(each.variance) * shock for each, shock in zip(regimes, shocks, strict=False)])


@cache
def _kernel(likelihood: Likelihood, purpose: Purpose) -> int:
    version = code_hash(*classes_in(likelihood))
    return address_of(f"{likelihood!r} {purpose}", version, lambda: likelihood._program(purpose))


@dataclass(frozen=True, eq=False)
class SearchSpace:
    region: Constraints
    when_binding: list[str]
    fresh_starts: Floats


@cache
def search_space(likelihood: Likelihood) -> SearchSpace:
    return space_of(likelihood.estimated)


def space_of(parts: Sequence[Parametric]) -> SearchSpace:
    names = [each.name for part in parts for each in part.parameters()]
    if len(set(names)) < len(names):
        raise ValueError(f"Two of {parts} name a parameter alike: {names}.")
    constraints = [each for part in parts for each in (*_bounds(part), *part.constraints())]
    normals = np.array([[each.weights.get(name, 0.0) for name in names] for each in constraints], np.float64)
    floors = np.array([each.floor for each in constraints], np.float64)
    starts = [ChainMap(*reversed(each)) for each in product(*(part.starts() for part in parts))]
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
