"""Compile programs, and call them from other kernels by address.

Calling by address lets the optimiser be compiled once for all models.
"""

import hashlib
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from nightvar._base.arrays import Floats
from nightvar._base.jit import cached_under, kernel
from nightvar._numerics.compiler.codegen import emit
from nightvar._numerics.compiler.program import Program
from nightvar._numerics.compiler.vectors import LANES

_EXTRA_DEPTH = 10_000
_TABLE = types.CPointer(types.float64)

_builders: dict[str, Callable[[], Program]] = {}
_compiled: dict[str, Any] = {}


def address_of(description: str, version: str, build: Callable[[], Program]) -> int:
    """The kernel for the program that `description` and `version` identify. Built only if not cached."""
    key = hashlib.sha256(f"{description} {version}".encode()).hexdigest()[:24]
    if key not in _compiled:
        _builders[key] = build

        def program(data: Any, inputs: Any, outputs: Any, records: Any) -> None:
            _program_body(key, data, inputs, outputs, records)

        # numba names cache files and symbols after the function.
        program.__name__ = program.__qualname__ = f"program_{key}"
        with cached_under(version) as cached:
            compiled = numba.cfunc(types.void(*[_TABLE] * 4), cache=cached, error_model="numpy")(program)
        _compiled.setdefault(key, compiled)
    return int(_compiled[key].address)


def _type_program_body(_: Any, key: Any, data: Any, inputs: Any, outputs: Any, records: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # A long-memory model's second derivatives are sums of hundreds of terms, walked by recursion.
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(limit + _EXTRA_DEPTH)
        try:
            emit(builder, _builders[key.literal_value](), *arguments[1:])
        finally:
            sys.setrecursionlimit(limit)
        return context.get_dummy_value()

    return types.void(key, data, inputs, outputs, records), generate


def _type_call(_: Any, address: Any, data: Any, inputs: Any, outputs: Any, records: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tables = [
            context.make_array(array_type)(context, builder, array).data
            for array_type, array in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        function_type = ir.FunctionType(ir.VoidType(), [table.type for table in tables])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), tables)
        return context.get_dummy_value()

    return types.void(types.int64, data, inputs, outputs, records), generate


_program_body = intrinsic(prefer_literal=True)(_type_program_body)

call = intrinsic(_type_call)
"""`call(address, data, inputs, outputs, records)` runs a program on tables from `lane_table`."""


@kernel
def run_program(address: int, data: Floats, inputs: Floats, outputs: Floats, records: Floats) -> None:
    """`call`, from Python."""
    call(address, data, inputs, outputs, records)


@kernel
def lane_table(rows: int) -> Floats:
    """Zeros, one column for each lane, with each row on its own cache line."""
    memory = np.zeros((rows + 1) * LANES)
    skip = (LANES - np.int64(memory.ctypes.data) // 8 % LANES) % LANES
    return memory[skip : skip + rows * LANES].reshape((rows, LANES))
