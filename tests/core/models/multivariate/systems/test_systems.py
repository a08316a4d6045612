import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.coint_tables import c_sjt
from statsmodels.tsa.stattools import coint
from statsmodels.tsa.vector_ar.var_model import VAR
from statsmodels.tsa.vector_ar.vecm import VECM

import nightvar
from nightvar.models._multivariate.systems.johansen import johansen, trace_p_values
from nightvar.models._multivariate.systems.threshold_cointegration import (
    adjustment,
    dickey_fuller,
    engle_granger,
    null_statistics,
)

WEIGHTS = np.array([0.5, -0.3, 0.8])
CASES = {
    "none": "n",
    "restricted_constant": "ci",
    "constant": "co",
    "restricted_trend": "coli",
    "trend": "colo",
}


def simulate(days, above=-0.1, below=-0.1, tau=0.0, momentum=False, seed=0):
    """A follows B, which has momentum, and C follows B's last two returns."""
    returns, gap = np.random.default_rng(seed).normal(0, 0.01, (days, 3)), 0.0
    for t in range(2, days):
        signal = returns[t - 1, 0] - returns[t - 1, 1] if momentum else gap
        returns[t, 0] += (above if signal >= tau else below) * gap
        returns[t, 1] += 0.2 * returns[t - 1, 1]
        returns[t, 2] += 0.3 * returns[t - 2, 1]
        gap += returns[t, 0] - returns[t, 1]
    return pd.DataFrame(returns, pd.bdate_range("1990-01-01", periods=days), ["A", "B", "C"])


def prices(returns):
    return np.vstack([np.zeros(returns.shape[1]), returns.cumsum()])


def roll(returns, model, **settings):
    weights = dict(zip(returns, WEIGHTS, strict=False))
    return nightvar.forecast(returns, model, **{"weights": weights, "levels": 0.99, "ahead": True} | settings)


RETURNS = simulate(620)
WINDOW = RETURNS[-600:]


def test_vecar_agrees_with_statsmodels():
    theirs, ours = VAR(WINDOW.to_numpy()).fit(2), nightvar.fit(WINDOW, "vecar(2)")
    terms = ["const[{}]", *(f"ar{lag}[{{}},{name}]" for lag in (1, 2) for name in "ABC")]
    names = [term.format(name) for term in terms for name in "ABC"]
    np.testing.assert_allclose(ours.params[names], theirs.params.ravel())
    np.testing.assert_allclose(ours.std_errors[names], theirs.stderr.ravel())
    white = OLS(WINDOW.C.to_numpy()[2:], theirs.endog_lagged).fit().HC0_se
    np.testing.assert_allclose(ours.robust_std_errors[names[2::3]], white)
    assert ours.loglik == pytest.approx(theirs.llf)
    assert ours.diagnostics["largest_root"] == pytest.approx(1 / np.abs(theirs.roots).min())
    assert ours.diagnostics["granger_p[A,C]"] == pytest.approx(theirs.test_causality(0, 2, "wald").pvalue)


@pytest.mark.parametrize(("ours", "theirs"), [("aic", "aic"), ("hqic", "hqic"), ("bic", "bic")])
def test_the_order_is_the_one_that_statsmodels_selects(ours, theirs):
    for days in (80, 200, 600):
        expected = VAR(WINDOW[:days].to_numpy()).select_order(4).selected_orders[theirs]
        assert nightvar.fit(WINDOW[:days], f"vecar(4,select={ours})").params["p"] == expected


@pytest.mark.parametrize("horizon", [1, 10])
def test_vecar_applies_old_coefficients_to_new_days(horizon):
    forecast = roll(RETURNS, "vecar(2)", window=600, refit_every=50, horizon=horizon).iloc[-1]
    theirs = VAR(RETURNS[:600].to_numpy()).fit(2)
    mean = theirs.forecast(RETURNS[-2:].to_numpy(), horizon).sum(axis=0) @ WEIGHTS
    variance = sum(
        row @ theirs.sigma_u @ row
        for row in WEIGHTS @ theirs.ma_rep(horizon - 1 or 1)[:horizon].cumsum(axis=0)
    )
    assert forecast["var"] == pytest.approx(-stats.norm(mean, np.sqrt(variance)).ppf(0.01))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("p", "rank"), [(1, 1), (3, 2)])
