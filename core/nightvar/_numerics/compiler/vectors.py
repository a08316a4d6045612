"""LLVM instructions on vectors of doubles, one lane for each window.

LLVM lowers them to whatever the processor has. Lanes never mix, and special functions are computed here
and not by the C library, so a window's result depends neither on its neighbours nor on the vector width.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from scipy import special

LANES = 8

Value = Any
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
INTEGERS = ir.VectorType(ir.IntType(64), LANES)

_MANTISSA_BITS = 52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ROUNDER = 1.5 * 2.0**52
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_LARGEST_EXPONENT = 700.0


@cache
def _erfcx_coefficients() -> list[float]:
    """(x + 3) erfcx(x) as a polynomial in u = (x - 3) / (x + 3), good to 1e-13 for all x >= 0."""

    def smooth(u: Any) -> Any:
        return 6 / (1 - u) * special.erfcx(3 * (1 + u) / (1 - u))

    return list(np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(smooth, 22)))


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

    def _polynomial(self, x: Value, coefficients: Sequence[float]) -> Value:
        """Lowest power first. By Estrin's scheme, whose latency is a third of that of Horner's."""
        terms = list(map(doubles, coefficients))
        while len(terms) > 1:
            pairs = [
                self.multiply_add(high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, x = pairs + terms[2 * len(pairs) :], self.builder.fmul(x, x)
        return terms[0]

    def exp(self, x: Value) -> Value:
        build = self.builder
        # Adding this constant rounds to a whole number, and leaves it in the lowest bits.
        shifted = self.multiply_add(x, doubles(1 / math.log(2)), doubles(_ROUNDER))
        octaves = build.fsub(shifted, doubles(_ROUNDER))
        rest = self.multiply_add(
            octaves, doubles(-_LOG_2_LOW), self.multiply_add(octaves, doubles(-_LOG_2_HIGH), x)
        )
        exponent = build.shl(
            build.add(build.bitcast(shifted, INTEGERS), integers(1023)), integers(_MANTISSA_BITS)
        )
        series = self._polynomial(rest, [1 / math.factorial(power) for power in range(13)])
        within = build.fmul(series, build.bitcast(exponent, DOUBLES))
        # NaN for an overflow, which a sum of logarithms would otherwise take for a large number.
        above = self.where(x, ">", doubles(_LARGEST_EXPONENT), doubles(math.nan), within)
        return self.where(x, "<", doubles(-_LARGEST_EXPONENT), doubles(0), above)

    def erfcx(self, x: Value) -> Value:
        inverse = self.builder.fdiv(doubles(1), self.builder.fadd(x, doubles(3)))
        series = self._polynomial(self.multiply_add(inverse, doubles(-6), doubles(1)), _erfcx_coefficients())
        return self.builder.fmul(series, inverse)

    def log_of_split(self, mantissa: Value, exponent: Value) -> Value:
        """By the series of 2 atanh((m - 1) / (m + 1)), which is exact to rounding after 11 terms."""
        build = self.builder
        ratio = build.fdiv(build.fsub(mantissa, doubles(1)), build.fadd(mantissa, doubles(1)))
        square = build.fmul(ratio, ratio)
        series = self._polynomial(square, [2 / odd for odd in range(1, 23, 2)])
        octaves = build.fmul(build.sitofp(exponent, DOUBLES), doubles(math.log(2)))
        return self.multiply_add(series, ratio, octaves)

    def log(self, x: Value) -> Value:
        return self.where(x, ">", doubles(0), self.log_of_split(*self.split(x)), doubles(math.nan))
