"""Fractional, seasonal and selected means against plain code and statsmodels."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

import nightvar
from nightvar._numerics.compiler.expressions import as_expr
from nightvar.models._mean.long_memory import FractionalLags
from support import plain
from support.series import dated


@pytest.mark.parametrize("d", [-0.499, -0.1, 0.05, 0.45, 0.9, 0.999])
def test_fractional_weights(d):
    lags = FractionalLags(as_expr(d))
    state, found = lags.step(lags.steady(0.0), 1.0), []
    for _ in range(3000):
        found.append(lags.value(state).value)
        state = lags.step(state, 0.0)
    np.testing.assert_allclose(found, -plain.fractional_weights(d, 3000)[1:], rtol=2e-5)


def test_the_airline_model_agrees_with_statsmodels():
    shocks = np.random.default_rng(5).standard_normal(3000)
    series = SARIMAX(shocks, order=(0, 1, 1), seasonal_order=(0, 1, 1, 5)).simulate(
        [-0.4, -0.6, 1.0],
        3000,
        state_shocks=shocks[:, None],
        measurement_shocks=np.zeros(3000),
        initial_state=np.zeros(13),
    )
    theirs = SARIMAX(series, order=(0, 1, 1), seasonal_order=(0, 1, 1, 5)).fit(disp=False)
    ours = nightvar.fit(series, "sarima(0,1,1,0,1,1,5)")
    # Their likelihood is exact and ours conditional, so the two agree to a fraction of a standard error.
    assert (
        np.abs(ours.params[["ma1", "sma1", "variance"]].to_numpy() - theirs.params) < 0.3 * theirs.bse
    ).all()


@pytest.mark.parametrize("criterion", ["aic", "aicc", "bic", "hqic"])
def test_select_takes_the_order_with_the_lowest_criterion(criterion):
    truth = {"mu": 0.0, "ar1": 0.3, "ar2": 0.14, "omega": 1.0}
    returns = dated(plain.run("garch", truth, 1.0, shocks=np.random.default_rng(2).standard_normal(1400))[0])
    chosen_orders = set()
    for stop in range(400, 1401, 200):
        window = returns[stop - 400 : stop]
        fits = [nightvar.fit(window, f"ar({order})") for order in range(4)]
        best = min(fits, key=lambda fit: getattr(fit, criterion))
        chosen = nightvar.fit(window, f"ar(3,select={criterion})")
        assert (chosen.loglik, chosen.aic, chosen.bic) == pytest.approx((best.loglik, best.aic, best.bic))
        np.testing.assert_allclose(chosen.std_errors.dropna(), best.std_errors, rtol=1e-4)
        chosen_orders.add(best.model)
    assert len(chosen_orders) > 1