def test_vecm_agrees_with_statsmodels(case, p, rank):
    model, levels = f"vecm({p},rank={rank},deterministic={case})", prices(WINDOW)
    theirs, ours = (
        VECM(levels, k_ar_diff=p - 1, coint_rank=rank, deterministic=CASES[case]).fit(),
        nightvar.fit(WINDOW, model),
    )
    # statsmodels divides the residuals' products by their number, and not by their degrees of freedom.
    widening = ours.params["variance[A]"] / theirs.sigma_u[0, 0]
    regressors = rank + 3 * (p - 1) + {"constant": 1, "restricted_trend": 1, "trend": 2}.get(case, 0)
    assert widening == pytest.approx(ours.nobs / (ours.nobs - regressors))
    assert ours.loglik == pytest.approx(theirs.llf)
    for term in ("alpha", "beta"):
        names = [f"{term}{k + 1}[{name}]" for name in "ABC" for k in range(rank)]
        np.testing.assert_allclose(ours.params[names], getattr(theirs, term).ravel(), rtol=1e-6, atol=1e-10)
    errors = ours.std_errors.fillna(0) / np.sqrt(widening)
    np.testing.assert_allclose(errors.filter(like="alpha"), theirs.stderr_alpha.T.ravel(), rtol=1e-6)
    # Sorted, since with two relations statsmodels swaps some of beta's with those of the restricted term.
    np.testing.assert_allclose(
        np.sort(errors.filter(like="beta")), np.sort(theirs.stderr_coint.ravel()), rtol=1e-6
    )
    forecast = roll(RETURNS, model, window=600, horizon=10).iloc[-1]
    assert forecast["mean"] == pytest.approx((theirs.predict(10)[-1] - levels[-1]) @ WEIGHTS)
    variance = sum(row @ theirs.sigma_u @ row for row in WEIGHTS @ theirs.ma_rep(9))
    assert forecast.volatility**2 == pytest.approx(variance * widening)


def test_the_errors_of_two_relations_match_their_spread():
    names, ratios = ["beta1[C]", "beta2[C]", "beta1_const", "beta2_const"], []
    for seed in range(100):
        noise = np.random.default_rng(seed).normal(size=(401, 3))
        noise[0] = 0.0
        levels = np.cumsum(noise[:, 2:], axis=0) * [2, -1, 1] + noise * [1, 10, 0]
        fit = nightvar.fit(
            pd.DataFrame(np.diff(levels, axis=0), RETURNS.index[:400], list("ABC")), "vecm(1,rank=2)"
        )
        ratios.append((fit.params[names] - [-2, 1, 0, 0]) / fit.std_errors[names])
    np.testing.assert_allclose(np.std(ratios, axis=0), 1, atol=0.2)


def test_johansen_agrees_with_urca(reference_data):
    levels = pd.read_csv(reference_data / "reference/data/denmark.csv", index_col=0).to_numpy()
    cases = {"none": "constant", "const": "restricted_constant", "trend": "restricted_trend"}
    for theirs in json.loads((reference_data / "reference/urca.json").read_text())["johansen_denmark"]:
        ours = johansen(levels, theirs["K"] - 1, cases[theirs["ecdet"]])
        np.testing.assert_allclose(ours.trace, theirs["trace"], rtol=1e-6)
        np.testing.assert_allclose(ours.max_eigenvalue, theirs["max_eigen"], rtol=1e-6)
        np.testing.assert_allclose(ours.relations(1)[:, 0], theirs["beta_first"], rtol=1e-6)


def test_trace_p_values_agree_with_the_tables():
    trends = np.arange(1.0, 13)
    for case, order in {"none": -1, "constant": 0, "trend": 1}.items():
        critical = np.array([c_sjt(int(n), order)[1] for n in trends])
        np.testing.assert_allclose(trace_p_values(critical, trends, case), 0.05, atol=0.006)
    # Osterwald-Lenum's, which come from samples of 400 and so lie a little low.
    for case, critical in {
        "restricted_constant": [9.24, 19.96, 34.91],
        "restricted_trend": [12.25, 25.32, 42.44],
    }.items():
        np.testing.assert_allclose(trace_p_values(np.array(critical), trends[:3], case), 0.05, atol=0.01)


def test_the_trace_test_finds_the_rank():
    for speed, rank in [(0.0, 0), (-0.1, 1)]:
        fits = [nightvar.fit(simulate(500, speed, speed, seed=seed), "vecm(3)") for seed in range(20)]
        assert sum(fit.params["rank"] == rank for fit in fits) >= 17


def test_engle_granger_agrees_with_statsmodels():
    levels = prices(simulate(300, -0.05, -0.05)[["A", "B"]])
    statistic, _, critical = coint(levels[:, 0], levels[:, 1], maxlag=1, autolag=None)
    assert dickey_fuller(engle_granger(levels).gaps, 1) == pytest.approx(statistic)
    null = null_statistics(levels.shape, "tar", 1, 0.0, 0.15)
    assert (null[:, 0] < critical[1]).mean() == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("kind", ["tar", "mtar"])
