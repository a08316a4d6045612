"""Dependence and cointegration, against R, statsmodels, arch and known laws."""

import json

import numpy as np
import pandas as pd
import pytest
from arch.unitroot.cointegration import DynamicOLS, phillips_ouliaris
from scipy import stats
from statsmodels.tsa.api import VAR, VECM
from statsmodels.tsa.stattools import coint, grangercausalitytests

from nightvar import diagnostics
from nightvar.diagnostics._cointegration import _largest_eigenvalues
from support.series import ecb_prices, ecb_returns


def test_rank_correlations_match_palaro(reference_data):
    prices = pd.read_csv(reference_data / "data/fed_h10_fx.csv", index_col=0, parse_dates=True)
    returns = np.log(prices.loc["1990-01-02":"2003-12-05", ["GBPUSD", "USDJPY"]]).diff() * [-1, 1]
    found = diagnostics.dependence(returns).iloc[0]
    assert (found.n, found.spearman, found.kendall) == pytest.approx((3502, 0.3205, 0.2198), abs=5e-5)


def test_tail_dependence_and_exceedance_correlation():
    random = np.random.default_rng(0)
    # Clayton's copula with theta 2, by its frailty.
    u = (1 + random.exponential(size=(20_000, 2)) / random.gamma(0.5, size=(20_000, 1))) ** -0.5
    z = pd.DataFrame(stats.norm.ppf(u), columns=["b", "a"])
    found = diagnostics.dependence(z).iloc[0]
    copula = lambda p: (2 * p**-2 - 1) ** -0.5  # noqa: E731
    expected = [0.5, copula(0.05) / 0.05, (1 - 2 * 0.95 + copula(0.95)) / 0.05, 0]
    assert [found.kendall, found.lower, found.upper, found.lower_upper] == pytest.approx(expected, abs=0.03)
    lower, upper = diagnostics.exceedance_correlation(z, thresholds=1).itertuples()
    both = z[(stats.zscore(z) < -1).all(axis=1)]
    assert (lower.first, lower.n, lower.correlation) == ("b", len(both), pytest.approx(both.corr().a.b))
    assert upper.correlation < 0.3 < lower.correlation


def test_a_pair_takes_whole_returns_between_shared_dates():
    prices = np.log(ecb_prices(["USD", "GBP"], "2018", "2019"))
    prices.iloc[5::7, 1] = np.nan
    own = prices.apply(lambda column: column.dropna().diff())
    assert diagnostics.dependence(own).pearson[0] == pytest.approx(prices.dropna().diff().corr().USD.GBP)


def test_the_bounds_of_pearsons_correlation():
    z = stats.norm.ppf((np.arange(5000) + 0.5) / 5000)
    pair = pd.DataFrame({"a": np.exp(0.2 * z), "b": np.random.default_rng(0).permutation(np.exp(0.5 * z))})
    found, spread = diagnostics.dependence(pair).iloc[0], np.sqrt(np.expm1(0.2**2) * np.expm1(0.5**2))
    # Those of two log-normal laws.
    assert [found.pearson_min, found.pearson_max] == pytest.approx(np.expm1([-0.1, 0.1]) / spread, abs=2e-3)


@pytest.mark.parametrize("estimator", ["mcd", "stahel_donoho", "kendall", "raw_mcd", "raw_stahel_donoho"])
def test_robust_covariances_see_through_outliers(estimator):
    # Before it is reweighted, the MCD has an efficiency of a few percent.
    truth, days = np.array([[4, 1.2], [1.2, 1]]), 40_000 if estimator == "raw_mcd" else 4000
    x = pd.DataFrame(np.random.default_rng(0).multivariate_normal([3, -1], truth, days), columns=["b", "a"])
    x.iloc[:20] += [30, -30]
    found, plain = diagnostics.covariance(x, estimator=estimator), diagnostics.covariance(x)
    assert list(found["first"] + found["second"]) == ["bb", "ba", "ab", "aa"]
    np.testing.assert_allclose(found.covariance, truth.ravel(), rtol=0.15)
    np.testing.assert_allclose(found.location, [3, 3, -1, -1], atol=0.15)
    np.testing.assert_allclose(
        plain[["covariance", "correlation"]].T, np.reshape([x.cov(), x.corr()], (2, 4))
    )
    distances = diagnostics.mahalanobis(x, estimator=estimator).distance
    assert distances[:20].min() > 1000 and distances.median() == pytest.approx(stats.chi2.median(2), rel=0.1)


