"""The portable functions against `decimal`, which rounds correctly and uses no floating point."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from nightvar._numerics import portable

TRUTH = {
    "log": Decimal.ln,
    "log1p": lambda x: (x + 1).ln(),
    "exp": Decimal.exp,
    "expm1": lambda x: x.exp() - 1,
}


def arguments(name, size):
    """The whole range, the sizes of prices and returns, and both sides of each change of exponent."""
    random = np.random.default_rng(0)
    small = random.choice([-1, 1], size) * 10 ** random.uniform(-20, -0.01, size)
    near_one = 1 + random.normal(0, 0.01, size)
    half_powers = (random.integers(-3, 3, size) + 0.5) * near_one
    positive = [10 ** random.uniform(-323, 308, size), random.uniform(0.3, 4, size), 2**half_powers]
    if name == "log":
        return np.concatenate([*positive, 1 + small, [5e-324, np.finfo(float).max]])
    if name == "log1p":
        return np.concatenate([10 ** random.uniform(0, 308, size), positive[1] - 1, positive[2] - 1, small])
    wide = [random.uniform(-745, 709.7, size), random.uniform(-45, 45, size)]
    return np.concatenate([*wide, half_powers * math.log(2), small])


@pytest.mark.parametrize("size", [500, pytest.param(50_000, marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize("name", TRUTH)
def test_the_error_is_below_one_ulp(name, size):
    points = arguments(name, size)
    with localcontext(prec=60):
        for x, ours in zip(points.tolist(), getattr(portable, name)(points).tolist(), strict=True):
            truth = TRUTH[name](Decimal(x))
            assert abs(Decimal(ours) - truth) < Decimal(math.ulp(float(truth))), x


@pytest.mark.parametrize("name", TRUTH)
def test_limits_are_those_of_numpy(name):
    points = np.array([np.nan, -np.nan, np.inf, -np.inf, -800.0, 0.0, -0.0])
    points = np.append(points, [-1.0, -2.0, name == "log"] if "log" in name else [709.8, 1e300, -1e300])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(points)
    ours = getattr(portable, name)(points)
    np.testing.assert_array_equal(ours, expected)
    assert not np.signbit(ours[np.isnan(ours)]).any()


@pytest.mark.parametrize("name", TRUTH)
def test_a_value_does_not_depend_on_the_array_around_it(name):
    function = getattr(portable, name)
    table = np.random.default_rng(1).uniform(0.1, 9, (7000, 3))
    whole = function(table)
    table[0, 0] = np.nan
    np.testing.assert_array_equal(function(table.T)[:, 1:], whole.T[:, 1:])
    assert function(table[-1, -1]) == whole[-1, -1]
    assert function(table[:0]).shape == (0, 3)
