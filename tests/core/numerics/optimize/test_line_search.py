"""The line search against SciPy's, and against parabolas whose top is known."""

import math

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize._linesearch import scalar_search_armijo

from nightvar._numerics.optimize.line_search import LineSearch, backtrack, first_fraction, is_sufficient
from nightvar._numerics.optimize.numerical_newton import Box, maximise_in_box

HALVING = LineSearch(sufficient_share=0.1)
INTERPOLATING = LineSearch(sufficient_share=1e-4, least_kept=0.1, most_kept=0.5, regrowth=3.0)


def parabola(top):
    """It starts at 0, with a slope of 1."""
    return lambda fraction: fraction - fraction**2 / (2 * top)


@pytest.mark.parametrize("power", [2, 3])
@pytest.mark.parametrize("bend", [0.5, 1.5, 4.0])
def test_interpolation_takes_the_step_that_scipy_takes(bend, power):
    """For one rejection at most: after two, SciPy turns to a cubic."""

    def objective(fraction):
        return 7 + fraction - bend * fraction**power

    fraction, lowest = scalar_search_armijo(lambda x: -objective(x), -7.0, -1.0, c1=1e-4)
    assert backtrack(INTERPOLATING, objective, 7.0, 1.0, trials=2) == pytest.approx((fraction, -lowest))


@pytest.mark.parametrize(("top", "expected"), [(2.0, 1.0), (0.55, 0.5), (0.1, 0.125)])
def test_halving_stops_at_the_first_sufficient_rise(top, expected):
    # The rise is sufficient up to 1.8 times the top.
    assert backtrack(HALVING, parabola(top), 0.0, 1.0, trials=20) == (expected, parabola(top)(expected))


def test_one_rejection_keeps_a_tenth_at_least():
    tried = []
    backtrack(INTERPOLATING, lambda x: tried.append(x) or parabola(0.003)(x), 0.0, 1.0, trials=20)
    assert tried == pytest.approx([1, 0.1, 0.01, 0.003])


@pytest.mark.parametrize("undefined", [math.nan, -math.inf])
def test_the_search_backs_out_of_where_the_objective_is_undefined(undefined):
    assert backtrack(HALVING, lambda x: x if x < 0.3 else undefined, 0.0, 1.0, trials=20) == (0.25, 0.25)


def test_a_step_that_leads_downhill_is_given_up():
    assert backtrack(HALVING, lambda x: -x, 0.0, 1.0, trials=20) is None


def test_noise_forgives_a_fall_of_its_own_size_only():
    search = LineSearch(sufficient_share=0.1, noise=1e-9)
    assert is_sufficient(search, 1.0, 1 - 5e-10, 0.0)
    assert not is_sufficient(search, 1.0, 1 - 2e-9, 0.0)


def test_steps_grow_back_gradually():
    assert [first_fraction(INTERPOLATING, accepted) for accepted in (0.0, 0.125, 0.5)] == [1, 0.375, 1]
    assert first_fraction(HALVING, 0.001) == 1


@pytest.mark.parametrize("upper", [2.0, 0.5])
def test_the_numerical_maximiser_finds_scipys_optimum_without_leaving_its_box(upper):
    box, start = Box(np.full(2, -2.0), np.full(2, upper)), np.array([-1.2, 0.4])

    def objective(point):
        assert (box.lower - 1e-12 <= point).all() and (point <= box.upper + 1e-12).all()
        return -optimize.rosen(point)

    expected = optimize.minimize(optimize.rosen, start, bounds=[(-2, upper)] * 2, tol=1e-14)
    point, value = maximise_in_box(objective, start, box)
    assert value == pytest.approx(-expected.fun, abs=1e-4)
    np.testing.assert_allclose(point, expected.x, atol=2e-2)
