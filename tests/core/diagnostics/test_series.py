"""One series and its tails, against R, published values, SciPy and arch."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.stattools import adfuller, pacf

from nightvar import InputError, diagnostics
from nightvar.diagnostics._memory import range_cdf
from support.series import dated, ecb_returns, simulate_gjr

TESTS = (
    diagnostics.normality_tests,
    diagnostics.serial_tests,
    diagnostics.unit_root_tests,
    diagnostics.long_memory_tests,
)
TAILS = (
    diagnostics.mean_excess,
    diagnostics.hill,
    diagnostics.shape_by_threshold,
    diagnostics.shape_by_block,
    diagnostics.extremal_index,
)
OTHERS = (
    diagnostics.summary,
    diagnostics.robust_summary,
    diagnostics.breakdown,
    diagnostics.correlogram,
    diagnostics.l_moments,
    diagnostics.rolling_volatility,
)


@pytest.fixture
def r(reference_data):
    """A package's results, or a file of its inputs."""
    folder = reference_data / "reference"
    return lambda name: (
        pd.read_csv(folder / "data" / name)
        if name.endswith(".csv")
        else json.loads((folder / name).read_text())
    )


def test_unit_roots_match_urca(r):
    denmark, returns = r("denmark.csv"), r("sp500.csv")["ret"]
    series = {
        "denmark_LRM": denmark.LRM,
        "denmark_IBO": denmark.IBO,
        "sp500_ret": returns,
        "sp500_cumsum": returns.cumsum(),
    }
    trends = {"none": "none", "drift": "constant", "mu": "constant", "constant": "constant"}

    def ours(name, test, trend, lags):
        table = diagnostics.unit_root_tests(
            series[name], of="returns", trend=trends.get(trend, "trend"), lags=lags
        )
        return table.set_index("test").loc[test]

    for name, theirs in r("urca.json")["unit_root"].items():
        for case in theirs["adf"]:
            assert ours(name, "adf", case["type"], case["lags"]).statistic == pytest.approx(
                next(iter(case["statistics"].values())), rel=1e-8
            )
        for case in theirs["pp"]:
            found = ours(name, "phillips_perron", case["model"], None)
            assert (found.statistic, found.lags) == pytest.approx((case["z_tau"], case["lags"]), rel=1e-7)
            assert found.critical_5 == pytest.approx(case["critical_z_tau"]["5pct"], abs=0.005)
        for case in theirs["kpss"]:
            found = ours(name, "kpss", case["type"], None if case["lag_rule"] == "short" else case["lags"])
            assert (found.statistic, found.critical_5) == pytest.approx(
                (case["statistic"], case["critical"]["5pct"]), rel=1e-8
            )
            assert found.rejected == (case["statistic"] > case["critical"]["5pct"])


def test_dickey_fuller_chooses_the_lags_of_statsmodels():
    noise = np.random.default_rng(1).standard_normal(800)
    values = np.cumsum(noise[1:] - 0.6 * noise[:-1])
    statistic, p_value, lags, *_ = adfuller(values, 20, autolag="BIC", result_object=False)
    found = diagnostics.unit_root_tests(dated(values), of="returns").iloc[0]
    assert lags > 1
    assert (found.statistic, found.p_value, found.lags) == pytest.approx((statistic, p_value, lags))


def test_gph_matches_fracdiff(r):
    for name in ("sp500", "dmbp"):
        theirs = r("fracdiff.json")[f"{name}_abs"]["fdGPH"]
        found = diagnostics.long_memory_tests(r(f"{name}.csv")["ret"], of="absolute").set_index("test")
        assert (found.estimate.gph, found.std_error.gph) == pytest.approx(
            (theirs["d"], theirs["sd.as"]), rel=1e-9
        )
        assert found.estimate.gph_robust == pytest.approx(theirs["d"], abs=theirs["sd.as"])


