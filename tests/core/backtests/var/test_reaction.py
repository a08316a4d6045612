"""The reaction test against a plain implementation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from core.backtests.cases import forecasts_with_hits, student_forecasts, verdict


@pytest.mark.parametrize("power", [0.2, 1.0, 3.0])
def test_the_statistic(power):
    """The VaR moves too little, as it should, and too much."""
    right = student_forecasts(1500, 0.95)
    var = right.var * right.volatility ** (power - 1)
    size, hit = pd.Series(np.abs(right.realized)), -right.realized > var
    turbulence = (size.ewm(alpha=0.1).mean() / size.ewm(alpha=0.01).mean()).shift(fill_value=1.0)

    def score(regressor):
        centred = regressor - regressor.mean()
        return (hit - 0.05) @ centred / np.sqrt(0.05 * 0.95 * centred @ centred)

    unexplained = max(score(var), -score(var) - 1.2 * np.sqrt(1500 / 250), 0)
    row = verdict(student_forecasts(1500, 0.95, var=var))
    assert row["reaction_stat"] == approx(score(turbulence.to_numpy()) ** 2 + unexplained**2)
    assert (row["reaction_p"] < 0.01) == (power != 1)


def test_hits_in_runs_fail():
    runs = [start + day for start in range(200, 2500, 500) for day in range(5)]
    forecasts = forecasts_with_hits(2500, runs)
    forecasts.realized[forecasts.realized == 0] = np.random.default_rng(0).uniform(-0.9, 0.9, 2475)
    row = verdict(forecasts)
    assert (row["kupiec_p_exact"], row["reaction_p"], row["verdict"]) == (approx(1), 0.001, "fail")


def test_its_size():
    pvalues = [
        verdict(student_forecasts(500, seed=seed), simulations=199)["reaction_p"] for seed in range(300)
    ]
    # Two standard errors around 10%.
    assert np.mean(np.array(pvalues) <= 0.1) == approx(0.1, abs=0.035)
