import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from statsmodels.tools.numdiff import approx_hess

from nightvar import drawdown_risk
from nightvar.models._tails.thresholds.mgpd import Mgpd, fit_mgpd


def draw(g, xi, psi, size, seed=0):
    return stats.genpareto.rvs(xi, scale=psi, size=size, random_state=seed) ** (1 / g)


def loglik(parameters, x):
    g, xi, psi = parameters
    if min(g, psi) <= 0:
        return -np.inf
    return np.sum(stats.genpareto.logpdf(x**g, xi, scale=psi) + np.log(g * x ** (g - 1)))


def risk_of(losses, level):
    """Each loss is one run, and the largest of its period of two days."""
    returns = pd.Series(np.column_stack([-np.asarray(losses, float), np.ones(len(losses))]).ravel())
    return drawdown_risk(returns, levels=level, period=2, definitions="run").set_index(["measure", "method"])


def test_known_values():
    distribution = Mgpd(0.9, 0.1, 2 ** (1 / 0.9))
    assert (distribution.quantile(0.05), distribution.tail_mean(0.05)) == pytest.approx(
        (8.66978, 12.96845), abs=5e-6
    )


@pytest.mark.parametrize("xi", [-0.9, -0.2, -1e-7, 0, 1e-9, 1e-6, 0.4])
@pytest.mark.parametrize(("g", "tail"), [(0.6, 0.01), (1, 0.05), (3, 1)])
def test_the_tail_mean_is_the_integral_of_the_quantiles(g, xi, tail):
    integral, _ = integrate.quad(lambda p: stats.genpareto.isf(p, xi) ** (1 / g), 0, tail, limit=200)
    assert Mgpd(g, xi, 1).tail_mean(tail) == pytest.approx(integral / tail, rel=1e-6)


@pytest.mark.parametrize("truth", [(0.9, 0.1, 2), (1, 0, 0.5), (2.5, 1.2, 3), (1.4, -0.3, 0.2)])
def test_the_fit_against_scipy_and_a_numerical_hessian(truth):
    x = draw(*truth, 1500)
    ours = fit_mgpd(x, "values").columns()
    estimates, errors = (
        np.array([ours[name + end] for name in ("g", "xi", "scale")]) for end in ("", "_std_error")
    )

    def with_psi(point):
        return np.array([point[0], point[1], point[2] ** point[0]])

    best = optimize.minimize(lambda p: -loglik(p, x), truth, method="Nelder-Mead", options={"xatol": 1e-7})
    assert with_psi(estimates) == pytest.approx(best.x, abs=1e-4)
    assert np.all(np.abs(estimates - [*truth[:2], truth[2] ** (1 / truth[0])]) < 3 * errors)
    hessian = approx_hess(estimates, lambda point: loglik(with_psi(point), x), 1e-5)
    assert errors == pytest.approx(np.sqrt(np.diag(np.linalg.inv(-hessian))), rel=2e-3)
    xi, _, psi = stats.genpareto.fit(x, floc=0)
    ratio = 2 * (-best.fun - loglik((1, xi, psi), x))
    assert ours["lr_stat"] == pytest.approx(ratio, abs=1e-3)
    assert ours["lr_p"] == pytest.approx(stats.chi2.sf(ratio, 1), abs=1e-3)


def test_every_method_finds_the_true_measures():
    table = risk_of(draw(0.9, 0.1, 2, 20_000), 0.95)
    assert set(table.status) == {"ok"}
    assert table.reason.isna().all()
    for (measure, _), value in table.value.items():
        assert value == pytest.approx(12.96845 if measure.startswith("c") else 8.66978, rel=0.03)


def test_the_refit_is_the_mean_of_a_distribution_of_the_excesses():
    x = draw(1.2, 0.3, 1, 2000)
    table = risk_of(x, 0.9)
    dar, row = table.value["dar", "mgpd"], table.loc["cdar", "mgpd_refit"]
    assert row.n == np.sum(x > dar)
    assert "mgpd_refit" not in risk_of(x[:199], 0.9).index.get_level_values("method")
    assert row.g == pytest.approx(fit_mgpd(x[x > dar] - dar, "values").distribution.g)
    mean = stats.genpareto(row.xi, scale=row.scale**row.g).expect(lambda y: y ** (1 / row.g))
    assert row.value == pytest.approx(dar + mean)


def test_the_empirical_rank_is_exact():
    table = risk_of(np.arange(1, 101), 0.95).value
    assert (table["dar", "empirical"], table["cdar", "empirical"]) == pytest.approx((95, 98))
    table = risk_of(np.arange(1, 101), 0.975).value
    assert (table["dar", "empirical"], table["cdar", "empirical"]) == pytest.approx((98, 248 / 2.5))


@pytest.mark.parametrize("unit", [1e-6, 100, 1e9])
def test_results_scale_with_the_input(unit):
    x = draw(1.2, 0.3, 1, 600)
    table, scaled = risk_of(x, 0.95), risk_of(x * unit, 0.95)
    assert table.value.notna().all()
    np.testing.assert_allclose(scaled.value, table.value * unit, rtol=1e-6)
    np.testing.assert_allclose(
        scaled[["g", "g_std_error", "xi_std_error"]], table[["g", "g_std_error", "xi_std_error"]], rtol=1e-5
    )


def test_periods_without_a_loss_count_as_zeros():
    x = np.append(draw(1.2, 0.1, 1, 400), np.zeros(1600))
    table = risk_of(x, 0.99)
    assert table.n["mdar", "mgpd"] == 2000
    assert table.value["mdar", "mgpd"] == pytest.approx(risk_of(x, 0.95).value["dar", "mgpd"])
    table = risk_of(x, 0.6).value
    assert table["mdar", "mgpd"] == table["mdar", "empirical"] == 0
    assert table["cmdar", "mgpd"] == pytest.approx(x.mean() / 0.4, rel=0.02)


@pytest.mark.parametrize(
    ("losses", "row", "status", "reason"),
    [
        (np.zeros(300), ("dar", "empirical"), "failed", "it needs 100 episodes"),
        (np.zeros(300), ("mdar", "mgpd"), "failed", "needs 20 periods with a loss"),
        (draw(1, 0.1, 1, 99), ("cdar", "empirical"), "failed", "beyond the sample"),
        (draw(1, 0.1, 1, 99), ("cdar", "mgpd"), "ok", "Extrapolated"),
        (draw(1, 0.1, 1, 19), ("dar", "mgpd"), "failed", "needs 20 episodes"),
        (draw(1, 1.6, 1, 500), ("cdar", "mgpd"), "failed", "no finite mean"),
        (np.append(draw(3, 0, 1, 1900), draw(3, 0, 1e3, 100)), ("dar", "mgpd"), "ok", "Poor fit"),
        (np.tile([1, 2, 3], 100), ("dar", "mgpd"), "failed", "distinct sizes"),
        (np.arange(1, 201), ("dar", "mgpd"), "boundary", "xi is at its limit"),
        (1 + draw(1, 0.5, 0.5, 300), ("dar", "mgpd"), "boundary", "g is at its limit"),
    ],
)
def test_statuses(losses, row, status, reason):
    table = risk_of(losses, 0.99)
    assert table.status[row] == status
    assert reason in table.reason[row]
    assert table.value.isna().equals(table.status == "failed")
    assert table.g_std_error[table.status == "boundary"].isna().all()