def test_the_rescaled_range():
    # Lo (1991), table II.
    assert [range_cdf(v) for v in (0.721, 0.809, 1.862, 2.098)] == pytest.approx(
        [0.005, 0.025, 0.975, 0.995], abs=3e-4
    )
    x = ecb_returns(["USD"])["USD"].abs()[:2891]
    centred, found = (
        (x - x.mean()).to_numpy(),
        diagnostics.long_memory_tests(x, of="returns").set_index("test"),
    )
    weights = np.clip(1 - np.abs(np.arange(-2890, 2891)) / 10, 0, 1)
    variance = weights @ np.correlate(centred, centred, "full")
    assert (found.statistic.lo, found.lags.lo) == pytest.approx((np.ptp(centred.cumsum()) / variance**0.5, 9))
    assert found.statistic.rescaled_range == pytest.approx(
        np.ptp(centred.cumsum()) / (centred @ centred) ** 0.5
    )


def test_the_summary_matches_palaro(reference_data):
    prices = pd.read_csv(reference_data / "data/fed_h10_fx.csv", index_col=0, parse_dates=True)
    returns = np.log(prices.loc["1990-01-02":"2003-12-05", ["GBPUSD", "USDJPY"]]).diff()
    found = diagnostics.summary(returns)[
        ["mean", "sd", "min", "median", "max", "excess_kurtosis", "skewness"]
    ]
    printed = [
        [0.00002, 0.00571, -0.03286, 0.00013, 0.02889, 2.59090, -0.24432],
        [-0.00009, 0.00705, -0.05630, 0.00000, 0.03240, 4.15646, -0.54509],
    ]
    np.testing.assert_allclose(found, printed, atol=5.1e-6)


def test_annual_figures_follow_the_dates():
    values = np.random.default_rng(0).standard_normal(300)
    for frequency, periods in (("B", 252), ("D", 365), ("W", 52), ("ME", 12), ("QE", 4)):
        found = diagnostics.summary(pd.Series(values, pd.date_range("1950", periods=300, freq=frequency)))
        assert found.annual_volatility[0] == pytest.approx(values.std(ddof=1) * periods**0.5)
    brazil = dated(values / values.std(ddof=1) * 7.8140**0.5)
    assert diagnostics.summary(brazil).annual_volatility[0] == pytest.approx(44.375, abs=1e-3)


def test_breakdowns_match_pandas():
    x = ecb_returns(["JPY"], "2015", "2019")["JPY"]
    for by, keys in (
        ("year", x.index.year),
        ("weekday", x.index.day_of_week),
        ("fifth", pd.qcut(np.arange(x.size), 5)),
    ):
        found, groups = diagnostics.breakdown(x, by=by), x.groupby(keys)
        tolerance = 5e-3 if by == "fifth" else 1e-12
        np.testing.assert_allclose(found.variability, x.std() / groups.std(), rtol=tolerance)
    assert diagnostics.breakdown(x, by="weekday").part[0] == "Monday"


def test_normality_matches_scipy():
    x = ecb_returns(["GBP"], "2015", "2019")["GBP"]
    found = diagnostics.normality_tests(x).set_index("test").statistic
    assert found["skewness"] ** 2 + found["kurtosis"] ** 2 == pytest.approx(stats.jarque_bera(x).statistic)
    assert found["mean"] == pytest.approx(stats.ttest_1samp(x, 0).statistic)
    assert found["shapiro_wilk"] == pytest.approx(stats.shapiro(x).statistic)
    assert found["lilliefors"] == pytest.approx(stats.kstest(x, "norm", (x.mean(), x.std())).statistic)


def test_robust_estimates_ignore_outliers():
    values = 1 + 2 * np.random.default_rng(3).standard_normal(4000)
    values[:40] = 500
    found = diagnostics.robust_summary(dated(values)).iloc[0]
    assert [found.s_location, found.mm_location, found.s_scale, found.mad] == pytest.approx(
        [1, 1, 2, 2], abs=0.12
    )
    assert found.outliers == 40


