"""The compiled kernels against loops that anyone can read, and against SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import nightvar
from nightvar._numerics.optimize.newton_step import Constraints, new_scratch, newton_step
from nightvar.models._base.windows import Windows
from nightvar.models._estimation.filtering import fit_windows
from nightvar.models._estimation.inference import totals_and_scores
from nightvar.models._estimation.likelihood import search_space
from nightvar.models._estimation.newton_maximiser import FULL
from nightvar.models._spec.model import parse_model
from support.every_model import every_model, measures_of
from support.plain import lags
from support.series import dated, simulate_gjr

RETURNS = simulate_gjr(700, seed=3, gamma=0.08, alpha=0.04, nu=6)


def plain_variances(returns, params, fitted_days, init="presample"):
    """The variance of each day, and of the day after the last."""
    residuals = np.asarray(returns) - params.get("mu", 0.0)
    alphas, betas = lags(params, "alpha"), lags(params, "beta")
    gammas = lags(params, "gamma") or [0.0] * len(alphas)
    before = np.mean(residuals[:fitted_days] ** 2)
    if init == "unconditional":
        before = params["omega"] / (1 - sum(alphas) - sum(gammas) / 2 - sum(betas))
    variances = []
    for t in range(len(residuals) + 1):
        variance = params["omega"]
        for lag, (alpha, gamma) in enumerate(zip(alphas, gammas, strict=True), start=1):
            seen = t >= lag
            weight = alpha + gamma * (residuals[t - lag] < 0 if seen else 0.5)
            variance += weight * (residuals[t - lag] ** 2 if seen else before)
        for lag, beta in enumerate(betas, start=1):
            variance += beta * (variances[t - lag] if t >= lag else before)
        variances.append(before if t == 0 and init == "first" else variance)
    return np.array(variances)


def unit_law(params):
    nu = params.get("nu")
    return stats.norm() if nu is None else stats.t(nu, scale=math.sqrt(1 - 2 / nu))


@pytest.mark.parametrize(
    ("model", "init"),
    [
        ("garch", "presample"),
        ("zero+garch+t", "presample"),
        ("gjr+t", "presample"),
        ("garch+t(nu=4)", "presample"),
        ("gjr(2,2)", "presample"),
        ("garch(3,0)", "presample"),
        ("garch(1,2,init=first)", "first"),
        ("gjr(init=unconditional)", "unconditional"),
    ],
)
def test_likelihood_and_forecasts_between_refits(model, init):
    fit = nightvar.fit(RETURNS[:680], model)
    mu, law = fit.params.get("mu", 0.0), unit_law(fit.params)
    volatility = np.sqrt(plain_variances(RETURNS, fit.params, 680, init))
    densities = law.logpdf((RETURNS[:680] - mu) / volatility[:680]) - np.log(volatility[:680])
    assert fit.loglik == pytest.approx(densities.sum(), abs=1e-8)

    forecasts = nightvar.forecast(
        RETURNS, model, window=680, refit_every=50, levels=0.975, sides=["long", "short"]
    )
    ahead, tail_mean = volatility[680:-1], law.expect(lb=law.ppf(0.975), conditional=True)
    for side, drift in (("long", -mu), ("short", mu)):
        rows = forecasts[forecasts.side == side]
        np.testing.assert_allclose(rows["var"], drift + ahead * law.ppf(0.975), rtol=2e-4)
        np.testing.assert_allclose(rows.es, drift + ahead * tail_mean, rtol=2e-4)
        np.testing.assert_allclose(rows.pit, law.cdf((RETURNS[680:] - mu) / ahead), atol=1e-4)


@pytest.mark.parametrize(
    "model",
    [name for name in every_model() if parse_model(name).likelihood]
    + ["gjr(2,2)+t", "arma(2,1)+egarch+ged", "sarima(1,1,1,1,0,1)+aparch+skewt"],
)
def test_derivatives_match_finite_differences(model):
    likelihood = parse_model(model).likelihood
    returns = RETURNS[:150]
    windows = Windows.rolling(returns.to_numpy(), 150, measures={"rv": measures_of(returns).rv.to_numpy()})
    samples = fit_windows(likelihood, windows, FULL).samples
    point = search_space(likelihood).fresh_starts[0] + 0.004
    size, step = point.size, 1e-6

    def evaluate(at):
        return totals_and_scores(likelihood, samples, at)[0]

    slopes = np.array([evaluate(point + move) - evaluate(point - move) for move in step * np.eye(size)]) / (
        2 * step
    )
    exact = evaluate(point)
    np.testing.assert_allclose(exact[1 : 1 + size], slopes[:, 0], rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(
        exact[1 + size :], slopes[:, 1 : 1 + size][np.triu_indices(size)], rtol=1e-5, atol=1e-4
    )


def test_simulated_parameters_are_recovered():
    truth = {"mu": 0.03, "omega": 0.05, "alpha": 0.04, "gamma": 0.1, "beta": 0.86, "nu": 7.0}
    fit = nightvar.fit(simulate_gjr(20_000, seed=5, **truth), "gjr+t")
    assert fit.status == "ok"
    assert (np.abs(fit.params - list(truth.values())) < 3 * fit.std_errors).all()
    assert (fit.std_errors < 0.25 * fit.params).all()


def test_unconditional_laws_match_scipy():
    nu, location, scale = stats.t.fit(RETURNS)
    student = nightvar.fit(RETURNS, "t")
    assert student.loglik >= stats.t.logpdf(RETURNS, nu, location, scale).sum() - 1e-9
    np.testing.assert_allclose(student.params, [location, scale**2 * nu / (nu - 2), nu], rtol=1e-3)
    normal = nightvar.fit(RETURNS, "normal")
    np.testing.assert_allclose(normal.params, [RETURNS.mean(), RETURNS.var(ddof=0)], rtol=1e-9)
    assert normal.std_errors["mu"] == pytest.approx(RETURNS.std(ddof=0) / math.sqrt(700), rel=1e-6)


def test_a_parameter_on_its_bound_has_no_standard_error():
    thin = nightvar.fit(np.random.default_rng(0).uniform(-1, 1, 500), "t")
    assert (thin.status, thin.reason, thin.params["nu"]) == ("boundary", "nu is at its upper bound", 500)
    assert thin.std_errors.isna().to_dict() == {"mu": False, "variance": False, "nu": True}


@pytest.mark.parametrize("decay", [0.94, 0.97])
def test_riskmetrics(decay):
    forecasts = nightvar.forecast(RETURNS[:260], f"riskmetrics({decay})", window=250, levels=0.99)
    for row, forecast in enumerate(forecasts.itertuples()):
        window = RETURNS.to_numpy()[row : row + 250]
        variance = np.mean(window**2)
        for value in window:
            variance = decay * variance + (1 - decay) * value**2
        assert (forecast.var, forecast.es) == pytest.approx(
            np.sqrt(variance) * np.array([2.326348, 2.665214]), 1e-6
        )


def test_250_days_at_99_percent_take_the_third_worst():
    losses = np.random.default_rng(0).permutation(np.arange(1.0, 251))
    (row,) = nightvar.forecast(dated([*-losses, -248.0]), "historical", window=250, levels=0.99).itertuples()
    assert (row.var, row.hit) == (248, False)
    assert row.es == pytest.approx((250 + 249 + 248 / 2) / 2.5)


@given(
    seed=st.integers(0, 1000),
    window=st.integers(100, 140),
    per_mille=st.sampled_from([600, 900, 930, 950, 975, 990]),
    digits=st.sampled_from([1, 12]),
    expanding=st.booleans(),
)
def test_historical_simulation_is_the_exact_order_statistic(seed, window, per_mille, digits, expanding):
    values = np.random.default_rng(seed).standard_t(3, window + 12).round(digits)
    level = per_mille / 1000
    forecasts = nightvar.forecast(
        dated(values), "historical", window=window, levels=level, expanding=expanding
    )
    for day, row in enumerate(forecasts.itertuples()):
        losses = np.sort(-values[0 if expanding else day : day + window])
        assert row.var == losses[-(-losses.size * per_mille // 1000) - 1]
        # Each loss repeated 1000 times makes the tail a whole number of observations.
        assert row.es == pytest.approx(np.repeat(losses, 1000)[losses.size * per_mille :].mean())


def test_filtered_historical_simulation():
    params = nightvar.fit(RETURNS[:500], "garch").params
    volatility = np.sqrt(plain_variances(RETURNS[:500], params, 500))
    residuals = np.sort((RETURNS[:500] - params["mu"]) / volatility[:-1])
    forecasts = nightvar.forecast(
        RETURNS[:501], "garch+historical", window=500, levels=0.99, sides=["long", "short"]
    )
    expected = [-params["mu"] - volatility[-1] * residuals[5], params["mu"] + volatility[-1] * residuals[-6]]
    np.testing.assert_allclose(forecasts["var"], expected, rtol=1e-4)


@pytest.mark.parametrize("nu", [2.05, 5.0, 500.0])
def test_the_t_partial_mean_is_the_integral(nu):
    law, fitted = parse_model("t").likelihood.distribution, {"nu": np.array([nu])}
    expected = integrate.quad(lambda z: z * unit_law({"nu": nu}).pdf(z), -np.inf, -1.5)[0]
    assert law.partial_mean(np.array([-1.5]), fitted)[0] == pytest.approx(expected, rel=1e-6)


@given(seed=st.integers(0, 10_000), size=st.integers(1, 6))
def test_a_newton_step_solves_its_quadratic_programme(seed, size):
    random = np.random.default_rng(seed)
    root, gradient = random.normal(size=(size + 2, size)), 3 * random.normal(size=size)
    curvature, step = root.T @ root, np.zeros(size)
    point = random.dirichlet(np.ones(size + 1))[:size] * (random.random(size) < 0.7)
    normals, floors = np.vstack([np.eye(size), -np.ones(size)]), np.append(np.zeros(size), -1.0)
    assert newton_step(
        point, gradient, curvature, Constraints(normals, floors), new_scratch(size, size + 1), step
    )

    def cost(move):
        return move @ curvature @ move / 2 - gradient @ move

    feasible = {"type": "ineq", "fun": lambda move: normals @ (point + move) - floors}
    best = optimize.minimize(cost, np.zeros(size), method="SLSQP", constraints=feasible, tol=1e-13)
    assert (normals @ (point + step) >= floors - 1e-10).all()
    assert cost(step) == pytest.approx(best.fun, abs=1e-6)