@pytest.mark.parametrize(
    ("deterministic", "code"),
    {
        "none": "n",
        "restricted_constant": "ci",
        "constant": "co",
        "restricted_trend": "coli",
        "trend": "colo",
    }.items(),
)
def test_the_common_trends_match_statsmodels(deterministic, code):
    x = ecb_returns(["USD", "GBP", "JPY"], "2010", "2011")
    levels = np.vstack([np.zeros(3), x.cumsum()])
    theirs = VECM(levels, k_ar_diff=2, coint_rank=1, deterministic=code).fit()
    # A shock's response, once all that is passing has died away.
    impact, options = theirs.ma_rep(5000)[-1], {"lags": 2, "deterministic": deterministic}
    np.testing.assert_allclose(diagnostics.long_run_impact(x, **options).impact, impact.ravel(), atol=1e-6)
    found = diagnostics.common_trends(x, **options).query("series == 'GBP'")
    assert list(found.date) == list(x.index[2:])
    np.testing.assert_allclose(
        [found.level, found.trend], [levels[3:, 1], theirs.resid.cumsum(0) @ impact[1]], atol=1e-6
    )


def test_engle_granger_with_a_trend_or_a_drift(monkeypatch):
    monkeypatch.setattr("nightvar.diagnostics._cointegration._threshold_rows", lambda *_: [])
    x = ecb_returns(["USD", "GBP"], "2010", "2011")
    trend, drift = (
        diagnostics.cointegration_tests(x, deterministic=case).iloc[0] for case in ("trend", "constant")
    )
    theirs = coint(*np.vstack([np.zeros(2), x.cumsum()]).T, trend="ct", maxlag=1, autolag=None)
    assert (trend.statistic, trend.p_value) == pytest.approx(theirs[:2])
    # With one drifting regressor the law is Dickey and Fuller's with a trend.
    assert drift.critical_5 == pytest.approx(-3.42, abs=0.005)


def test_granger_and_the_var_match_statsmodels():
    x = ecb_returns(["USD", "GBP"], "2010", "2014").reset_index(drop=True)
    found = diagnostics.granger_tests(x, lags=3).set_index("cause")
    theirs = grangercausalitytests(x[["GBP", "USD"]], [3])[3][0]["params_ftest"][0]
    assert found.series.USD == "GBP"
    assert found.statistic["USD"] == pytest.approx(3 * theirs)
    tests = diagnostics.vecar_tests(x).groupby("test").first()
    fewer, more = VAR(x[1:].to_numpy()).fit(1), VAR(x.to_numpy()).fit(2)
    assert tests.statistic.lag_order == pytest.approx(2 * (more.llf - fewer.llf))
    centred = (x - x.mean()).to_numpy()
    distances = np.einsum("ti,ij,tj->t", centred, np.linalg.inv(x.cov()), centred)
    np.testing.assert_allclose(diagnostics.mahalanobis(x).distance, distances)
    assert tests.statistic.mahalanobis == pytest.approx(stats.kstest(distances, "chi2", (2,)).statistic)


def test_the_residual_test_finds_a_missing_lag():
    x = np.random.default_rng(5).standard_normal((1500, 2))
    for t in range(2, len(x)):
        x[t, 0] += 0.3 * x[t - 2, 1]
    short, right = (diagnostics.vecar_tests(pd.DataFrame(x), lags=lags) for lags in (1, 2))
    assert short.query("test == 'autocorrelation_lm' and lags == 2").p_value.item() < 1e-10
    assert right.p_value.min() > 0.01


