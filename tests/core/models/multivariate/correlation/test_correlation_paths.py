"""The recursions on the days of a fit, and along simulated paths."""

import numpy as np
import pytest

import nightvar
from nightvar.models._multivariate.correlation.correlation_dynamics import EngleDcc, IndependentDcc
from nightvar.models._multivariate.correlation.covariance_dynamics import FullBekk
from nightvar.models._multivariate.correlation.dynamics import FitCriterion
from nightvar.models._multivariate.correlation.filters import MatrixForecasts, run, simulate
from support.series import ecb_returns

RATES = 100 * ecb_returns(["GBP", "USD"], "2006-01-01", "2008-12-31")
WEIGHTS = {"GBP": 0.7, "USD": -0.3}
PACES = {"alpha_1": 0.04, "beta_1": 0.93, "alpha_2": 0.2, "beta_2": 0.6, "p_12": 0.3, "p_21": 0.2}
BEKK = FullBekk(2).starts()[0] | {"a12": 0.1, "b21": -0.05}


@pytest.mark.parametrize(
    ("dynamics", "p"),
    [
        (EngleDcc(2), {"alpha": 0.1, "beta": 0.8}),
        (IndependentDcc(2, regimes=2, robust=True), PACES),
        (FullBekk(2), BEKK),
    ],
)
def test_each_path_has_the_matrices_that_the_filter_finds_on_it(dynamics, p):
    random, model = np.random.default_rng(0), dynamics.recursion(p, np.array([[1, 0.5], [0.5, 1]]))

    def filtered(residuals, origins):
        shapes = ((dynamics.regimes, 2, 2), (dynamics.regimes,), (dynamics.regimes,))
        ahead = MatrixForecasts(*(np.zeros((origins, *shape)) for shape in shapes), np.zeros(origins, bool))
        return ahead, run(model, FitCriterion().density(p, 2), residuals, ahead, np.zeros((0, 2)), False)[1]

    past, shocks = random.standard_t(4, (50, 2)), random.standard_t(4, (8, 4000, 2))
    first, states = filtered(past, 1)
    residuals, chain = simulate(model, states, first.probabilities[0], shocks, random.random((8, 4000)))
    for path in range(3):
        matrices = filtered(np.vstack([past, residuals[:-1, path]]), 8)[0].covariances[
            range(8), chain[:, path]
        ]
        expected = np.linalg.cholesky(matrices) @ shocks[:, path, :, None]
        np.testing.assert_allclose(residuals[:, path], expected[..., 0], rtol=1e-9)
    for day in (0, 1, 7):
        chances = first.probabilities[0] @ np.linalg.matrix_power(model.transitions, day)
        assert (chain[day] == 0).mean() == pytest.approx(chances[0], abs=0.025)


def test_bekks_variance_reverts_over_the_horizon_and_its_days_are_its_recursion():
    model, returns = "zero+bekk(form=scalar)", RATES.to_numpy()
    fit, target = nightvar.fit(RATES, model).dependence, returns.T @ returns / len(returns)
    (alpha, beta), matrices = fit.params, [target]
    for e in returns:
        matrices.append((1 - alpha - beta) * target + alpha * np.outer(e, e) + beta * matrices[-1])
    (a, ab), (_, b) = np.moveaxis(matrices[:-1], 0, -1)
    days = fit.in_sample()
    assert days.index.equals(RATES.index)
    expected = np.column_stack([ab / np.sqrt(a * b), a, b])
    np.testing.assert_allclose(days[["rho[GBP,USD]", "variance[GBP]", "variance[USD]"]], expected, rtol=1e-6)

    settings = {"window": len(RATES) - 100, "refit_every": 100, "expanding": True, "ahead": True}
    forecasts = nightvar.forecast(
        RATES, model, weights=WEIGHTS, horizon=100, levels=0.99, paths=1000, **settings
    )
    summed = 100 * target + ((alpha + beta) ** np.arange(100)).sum() * (matrices[-1] - target)
    weights = np.array(list(WEIGHTS.values()))
    assert forecasts.volatility.iloc[-1] == pytest.approx(np.sqrt(weights @ summed @ weights), rel=0.06)
    assert forecasts.volatility.iloc[-1] < 0.93 * np.sqrt(100 * weights @ matrices[-1] @ weights)
