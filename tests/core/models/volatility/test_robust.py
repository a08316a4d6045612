"""Robust GARCH against plain loops, planted outliers and real breaks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nightvar
from nightvar.models._volatility import bounded
from support.series import ecb_returns, simulate_gjr

USD = ecb_returns(["USD"], "2009-01-01", "2015-12-31")["USD"]


@pytest.mark.parametrize(
    ("dimension", "constants"),
    [
        (1, (3.841459, 1.095323, 1.317798, 0.826010)),
        (2, (5.991465, 1.052632, 1.187183, 0.825793)),
        (10, (18.307038, 1.015379, 1.063450, 0.883486)),
    ],
)
def test_the_consistency_factors(dimension, constants):
    cut = bounded.cut(dimension)
    found = (
        cut,
        bounded.propagation_factor(cut, dimension),
        bounded.reweighting_factor(dimension),
        bounded.m_factor(dimension),
    )
    np.testing.assert_allclose(found, constants, atol=1e-6)


def plain_robust_garch(returns, mu, alpha, beta, shock):
    """The objective, the next variance, and omega."""
    nearby = [returns[min(max(t - 15, 0), len(returns) - 31) :][:31] for t in range(len(returns))]
    spreads = stats.median_abs_deviation(nearby, axis=1, scale="normal")
    squares = (returns - np.median(returns)) ** 2
    h = 1.317798 * squares[squares <= 3.841459 * spreads**2].mean()
    omega, objective = h * (1 - alpha - beta), 0
    for u in (returns - mu) ** 2:
        objective -= 0.5 * np.log(h) + 2.5 * 0.826010 * np.log(1 + u / (2 * h))
        h = omega + alpha * shock(u / h) * h + beta * h
    return objective, h, omega


SHOCKS = {
    "midpoint": lambda u: 1.233379 * (u if u <= 3.841459 else 1.797624),
    "boudt": lambda u: 1.095323 * min(u, 3.841459),
    "muler_yohai": lambda u: min(u, 3.841459),
    "carnero": lambda u: 1.297186 * (u if u <= 3.841459 else 1),
    "hampel": lambda u: np.interp(u, [0, 3.841459, 25, 100], [0, 4.207638, 4.207638, 1]),
}


@pytest.mark.parametrize("variant", SHOCKS)
def test_each_bip_variant_against_a_plain_loop(variant):
    returns, shock = simulate_gjr(600, seed=5).to_numpy(copy=True), SHOCKS[variant]
    returns[[300, 500, 590]] = 7, -30, 8
    fit = nightvar.fit(returns, f"garch(robust=true,bip={variant})+normal")
    mu, omega, alpha, beta = fit.params
    objective, h, targeted = plain_robust_garch(returns, mu, alpha, beta, shock)
    np.testing.assert_allclose(
        [fit.loglik, omega, fit.risk().loc[0.99, "var"]],
        [objective, targeted, 2.326348 * h**0.5 - mu],
        rtol=1e-5,
    )
    grid = [
        (a, b)
        for a in alpha + np.array([-0.01, 0, 0.01])
        for b in beta + np.array([-0.02, 0, 0.01])
        if a + b < 1
    ]
    assert objective >= max(plain_robust_garch(returns, mu, a, b, shock)[0] for a, b in grid) - 1e-9
    assert np.isnan(fit.aic)


def test_outliers_ruin_only_the_plain_estimates():
    clean = simulate_gjr(8000, seed=6, mu=0, alpha=0.1, beta=0.85)
    dirty = clean.where(np.arange(clean.size) % 100 != 50, clean + 10 * np.sign(clean))
    robust, plain = (nightvar.fit(dirty, model).params for model in ("garch(robust=true)", "garch"))
    np.testing.assert_allclose(robust[["omega", "alpha", "beta"]], [0.05, 0.1, 0.85], atol=0.025)
    assert abs(plain.alpha - 0.1) > 0.05


@pytest.mark.parametrize("day", [1010, 1200, 1400, 1600])
def test_one_bad_tick_is_forgotten_within_five_days(day):
    clean = USD.iloc[day - 1005 : day + 12]
    dirty = clean.copy()
    dirty.iloc[1005] = -20 * clean.std()

    def change(model):
        before, after = (
            nightvar.forecast(each, model, levels=0.99).set_index("origin")["var"] for each in (clean, dirty)
        )
        return (after / before - 1).abs()[clean.index[1009] :]

    for model in ("garch(robust=true)", "garch(robust=true)+gpd", "garch(robust=true)+normal"):
        assert change(model).max() < 0.1, model
    assert change("garch").iloc[0] > 0.1


def test_the_robust_default_is_calibrated_where_the_normal_quantile_is_not():
    returns = ecb_returns(["USD", "GBP", "JPY"])
    hits = nightvar.forecast(
        returns,
        ["garch(robust=true)", "garch(robust=true)+normal"],
        levels=0.99,
        sides=["long", "short"],
        refit_every=20,
    )
    default, normal = hits.groupby("model", sort=False).hit.mean()
    assert 0.009 < default < 0.0125 and normal > 0.018


def test_a_robust_volatility_that_lags_behind_a_break_says_so():
    found = nightvar.forecast(
        ecb_returns(["CHF"], "2011-01-01", "2015-06-30"), "garch(robust=true)", levels=0.99
    )
    warned = found.origin[found.reason.str.contains("may be far too low")]
    # The franc moved by over 5 volatilities on the 15th, the 16th and the 20th.
    assert warned[warned > "2015-01-14"].min() == pd.Timestamp("2015-01-20")
    assert warned.max() < pd.Timestamp("2015-05-01")