def test_l_moments_match_their_definition():
    x = simulate_gjr(12, 1)
    # Each is the mean of one contrast over all ordered subsamples of its size.
    contrasts = [[1], [-1, 1], [1, -2, 1], [-1, 3, -3, 1]]
    l1, l2, l3, l4 = (np.mean(np.dot([*combinations(np.sort(x), len(c))], c)) / len(c) for c in contrasts)
    assert list(diagnostics.l_moments(x).iloc[0, 2:]) == pytest.approx([l1, l2, l3, l4, l3 / l2, l4 / l2])


def test_rolling_volatility_ends_on_its_day():
    x = simulate_gjr(100, 1)
    found, last = diagnostics.rolling_volatility(x, window=10, decay=0.9).set_index("date"), x[41:51]
    ewma = np.average(x[:51] ** 2, weights=0.9 ** np.arange(50, -1, -1))
    expected = [last.std(), np.sqrt(np.mean(last**2)), last.abs().mean(), np.sqrt(ewma)]
    assert list(found.loc[x.index[50]].iloc[1:]) == pytest.approx(expected)
    assert found["sd"].isna().sum() == 9


def test_serial_tests_match_plain_code():
    x = ecb_returns(["USD"], "2009", "2015-06-30")["USD"]
    e, n = (x - x.mean()).to_numpy(), x.size
    acf = np.array([e[k:] @ e[:-k] / (e @ e) for k in range(1, 11)])
    table, tests = (
        diagnostics.correlogram(x, lags=10, of="returns"),
        diagnostics.serial_tests(x, lags=[1, 10]),
    )
    found = tests.set_index(["test", "of", "lags"]).statistic.to_dict()
    np.testing.assert_allclose([table.acf, table.pacf], [acf, pacf(x, 10, "ywm")[1:]], atol=1e-12)
    assert table.bartlett_band[2] == pytest.approx(1.959964 * np.sqrt((1 + 2 * acf[:2] @ acf[:2]) / n))
    ljung_box = n * (n + 2) * (acf**2 / (n - np.arange(1, 11))).sum()
    assert [found["ljung_box", "returns", 10], table.q[9]] == pytest.approx([ljung_box] * 2)
    assert found["box_pierce", "returns", 10] == pytest.approx(n * acf @ acf)
    explained = np.corrcoef(e[1:] ** 2, e[:-1] ** 2)[0, 1] ** 2
    assert found["arch_lm", "squares", 1] == pytest.approx((n - 1) * explained)
    assert found["arch_f", "squares", 1] == pytest.approx((n - 3) * explained / (1 - explained))


def test_the_facts_tell_garch_from_noise():
    noise = dated(np.random.default_rng(2).standard_normal(3000))
    facts = diagnostics.stylised_facts(pd.DataFrame({"garch": simulate_gjr(3000, 1, nu=5), "noise": noise}))
    holds = facts.pivot(index="fact", columns="series", values="holds")
    telling = [
        "Heavy tails",
        "Not normal",
        "Outliers",
        "Volatility clusters",
        "Lasting correlation of squares",
    ]
    assert len(holds) == 12
    assert holds.garch[telling].all() and not holds.noise[telling].any()


def test_the_extremal_index_matches_evd(r):
    losses = {"rain": r("rain.csv")["rain"], "sp500_losses": -r("sp500.csv")["ret"]}
    for theirs in r("evd.json")["extremal_index"]:
        x, spans = losses[theirs["series"]], [each["r"] for each in theirs["runs"]]
        found = diagnostics.extremal_index(x, side="short", tails=theirs["n_exceed"] / x.size, spans=spans)
        assert list(found.exceedances) == [theirs["n_exceed"]] * 4
        assert list(found.runs) == pytest.approx([each["theta"] for each in theirs["runs"]], rel=1e-12)
        assert found.intervals[0] == pytest.approx(theirs["intervals"], rel=1e-12)


