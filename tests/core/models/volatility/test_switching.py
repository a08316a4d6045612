"""Regime-switching GARCH against MSGARCH, worked examples and plain loops."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import nightvar
from nightvar._base.statuses import Statuses
from nightvar.models._base.windows import ForecastRequest, Windows
from nightvar.models._estimation.compass_search import evaluate
from nightvar.models._estimation.filtering import Fits, fit_windows
from nightvar.models._estimation.inference import totals_and_scores
from nightvar.models._estimation.newton_maximiser import FULL
from nightvar.models._estimation.samples import EXACT, standardise
from nightvar.models._prediction.day_by_day import days_ahead
from nightvar.models._prediction.location_scale import parametric_day
from nightvar.models._prediction.paths import simulate_sums
from nightvar.models._spec.model import parse_model
from nightvar.models._volatility.switching.moments import regime_diagnostics
from nightvar.simulation._generator import Generator
from support.series import dated, simulate_gjr

DINIZ = {
    "omega_1": 0.3,
    "alpha_1": 0.35,
    "beta_1": 0.2,
    "omega_2": 2,
    "alpha_2": 0.1,
    "beta_2": 0.6,
    "p_12": 0.02,
    "p_21": 0.04,
}


def normal(function):
    return sum(
        integrate.quad(lambda z: function(z) * np.exp(-z * z / 2), *ends)[0] for ends in ((-12, 0), (0, 12))
    ) / np.sqrt(2 * np.pi)


def held_at(model, parameters, returns, request=None):
    """The log-likelihood and the forecast with given parameters, in the returns' own unit."""
    likelihood, windows = (
        parse_model(model).likelihood,
        Windows.rolling(np.array(returns, float), len(returns), request=request),
    )
    samples = standardise(windows, centred=False)._replace(scales=np.ones(1))
    point = np.array([[parameters[name] for name in likelihood.names]], float)
    fits = Fits(likelihood, windows, samples, None, point, point < 0, np.zeros(1), Statuses.all_ok(1))
    return totals_and_scores(likelihood, samples, point[0])[0][0], parametric_day(fits)


@pytest.fixture(scope="module")
def smi(reference_data):
    return pd.read_csv(reference_data / "data/smi_returns.csv").iloc[:, 1]


def test_msgarch_with_fixed_parameters(smi):
    values = [0.021631876185, 0.087024443479, 0.881493722371, 0.020659831566, 0.005396009353, 0.994040728662]
    parameters = dict(zip(DINIZ, [*values, 1 - 0.978348086740, 0.998703301894], strict=True))
    loglik, day = held_at("zero+msgarch", parameters, smi)
    assert 16 - 2 * loglik == pytest.approx(6794.5924861827916, rel=1e-11)
    assert day.volatility == pytest.approx(1.0304257211510406, rel=1e-10)
    assert day.risk(0.99, "long")[0] == pytest.approx(2.41883, abs=1e-5)


@pytest.mark.parametrize("law", ["norm", "std"])
def test_msgarch_fits_on_the_smi(smi, reference_data, law):
    theirs = json.loads((reference_data / "reference/MSGARCH.json").read_text())["smi"][f"sGARCH_{law}"]
    model, best = "zero+msgarch+" + {"norm": "normal", "std": "t"}[law], max(theirs["restart_logliks"])
    assert nightvar.fit(smi, model).loglik >= best - 1e-6
    for case in (theirs, theirs.get("best_restart", theirs)):
        p = {
            name.replace("alpha0", "omega").replace("alpha1", "alpha"): v
            for name, v in case["params"].items()
        }
        p |= {"p_12": 1 - p["P_1_1"], "p_21": p["P_2_1"]} | {
            f"inverse_nu_{k}": 1 / p.get(f"nu_{k}", 1) for k in (1, 2)
        }
        loglik, day = held_at(model, p, smi)
        assert loglik == pytest.approx(case["loglik"], rel=1e-9)
        np.testing.assert_allclose(
            [day.columns["regime_1"], day.parameters["filtered_1"]],
            [case["predicted_next"][:1], case["filtered_last"][:1]],
        )
        risks = [-day.risk(level, "long")[measure][0] for measure in (0, 1) for level in (0.99, 0.95)]
        np.testing.assert_allclose(risks, list(case["risk_exact_derived"].values()), rtol=1e-7)


