"""Every argument that counts something takes and refuses the same values."""

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar._base.checks import counts, whole_number

DAYS = pd.Series(np.random.default_rng(0).normal(0, 0.01, 120), pd.bdate_range("2020-01-01", periods=120))
TICKS = pd.Series(np.linspace(100, 101, 120), pd.date_range("2020-01-02 09:00", periods=120, freq="min"))


def forecast(**options):
    return nightvar.forecast(DAYS, "historical", **{"window": 100, "levels": 0.95} | options)


CALLS = {
    "window": lambda value: forecast(window=value),
    "refit_every": lambda value: forecast(refit_every=value),
    "seed": lambda value: forecast(seed=value),
    "paths": lambda value: forecast(paths=value),
    "max_gap": lambda value: nightvar.read_returns(DAYS, max_gap=value),
    "grids": lambda value: nightvar.realized_measures(TICKS, grids=value),
    "lags": lambda value: pd.DataFrame(counts("lags", [1, value])),
}


@pytest.mark.parametrize("name", CALLS)
def test_numpy_integers_give_what_ints_give(name):
    pd.testing.assert_frame_equal(CALLS[name](np.uint8(100)), CALLS[name](100))


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("value", [True, np.True_, 100.0, "100", -1])
def test_anything_else_is_refused_by_name(name, value):
    with pytest.raises(nightvar.InputError, match=f"`{name}` must be a whole number"):
        CALLS[name](value)


def test_both_bounds_are_included():
    assert [whole_number("order", value, 2, 3) for value in (2, 3)] == [2, 3]
    for value in (1, 4):
        with pytest.raises(nightvar.InputError, match=f"from 2 to 3, not {value}"):
            whole_number("order", value, 2, 3)
