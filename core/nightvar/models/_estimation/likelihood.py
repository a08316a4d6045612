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
        """The parts that hold the parameters. Each regime may have a distribution of its own."""
        if isinstance(self.volatility, Switching) and not self.volatility.shares_shape:
            return (self.mean, self.volatility, ByRegime(self.distribution, self.volatility.numbers))
        return self.parts

    @property
    def regimes(self) -> range:
        """The regimes' numbers, which are empty without switching."""
        return self.volatility.numbers if isinstance(self.volatility, Switching) else range(0)

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for part in self.estimated for parameter in part.parameters()]

    def report(self, values: Mapping[str, Floats], centre: Floats, scale: Floats) -> dict[str, Floats]:
        return {
            name: estimate
            for part in self.estimated
            for name, estimate in part._reported_parameters(values, centre, scale).items()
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
        program = Program()
        volatility = self.volatility
        parameters = {name: program.input() for name in self.names}
        p = parameters | {
            MEAN_ABSOLUTE: as_expr(self.distribution._mean_absolute_shock(in_regime(parameters, 1)))
        }
        fitted = program.input()
        signals = volatility._signal_names()
        generating = purpose == "generate"
        if generating:
            averages = [fitted, *volatility._start_up_terms(p, sqrt(fitted))]
        else:
            averages = self._start_up(program, p, fitted, standardised=purpose in ("likelihood", "value"))

        length = fitted if purpose in ("likelihood", "value") else program.input()
        sweep = program.sweep(length, len(self.regimes if generating else signals))
        state = program.states(sweep, volatility.initial(p, *averages))
        regimes = volatility.regimes_of(state) if isinstance(volatility, Switching) else []
        marks = sweep.signals if generating else []
        variance = (
            _marked(marks, [regime.variance for regime in regimes])
            if marks
            else volatility.variance(p, state)
        )
        shock = sqrt(variance) * sweep.observation if generating else None
        priced = variance
        if volatility._lags_risk_premium:
            (priced,) = program.states(sweep, averages[:1])
            sweep.advance([priced], [variance])
        mean, residual = self._residual(program, sweep, p, volatility._risk_premium(p, priced), shock)

        objective = volatility._objective_for(self.distribution)
        if isinstance(volatility, Switching):
            scored = volatility.is_scored(state)
            log_density, filtered = hamilton_step(
                regimes, _densities(objective, p, residual, regimes), scored
            )
            if distribution := volatility.filter_distribution():
                _, filtered = hamilton_step(regimes, _densities(distribution, p, residual, regimes), scored)
            sweep.advance(state, volatility.filter_step(p, state, residual, filtered, marks))
        else:
            log_density, filtered = objective.log_density(p, residual, variance), []
            with_signals = p | dict(zip(signals, sweep.signals, strict=True))
            sweep.advance(state, volatility.step(with_signals, state, residual))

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
                    *(regime.probability for regime in regimes),
                    *(regime.variance for regime in regimes),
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
        """The means over the window from which the volatility starts: of the squared residual, then its own.

        `standardised` says that the window has a mean square that is known without a pass over it.
        A filter cannot assume that, since a stale fit keeps the centre and scale of an earlier window.
        """
        signals = self.volatility._signal_names()
        sweep = program.sweep(fitted, len(signals))
        # These residuals leave out the risk premium, which would need the variances that they start.
        _, residual = self._residual(program, sweep, p, 0.0)
        terms = self.volatility._start_up_terms(
            {**p, **dict(zip(signals, sweep.signals, strict=True))}, residual
        )
        if self.volatility._uses_backcast:
            (weight,) = program.states(sweep, [1 - _BACKCAST_DECAY])
            # The weights are cut off before they become subnormal, which would slow every later day.
            sweep.advance([weight], [_BACKCAST_DECAY * weight * is_negative(1e-30 - weight)])
            return [program.total(sweep, weight * term) for term in (residual * residual, *terms)]
        if standardised and not terms and (known := self.mean._known_mean_square(p)) is not None:
            program.sweeps.remove(sweep)
            return [as_expr(known)]
        return [program.total(sweep, term) / fitted for term in (residual * residual, *terms)]

    def _residual(
        self, program: Program, sweep: Sweep, p: Symbols, premium: Number, given: Expr | None = None
    ) -> tuple[Expr, Expr]:
        """Add the mean's recursion. Returns the day's mean and residual, which is `given` when generating."""
        state = program.states(sweep, self.mean.initial(p))
        mean = shared(self.mean.mean(p, state) + premium)
        if given is None:
            value, residual = sweep.observation, sweep.observation - mean
        else:
            value, residual = mean + given, given
        sweep.advance(state, self.mean.step(p, state, value - premium, residual))
        return mean, residual


def _densities(distribution: Distribution, p: Symbols, residual: Expr, regimes: list[Regime]) -> list[Expr]:
    return [
        distribution.log_density(in_regime(p, k), residual, regime.variance)
        for k, regime in enumerate(regimes, 1)
    ]


def _marked(marks: list[Expr], values: list[Expr]) -> Expr:
    """The value whose mark is 1. The other marks are 0."""
    return sum((mark * value for mark, value in zip(marks, values, strict=True)), ZERO)


def _regime_move(regimes: list[Regime], shocks: list[Expr]) -> Expr:
    """Drawing each day's regime from the filter gives the same paths as drawing the hidden chain."""
    *regime_shocks, uniform = shocks
    thresholds = accumulate(regime.probability for regime in regimes[:-1])
    below = [is_negative(uniform - threshold) for threshold in thresholds]
    marks = [upper - lower for lower, upper in pairwise([ZERO, *below, as_expr(1.0)])]
    moves = [sqrt(regime.variance) * shock for regime, shock in zip(regimes, regime_shocks, strict=True)]
    return _marked(marks, moves)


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
    names = [parameter.name for part in parts for parameter in part.parameters()]
    if len(set(names)) < len(names):
        raise ValueError(f"Two of {parts} name a parameter alike: {names}.")
    constraints = [constraint for part in parts for constraint in (*_bounds(part), *part.constraints())]
    weights = [[constraint.weights.get(name, 0.0) for name in names] for constraint in constraints]
    normals = np.array(weights, np.float64)
    floors = np.array([constraint.floor for constraint in constraints], np.float64)
    starts = [ChainMap(*reversed(choice)) for choice in product(*(part.starts() for part in parts))]
    return SearchSpace(
        Constraints(normals.reshape(len(constraints), len(names)), floors),
        [constraint.when_binding for constraint in constraints],
        np.array([[start[name] for name in names] for start in starts], np.float64),
    )


def _bounds(part: Parametric) -> Iterable[Constraint]:
    for parameter in part.parameters():
        if parameter.lower > -math.inf:
            yield Constraint(
                {parameter.name: 1.0}, parameter.lower, f"{parameter.name} is at its lower bound"
            )
        if parameter.upper < math.inf:
            yield Constraint(
                {parameter.name: -1.0}, -parameter.upper, f"{parameter.name} is at its upper bound"
            )