def test_the_fits_of_ardia_and_others(smi, reference_data):
    gjr = nightvar.fit(smi, "zero+msgarch(recursion=gjr,shared_shape=true)+t")
    assert gjr.loglik >= -3350.8467 and gjr.aic == pytest.approx(6723.6935, abs=0.01)
    published = [
        0.2071,
        0.0005,
        0.2137,
        0.5264,
        0.0922,
        0.0052,
        0.1516,
        0.8716,
        0.9977,
        0.0023,
        0.0027,
        0.9973,
    ]
    np.testing.assert_allclose(gjr.params[:-1], published, atol=0.003)
    fit = nightvar.fit(pd.read_csv(reference_data / "data/dem_gbp.csv").iloc[:, 1], "zero+msgarch")
    np.testing.assert_allclose([fit.loglik, fit.aic, fit.bic], [-971.911, 1959.822, 2004.5245], atol=1e-3)
    np.testing.assert_allclose(
        fit.params.drop(["p_12", "p_22"]),
        [0.0007, 0.0515, 0.9178, 0.2813, 0.4805, 0.3996, 0.9109, 0.5947],
        atol=1e-4,
    )
    # MSGARCH reads its figures off a grid.
    np.testing.assert_allclose(
        fit.risk([0.99, 0.95])[["var", "es"]], [[1.211, 1.549], [0.5851, 0.9403]], rtol=0.01
    )


@pytest.mark.parametrize(
    ("model", "loglik", "wild", "var"),
    [
        ("zero+msgarch(init=stationary)+normal", -7.398105, 0.905914, (3.914352, 5.611185)),
        ("zero+msgarch(init=stationary)+t(nu=4)", -7.155879, 0.754593, (3.326327, 5.992503)),
        (
            "zero+msgarch(robust=true,bip=midpoint,init=stationary)+normal",
            -4.730861,
            0.598223,
            (3.430219, 5.278908),
        ),
    ],
)
def test_the_filters_on_three_days(model, loglik, wild, var):
    ours, day = held_at(model, DINIZ, [0.5, -3, 1])
    found = [ours, day.columns["regime_2"][0], *(day.risk(level, "long")[0][0] for level in (0.95, 0.99))]
    np.testing.assert_allclose(found, [loglik, wild, *var], atol=2e-6)


def test_paths_have_the_variances_of_the_closed_form():
    def variance_of_the_sum(days):
        _, day = held_at(
            "zero+msgarch(init=stationary)",
            DINIZ,
            [0.5, -3, 1],
            ForecastRequest(horizon=days, paths=1_000_000),
        )
        return simulate_sums(day.fits, day.fits.windows, day.path_distributions(), "test").var()

    one, two, nine, ten = map(variance_of_the_sum, (1, 2, 9, 10))
    np.testing.assert_allclose([one, two - one], [5.571672, 5.601899], rtol=0.01)
    assert ten - nine == pytest.approx(4.758140, abs=0.4)


def test_the_closed_form_of_the_variances_ahead():
    _, day = held_at("zero+msgarch(init=stationary)", DINIZ, [0.5, -3, 1])
    found = days_ahead(day.fits, day, 10, 0.99, 0)
    np.testing.assert_allclose(found.volatility[[1, 2, 10]] ** 2, [5.571672, 5.601899, 4.758140], atol=1e-5)


def objective_at(model, parameters, returns, purpose):
    """As `held_at`, with only that kernel to compile."""
    likelihood = parse_model(model).likelihood
    samples = standardise(Windows.rolling(np.array(returns, float), len(returns)), centred=False)
    point = np.array([[[parameters[name] for name in likelihood.names]]], float)
    program, rows = likelihood.kernel(purpose), (point.size + 1) * (point.size + 2) // 2
    return evaluate(program, samples._replace(scales=np.ones(1)), EXACT, np.zeros(1, np.int64), point, rows)[
        0, 0, 0
    ]


