"""Emit a program as vector instructions."""

import math
from dataclasses import dataclass, field

from llvmlite import ir
from numba.core import cgutils

from nightvar._numerics.compiler.expressions import ONE, ZERO, Expr, Op, split_factor
from nightvar._numerics.compiler.program import Paths, Program, Sweep
from nightvar._numerics.compiler.vectors import DOUBLES, Value, Vectors, doubles, integers

LONGEST_PATH = 250

_INDEX = ir.IntType(64)


def _index(number: int) -> Value:
    return ir.Constant(_INDEX, number)


def emit(
    builder: ir.IRBuilder, program: Program, data: Value, inputs: Value, outputs: Value, records: Value
) -> None:
    """Each of the four pointers is a table of doubles with one column for each lane.

    `data` has rows for each day's observation and signals. A program that simulates takes its shocks in
    `records`, and outputs the sum of each batch's observations.
    """
    emitter = _Emitter(Vectors(builder))
    for row, symbol in enumerate(program.inputs):
        emitter.known[symbol] = emitter.vectors.load(inputs, row)
    for sweep in program.sweeps:
        loop = _Loop(emitter, sweep, data)
        loop.emit(records)
        if sweep.paths:
            loop.emit_paths(sweep.paths, records, outputs)
    for row, expr in enumerate(program.outputs):
        emitter.vectors.store(emitter.value(expr), outputs, row)


@dataclass
class _Emitter:
    vectors: Vectors
    known: dict[Expr, Value] = field(default_factory=dict)

    def value(self, expr: Expr) -> Value:
        if expr not in self.known:
            self.known[expr] = self._compute(expr)
        return self.known[expr]

    def _compute(self, expr: Expr) -> Value:
        vectors, build = self.vectors, self.vectors.builder
        if expr.op is Op.CONSTANT:
            return doubles(expr.value)
        if expr.op is Op.ADD:
            left, right = expr.operands
            if _leads(left, right):
                return self.plus(left, self.value(right))
            return self.plus(right, self.value(left))
        first, *others = map(self.value, expr.operands)
        match expr.op:
            case Op.MULTIPLY:
                return build.fmul(first, *others)
            case Op.RECIPROCAL:
                return build.fdiv(doubles(1), first)
            case Op.SQRT:
                return vectors.sqrt(first)
            case Op.LOG:
                return vectors.log(first)
            case Op.SHARED | Op.FROZEN:
                return first
            case Op.EXP:
                return vectors.exp(first)
            case Op.ERFCX:
                return vectors.erfcx(first)
            case Op.IS_NEGATIVE:
                return vectors.where(first, "<", doubles(0), doubles(1), doubles(0))
        raise NotImplementedError(expr.op)

    def plus(self, expr: Expr, addend: Value) -> Value:
        """`expr + addend`, with each product in `expr` fused into its addition."""
        if expr.op is Op.ADD and expr not in self.known:
            return self.plus(expr.operands[1], self.plus(expr.operands[0], addend))
        if expr.op is not Op.MULTIPLY:
            return self.vectors.builder.fadd(self.value(expr), addend)
        left, right = expr.operands
        if left.op is Op.CONSTANT and left.value == -1.0 and right.op is Op.MULTIPLY:
            negated = self.vectors.builder.fneg(self.value(right.operands[0]))
            return self.vectors.multiply_add(negated, self.value(right.operands[1]), addend)
        return self.vectors.multiply_add(self.value(left), self.value(right), addend)


def _leads(left: Expr, right: Expr) -> bool:
    """Whether `left` is the operand of a sum to fuse with the addition."""
    return left.op is Op.MULTIPLY and right.op is not Op.MULTIPLY


@dataclass
class _Term:
    """A daily term as `fixed + sum(weight * log(argument)) + rest`, with the weights fixed too."""

    fixed: Expr
    logs: list[tuple[Expr, Expr]]
    rest: Expr

    @classmethod
    def of(cls, expr: Expr, sweep: Sweep) -> "_Term":
        if not sweep.varies(expr):
            return cls(expr, [], ZERO)
        if expr.op is Op.LOG:
            return cls(ZERO, [(ONE, expr.operands[0])], ZERO)
        if expr.op is Op.ADD:
            left, right = (cls.of(operand, sweep) for operand in expr.operands)
            return cls(left.fixed + right.fixed, left.logs + right.logs, left.rest + right.rest)
        if expr.op is Op.MULTIPLY:
            weight, varying = sorted(expr.operands, key=sweep.varies)
            if not sweep.varies(weight) and (inner := cls.of(varying, sweep)).logs:
                logs = [(weight * inner_weight, argument) for inner_weight, argument in inner.logs]
                return cls(weight * inner.fixed, logs, weight * inner.rest)
        return cls(ZERO, [], expr)


