"""Compile and run a hand-made program, for the tests of the compiler and of the maximisers."""

from itertools import count
from unittest import mock

import numpy as np

from nightvar._base import jit
from nightvar._numerics.compiler.kernels import address_of, run_program
from nightvar._numerics.compiler.vectors import LANES

_serial = count()


def compiled(program):
    """Its address. It stays out of the cache, which could not tell when a test changes."""
    with mock.patch.object(jit, "cache_root", lambda: None):
        return address_of(f"test program {next(_serial)}", "", lambda: program)


def runner(program, records=0):
    """A function from the inputs and the data, as rows x lanes, to the outputs and so many records."""
    address = compiled(program)

    def table(rows):
        return np.array([np.broadcast_to(row, LANES) for row in rows], np.float64)

    def run(inputs, data=(0.0,)):
        outputs, recorded = np.zeros((len(program.outputs), LANES)), np.zeros((records, LANES))
        run_program(address, table(data), table(inputs), outputs, recorded)
        return outputs, recorded

    return run


def with_differences(function, point, step=1e-4):
    """The value, the gradient and the Hessian's upper triangle, in the order of a program's outputs.

    `point` is parameters x lanes.
    """
    moves = step * np.eye(len(point))[:, :, None]

    def slope(at, move):
        return (function(at + move) - function(at - move)) / (2 * step)

    gradient = [slope(point, move) for move in moves]
    hessian = [
        (slope(point + moves[i], moves[j]) - slope(point - moves[i], moves[j])) / (2 * step)
        for i, j in zip(*np.triu_indices(len(point)), strict=True)
    ]
    return np.array([function(point), *gradient, *hessian])