def test_the_switches_of_the_robust_estimator():
    returns, moves = [0.5, -3, 1, 6, -0.2], np.array([[0.98, 0.02], [0.04, 0.96]])
    omega, alpha, beta = np.reshape(list(DINIZ.values())[:6], (2, 3)).T
    chances, h, expected = np.array([2, 1]) / 3, omega / (1 - alpha - beta), 0.0
    for y in returns:
        expected += np.log(chances @ (h**-0.5 * (1 + y * y / (2 * h)) ** (-2.5 * 0.826010)))
        joint = chances * stats.t.pdf(y, 4, scale=np.sqrt(h / 2))
        chances = joint / joint.sum() @ moves
        h = omega + alpha * 1.1 * np.where(y * y / h > 3.841459, 1.797624 * h, y * y) + beta * h
    model = "zero+msgarch(robust=true,bip=midpoint,init=stationary,bip_factor=1.1,regime_filter=t4)+normal"
    assert objective_at(model, DINIZ, returns, "value") == pytest.approx(expected, abs=1e-5)


def test_overall_stationarity_admits_an_explosive_regime_and_no_more():
    model = "zero+msgarch(stationarity=overall)"
    truth = DINIZ | {"omega_2": 1, "alpha_2": 0.7, "beta_2": 0.6, "p_12": 0.05, "p_21": 0.3}
    random, h, regime, returns = np.random.default_rng(1), np.ones(2), 0, []
    for uniform, shock in zip(random.random(8000), random.standard_normal(8000), strict=True):
        returns.append(np.sqrt(h[regime]) * shock)
        h = [0.3, 1] + np.array([0.35, 0.7]) * returns[-1] ** 2 + np.array([0.2, 0.6]) * h
        regime ^= int(uniform < (0.05, 0.3)[regime])
    fits = fit_windows(parse_model(model).likelihood, Windows.rolling(np.array(returns), 8000), FULL)
    found = {name: fits.parameters[name][0] for name in truth}
    assert not fits.statuses.codes.any() and found["alpha_2"] + found["beta_2"] > 1
    assert found == pytest.approx(truth, rel=0.35)

    for alpha in (1.0, 1.1, 1.2, 1.3, 1.4, 1.5):
        p, chain = truth | {"alpha_2": alpha}, np.array([[0.95, 0.05], [0.3, 0.7]])
        regimes = [
            {name: p.get(f"{name}_{k}", 0) for name in ("omega", "alpha", "gamma", "beta")} for k in (1, 2)
        ]
        variance = regime_diagnostics(chain, regimes, [normal] * 2)["variance"]
        # The first day is not scored, and with a return of zero leaves omega + beta E[h].
        h = [
            each["omega"] + each["beta"] * (each["omega"] + each["alpha"] * variance) / (1 - each["beta"])
            for each in regimes
        ]
        expected = (
            np.log(np.array([6, 1]) / 7 @ stats.norm.pdf(1, scale=np.sqrt(h)))
            if variance < np.inf
            else np.nan
        )
        assert objective_at(model, p, [0, 1], "likelihood") == pytest.approx(expected, nan_ok=True)
    assert np.isnan(expected)


def plain_filter(returns, p, regimes, form, gjr=False):
    numbers = range(1, regimes + 1)
    moves = np.array([[p.get(f"p_{i}{j}", 0) * (i != j) for j in numbers] for i in numbers])
    moves += np.diag(1 - moves.sum(axis=1))
    omega, alpha, gamma, beta = (
        np.array([p.get(f"{name}_{k}", p.get(name, 0)) for k in numbers])
        for name in ("omega", "alpha", "gamma", "beta")
    )
    gamma = gamma * gjr
    chances, h, loglik = np.linalg.matrix_power(moves, 5000)[0], omega / (1 - alpha - gamma / 2 - beta), 0
    for y in returns:
        joint = chances * stats.norm.pdf(y, scale=np.sqrt(h))
        h = omega + (alpha + gamma * (y < 0)) * y * y + beta * (chances @ h if form == "gray" else h)
        loglik, chances = loglik + np.log(joint.sum()), joint / joint.sum() @ moves
    return loglik, chances, h


