"""What a fit says of its own days, against plain recursions and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nightvar
from nightvar import InputError, diagnostics
from nightvar._fitting import ahead
from support.series import ecb_returns, simulate_gjr


@pytest.fixture(scope="module")
def returns():
    return simulate_gjr(4000, 7, alpha=0.01, gamma=0.2, beta=0.85, nu=6)


def test_the_days_follow_the_recursion_and_give_the_likelihood(returns):
    fit = nightvar.fit(returns, "garch+t(window=1000)")
    days, p = fit.in_sample(), fit.params
    e = (returns[-1000:] - p.mu).to_numpy()
    variances = [p.omega + (p.alpha + p.beta) * np.mean(e**2)]
    for shock in e:
        variances.append(p.omega + p.alpha * shock**2 + p.beta * variances[-1])
    law = stats.t(p.nu, p.mu, np.sqrt(np.array(variances[:-1]) * (1 - 2 / p.nu)))
    assert days.index.equals(returns.index[-1000:])
    np.testing.assert_allclose(days.volatility**2, variances[:-1])
    np.testing.assert_allclose(days["mean"] + days.volatility * days.residual, days.realized)
    np.testing.assert_allclose(days.pit, law.cdf(days.realized))
    assert law.logpdf(days.realized).sum() == pytest.approx(fit.loglik)
    scores = diagnostics.residual_tests(fit).query("of == 'scores' and test == 'jarque_bera'")
    assert scores.statistic.item() == pytest.approx(stats.jarque_bera(stats.norm.ppf(days.pit)).statistic)

    table, level = fit.term_structure([1, 10]), p.omega / (1 - fit.persistence)
    ahead = level + fit.persistence ** np.arange(10) * (variances[-1] - level)
    np.testing.assert_allclose(table.volatility**2, [ahead[0], ahead.sum()])
    assert table.persistence[10] == pytest.approx(p.alpha * fit.persistence**9)
    assert table.calm[1] ** 2 == pytest.approx(min(variances[:-1]))


def test_the_simulated_term_structure_agrees_with_the_exact(monkeypatch):
    fit = nightvar.fit(simulate_gjr(2000, 3), "garch")
    exact = fit.term_structure([1, 10, 63])
    monkeypatch.setattr(ahead, "_closed_form", lambda *_: {})
    # Three standard errors of a standard deviation from 10,000 paths with a kurtosis of 4.
    np.testing.assert_allclose(fit.term_structure([1, 10, 63]).volatility, exact.volatility, rtol=0.026)


def test_regime_probabilities_follow_hamiltons_filter():
    fit = nightvar.fit(ecb_returns(["USD"], "2007", "2010")["USD"], "msgarch")
    days, p = fit.in_sample(), fit.params
    ahead = days.filtered_1 * p.p_11 + days.filtered_2 * p.p_21
    np.testing.assert_allclose(ahead[:-1], days.regime_1[1:])
    assert days.filtered_2.std() > 0.01


def test_the_residual_tests_pass_the_true_model_and_fault_the_others(returns):
    def p_values(model):
        tests = diagnostics.residual_tests(nightvar.fit(returns, model), lags=10)
        return tests.set_index(["test", "of"]).p_value.to_dict()

    true, symmetric, constant = map(p_values, ("gjr+t", "garch", "t"))
    checks = [
        ("arch_lm", "squares"),
        ("joint_bias", "squares"),
        ("jarque_bera", "scores"),
        ("kolmogorov", "pit"),
    ]
    assert min(true[each] for each in [*checks, ("mincer_zarnowitz", "squares")]) > 0.05
    assert max(symmetric[each] for each in checks[1:]) < 0.05
    assert constant[checks[0]] < 1e-10
    assert checks[2] not in p_values("garch+historical")


def test_the_likelihood_ratio(returns):
    small, large = (nightvar.fit(returns, model) for model in ("garch+t", "gjr+t"))
    found = diagnostics.likelihood_ratio(small, large).iloc[0]
    assert found.p_value == pytest.approx(
        stats.chi2.sf(2 * (large.loglik - small.loglik), 1), rel=1e-9, abs=0
    )
    with pytest.raises(InputError, match="must have more parameters"):
        diagnostics.likelihood_ratio(large, small)
    with pytest.raises(InputError, match="different returns"):
        diagnostics.likelihood_ratio(nightvar.fit(returns[1:], "garch+t"), large)


def test_the_tail_quantiles_match_scipy(returns):
    fit = nightvar.fit(returns, "gpd")
    points, law = diagnostics.tail_quantiles(fit), stats.genpareto(*fit.params[["xi", "threshold", "scale"]])
    np.testing.assert_allclose(points.loss, np.sort(-returns)[-400:])
    np.testing.assert_allclose(
        [points.probability, points.expected], [law.cdf(points.loss), law.ppf(points.empirical)]
    )
    np.testing.assert_allclose(fit.return_levels(points.period).loss, points.expected)

    fit = nightvar.fit(returns, "rlargest(r=2)")
    first, second = (each for _, each in diagnostics.tail_quantiles(fit).groupby("order"))
    law = stats.genextreme(-fit.params.xi, fit.params.location, fit.params.scale)
    np.testing.assert_allclose(
        [first.probability, first.expected], [law.cdf(first.loss), law.ppf(first.empirical)]
    )
    np.testing.assert_allclose(second.probability, law.cdf(second.loss) * (1 - law.logcdf(second.loss)))


def test_margins_and_contours_of_a_portfolio():
    returns = ecb_returns(["USD", "GBP"], "2015", "2018")
    fit = nightvar.fit(returns, "garch+t+copula(clayton)")
    pd.testing.assert_frame_equal(
        fit.margins["GBP"].in_sample(), nightvar.fit(returns.GBP, "garch+t").in_sample()
    )
    table, (theta,) = diagnostics.copula_contours(fit, corner=0.2), fit.dependence.params
    np.testing.assert_allclose(table.fitted, (table.u**-theta + table.v**-theta - 1) ** (-1 / theta))
    ranks = [fit.margins[name].in_sample().pit.rank() / (fit.nobs + 1) for name in ("GBP", "USD")]
    row = table.iloc[-3]
    assert row.empirical == pytest.approx(((ranks[0] <= row.u) & (ranks[1] <= row.v)).mean())
    with pytest.raises(InputError, match="Each of its `margins`"):
        fit.in_sample()


def test_a_failed_fit_has_no_days():
    with pytest.raises(InputError, match="do not vary"):
        nightvar.fit(np.zeros(300), "garch").in_sample()
