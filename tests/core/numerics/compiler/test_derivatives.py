"""Compiled values and derivatives: each operation against closed forms, random expressions by differences."""

import math
import operator
import random
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

from nightvar._numerics.compiler.expressions import erfcx, exp, frozen, is_negative, log, shared, sqrt
from nightvar._numerics.compiler.functions import absolute, log_gamma, log_normal_cdf, power
from nightvar._numerics.compiler.program import Program
from support.compiled import runner, with_differences

POSITIVE = np.array([0.01, 0.3, 0.9, 1.0, 1.7, 4.0, 11.0, 25.0])
SIGNED = np.array([-30.0, -6.0, -1.0, -0.01, 0.0, 0.4, 2.0, 5.0])


def erfcx_derivatives(x):
    first = 2 * x * special.erfcx(x) - 2 / math.sqrt(math.pi)
    return special.erfcx(x), first, 2 * special.erfcx(x) + 2 * x * first


def log_normal_cdf_derivatives(x):
    hazard = np.exp(stats.norm.logpdf(x) - special.log_ndtr(x))
    return special.log_ndtr(x), hazard, -hazard * (x + hazard)


# For each operation: its expression, where it is tried, and its value and two derivatives there.
OPERATIONS = {
    "add": (lambda x: x + x * x - 2, SIGNED, lambda x: (x + x**2 - 2, 1 + 2 * x, 2)),
    "multiply": (lambda x: 2 * x * x * x, SIGNED, lambda x: (2 * x**3, 6 * x**2, 12 * x)),
    "reciprocal": (lambda x: 3 / x, -POSITIVE, lambda x: (3 / x, -3 / x**2, 6 / x**3)),
    "sqrt": (sqrt, POSITIVE, lambda x: (x**0.5, x**-0.5 / 2, -(x**-1.5) / 4)),
    "log": (log, POSITIVE, lambda x: (np.log(x), 1 / x, -1 / x**2)),
    "exp": (exp, SIGNED, lambda x: (np.exp(x),) * 3),
    "erfcx": (erfcx, POSITIVE, erfcx_derivatives),
    "is_negative": (is_negative, SIGNED, lambda x: (x < 0, 0, 0)),
    "frozen": (lambda x: x * frozen(x), SIGNED, lambda x: (x**2, x, 0)),
    "absolute": (absolute, SIGNED, lambda x: (np.abs(x), np.where(x < 0, -1, 1), 0)),
    "power": (lambda x: power(x, 1.5), POSITIVE, lambda x: (x**1.5, 1.5 * x**0.5, 0.75 * x**-0.5)),
    "exponent": (lambda x: power(2.0, x), SIGNED, lambda x: [2**x * math.log(2) ** k for k in range(3)]),
    "log_gamma": (log_gamma, POSITIVE, lambda x: (special.gammaln(x), special.psi(x), special.zeta(2, x))),
    "log_normal_cdf": (log_normal_cdf, SIGNED, log_normal_cdf_derivatives),
}


@pytest.fixture(scope="module")
def run_operations():
    program = Program()
    for expression, _, _ in OPERATIONS.values():
        x = program.input()
        program.output_with_derivatives(expression(x), [x])
    run = runner(program)
    return lambda points: dict(zip(OPERATIONS, run(points)[0].reshape(len(OPERATIONS), 3, -1), strict=True))


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_and_its_two_derivatives(name, run_operations):
    _, points, closed_forms = OPERATIONS[name]
    computed = run_operations([points] * len(OPERATIONS))[name]
    np.testing.assert_allclose(computed, np.broadcast_arrays(*closed_forms(points)), rtol=1e-7, atol=1e-12)


def test_a_power_of_zero_has_finite_derivatives(run_operations):
    computed = run_operations([0.0] * len(OPERATIONS))["power"]
    assert np.isfinite(computed).all()
    assert (computed[0] < 1e-17).all()


SYMBOLIC = SimpleNamespace(exp=exp, log=log, sqrt=sqrt, shared=shared)
NUMERIC = SimpleNamespace(exp=np.exp, log=np.log, sqrt=np.sqrt, shared=lambda x: x)
EXPRESSIONS = 60


def random_expression(choices, functions, variables, depth=4):
    """The same `choices` give the same expression. It is smooth everywhere, and of moderate size."""
    if depth == 0:
        return choices.choice([-2.0, -1.0, 0.0, 0.5, 1.0, 1.0]) * choices.choice(variables) + choices.choice(
            [0.0, 0.0, 1.0]
        )
    a = random_expression(choices, functions, variables, depth - 1)
    b = random_expression(choices, functions, variables, choices.randrange(depth))
    bounded = a / (1 + a * a)
    forms = [
        *(operator.add, operator.sub, operator.mul),
        lambda a, b: 2 * a - 2 * b,
        lambda a, b: b - a * a,
        lambda a, b: b / (2 / (1 + a * a)),
        lambda a, b: b * functions.log(2 + a * a),
        lambda a, b: b / functions.sqrt(1 + a * a),
        lambda a, b: b / (2 * functions.exp(bounded)),
        lambda a, b: functions.sqrt(functions.exp(bounded)) + functions.log(functions.exp(b / 9)),
        lambda a, b: functions.shared(a + b) * functions.shared(bounded * b),
    ]
    return choices.choice(forms)(a, b)


@pytest.fixture(scope="module")
def random_outputs():
    program = Program()
    variables = [program.input() for _ in range(3)]
    for seed in range(EXPRESSIONS):
        expression = random_expression(random.Random(seed), SYMBOLIC, variables)
        program.output_with_derivatives(expression, variables)
    points = np.random.default_rng(0).uniform(-1, 1, (3, 8))
    return points, runner(program)(points)[0].reshape(EXPRESSIONS, 10, 8)


@pytest.mark.parametrize("seed", range(EXPRESSIONS))
def test_a_random_expression(seed, random_outputs):
    points, outputs = random_outputs
    expected = with_differences(lambda at: random_expression(random.Random(seed), NUMERIC, list(at)), points)
    np.testing.assert_allclose(outputs[seed, 0], expected[0], rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(outputs[seed], expected, rtol=1e-5, atol=1e-5)