@pytest.mark.parametrize(
    ("regimes", "form", "recursion"), [(3, "haas", "garch"), (2, "gray", "gjr"), (2, "cai", "garch")]
)
@given(seed=st.integers(0, 1000))
def test_other_forms_against_a_plain_filter(regimes, form, recursion, seed):
    model, random = f"zero+msgarch({regimes},{recursion},{form},init=stationary)", np.random.default_rng(seed)
    p = {
        name: random.uniform(0.02, 3 if "omega" in name else 0.3)
        for name in parse_model(model).likelihood.names
    }
    returns = random.standard_t(4, 40)
    loglik, chances, h = plain_filter(returns, p, regimes, form, recursion == "gjr")
    ours, day = held_at(model, p, returns)
    assert ours == pytest.approx(loglik, rel=1e-10)
    (var,), (es,) = day.risk(0.975, "short")
    assert chances @ stats.norm.sf(var, scale=np.sqrt(h)) == pytest.approx(0.025, rel=1e-8)
    assert chances @ (h * stats.norm.pdf(var, scale=np.sqrt(h))) / 0.025 == pytest.approx(es, rel=1e-8)


def test_a_huge_outlier_underflows_in_no_regime():
    loglik, day = held_at("zero+msgarch(init=stationary)", DINIZ, [0.5, -300, 1])
    assert loglik == pytest.approx(-(300**2) / (2 * 6.025), rel=0.01) and day.parameters["filtered_2"] > 0.9


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("zero+msgarch", DINIZ),
        ("zero+msgarch(recursion=gjr,form=gray,init=stationary)", DINIZ | {"gamma_1": 0.1, "gamma_2": 0.15}),
        ("zero+msgarch+t", DINIZ | {"nu_1": 12, "nu_2": 5}),
    ],
)
def test_recovery_with_the_calm_regime_first(model, truth):
    path = Generator.of(model, truth).path(10_000, 500, np.random.default_rng(1))
    fit = nightvar.fit(path.returns[:, 0], model)
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3.3 * fit.std_errors[name], name


def test_the_moments_that_the_parameters_imply():
    regimes = [
        {name: DINIZ.get(f"{name}_{k}", 0) for name in ("omega", "alpha", "gamma", "beta")} for k in (1, 2)
    ]
    found = regime_diagnostics(np.array([[0.98, 0.02], [0.04, 0.96]]), regimes, [normal] * 2)
    expected = [2 / 3, 50, 1 / 3, 25, 0.677864, 2.681400, 0.539079, 3.572025, 0.297050, 0.249491, 0.168549]
    np.testing.assert_allclose(list(found.values()), expected, atol=1e-6)
    single = regime_diagnostics(
        np.ones((1, 1)), [{"omega": 1, "alpha": 0.1, "gamma": 0, "beta": 0.8}], [normal]
    )
    assert single["excess_kurtosis"] == pytest.approx(0.352941, abs=1e-6) and single["lyapunov"] < 0


def test_the_moments_of_gjr_are_those_of_its_paths():
    fit = nightvar.fit(simulate_gjr(3000, seed=2, alpha=0.03, gamma=0.1, beta=0.75), "zero+gjr")
    y = (
        Generator.of("zero+gjr", dict(fit.params))
        .path(1_000_000, 100, np.random.default_rng(3))
        .returns[:, 0]
    )
    found = [y.var(), stats.kurtosis(y), np.corrcoef(y[2:] ** 2, y[:-2] ** 2)[0, 1]]
    np.testing.assert_allclose(
        found, fit.diagnostics[["variance", "excess_kurtosis", "acf_of_squares_2"]], rtol=0.08
    )


def test_regime_probabilities_are_forecast_and_keep_their_labels():
    path = Generator.of("zero+msgarch", DINIZ).path(2100, 500, np.random.default_rng(4))
    found = nightvar.forecast(
        dated(path.returns[:, 0]), ["zero+msgarch", "historical"], window=1500, refit_every=20, levels=0.99
    )
    ours = found[found.model != "historical"]
    np.testing.assert_allclose(ours.regime_1 + ours.regime_2, 1)
    assert ((ours.regime_2 > 0.5) == (path.regimes[1500:] == 2)).mean() > 0.8
    assert found.regime_1[found.model == "historical"].isna().all()
