"""The vector exponential and logarithm against the C library's, and erfcx against SciPy's."""

import math

import numpy as np
import pytest
from scipy import special

from nightvar._numerics.compiler.expressions import erfcx, exp, log
from nightvar._numerics.compiler.program import Program
from nightvar._numerics.compiler.vectors import LANES
from support.compiled import runner

DAYS = 1000


@pytest.fixture(scope="module")
def vector():
    """`vector(name, values)` applies that function."""
    functions = {"exp": exp, "log": log, "erfcx": erfcx}
    program = Program()
    sweep = program.sweep(program.input(), 0)
    sweep.records += [function(sweep.observation) for function in functions.values()]
    run = runner(program, records=len(functions) * DAYS)

    def apply(name, values):
        records = run([DAYS], np.resize(values, (DAYS, LANES)))[1]
        return records[list(functions).index(name) :: len(functions)].ravel()[: len(values)]

    return apply


def uniform(low, high):
    return np.random.default_rng(0).uniform(low, high, DAYS * LANES)


def ulps(computed, function, values):
    exact = np.array([function(value) for value in values])
    return (np.abs(computed - exact) / np.spacing(np.abs(exact))).max()


@pytest.mark.parametrize("reach", [1e-9, 1.0, 700.0])
def test_exp_is_within_five_units_in_the_last_place(vector, reach):
    values = uniform(-reach, reach)
    assert ulps(vector("exp", values), math.exp, values) <= 5


@pytest.mark.parametrize("reach", [1e-9, 1.0, 700.0])
def test_log_is_within_five_units_in_the_last_place(vector, reach):
    values = np.exp(uniform(-reach, reach))
    assert ulps(vector("log", values), math.log, values) <= 5


def test_erfcx_holds_13_digits_from_zero_to_the_far_tail(vector):
    values = np.append(0.0, np.exp(uniform(-10, 20))[1:])
    np.testing.assert_allclose(vector("erfcx", values), special.erfcx(values), rtol=2e-13)


def test_the_ends_of_the_domains(vector):
    nan, inf = math.nan, math.inf
    np.testing.assert_array_equal(vector("exp", [0, -701, -inf, 701, inf, nan]), [1, 0, 0, nan, nan, nan])
    np.testing.assert_array_equal(vector("log", [1, 0, -1, -inf, nan]), [0, nan, nan, nan, nan])
