"""LLVM instructions on vectors of doubles, one lane for each window.

LLVM lowers them to whatever the processor has. Lanes never mix, and the logarithm is computed here and
not by the C library, so a window's result depends neither on its neighbours nor on the vector width.
"""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils

LANES = 8

Value = Any
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
INTEGERS = ir.VectorType(ir.IntType(64), LANES)

_MANTISSA_BITS = 52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def doubles(value: float) -> Value:
    return ir.Constant(DOUBLES, [float(value)] * LANES)


def integers(value: int) -> Value:
    return ir.Constant(INTEGERS, [value] * LANES)


class Vectors:
    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def _intrinsic(self, name: str, *operands: Value, returns: Any = DOUBLES) -> Value:
        signature = ir.FunctionType(returns, [DOUBLES] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{LANES}f64")
        return self.builder.call(function, operands)

    def _row(self, table: Value, row: Value) -> Value:
        index = ir.Constant(ir.IntType(64), row) if isinstance(row, int) else row
        return self.builder.gep(self.builder.bitcast(table, DOUBLES.as_pointer()), [index])

    def load(self, table: Value, row: Value) -> Value:
        return self.builder.load(self._row(table, row), align=8)

    def store(self, value: Value, table: Value, row: Value) -> None:
        self.builder.store(value, self._row(table, row), align=8)

    def broadcast(self, scalar: Value) -> Value:
        index = ir.IntType(32)
        first = self.builder.insert_element(doubles(0), scalar, ir.Constant(index, 0))
        return self.builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(index, LANES), [0] * LANES)
        )

    def smallest(self, x: Value) -> Value:
        return self._intrinsic("vector.reduce.fmin", x, returns=ir.DoubleType())

    def multiply_add(self, left: Value, right: Value, addend: Value) -> Value:
        return self._intrinsic("fmuladd", left, right, addend)

    def sqrt(self, x: Value) -> Value:
        return self._intrinsic("sqrt", x)

    def where(self, left: Value, comparison: str, right: Value, then: Value, otherwise: Value) -> Value:
        return self.builder.select(self.builder.fcmp_ordered(comparison, left, right), then, otherwise)

    def split(self, x: Value) -> tuple[Value, Value]:
        """The mantissa in [sqrt(1/2), sqrt(2)) and the integer exponent of a positive number."""
        build, shift = self.builder, integers(_MANTISSA_BITS)
        bits = build.bitcast(x, INTEGERS)
        exponent = build.ashr(build.sub(bits, integers(_SQRT_HALF_BITS)), shift)
        return build.bitcast(build.sub(bits, build.shl(exponent, shift)), DOUBLES), exponent

    def log_of_split(self, mantissa: Value, exponent: Value) -> Value:
        """By the series of 2 atanh((m - 1) / (m + 1)), which is exact to rounding after 11 terms."""
        build = self.builder
        ratio = build.fdiv(build.fsub(mantissa, doubles(1)), build.fadd(mantissa, doubles(1)))
        square = build.fmul(ratio, ratio)
        series = doubles(2 / 21)
        for odd in range(19, 0, -2):
            series = self.multiply_add(series, square, doubles(2 / odd))
        octaves = build.fmul(build.sitofp(exponent, DOUBLES), doubles(math.log(2)))
        return self.multiply_add(series, ratio, octaves)

    def log(self, x: Value) -> Value:
        return self.where(x, ">", doubles(0), self.log_of_split(*self.split(x)), doubles(math.nan))
