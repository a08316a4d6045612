"""The filter against published values and plain code, and the compiled likelihood against the filter."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nightvar
from nightvar.models._base.windows import Windows
from nightvar.models._distributions.student import Student
from nightvar.models._multivariate.correlation.correlation_dynamics import (
    BillioCaporin,
    EngleDcc,
    IndependentDcc,
    Pelletier,
    RestrictedPelletier,
)
from nightvar.models._multivariate.correlation.covariance_dynamics import DiagonalBekk, FullBekk, ScalarBekk
from nightvar.models._multivariate.correlation.dcc import Dcc
from nightvar.models._multivariate.correlation.dynamics import FitCriterion, stationary
from nightvar.models._multivariate.correlation.filters import MatrixForecasts, run
from nightvar.models._multivariate.correlation.inference import derivatives
from nightvar.models._multivariate.correlation.likelihood import Objective
from nightvar.models._multivariate.correlation.robust_targets import reweighted_correlation, robust_scale
from nightvar.models._multivariate.margins import Margin, Margins
from nightvar.models._tails.historical import Historical

DINIZ = {"alpha_1": 0.04, "beta_1": 0.93, "alpha_2": 0.2, "beta_2": 0.6, "p_12": 0.04, "p_21": 0.02}
NORMAL, LOSS, STUDENT = FitCriterion(), FitCriterion("loss"), FitCriterion("t", Student())


def correlated(days, members, seed=0):
    random = np.random.default_rng(seed)
    return (random.standard_t(6, (days, members)) + random.standard_t(6, (days, 1))) / math.sqrt(3)


def filtered(dynamics, criterion, p, target, residuals):
    size, regimes = len(target), dynamics.regimes
    parts = regimes ** (1 + dynamics.collapsed)
    ahead = MatrixForecasts(
        np.zeros((1, parts, size, size)), np.zeros((1, parts)), np.zeros((1, regimes)), np.zeros(1, bool)
    )
    model, density = dynamics.recursion(p, target), criterion.density(p, size)
    return run(model, density, np.ascontiguousarray(residuals), ahead, np.zeros((0, size)), True)[0], ahead


def correlation_of(matrix):
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


@pytest.mark.parametrize(
    ("criterion", "loglik", "chance", "correlations"),
    [(NORMAL, -22.263616, 0.568222, (0.722601, 0.470487)), (LOSS, -7.559445, 0.414523, (0.840999, 0.802109))],
)
def test_three_days_of_independent_switching(criterion, loglik, chance, correlations):
    dynamics, target = (
        IndependentDcc(2, regimes=2, robust=criterion is LOSS),
        np.array([[1, 0.864], [0.864, 1]]),
    )
    computed, ahead = filtered(
        dynamics, criterion, DINIZ, target, np.array([[0.5, 0.8], [2, -1], [-1, -1.2]])
    )
    assert computed == pytest.approx(loglik, abs=1e-6)
    assert ahead.probabilities[0, 0] == pytest.approx(chance, abs=1e-6)
    assert ahead.covariances[0, :, 0, 1] == pytest.approx(correlations, abs=1e-6)


@pytest.fixture(params=["mvnorm", "mvt"])
def rmgarch(request, reference_data):
    """Its results, the returns, and their variances under its margins."""
    theirs = json.loads((reference_data / "reference/rmgarch.json").read_text())["dji3"][request.param]
    returns = pd.read_csv(reference_data / "reference/data/dji3.csv", index_col=0, parse_dates=True)
    mu, omega, alpha, beta = (
        np.array([theirs["params"][f"[{asset}].{name}"] for asset in returns])
        for name in ("mu", "omega", "alpha1", "beta1")
    )
    errors = returns.to_numpy() - mu
    variances = [(errors**2).mean(axis=0)]
    for error in errors[:-1]:
        variances.append(omega + alpha * error**2 + beta * variances[-1])
    return theirs, returns, errors / np.sqrt(variances), np.log(variances).sum() / 2


def at_rmgarch(theirs):
    nu = theirs["params"].get("[Joint]mshape")
    p = {"alpha": theirs["params"]["[Joint]dcca1"], "beta": theirs["params"]["[Joint]dccb1"]}
    return EngleDcc(3), FitCriterion("t", Student(nu)) if nu else NORMAL, p


def test_rmgarchs_likelihood_and_forecast_at_its_parameters(rmgarch):
    theirs, _, residuals, log_volatilities = rmgarch
    # It starts from a day of ones, which it does not score.
    model, ones = (*at_rmgarch(theirs), np.array(theirs["Qbar"])), np.ones((1, 3))
    loglik, ahead = filtered(*model, np.vstack([ones, residuals]))
    assert loglik - filtered(*model, ones)[0] - log_volatilities == pytest.approx(theirs["loglik"], abs=1e-6)
    np.testing.assert_allclose(ahead.covariances[0, 0], theirs["forecast"]["correlation"], atol=1e-8)


def test_on_rmgarchs_residuals_the_fit_is_as_good_and_gives_its_var(rmgarch, monkeypatch):
    # Its target is the centred covariance.
    monkeypatch.setattr(EngleDcc, "target", lambda _, window: np.cov(window.T))
    theirs, returns, residuals, _ = rmgarch
    dynamics, criterion, p = at_rmgarch(theirs)
    members = [Margin(Windows.rolling(column, column.size), None, Historical()) for column in residuals.T]
    part, margins = Dcc(dist="t" if criterion.student else "normal"), Margins(tuple(returns), members)
    at_theirs = filtered(dynamics, criterion, p, dynamics.target(residuals), residuals)[0]
    assert at_theirs <= part.fit(margins).loglik < at_theirs + 1e-3
    distribution, held = (
        part.estimate(margins).distribution,
        np.sqrt(np.diag(theirs["forecast"]["covariance"])) / 3,
    )
    quantile = (
        stats.norm.ppf(0.01)
        if distribution.nu is None
        else Student().quantile(0.01, {"nu": distribution.nu[0]})
    )
    var = np.mean(theirs["forecast"]["mean"]) + quantile * math.sqrt(
        held @ distribution.covariances[0, 0] @ held
    )
    assert var == pytest.approx(theirs["equal_weight_derived"]["var_01"], rel=1e-4)


def test_rmgarchs_parameters_from_the_returns(rmgarch):
    # The margins differ a little: its cap of 0.999 on the persistence binds for AXP.
    theirs, returns, _, _ = rmgarch
    _, criterion, p = at_rmgarch(theirs)
    fit = nightvar.fit(returns, "garch(init=first)+dcc" + "(dist=t)" * bool(criterion.student))
    assert fit.params[list(p)].to_dict() == pytest.approx(p, abs=3e-4)
    if criterion.student:
        assert fit.params["nu"] == pytest.approx(criterion.student.nu, rel=5e-3)


def test_billio_caporin_against_plain_code():
    p = DINIZ | {"correlation12_1": 0.8, "correlation12_2": -0.1}
    residuals, chain, loglik = correlated(60, 2), np.array([[0.96, 0.04], [0.02, 0.98]]), 0.0
    levels, chances = [np.array([[1, r], [r, 1]]) for r in (0.8, -0.1)], np.array([1, 2]) / 3
    q = np.array([levels, levels])
    for e in residuals:
        densities = [
            [stats.multivariate_normal.pdf(e, cov=correlation_of(matrix)) for matrix in row] for row in q
        ]
        joint = chances[:, None] * chain * densities
        loglik, chances = loglik + math.log(joint.sum()), joint.sum(axis=0) / joint.sum()
        collapsed = np.einsum("ij,ijmn->jmn", joint / joint.sum(axis=0), q)
        paces = list(zip((0.04, 0.2), (0.93, 0.6), levels, strict=True))
        q = np.array(
            [
                [(1 - a - b) * level + a * np.outer(e, e) + b * old for a, b, level in paces]
                for old in collapsed
            ]
        )
    computed, ahead = filtered(BillioCaporin(2, regimes=2), NORMAL, p, np.eye(2), residuals)
    assert computed == pytest.approx(loglik, abs=1e-9)
    np.testing.assert_allclose(
        ahead.covariances[0], [correlation_of(matrix) for matrix in q.reshape(4, 2, 2)]
    )
    np.testing.assert_allclose(ahead.probabilities[0], (chances[:, None] * chain).ravel())


@pytest.mark.parametrize(
    ("objective", "members"),
    [
        (Objective(EngleDcc(3), STUDENT), 3),
        (Objective(IndependentDcc(2, regimes=2, robust=True), LOSS, composite=True), 4),
        (Objective(Pelletier(2, regimes=3), NORMAL), 2),
        (Objective(RestrictedPelletier(2, regimes=2), NORMAL, composite=True), 3),
        (Objective(BillioCaporin(2, regimes=2), NORMAL), 2),
        (Objective(ScalarBekk(2), NORMAL, composite=True), 3),
        (Objective(DiagonalBekk(2), NORMAL), 2),
        (Objective(FullBekk(2), NORMAL), 2),
    ],
    ids=lambda value: type(getattr(value, "dynamics", value)).__name__,
)
def test_the_compiled_derivatives_are_those_of_the_filter(objective, members):
    residuals, dynamics, size = correlated(150, members), objective.dynamics, len(objective.names)
    target = dynamics.target(residuals)
    point = objective.space.fresh_starts[0] + np.random.default_rng(1).uniform(0, 0.002, size)

    def loglik(at):
        p, blocks = dict(zip(objective.names, at, strict=True)), range(objective.blocks(members))
        return sum(
            filtered(dynamics, objective.criterion, p, target[block, block], residuals[:, block])[0]
            for block in (slice(first, first + dynamics.members) for first in blocks)
        )

    def slopes(function, at, step):
        return np.array([function(at + move) - function(at - move) for move in step * np.eye(size)]) / (
            2 * step
        )

    scores, hessian = derivatives(objective, residuals, target, point)
    np.testing.assert_allclose(scores.sum(axis=0), slopes(loglik, point, 1e-6), rtol=1e-5, atol=1e-5)
    expected = slopes(lambda at: slopes(loglik, at, 1e-5), point, 1e-5)
    np.testing.assert_allclose(hessian, expected, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("days", [120, 300])
def test_the_reweighted_correlation_against_scipy(days):
    # Rounded, so that there are ties.
    residuals, width, kept = (1.5 * correlated(days, 3)).round(1), min(days, 251), []
    for day, e in enumerate(residuals):
        first = min(max(day - 125, 0), days - width)
        local = 2 * np.sin(np.pi / 6 * stats.spearmanr(residuals[first : first + width]).statistic)
        kept += [e] * int(e @ np.linalg.solve(local, e) <= stats.chi2.ppf(0.95, 3))
    assert len(kept) < 0.97 * days
    np.testing.assert_allclose(reweighted_correlation(residuals), correlation_of(np.transpose(kept) @ kept))


def test_the_robust_scale_is_consistent_and_withstands_outliers():
    values = 3 * np.random.default_rng(0).standard_normal(200_000)
    assert robust_scale(values) == pytest.approx(3, rel=0.01)
    values[::100] = 1e6
    assert robust_scale(values) == pytest.approx(3, rel=0.02)


@given(seed=st.integers(0, 1000), regimes=st.integers(1, 4))
def test_the_stationary_probabilities_are_left_unchanged_by_the_chain(seed, regimes):
    chain = np.random.default_rng(seed).dirichlet(np.ones(regimes), regimes)
    shares = np.array(stationary(chain.tolist()))
    assert shares.sum() == pytest.approx(1)
    np.testing.assert_allclose(shares @ chain, shares)