def test_the_tail_curves_recover_a_pareto_law():
    losses = stats.genpareto.ppf((np.arange(40_000) + 0.5) / 40_000, 0.3, scale=2)
    returns = pd.Series(-losses)
    first = diagnostics.mean_excess(returns).iloc[0]
    scale = 2 + 0.3 * first.threshold
    # At the scale 2.3 the trimmed mean is 2.074549.
    expected = [scale / 0.7, scale * (2**0.3 - 1) / 0.3, scale * 2.074549 / 2.3]
    assert [first["mean"], first["median"], first.trimmed_mean] == pytest.approx(expected, rel=3e-3)
    last = diagnostics.hill(pd.Series(losses + 2 / 0.3), side="short").iloc[-1]
    assert (last.xi, last.survival) == pytest.approx((0.3, 0.1), abs=1e-3)


def test_the_shapes_match_scipy():
    x = ecb_returns(["JPY"], "2005", "2012")["JPY"] * 100
    row = diagnostics.shape_by_threshold(x).iloc[0]
    assert row.xi == pytest.approx(
        stats.genpareto.fit(-x[-x > row.threshold] - row.threshold, floc=0)[0], abs=1e-3
    )
    row = diagnostics.shape_by_block(x, blocks=[22, 252]).squeeze()
    maxima = -x.to_numpy()[x.size % 22 :].reshape(-1, 22).min(axis=1)
    assert row.xi == pytest.approx(-stats.genextreme.fit(maxima)[0], abs=1e-3)


def test_blanks_and_units_change_no_test():
    x = simulate_gjr(300, 4)
    spread = pd.DataFrame({"x": 1e150 * x.set_axis(2 * np.arange(300)), "other": pd.Series(np.ones(600))})
    for function in TESTS:
        ours, theirs = function(spread).query("series == 'x'"), function(x)
        np.testing.assert_allclose(ours.statistic, theirs.statistic, rtol=1e-6)
        assert (
            function(spread)
            .query("series == 'other' and of != 'levels'")
            .reason.str.contains("not vary")
            .all()
        )


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0.0, 0.0, 0.0, 0.01, -0.01, np.nan]), max_size=12), st.integers(1, 30))
def test_ties_pegs_and_short_series_give_a_number_or_a_reason(pattern, repeats):
    x = dated(pattern * repeats)
    for function in TESTS:
        table = function(x)
        assert (table.statistic.notna() == (table.reason == "")).all()
        assert table.p_value.dropna().between(0, 1).all()
    for function in (*TAILS, *OTHERS):
        assert not np.isinf(function(x).select_dtypes("float")).any(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: diagnostics.correlogram(x, lags=0), "`lags` must be a whole number"),
        (lambda x: diagnostics.correlogram(x, of="square"), "Did you mean 'squares'"),
        (lambda x: diagnostics.hill(x, tail=0.95), "at most 0.5"),
        (lambda x: diagnostics.hill(x, side="left"), "no side 'left'"),
        (lambda x: diagnostics.breakdown(x.reset_index(drop=True), by="year"), "indexed by dates"),
        (lambda x: diagnostics.rolling_volatility(x, decay=94), "between 0 and 1"),
        (lambda x: diagnostics.covariance(x, estimator="mdc"), "Did you mean 'mcd'"),
        (lambda x: diagnostics.covariance(pd.DataFrame({"a": x, "b": 2 * x})), "linearly dependent"),
        (lambda x: diagnostics.common_trends(pd.DataFrame({"a": x, "b": x**2}), rank=2), "must be below 2"),
        (lambda x: diagnostics.summary(x.to_numpy()), "Series or DataFrame"),
        (lambda x: diagnostics.dependence(x), "at least two series"),
        (lambda x: diagnostics.residual_tests(x), "result of nightvar.fit"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call(simulate_gjr(50, 1))
