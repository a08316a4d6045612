"""The whole numbers that a fit's methods take."""

import numpy as np
import pandas as pd
import pytest

import nightvar

RETURNS = pd.Series(np.random.default_rng(0).standard_t(5, 600) / 100)
CALLS = [
    ("horizon", lambda value: nightvar.fit(RETURNS, "ewma").forecast(value)),
    ("seed", lambda value: nightvar.fit(RETURNS, "ewma").forecast(seed=value)),
    ("horizons", lambda value: nightvar.fit(RETURNS, "ewma").term_structure(value)),
    ("seed", lambda value: nightvar.fit(RETURNS, "ewma").term_structure(seed=value)),
    ("seed", lambda value: nightvar.fit(RETURNS, "gev").risk(method="bootstrap", draws=20, seed=value)),
    ("order", lambda value: nightvar.fit(RETURNS, "gev").return_levels(12, order=value)),
    ("ar", lambda value: nightvar.fit_arma(RETURNS, value, method="ols").params),
]


@pytest.mark.parametrize(("name", "call"), CALLS)
def test_numpys_integers_and_true_count_as_whole_numbers(name, call):
    assert call(np.int64(1)).equals(call(1))
    assert call(True).equals(call(1))


@pytest.mark.parametrize("value", [1.0, -1, "1", None])
@pytest.mark.parametrize(("name", "call"), CALLS)
def test_anything_else_is_refused_by_name(name, call, value):
    with pytest.raises(nightvar.InputError, match=rf"^`?{name}\b"):
        call(value)
