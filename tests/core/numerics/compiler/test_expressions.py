"""The algebra, without compiling: simplification, and the errors that a plug-in's author may meet."""

import math

import numpy as np
import pytest

from nightvar._numerics.compiler.expressions import (
    ONE,
    ZERO,
    as_expr,
    exp,
    frozen,
    is_negative,
    log,
    shared,
    sqrt,
)
from nightvar._numerics.compiler.program import Program

PROGRAM = Program()
x, y = PROGRAM.input(), PROGRAM.input()

SAME = {
    "adding zero": (x + 0, x),
    "times one": (1 * x, x),
    "times zero": (0 * log(x), ZERO),
    "negative zero": (as_expr(-0.0), ZERO),
    "cancelling": (x * y - y * x, ZERO),
    "like terms": (2 * x + 3 * x, 5 * x),
    "two signs": (-x * -y, x * y),
    "constant factors": ((2 * x) * (y / 4), 0.5 * (x * y)),
    "a common factor": (3 * x - 3 * y, 3 * (x - y)),
    "two reciprocals": (1 / (2 / x), x / 2),
    "log of exp": (log(exp(x)), x),
    "root of exp": (sqrt(exp(x)), exp(x / 2)),
    "reciprocal of exp": (1 / exp(x), exp(-x)),
    "constants": (sqrt(9.0) + log(1.0) - exp(0.0) * is_negative(-2.0), as_expr(2.0)),
    "sharing one symbol": (shared(exp(x)), exp(x)),
    "a NumPy number": (np.float64(2) * x, 2 * x),
}


@pytest.mark.parametrize("rule", SAME)
def test_equal_expressions_are_one_object(rule):
    written, simplified = SAME[rule]
    assert written is simplified


def test_the_symbols_of_two_programs_stay_apart():
    other = Program().input()
    assert x - other is not ZERO
    assert (x - other).partial(other) is as_expr(-1.0)


def test_a_derivative_that_vanishes_is_dropped():
    assert (x * y).partial(x).partial(y) is ONE
    assert (x * y).partial(x).partial(x) is ZERO
    assert exp(x).partial(y) is ZERO
    assert is_negative(x).partial(x) is ZERO
    assert frozen(x * x).partial(x) is ZERO


def test_branching_on_an_expression_names_the_cure():
    with pytest.raises(TypeError, match=r"branch with is_negative\(\)"):
        _ = 1 if x else 0


def test_a_function_from_math_names_the_cure():
    with pytest.raises(TypeError, match=r"use the functions of nightvar\.models"):
        math.log(x)


@pytest.mark.parametrize(("function", "argument"), [(log, 0.0), (sqrt, -1.0)])
def test_a_constant_outside_the_domain_fails_at_once(function, argument):
    with pytest.raises(ValueError):
        function(argument)