def test_johansen_matches_urca(reference_data, monkeypatch):
    # The threshold tests' draws are not needed here.
    monkeypatch.setattr("nightvar.diagnostics._cointegration._threshold_rows", lambda *_: [])
    folder, cases = (
        reference_data / "reference",
        {"none": "constant", "const": "restricted_constant", "trend": "restricted_trend"},
    )
    changes = pd.read_csv(folder / "data/denmark.csv")[["LRM", "LRY", "IBO", "IDE"]].diff()
    for theirs in json.loads((folder / "urca.json").read_text())["johansen_denmark"]:
        options = {"lags": theirs["K"] - 1, "deterministic": cases[theirs["ecdet"]]}
        found = diagnostics.cointegration_tests(changes, **options).groupby("test").statistic
        assert list(found.get_group("johansen_trace")) == pytest.approx(theirs["trace"], rel=1e-7)
        assert list(found.get_group("johansen_max_eigenvalue")) == pytest.approx(
            theirs["max_eigen"], rel=1e-7
        )
        assert list(diagnostics.cointegrating_vectors(changes, **options).johansen) == pytest.approx(
            theirs["beta_first"][:4], rel=1e-6
        )


def test_the_simulated_limits_match_the_tables():
    from statsmodels.tsa.coint_tables import c_sja

    tables = {"restricted_constant": [9.24, 15.67, 22.00]}
    tables |= {
        case: [c_sja(n, order)[1] for n in (1, 2, 3)]
        for case, order in (("none", -1), ("constant", 0), ("trend", 1))
    }
    for case, limits in tables.items():
        passed = [(_largest_eigenvalues(n, case) > limit).mean() for n, limit in enumerate(limits, 1)]
        # Three standard errors of 1,999 draws.
        assert passed == pytest.approx([0.05] * 3, abs=0.015), case


def test_tied_series_are_found_and_match_the_peers():
    random, gap = np.random.default_rng(1), np.zeros(301)
    for t in range(1, gap.size):
        gap[t] = (0.9 if gap[t - 1] > 0 else 0.2) * gap[t - 1] + random.standard_normal()
    x = np.cumsum(random.standard_normal(gap.size))
    y = 2 * x + gap
    changes = pd.DataFrame({"y": y, "x": x}).diff()
    table = diagnostics.cointegration_tests(changes)
    found = table.groupby("test").first()
    statistic, p_value, _ = coint(y, x, maxlag=1, autolag=None)
    assert (found.statistic.engle_granger, found.p_value.engle_granger) == pytest.approx((statistic, p_value))
    theirs = phillips_ouliaris(y, x[:, None], bandwidth=5, test_type="Zt")
    # arch divides some sums by one day more.
    assert found.statistic.phillips_ouliaris == pytest.approx(theirs.stat, rel=1 / 300)
    assert found.rejected[["johansen_trace", "tar_phi", "tar_t_max", "tar_asymmetry", "mtar_phi"]].all()
    assert not table.query("rank == 1").rejected.any()
    slope = DynamicOLS(y, x[:, None], lags=1, leads=1).fit().params.iloc[0]
    assert diagnostics.cointegrating_vectors(changes).dols[1] == pytest.approx(-slope)


@pytest.mark.parametrize("second", ["peg", "twin", "apart"])
def test_degenerate_pairs_give_reasons(second):
    x = ecb_returns(["USD"], "2019", "2019")["USD"]
    other = {"peg": 0 * x, "twin": 2 * x, "apart": x.shift(400, "D")}[second]
    pair = pd.DataFrame({"x": x, second: other})
    for function in (diagnostics.granger_tests, diagnostics.vecar_tests, diagnostics.cointegration_tests):
        table = function(pair)
        assert table.statistic.isna().all() and table.reason.all()
    found = diagnostics.dependence(pair).iloc[0]
    assert found.kendall == pytest.approx(1) if second == "twin" else found.reason
