"""har against statsmodels' least squares, and on data simulated from it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import nightvar
from support.series import dated

TRUE = {"intercept": -0.9, "daily": 0.4, "weekly": 0.3, "monthly": 0.2}
FORMS = {"log": np.log, "sqrt": np.sqrt, "level": lambda values: values}


def simulate(days, seed=1):
    """Returns in percent whose variance is 1.5 times the measure, which is in fractions."""
    random, rv = np.random.default_rng(seed), [1e-4] * 22
    for shock in 0.4 * random.standard_normal(days + 200):
        means = [rv[-1], sum(rv[-5:]) / 5, sum(rv[-22:]) / 22]
        rv.append(np.exp(np.dot(list(TRUE.values()), [1, *np.log(means)]) + shock))
    rv = dated(rv[-days:])
    measures = pd.DataFrame({"rv": rv, "bv": rv * random.uniform(0.6, 1.1, days)})
    return 100 * np.sqrt(1.5 * rv) * random.standard_normal(days), measures


RETURNS, MEASURES = simulate(500)


def regression(measures, form, target=None, jumps=False):
    rv, transform = measures.rv, FORMS[form]
    x = transform(
        pd.DataFrame({"daily": rv, "weekly": rv.rolling(5).mean(), "monthly": rv.rolling(22).mean()})
    )
    if jumps:
        jump = (rv - measures.bv).clip(lower=0)
        x["jump"] = np.log1p(jump / rv.mean()) if form == "log" else transform(jump)
    x.insert(0, "intercept", 1.0)
    ols = sm.OLS(transform(rv.shift(-1) if target is None else target), x, missing="drop")
    fitted, variance = x @ ols.fit().params, ols.fit().scale
    forecasts = {"log": np.exp(fitted + variance / 2), "sqrt": fitted**2 + variance, "level": fitted}
    return ols, forecasts[form]


@pytest.mark.parametrize("jumps", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_against_statsmodels(form, jumps):
    model = f"har(form={form}{',bipower=bv' * jumps})"
    fit = nightvar.fit(RETURNS, model, measures=MEASURES)
    ols, _ = regression(MEASURES, form, jumps=jumps)
    names = ols.exog_names
    np.testing.assert_allclose(fit.params[names], ols.fit().params, rtol=1e-8)
    np.testing.assert_allclose(fit.std_errors[names], ols.fit().bse, rtol=1e-8)
    newey_west = ols.fit(cov_type="HAC", cov_kwds={"maxlags": 5}).bse
    np.testing.assert_allclose(fit.robust_std_errors[names], newey_west, rtol=1e-8)
    rolled = nightvar.forecast(RETURNS, model, window=499, levels=0.99, measures=MEASURES, ahead=True)
    window = MEASURES[1:]
    multiplier = nightvar.fit(RETURNS[1:], model, measures=window).params.multiplier
    expected = multiplier * regression(window, form, jumps=jumps)[1].iloc[-1]
    assert rolled.volatility.iloc[-1] ** 2 == pytest.approx(expected, rel=1e-3)


def test_it_recovers_its_parameters():
    returns, measures = simulate(8000)
    fit = nightvar.fit(returns, "har", measures=measures)
    for name, value in (TRUE | {"multiplier": 1.5e4}).items():
        assert abs(fit.params[name] - value) < 3 * fit.robust_std_errors[name], name


def test_a_horizon_takes_a_regression_of_its_own():
    measures = MEASURES.copy()
    measures.iloc[-1] *= 30

    def variance(**settings):
        rolled = nightvar.forecast(RETURNS, "zero+har", window=490, measures=measures, ahead=True, **settings)
        return rolled.volatility[rolled.date.isna()].iloc[0] ** 2

    window = measures[-490:]
    first = regression(window, "log")[1].iloc[-1]
    later = regression(window, "log", window.rv.rolling(9).mean().shift(-10))[1].iloc[-1]
    assert later < 0.8 * first
    assert variance(horizon=10, paths=100_000) / variance() == pytest.approx(1 + 9 * later / first, rel=0.015)


def roll(measures, model="har", **settings):
    return nightvar.forecast(RETURNS, model, window=300, levels=0.99, measures=measures, **settings)


def test_the_unit_of_the_measure_does_not_matter():
    for model in ("har(bipower=bv)", "har(bipower=bv,form=level)"):
        np.testing.assert_allclose(
            roll(MEASURES * 252e4, model)["var"], roll(MEASURES, model)["var"], rtol=1e-7
        )


@pytest.mark.parametrize("value", [np.nan, 0.0, -1.0, np.inf])
def test_a_day_without_a_measure_costs_one_forecast(value):
    measures = MEASURES.copy()
    measures.iloc[350, 0] = value
    for refit_every in (7, 1):
        failed = roll(measures, refit_every=refit_every).query("status == 'failed'")
        assert list(failed.origin) == [RETURNS.index[350]]
    assert "rv is missing or not positive" in failed.reason.iloc[0]


def test_too_many_missing_measures_fail():
    measures = MEASURES.copy()
    measures.iloc[:40] = np.nan
    assert list(roll(measures).status == "failed") == [True] * 10 + [False] * 190


def test_a_forecast_in_levels_is_floored():
    measures = MEASURES.assign(rv=np.tile([1.0, 3.0], 250) + MEASURES.rv * 100)
    measures.iloc[-2, 0] = 100.0
    last = roll(measures, "har(form=level)", refit_every=300).iloc[-1]
    multiplier = nightvar.fit(RETURNS[:300], "har(form=level)", measures=measures).params.multiplier
    assert last.volatility**2 == pytest.approx(multiplier * measures.rv[:300].min(), rel=1e-3)


def test_no_jumps_and_a_constant_measure_are_no_fault():
    flat = MEASURES.assign(bv=2 * MEASURES.rv, one=1.0)
    np.testing.assert_allclose(roll(flat, "har(bipower=bv)")["var"], roll(flat)["var"])
    np.testing.assert_allclose(roll(flat, "har(one)")["var"], roll(flat, "normal")["var"], rtol=1e-3)
