"""Tests of the probability transform where a fitted tail has an end."""

import numpy as np
import pandas as pd
import pytest

import nightvar


@pytest.fixture(scope="module")
def returns():
    return pd.DataFrame(np.random.default_rng(1).standard_normal((3000, 30)))


@pytest.mark.parametrize("side", ["long", "short"])
def test_a_loss_beyond_the_fitted_endpoint_does_not_reject_a_true_model(returns, side):
    forecasts = nightvar.forecast(returns, "gpd", levels=0.99, sides=side, refit_every=50)
    beyond = (forecasts["pit"] == int(side == "short")).groupby(forecasts["series"]).any()
    assert beyond.mean() > 0.2
    assert (nightvar.backtest(forecasts)["berkowitz_tail_p_exact"] <= 0.05).mean() <= 0.1


def test_a_tail_that_ends_too_early_is_still_rejected(returns):
    wilder = returns.iloc[:, :5].mul(np.where(np.arange(3000) < 1000, 1, 1.3), axis=0)
    forecasts = nightvar.forecast(wilder, "gpd", levels=0.99, refit_every=2000)
    assert (nightvar.backtest(forecasts)["berkowitz_tail_p_exact"] <= 0.05).all()
