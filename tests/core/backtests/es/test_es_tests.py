"""The tests of ES and of the probability transform against plain implementations."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from statsmodels.regression.quantile_regression import QuantReg
from statsmodels.tools.numdiff import approx_hess

from core.backtests.cases import student_forecasts, verdict
from nightvar.backtests._base.nulls import excesses_of, slice_of
from nightvar.backtests._es.regression import joint_regression, loss_hessian, quantile_regression


def plain_acerbi_szekely(returns, var, es, tail):
    hit = returns + var < 0
    ridge = es - var + (returns + var) * hit / tail
    return {
        "z1": np.sum(returns * hit / es, axis=-1) / np.sum(hit, axis=-1) + 1,
        "z2": np.mean(returns * hit / es, axis=-1) / tail + 1,
        "minbias": np.mean(ridge / es, axis=-1),
        "minbias_abs": np.mean(ridge, axis=-1),
    }


def plain_nolde_ziegel(returns, forecasts):
    hit, q, e = returns < -forecasts.var, -forecasts.var, -forecasts.es
    v = np.array([forecasts.tail - hit, e - q + hit * (q - returns) / forecasts.tail])
    general = ((q - e) / forecasts.tail * v[0] + v[1]) / forecasts.volatility
    return v.sum(axis=1) @ np.linalg.solve(v @ v.T, v.sum(axis=1)), general.sum() ** 2 / np.sum(general**2)


def plain_du_escanciano(pit, tail):
    centred = (tail - pit) * (pit <= tail) / tail - tail / 2
    n = pit.size
    covariances = np.array([np.mean(centred[lag:] * centred[: n - lag]) for lag in range(6)])
    return (
        np.sqrt(n) * centred.mean() / np.sqrt(tail * (1 / 3 - tail / 4)),
        n * np.sum((covariances[1:] / covariances[0]) ** 2),
    )


def test_simulated_p_values_against_draws_from_the_whole_predictive_law():
    df = np.linspace(3.5, 12, 300)
    forecasts = student_forecasts(300, 0.95, seed=2, df=df, scale=0.93)
    row = verdict(forecasts, simulations=19_999)
    shocks = np.random.default_rng(0).standard_t(df, (6000, 300))
    draws = shocks * forecasts.volatility * np.sqrt((df - 2) / df)
    null = plain_acerbi_szekely(draws, forecasts.var, forecasts.es, 0.05)
    assert row["es_null"] == "t"
    for name, stat in plain_acerbi_szekely(forecasts.realized, forecasts.var, forecasts.es, 0.05).items():
        assert row[f"{name}_stat"] == approx(stat)
        assert row[f"{name}_p"] == approx(np.mean(null[name] <= stat), abs=0.02)

    pits = stats.t.cdf(shocks[:2000], df)
    others = {
        ("nz", "nz_general"): (
            plain_nolde_ziegel(forecasts.realized, forecasts),
            [plain_nolde_ziegel(returns, forecasts) for returns in draws[:2000]],
        ),
        ("de_uc", "de_cc"): (
            plain_du_escanciano(forecasts.pit, 0.05),
            [plain_du_escanciano(p, 0.05) for p in pits],
        ),
    }
    for names, (observed, simulated) in others.items():
        assert [row[f"{name}_stat"] for name in names] == approx(observed)
        shares = np.mean(np.abs(simulated) >= np.abs(observed), axis=0)
        assert [row[f"{name}_p_exact"] for name in names] == approx(shares, abs=0.035)


def test_the_stated_nulls_are_the_normal_and_t3_laws():
    forecasts = student_forecasts(1000, scale=0.95)
    unknown, normal = verdict(replace(forecasts, law="empirical")), verdict(replace(forecasts, law="normal"))
    heavy = verdict(replace(forecasts, shape=np.full(1000, 3.0)))
    assert (unknown["es_null"], normal["es_null"]) == ("assumed t(3)", "normal")
    assert unknown["minbias_p"] == unknown["minbias_p_t"] == heavy["minbias_p"]
    assert unknown["minbias_p_normal"] == normal["minbias_p"] != heavy["minbias_p"]


@pytest.mark.parametrize("df", [2.1, 3.3, 7.7, 150.0])
def test_tabulated_excesses_against_student_quantiles(df):
    depth = np.exp(-0.02 * (np.array([5, 40, 150, 300]) + 0.5))
    quantile = stats.t.isf(0.025, df)
    shortfall = stats.t.expect(args=(df,), lb=quantile, conditional=True)
    table, (position,) = excesses_of("t", 0.025, np.array([df]), np.zeros(1))
    ours = [np.interp(position, np.arange(table.shape[1]), table[cut]) for cut in slice_of(depth)]
    assert ours == approx((stats.t.isf(0.025 * depth, df) - quantile) / (shortfall - quantile), rel=2e-3)


def test_violations_on_the_first_and_last_days():
    pit = np.full(60, 0.5)
    pit[[0, 2, 3, 30, 56, 59]] = [0.001, 0.02, 0.01, 0.004, 0.015, 0.003]
    row = verdict(student_forecasts(60, pit=pit))
    assert (row["de_uc_stat"], row["de_cc_stat"]) == approx(plain_du_escanciano(pit, 0.025))


def test_mcneil_frey_against_scipy_and_a_plain_bootstrap():
    forecasts = student_forecasts(1500, seed=4, scale=0.9)
    residuals = ((-forecasts.realized - forecasts.es) / forecasts.volatility)[
        forecasts.realized < -forecasts.var
    ]
    stat = stats.ttest_1samp(residuals, 0).statistic
    resamples = np.random.default_rng(0).choice(residuals - residuals.mean(), (20_000, residuals.size))
    draws = stats.ttest_1samp(resamples, 0, axis=1).statistic
    row = verdict(forecasts, simulations=9999)
    assert row["mcneil_frey_stat"] == approx(stat)
    assert row["mcneil_frey_p_boot"] == approx(np.mean(draws >= stat), abs=0.02)
    assert row["mcneil_frey_p_boot_twosided"] == approx(np.mean(np.abs(draws) >= abs(stat)), abs=0.02)


@pytest.mark.parametrize("n", [30, 250, 2000])
def test_uniformity_and_normality_against_scipy(n):
    forecasts = student_forecasts(n, seed=n, scale=0.9)
    row, exact = verdict(forecasts), stats.kstest(forecasts.pit, "uniform", method="exact")
    assert row["uniformity_stat"] == approx(exact.statistic)
    assert row["uniformity_p"] == approx(exact.pvalue, abs=1e-3)
    assert row["jarque_bera_stat"] == approx(stats.jarque_bera(stats.norm.ppf(forecasts.pit)).statistic)


@pytest.mark.parametrize("scale", [0.2, 0.8, 1.5])
def test_berkowitz_tail_against_a_general_optimiser(scale):
    forecasts = student_forecasts(400, seed=1, scale=scale)
    scores, cut = stats.norm.ppf(forecasts.pit), stats.norm.ppf(0.025)

    def depth(point):
        law = stats.norm(point[0], np.exp(point[1]))
        return -law.logpdf(scores[scores < cut]).sum() - np.sum(scores >= cut) * law.logsf(cut)

    best = optimize.minimize(depth, [0, 0])
    assert verdict(forecasts)["berkowitz_tail_stat"] == approx(2 * (depth([0, 0]) - best.fun), abs=1e-5)


def test_a_record_loss_of_an_empirical_law_is_no_infinite_score():
    forecasts = student_forecasts(500, law="empirical", window=250)
    worst = forecasts.pit.argmin()
    pit = np.clip(forecasts.pit, 0.004, 0.996)
    zero, half_a_rank = pit.copy(), pit.copy()
    zero[worst], half_a_rank[worst] = 0.0, 0.002
    ours = verdict(replace(forecasts, pit=zero))["berkowitz_tail_stat"]
    assert ours == approx(verdict(replace(forecasts, pit=half_a_rank))["berkowitz_tail_stat"])


@pytest.mark.parametrize("name", ["e_var", "e_es"])
def test_e_values_against_a_day_by_day_loop(name):
    forecasts = student_forecasts(400, 0.95, scale=0.6)
    loss = -forecasts.realized

    def payoff(loss, var, es):
        return (loss > var) / 0.05 if name == "e_var" else np.maximum(loss - var, 0) / (0.05 * (es - var))

    wealth, path = np.ones(2), [1.0]
    for day in range(1, 400):
        today = forecasts.var[day], forecasts.es[day]
        past = np.array(
            [payoff(loss[:day], forecasts.var[:day], forecasts.es[:day]), payoff(loss[:day], *today)]
        )
        bet = np.clip(np.sum(past - 1, axis=1) / np.sum((past - 1) ** 2, axis=1), 0, 0.5)
        wealth *= 1 - bet + bet * payoff(loss[day], *today)
        path.append(wealth.mean())
    row = verdict(forecasts)
    assert path[-1] > 20
    assert (row[f"{name}_stat"], row[f"{name}_p"]) == approx((path[-1], 1 / max(path)))


def test_quantile_regression_against_statsmodels():
    forecasts = student_forecasts(800)
    x, weights = np.column_stack([np.ones(800), forecasts.var]), 1 / forecasts.es
    theirs = QuantReg(forecasts.realized * weights, x * weights[:, None]).fit(0.05, p_tol=1e-9).params
    assert quantile_regression(forecasts.realized, x, 0.05, weights) == approx(x @ theirs, abs=1e-4)


def test_no_general_optimiser_improves_the_joint_regression():
    forecasts = student_forecasts(800)
    y, x = forecasts.realized - forecasts.realized.max(), np.column_stack([np.ones(800), -forecasts.es])

    def loss(point):
        q, e = x @ point[:2], x @ point[2:]
        return np.mean((q - np.maximum(q - y, 0) / 0.025) / e + np.log(np.abs(e)))

    quantile, coefficients = joint_regression(y, x, x, 0.025)
    ours = np.concatenate([np.linalg.lstsq(x, quantile)[0], coefficients])
    start = [-forecasts.realized.max(), 0.8, -forecasts.realized.max(), 1.0]
    theirs = optimize.minimize(loss, start, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12})
    assert loss(ours) <= theirs.fun + 1e-12
    assert ours == approx(theirs.x, abs=0.02)


@pytest.mark.parametrize("shift", [-0.3, 0.0, 0.2])
def test_the_hessian_of_the_loss_against_differences_of_its_expectation(shift):
    """Normal returns around -5, and a quantile that is off by `shift`."""
    tail, returns = 0.025, stats.norm(-5)

    def expected_loss(point):
        q, e = point
        beyond = (q + 5) * returns.cdf(q) + returns.pdf(q)
        return (q - beyond / tail) / e + np.log(-e)

    q = returns.ppf(tail) + shift
    e = (-5 * returns.cdf(q) - returns.pdf(q)) / tail
    numerical = approx_hess(np.array([q, e]), expected_loss, 1e-4)
    ours = loss_hessian(q, e, returns.cdf(q) / tail - 1, returns.pdf(q), tail)
    assert ours == approx((numerical[0, 0], numerical[0, 1], numerical[1, 1]), rel=1e-4, abs=1e-7)


def test_es_regressions_tell_a_right_model_from_a_low_one():
    right, low = (verdict(student_forecasts(4000, scale=scale), es_regression=True) for scale in (1.0, 0.7))
    for name in ("esr_strict_p", "esr_auxiliary_p", "esr_intercept_p", "esr_intercept_p_onesided"):
        assert low[name] < 0.001 < 0.05 < right[name]