class _State:
    """A value that is carried to the next day."""

    def __init__(self, vectors: Vectors, first: Value) -> None:
        self.build, self.slot = vectors.builder, cgutils.alloca_once_value(vectors.builder, first)

    def read(self, day: Value) -> Value:
        return self.build.load(self.slot)

    def write(self, day: Value, value: Value) -> None:
        self.build.store(value, self.slot)


class _DelayLine:
    """A value that is carried `lag` days, in a ring. With `spare` room, paths overwrite no history."""

    def __init__(self, vectors: Vectors, first: Value, lag: int, spare: int) -> None:
        self.vectors, self.build, self.first, self.lag = vectors, vectors.builder, first, _index(lag)
        size = 1 << (lag + spare).bit_length()
        self.mask, self.ring = _index(size - 1), cgutils.alloca_once(self.build, DOUBLES, size=size)

    def read(self, day: Value) -> Value:
        earlier = self.vectors.load(self.ring, self.build.and_(self.build.sub(day, self.lag), self.mask))
        return self.build.select(self.build.icmp_signed("<", day, self.lag), self.first, earlier)

    def write(self, day: Value, value: Value) -> None:
        self.vectors.store(value, self.ring, self.build.and_(day, self.mask))


class _Loop:
    """A sweep. Lanes differ in length, so it pauses wherever one ends and keeps that lane's sums."""

    def __init__(self, emitter: _Emitter, sweep: Sweep, data: Value) -> None:
        self.outer, self.sweep, self.data = emitter, sweep, data
        self.vectors, self.build = emitter.vectors, emitter.vectors.builder
        self.terms = {total: _Term.of(term, sweep) for total, term in sweep.terms.items()}
        self.states = {state: self._carry(state) for state in sweep.initial}
        self.sums = {
            split_factor(term.rest)[1]: self._slot(doubles(0))
            for term in self.terms.values()
            if term.rest is not ZERO
        }
        # A sum of logarithms is the logarithm of a product: mantissa, exponent, and least factor so far.
        self.products = {
            argument: (self._slot(doubles(1)), self._slot(integers(0)), self._slot(doubles(1)))
            for term in self.terms.values()
            for _, argument in term.logs
        }
        self.kept = {expr: self._slot(doubles(0)) for expr in self.sums}
        self.kept_logs = {argument: self._slot(doubles(0)) for argument in self.products}
        self._hoist([*sweep.updates.values(), *sweep.records, *self.sums, *self.products])

    def _hoist(self, daily: list[Expr]) -> None:
        """Compute before the loop all that does not change in it. LLVM gives up on large loops."""
        seen = set()
        while daily:
            if (expr := daily.pop()) not in seen:
                seen.add(expr)
                if self.sweep.varies(expr):
                    daily += expr.operands
                else:
                    self.outer.value(expr)

    def _slot(self, value: Value) -> Value:
        return cgutils.alloca_once_value(self.build, value)

    def _carry(self, state: Expr) -> _State | _DelayLine:
        first, lag = self.outer.value(self.sweep.initial[state]), self.sweep.lags[state]
        if lag == 1:
            return _State(self.vectors, first)
        return _DelayLine(self.vectors, first, lag, LONGEST_PATH if self.sweep.paths else 0)

    def emit(self, records: Value) -> None:
        build, vectors = self.build, self.vectors
        lengths = self.outer.value(self.sweep.length)
        reached = self._slot(ir.Constant(ir.DoubleType(), 0.0))
        check, stretch, end = (build.append_basic_block(name) for name in ("check", "stretch", "end"))
        build.branch(check)

        build.position_at_end(check)
        start = build.load(reached)
        stop = vectors.smallest(
            vectors.where(lengths, ">", vectors.broadcast(start), lengths, doubles(math.inf))
        )
        build.cbranch(build.fcmp_ordered("<", stop, ir.Constant(ir.DoubleType(), math.inf)), stretch, end)

        build.position_at_end(stretch)
        with cgutils.for_range(build, build.fptosi(stop, _INDEX), start=build.fptosi(start, _INDEX)) as loop:
            self._one_day(loop.index, records)
        self._keep_ended_lanes(lengths, vectors.broadcast(stop))
        build.store(stop, reached)
        build.branch(check)

        build.position_at_end(end)
        for total, term in self.terms.items():
            value = self.outer.value(term.fixed * self.sweep.length)
            if term.rest is not ZERO:
                factor, summed = split_factor(term.rest)
                value = vectors.multiply_add(doubles(factor), build.load(self.kept[summed]), value)
            for weight, argument in term.logs:
                value = vectors.multiply_add(
                    self.outer.value(weight), build.load(self.kept_logs[argument]), value
                )
            self.outer.known[total] = value

    def _row(self, day: Value, rows_a_day: int, row: int) -> Value:
        return self.build.add(self.build.mul(day, _index(rows_a_day)), _index(row))

    def _begin_day(self, day: Value) -> _Emitter:
        today = _Emitter(self.vectors, dict(self.outer.known))
        data = [self.sweep.observation, *self.sweep.signals]
        for row, symbol in enumerate(data):
            today.known[symbol] = self.vectors.load(self.data, self._row(day, len(data), row))
        today.known |= {symbol: state.read(day) for symbol, state in self.states.items()}
        return today

    def _end_day(self, day: Value, today: _Emitter) -> None:
        for symbol, state in self.states.items():
            state.write(day, today.value(self.sweep.updates[symbol]))

    def _one_day(self, day: Value, records: Value) -> None:
        build, vectors, today = self.build, self.vectors, self._begin_day(day)
        for row, expr in enumerate(self.sweep.records):
            vectors.store(today.value(expr), records, self._row(day, len(self.sweep.records), row))
        for expr, slot in self.sums.items():
            build.store(today.plus(expr, build.load(slot)), slot)
        for argument, (mantissa, exponent, least) in self.products.items():
            factor = today.value(argument)
            rescaled, octaves = vectors.split(build.fmul(build.load(mantissa), factor))
            build.store(rescaled, mantissa)
            build.store(build.add(build.load(exponent), octaves), exponent)
            so_far = build.load(least)
            build.store(vectors.where(so_far, "<", factor, so_far, factor), least)
        self._end_day(day, today)

    def emit_paths(self, paths: Paths, shocks: Value, sums: Value) -> None:
        """All lanes hold one window, and differ in their shocks."""
        build, vectors = self.build, self.vectors
        origin, batches, steps = (
            build.fptosi(vectors.smallest(self.outer.value(count)), _INDEX)
            for count in (self.sweep.length, paths.batches, paths.steps)
        )
        saved = [(state, state.read(origin)) for state in self.states.values() if isinstance(state, _State)]
        total = self._slot(doubles(0))
        with cgutils.for_range(build, batches) as batch:
            for state, value in saved:
                state.write(origin, value)
            build.store(doubles(0), total)
            with cgutils.for_range(build, steps) as step:
                day = build.add(origin, step.index)
                today = self._begin_day(day)
                place = build.add(build.mul(batch.index, steps), step.index)
                for row, shock in enumerate(paths.shocks):
                    today.known[shock] = vectors.load(shocks, self._row(place, len(paths.shocks), row))
                today.known[self.sweep.observation] = today.value(paths.observation)
                build.store(build.fadd(build.load(total), today.value(paths.observation)), total)
                self._end_day(day, today)
            vectors.store(build.load(total), sums, batch.index)

    def _keep_ended_lanes(self, lengths: Value, day: Value) -> None:
        build, vectors = self.build, self.vectors
        results = [(build.load(slot), self.kept[expr]) for expr, slot in self.sums.items()]
        for argument, slots in self.products.items():
            mantissa, exponent, least = map(build.load, slots)
            logarithm = vectors.where(
                least, ">", doubles(0), vectors.log_of_split(mantissa, exponent), doubles(math.nan)
            )
            results.append((logarithm, self.kept_logs[argument]))
        for value, slot in results:
            build.store(vectors.where(lengths, "==", day, value, build.load(slot)), slot)