def test_the_search_agrees_with_a_regression_at_every_threshold(kind):
    gaps = engle_granger(prices(simulate(150, -0.1, -0.5))).gaps
    changes = np.diff(gaps)
    signal = gaps[1:-1] if kind == "tar" else changes[:-1]
    fits = [
        OLS(
            changes[1:],
            np.column_stack([gaps[1:-1] * (signal >= cut), gaps[1:-1] * (signal < cut), changes[:-1]]),
        ).fit()
        for cut in np.sort(signal)[23:-22]
    ]
    theirs, ours = min(fits, key=lambda fit: fit.ssr), adjustment(gaps, kind, 1, None, 0.15)
    np.testing.assert_allclose(ours.speeds, theirs.params[:2])
    assert ours.phi == pytest.approx(theirs.f_test("x1 = 0, x2 = 0").fvalue)
    assert ours.asymmetry_p == pytest.approx(theirs.f_test("x1 = x2").pvalue)
    assert ours.t_max == pytest.approx(theirs.tvalues[:2].max())


def test_a_momentum_threshold_is_recovered():
    fit = nightvar.fit(simulate(2000, -0.05, -0.5, 0.005, momentum=True)[["A", "B"]], "vecm(adjustment=mtar)")
    assert fit.params["tau"] == pytest.approx(0.005, abs=0.001)
    for name, true in {"alpha_above[A]": -0.05, "alpha_below[A]": -0.5, "alpha_below[B]": 0.0}.items():
        assert abs(fit.params[name] - true) < 3 * fit.std_errors[name] < 0.06
    assert (fit.diagnostics[["engle_granger_p", "phi_p", "asymmetry_p"]] < 0.01).all()


@pytest.mark.parametrize("kind", ["tar", "mtar"])
@pytest.mark.parametrize("horizon", [1, 5])
def test_threshold_forecasts_agree_with_a_plain_simulation(kind, horizon):
    returns = simulate(410, -0.03, -0.5, momentum=kind == "mtar")[["A", "B"]]
    model = f"vecm(adjustment={kind},threshold=0.2)"
    p, random = nightvar.fit(returns[-400:], model).params, np.random.default_rng(0)
    alpha_above, alpha_below, const, beta, variance = (
        p[[f"{term}[A]", f"{term}[B]"]].to_numpy()
        for term in ("alpha_above", "alpha_below", "const", "beta1", "variance")
    )
    covariance = np.sqrt(np.outer(variance, variance)) * np.where(np.eye(2), 1, p["rho[A,B]"])
    last, start = returns.to_numpy()[-1:], prices(returns[-400:])[-1:]
    level = start
    for shock in random.multivariate_normal([0, 0], covariance, (horizon, 200_000)):
        gap = level @ beta + p["beta1_const"]
        above = (gap if kind == "tar" else last @ beta) >= p["tau"]
        pull = gap[:, None] * np.where(above[:, None], alpha_above, alpha_below)
        last = const + pull + last @ p.filter(like="ar1[").to_numpy().reshape(2, 2) + shock
        level = level + last
    totals, forecast = (
        (level - start) @ WEIGHTS[:2],
        roll(returns, model, window=400, horizon=horizon, paths=2**16).iloc[-1],
    )
    assert forecast["mean"] == pytest.approx(totals.mean(), abs=0.01 * totals.std())
    assert forecast["var"] == pytest.approx(-np.quantile(totals, 0.01), rel=0.02)


def test_exact_aggregation_compounds_each_member():
    settings = {"window": 600, "weights": {"A": 1.0, "B": 1e-9}, "paths": 2**16}
    both = [roll(RETURNS * 10, "vecar", aggregation=how, **settings).iloc[-1] for how in ("linear", "exact")]
    assert both[1].law == "simulated"
    assert both[1]["var"] == pytest.approx(both[0]["var"], rel=0.005)


@pytest.mark.parametrize("model", ["vecar(3)", "vecm(3)", "vecm(3,adjustment=tar)"])
def test_degenerate_members_fail_with_a_reason(model):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(45, 12)), RETURNS.index[:45]).add_prefix("x")
    for returns, reason in [
        (WINDOW.assign(C=WINDOW.A - WINDOW.B), "linearly dependent"),
        (WINDOW.assign(C=0.01), "C: the returns in the window do not vary"),
    ]:
        assert roll(returns, model, window=590).reason.str.contains(reason).all()
        assert reason in nightvar.fit(returns, model).reason
    assert "too short" in nightvar.fit(wide, model).reason


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("vecar(0)", "from 1 to 10"),
        ("vecm(rank=4)", "cannot exceed"),
        ("vecm(threshold=0)", "no use without adjustment"),
        ("vecm(adjustment=tar,rank=2)", "one relation"),
        ("vecm(rank=1,significance=0.1)", "once the rank is given"),
        ("vecm(adjustment=tar,trim=0.5)", "between 0 and 0.5"),
    ],
)
def test_bad_options_are_refused(model, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.fit(WINDOW, model)
