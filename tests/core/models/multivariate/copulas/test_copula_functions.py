"""What a fitted copula or vine offers, and how a moving one goes on along simulated paths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import nightvar
from nightvar.models._multivariate.copulas.catalogue import family_of
from nightvar.models._multivariate.copulas.recursions import Cells, LongMemory, Patton
from nightvar.models._spec.model import parse_model
from support.series import ecb_returns

RETURNS = ecb_returns(["USD", "GBP", "JPY"], "2012-01-02", "2013-06-28")
POINTS = np.random.default_rng(0).uniform(0.02, 0.98, (6, 3))
PATTON = {"rho_omega": 0.0, "rho_alpha": 1.5, "rho_beta": 1.0, "rho_initial": 0.3}


def test_a_gaussian_copulas_functions_against_scipy():
    copula, x = nightvar.fit(RETURNS, "historical+copula").dependence, special.ndtri(POINTS)
    a, b, c = rho = copula.params.to_numpy()
    matrix = np.array([[1, a, b], [a, 1, c], [b, c, 1]])
    normal, white = stats.multivariate_normal(cov=matrix), np.linalg.solve(np.linalg.cholesky(matrix), x.T).T
    assert (copula.model, copula.members) == ("copula", ("GBP", "JPY", "USD"))
    np.testing.assert_allclose(copula.pdf(POINTS), normal.pdf(x) / stats.norm.pdf(x).prod(axis=1), rtol=1e-5)
    np.testing.assert_allclose(copula.cdf(POINTS), normal.cdf(x), atol=2e-3)
    np.testing.assert_allclose(copula.rosenblatt(POINTS), special.ndtr(white), atol=1e-6)
    np.testing.assert_allclose(copula.inverse_rosenblatt(special.ndtr(white)), POINTS, atol=1e-6)
    np.testing.assert_allclose(special.ndtri(copula.sample(20_000)).corr(), matrix, atol=0.02)
    pairs = copula.pairs()
    assert (pairs["first"] + pairs["second"]).tolist() == ["GBPJPY", "GBPUSD", "JPYUSD"]
    np.testing.assert_allclose(pairs.kendall, 2 / np.pi * np.arcsin(rho))
    np.testing.assert_allclose(pairs.spearman, 6 / np.pi * np.arcsin(rho / 2), atol=1e-5)
    # A table is read by its names.
    shuffled = pd.DataFrame(POINTS, columns=copula.members).iloc[:, ::-1]
    assert pickle.loads(pickle.dumps(copula)).pdf(shuffled).tolist() == copula.pdf(POINTS).tolist()
    assert copula.pdf(shuffled.iloc[0]) == pytest.approx(copula.pdf(POINTS[0]))


def test_a_gaussian_vine_has_the_gaussian_copulas_functions():
    vine, copula = (
        nightvar.fit(RETURNS, f"historical+{part}").dependence
        for part in ("vine(families=gaussian)", "copula")
    )
    np.testing.assert_allclose(vine.pdf(POINTS), copula.pdf(POINTS), rtol=0.05)
    np.testing.assert_allclose(vine.cdf(POINTS), copula.cdf(POINTS), atol=0.005)
    np.testing.assert_allclose(vine.pairs().kendall, copula.pairs().kendall, atol=0.01)
    transformed, points = vine.rosenblatt(POINTS), pd.DataFrame(POINTS, columns=vine.members)
    first, second, _ = transformed
    rho = copula.params["rho[{},{}]".format(*sorted([first, second]))]
    given = (special.ndtri(points[second]) - rho * special.ndtri(points[first])) / np.sqrt(1 - rho**2)
    np.testing.assert_allclose(transformed[second], special.ndtr(given), atol=0.005)
    np.testing.assert_allclose(vine.inverse_rosenblatt(transformed)[list(points)], POINTS, atol=1e-8)


def test_the_empirical_copula_counts_ranks():
    returns = RETURNS[["GBP", "JPY"]][:200]
    copula = nightvar.fit(returns, "historical+copula(empirical)").dependence
    assert copula.cdf([0.3, 0.1]) == pytest.approx([(returns.rank() <= [60, 20]).all(axis=1).mean()])
    assert copula.pairs().spearman[0] == pytest.approx(returns.corr("spearman").iloc[0, 1])
    with pytest.raises(nightvar.InputError, match="no density"):
        copula.pdf([0.3, 0.1])


def test_a_quarter_turn_moves_the_tails_to_the_opposite_corners():
    returns = RETURNS[["GBP", "USD"]]
    plain, turned = (
        nightvar.fit(data, "normal+copula(sjc)").dependence for data in (returns, returns * [-1, 1])
    )
    np.testing.assert_allclose(turned.params, plain.params, atol=1e-4)
    corners = turned.pairs().loc[0, ["upper_lower", "lower_upper", "lower", "upper"]].tolist()
    assert corners == [*turned.params[["lambda_lower", "lambda_upper"]], 0, 0]


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([0.5, 1.2], "point 1 has 1.2 for USD"),
        ([[0.5, 0.5], [np.nan, 0.5]], "point 2 has nan for GBP"),
        (POINTS, "rows of 2 values"),
        (pd.DataFrame({"GBP": [0.5]}), "no column for USD"),
        (["a", "b"], "must be numbers"),
    ],
)
def test_bad_points_are_refused(points, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.fit(RETURNS[["GBP", "USD"]], "historical+copula").dependence.cdf(points)


@pytest.mark.parametrize(("name", "value"), [("draws", 0), ("draws", 5.0), ("draws", True), ("seed", -1)])
def test_a_bad_count_for_a_sample_is_named(name, value):
    copula = nightvar.fit(RETURNS[["GBP", "USD"]], "historical+copula").dependence
    with pytest.raises(nightvar.InputError, match=f"^`{name}` must be a whole number"):
        copula.sample(**{"draws": 5, name: value})


def test_a_failed_fit_has_no_functions():
    with pytest.raises(nightvar.InputError, match="failed: some members move as one"):
        nightvar.fit(RETURNS.assign(JPY=RETURNS.USD), "historical+copula").dependence.sample(5)


@pytest.mark.parametrize(
    ("name", "dynamics", "values"),
    [
        ("t", Patton, [0.1, 0.5, 0.8, 0.3, 6.0]),
        ("sjc", Patton, [0.5, -3.0, 1.0, 0.3, -0.5, -1.0, 2.0, 0.2]),
        ("gumbel", LongMemory, [0.2, -0.6, 0.5, 0.3, 0.25]),
        ("frank", Cells, range(-8, 9)),
    ],
)
@pytest.mark.parametrize("known", [0, 1100])
def test_each_path_moves_the_copula_as_the_filter_would(name, dynamics, values, known):
    family, random = family_of(name), np.random.default_rng(0)
    named = dict(zip(dynamics.names(family), values, strict=True))
    past, independent = random.random((known, 2)), random.random((12, 3, 2))
    walked = dynamics.walk(
        family, named, past, (12, 3), lambda day, today: family.inverse_rosenblatt(today, independent[day])
    )
    for path in range(3):
        filtered = dynamics.paths(family, np.vstack([past, walked[:, path]]))(named)
        daily_values = [series[known:-1] if np.ndim(series) else series for series in filtered]
        np.testing.assert_allclose(
            family.rosenblatt(daily_values, walked[:, path]), independent[:, path], atol=1e-5
        )


def test_a_moving_copula_over_twenty_days_against_a_plain_simulation():
    model, random = "zero+normal+copula(dynamics=patton)", np.random.default_rng(0)
    x = special.ndtri(parse_model(model).dependence.generate(PATTON | {"rho_alpha": 0.7}, 2, 1000, random)[0])
    x[-10:] = [1.5, -1.5]
    returns = pd.DataFrame(x, pd.bdate_range("2001-01-01", periods=1000), ["A", "B"])
    fit = nightvar.fit(returns, model)
    omega, alpha, beta = fit.params[["rho_omega", "rho_alpha", "rho_beta"]]
    deviations, days = (
        np.sqrt(fit.params[["variance[A]", "variance[B]"]].to_numpy()),
        fit.dependence.in_sample(),
    )
    assert days.index.equals(returns.index)
    rho, products, total = days.rho.iloc[-1], list((x / deviations).prod(axis=1)[-10:]), 0
    for first, noise in random.standard_normal((20, 2, 40_000)):
        rho = np.tanh((omega + beta * rho + alpha * sum(products[-10:]) / 10) / 2)
        second = rho * first + np.sqrt(1 - rho**2) * noise
        products, total = [*products, first * second], total + deviations @ [first, second]
    settings = {"weights": {"A": 1, "B": 1}, "levels": 0.99, "ahead": True}
    settings |= {"window": 980, "refit_every": 20, "expanding": True}
    one, twenty = (
        nightvar.forecast(returns, model, horizon=horizon, **settings).iloc[-1] for horizon in (1, 20)
    )
    assert twenty["var"] == pytest.approx(-np.quantile(total, 0.01), rel=0.04)
    assert twenty.volatility == pytest.approx(total.std(), rel=0.02)
    # The first day's strongly negative correlation fades.
    assert twenty.volatility > 1.15 * np.sqrt(20) * one.volatility
