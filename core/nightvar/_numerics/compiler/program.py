"""A computation over a window, as recursions and sums, and the derivatives of all of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, count

from nightvar._numerics.compiler.expressions import ONE, ZERO, Expr, Number, Op, as_expr, shared


@dataclass(frozen=True)
class Lagged:
    """A state that takes each update `days` days later, and until then is `before`."""

    before: Number
    days: int


@dataclass(frozen=True)
class Paths:
    """Simulated futures of a sweep: `batches` times `steps` days, each batch from where the data ended."""

    batches: Expr
    steps: Expr
    shocks: list[Expr]
    observation: Expr
    """In terms of the shocks and the states."""


@dataclass(eq=False)
class Sweep:
    """One pass over the first `length` observations, oldest first."""

    length: Expr
    observation: Expr
    signals: list[Expr]
    """Further data of each day."""
    initial: dict[Expr, Expr] = field(default_factory=dict)
    """Each state's value on the first day."""
    updates: dict[Expr, Expr] = field(default_factory=dict)
    """Each state's value on the next day."""
    lags: dict[Expr, int] = field(default_factory=dict)
    terms: dict[Expr, Expr] = field(default_factory=dict)
    """The daily term of each sum. Later sweeps and the outputs can use the sum."""
    records: list[Expr] = field(default_factory=list)
    """Values written out for every day."""
    paths: Paths | None = None

    def varies(self, expr: Expr) -> bool:
        data = (self.observation, *self.signals)
        return any(symbol in data or symbol in self.initial for symbol in expr.symbols)

    def advance(self, states: Sequence[Expr], updates: Sequence[Number]) -> None:
        self.updates |= zip(states, map(as_expr, updates), strict=True)


class Program:
    """Inputs, sweeps and outputs: everything that one kernel computes."""

    def __init__(self) -> None:
        self.inputs: list[Expr] = []
        self.sweeps: list[Sweep] = []
        self.outputs: list[Expr] = []
        self._serial = count()

    def symbol(self) -> Expr:
        return Expr(Op.SYMBOL, value=next(self._serial))

    def input(self) -> Expr:
        self.inputs.append(self.symbol())
        return self.inputs[-1]

    def sweep(self, length: Expr, signals: int) -> Sweep:
        self.sweeps.append(Sweep(length, self.symbol(), [self.symbol() for _ in range(signals)]))
        return self.sweeps[-1]

    def states(self, sweep: Sweep, initial: Sequence[Number | Lagged]) -> tuple[Expr, ...]:
        states = tuple(self.symbol() for _ in initial)
        for state, first in zip(states, initial, strict=True):
            lagged = first if isinstance(first, Lagged) else Lagged(first, 1)
            sweep.initial[state], sweep.lags[state] = as_expr(lagged.before), lagged.days
        return states

    def total(self, sweep: Sweep, term: Expr) -> Expr:
        total = self.symbol()
        sweep.terms[total] = term
        return total

    def output_with_derivatives(self, expr: Expr, parameters: Sequence[Expr], *, daily: bool = False) -> None:
        """Output `expr`, its gradient, and the upper triangle of its Hessian, row by row.

        With `daily`, it is a sum of the last sweep, which records the gradient of each day's term.
        """
        positions = range(len(parameters))
        orders = [order for depth in (1, 2) for order in combinations_with_replacement(positions, depth)]
        chain = _ChainRule(self, parameters)
        for sweep in self.sweeps:
            chain.differentiate(sweep, orders)
        self.outputs += [expr, *(chain.derivative(expr, order) for order in orders)]
        if daily:
            last = self.sweeps[-1]
            last.records += [chain.derivative(last.terms[expr], (i,)) for i in positions]


_Order = tuple[int, ...]
"""The positions of the one or two parameters by which a derivative is taken, in rising order."""


class _ChainRule:
    """Forward-mode differentiation: a state's derivative is a further state, a sum's a further sum."""

    def __init__(self, program: Program, parameters: Sequence[Expr]) -> None:
        self._program = program
        self._derivatives: dict[tuple[Expr, _Order], Expr] = {
            (p, (i,)): ONE for i, p in enumerate(parameters)
        }
        self._origins: dict[Expr, tuple[Expr, _Order]] = {}
        # Shared expressions can nest so deeply that deriving each anew would take exponential time.
        self._known: dict[tuple[Expr, _Order], Expr] = {}

    def derivative(self, expr: Expr, order: _Order) -> Expr:
        if (expr, order) not in self._known:
            lower = self.derivative(expr, order[:-1]) if len(order) > 1 else expr
            terms = (self._through(lower, symbol, order[-1]) for symbol in lower.leaves)
            self._known[expr, order] = sum(terms, start=ZERO)
        return self._known[expr, order]

    def _through(self, expr: Expr, symbol: Expr, index: int) -> Expr:
        if symbol.op is Op.SHARED:
            inner = shared(self.derivative(symbol.operands[0], (index,)))
        else:
            origin, order = self._origins.get(symbol, (symbol, ()))
            inner = self._derivatives.get((origin, tuple(sorted((*order, index)))), ZERO)
        return ZERO if inner is ZERO else expr.partial(symbol) * inner

    def _introduce(self, origin: Expr, order: _Order) -> Expr:
        self._known.clear()
        symbol = self._derivatives[origin, order] = self._program.symbol()
        self._origins[symbol] = (origin, order)
        return symbol

    def differentiate(self, sweep: Sweep, orders: list[_Order]) -> None:
        states, totals = list(sweep.initial), list(sweep.terms)
        # Most second derivatives are always zero. Assume so of all, and admit each that proves otherwise.
        vanishing = [(state, order) for order in orders for state in states]
        admitted = True
        while admitted:
            admitted = False
            for state, order in list(vanishing):
                initial = self.derivative(sweep.initial[state], order)
                if initial is not ZERO or self.derivative(sweep.updates[state], order) is not ZERO:
                    sweep.initial[self._introduce(state, order)] = initial
                    vanishing.remove((state, order))
                    admitted = True
        for symbol in list(sweep.initial)[len(states) :]:
            state, order = self._origins[symbol]
            sweep.lags[symbol] = sweep.lags[state]
            sweep.updates[symbol] = self.derivative(sweep.updates[state], order)
        for total in totals:
            for order in orders:
                term = self.derivative(sweep.terms[total], order)
                if term is not ZERO:
                    sweep.terms[self._introduce(total, order)] = term
