"""Forecasts of volatility, against statsmodels and a known truth."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.api import WLS, add_constant
from statsmodels.stats.diagnostic import acorr_ljungbox

from core.backtests.cases import student_forecasts
from nightvar import InputError
from nightvar.backtests import volatility_tests

TRACK = student_forecasts(2000)
TRUE = pd.DataFrame(
    {"date": TRACK.dates, "series": "X", "level": 0.975, "realized": TRACK.realized, "var": TRACK.var}
).assign(model="true", volatility=TRACK.volatility)
NOISE = np.random.default_rng(1).gamma(20, 1 / 20, 2000)
MEASURES = pd.DataFrame({"X_rv": TRACK.volatility**2 * NOISE}, TRACK.dates)


def test_the_true_model_passes_on_the_days_that_all_share():
    low = TRUE.assign(model="low", volatility=0.8 * TRUE.volatility)[100:]
    flat, none = TRUE.assign(model="flat", volatility=1.0), TRUE.assign(model="none", volatility=np.nan)
    found = volatility_tests(pd.concat([TRUE, TRUE.assign(level=0.99), low, flat, none])).set_index("model")
    assert list(found.n) == [1900, 1900, 1900, 0]
    assert min(found.mincer_zarnowitz_p.true, found.ljung_box_p.true) > 0.05
    assert max(found.mincer_zarnowitz_p.low, found.ljung_box_p.flat) < 1e-6
    assert found.qlike.idxmin() == "true"
    assert list(found.reason) == ["", "", "mincer_zarnowitz: the values do not vary", "no volatility"]


def test_a_realized_variance_as_the_proxy():
    (row,) = volatility_tests(TRUE, proxy="rv", measures=MEASURES, lags=5).itertuples()
    y, h = MEASURES["X_rv"].to_numpy(), TRACK.volatility**2
    theirs = WLS(y, add_constant(h), 1 / h**2).fit(cov_type="HAC", cov_kwds={"maxlags": 8})
    assert [row.intercept, row.slope] == approx(theirs.params)
    assert row.mincer_zarnowitz_stat == approx(theirs.wald_test("const = 0, x1 = 1", scalar=True).statistic)
    assert row.ljung_box_p == approx(acorr_ljungbox(NOISE, [5])["lb_pvalue"].item())
    assert (row.mse, row.r_squared) == approx((np.mean((y - h) ** 2), WLS(y, add_constant(h)).fit().rsquared))


@pytest.mark.parametrize(
    ("forecasts", "options", "message"),
    [
        (TRUE.drop(columns="volatility"), {}, "lack the column 'volatility'"),
        (TRUE, {"proxy": "rv"}, "Give both"),
        (TRUE, {"proxy": "bv", "measures": MEASURES}, "measures lack"),
        (TRUE, {"proxy": "rv", "measures": 1e4 * MEASURES}, "in their units"),
        (TRUE.assign(horizon=5), {"proxy": "rv", "measures": MEASURES}, "for one day"),
    ],
)
def test_refusals(forecasts, options, message):
    with pytest.raises(InputError, match=message):
        volatility_tests(forecasts, **options)
