"""The estimators, the choice between families, the dynamics and the tests of fit."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import optimize, special, stats

import nightvar
from nightvar._base.errors import NoFitError
from nightvar._numerics.stats.ranks import ranked
from nightvar.models._multivariate.copulas import goodness_of_fit
from nightvar.models._multivariate.copulas.catalogue import by_sign, candidate, every_family, family_of
from nightvar.models._multivariate.copulas.estimation import CopulaEstimator
from nightvar.models._multivariate.copulas.recursions import Cells, LongMemory, Patton
from nightvar.models._spec.model import parse_model


def sample(name, values, days=1500, size=2, rotation=0, mix=None, seed=0):
    family = candidate(name, size, rotation, mix).family
    return family.sample(values, np.random.default_rng(seed).random((days, family.width)))


def estimate(name, u, mix=None, **options):
    estimator = CopulaEstimator(tuple(by_sign(name, u.shape[1], mix)), **options)
    return estimator.fit(estimator.prepared(u))


def fit(u, model):
    returns = pd.DataFrame(
        special.ndtri(u), pd.bdate_range("2001-01-01", periods=len(u)), list("ABCDE")[: u.shape[1]]
    )
    return nightvar.fit(returns, model).dependence


@pytest.mark.parametrize(
    ("name", "kind", "values", "rotation"),
    [
        ("gaussian", "gaussian", [-0.5], 0),
        ("t", "student", [0.6, 4.0], 0),
        ("clayton", "clayton", [1.5], 90),
        ("gumbel", "gumbel", [2.0], 270),
        ("frank", "frank", [-4.0], 0),
        ("joe", "joe", [1.8], 0),
        ("joe_clayton", "bb7", [0.5, 0.3], 0),
    ],
)
def test_the_maximum_is_pyvinecopulibs_and_the_rotation_is_found(name, kind, values, rotation):
    u, peer = sample(name, values, rotation=rotation), pv.Bicop(getattr(pv.BicopFamily, kind), rotation)
    peer.fit(u, pv.FitControlsBicop(parametric_method="mle"))
    fitted = estimate(name, u)
    assert fitted.candidate.rotation == rotation
    assert fitted.loglik == pytest.approx(peer.loglik(u), abs=1e-3)
    assert fitted.family.tau(fitted.values) == pytest.approx(peer.tau, abs=1e-3)


@pytest.mark.parametrize("method", ["cml", "tau", "rho", "distance"])
@pytest.mark.parametrize(
    ("name", "values"), [("gaussian", [-0.5]), ("clayton", [2.0]), ("frank", [-5.0]), ("plackett", [6.0])]
)
def test_the_rank_methods_recover_the_parameter_through_any_margins(name, values, method):
    u = sample(name, values, days=4000) ** [3.0, 0.5]
    fitted = estimate(name, u, method=method)
    assert fitted.values == pytest.approx(values, rel=0.08)
    if method in ("tau", "rho"):
        measure = (stats.kendalltau if method == "tau" else stats.spearmanr)(*u.T).statistic
        assert getattr(fitted.family, method)(fitted.values) == pytest.approx(measure, abs=1e-5)


@pytest.mark.parametrize(("method", "plain"), [("wmle", "cml"), ("wmde", "distance")])
def test_the_weighted_fits_resist_outliers(method, plain):
    x = special.ndtri(sample("gaussian", [0.8], days=1000))
    x[:30] = np.abs(x[:30, :1]) * [1, -1] + [1.5, -1.5]
    robust, usual = (
        abs(estimate("gaussian", special.ndtr(x), method=m).values[0] - 0.8) for m in (method, plain)
    )
    assert robust < usual
    assert robust < (0.03 if method == "wmle" else 0.1)


def test_a_tau_out_of_reach_is_no_fit():
    with pytest.raises(NoFitError, match="cannot reach the window's tau"):
        CopulaEstimator((candidate("clayton", 2),), "tau").fit(sample("gaussian", [-0.5]))


@pytest.mark.parametrize(("name", "values"), [("gaussian", [0.7, -0.2, 0.3]), ("t", [0.7, -0.2, 0.3, 5.0])])
def test_many_members_reach_the_maximum_with_its_curvature(name, values):
    # Margins that are a little off, where rescaling the scatter matrix would miss the maximum.
    u, family = sample(name, values, days=600, size=3) ** [1.2, 0.8, 1.0], family_of(name, 3)
    daily, fitted = family.likelihood(u), estimate(name, u)
    best = optimize.minimize(lambda v: -daily(v).sum(), values, method="Nelder-Mead", options={"fatol": 1e-7})
    assert fitted.loglik == pytest.approx(-best.fun, abs=1e-3)
    by_differences = super(type(family), family).scores_and_hessian(fitted.values, u)
    for exact, rough in zip(family.scores_and_hessian(fitted.values, u), by_differences, strict=True):
        np.testing.assert_allclose(exact, rough, rtol=0.01, atol=2e-3 * np.abs(rough).max())
    assert estimate(name, u, method="tau").values[:3] == pytest.approx(values[:3], abs=0.08)


@pytest.mark.parametrize(
    ("select", "corner"), [("aic", 1), ("bic", 1), ("distance", 1), ("distance", 0.2), ("kendall", 1)]
)
def test_auto_finds_the_family(select, corner):
    chosen = CopulaEstimator(tuple(every_family(2)), "cml", select, corner).fit(
        ranked(sample("frank", [8.0], days=4000))
    )
    assert chosen.candidate.name == "frank"


def test_auto_tries_rotations_and_many_members():
    for size, rotation in ((2, 270), (4, 180)):
        chosen = CopulaEstimator(tuple(every_family(size))).fit(
            sample("gumbel", [2.0], size=size, rotation=rotation)
        )
        assert (chosen.candidate.name, chosen.candidate.rotation) == ("gumbel", rotation)


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ("sjc", {"lambda_lower": 0.6, "lambda_upper": 0.25}),
        ("clayton,mix=gumbel", {"weight": 0.6, "theta": 4.0, "mix_theta": 1.6}),
        (
            "t,dynamics=patton",
            {"rho_omega": 0.1, "rho_alpha": 0.5, "rho_beta": 0.8, "rho_initial": 0.3, "copula_nu": 6.0},
        ),
        (
            "plackett,dynamics=cells",
            {f"theta_{i}{j}": 8.0 if i == j else 2.0 for i in "1234" for j in "1234"}
            | {"theta_initial": 3.0},
        ),
    ],
)
def test_generated_data_give_their_parameters_back_within_the_standard_errors(options, truth):
    model = f"normal+copula({options})"
    fitted = fit(parse_model(model).dependence.generate(truth, 2, 3000, np.random.default_rng(1))[0], model)
    assert fitted.status == "ok"
    assert set(fitted.params.index) == set(truth)
    scores = ((fitted.params - pd.Series(truth)) / fitted.std_errors).dropna()
    assert len(scores) >= len(truth) - 1
    assert scores.abs().max() < 3.3


def test_long_memory_recovers_the_path_although_phi_and_d_stand_in_for_each_other():
    family, truth = (
        family_of("gaussian"),
        {"rho_omega": 0.8, "rho_alpha": 0.1, "copula_phi": 0.5, "copula_d": 0.3, "centre": 0.4},
    )
    correlations = []
    # Long memory wanders, so a single sample can be far from typical.
    for seed in (1, 2, 3):
        u = LongMemory.generate(family, truth, 3000, np.random.default_rng(seed))
        (path,), fitted = LongMemory.paths(family, u)(truth), estimate("gaussian", u, dynamics=LongMemory)
        assert 0 < 2 * (fitted.loglik - family.likelihood(u)([path[:-1]]).sum()) < stats.chi2.isf(0.001, 4)
        correlations.append(np.corrcoef(fitted.paths(u)[0], path)[0, 1])
    assert np.mean(correlations) > 0.9


def test_standard_errors_against_theory():
    u = sample("gaussian", [0.6], days=1000)
    known, by_ranks = fit(u, "normal+copula"), fit(u, "normal+copula(method=cml)")
    rho = known.params["rho"]
    assert known.std_errors["rho"] == pytest.approx((1 - rho**2) / np.sqrt(1000 * (1 + rho**2)), rel=0.01)
    assert known.robust_std_errors["rho"] == pytest.approx(known.std_errors["rho"], rel=0.12)
    assert by_ranks.std_errors["rho"] == pytest.approx((1 - rho**2) / np.sqrt(1000), rel=0.15)
    # With normal margins, the full likelihood is the bivariate normal one.
    full = fit(u, "normal+copula(method=full)")
    assert full.params["rho"] == pytest.approx(np.corrcoef(special.ndtri(u).T)[0, 1], abs=1e-5)
    assert full.std_errors["rho"] == pytest.approx((1 - rho**2) / np.sqrt(1000), rel=0.01)


def test_a_parameter_on_a_bound_has_no_error():
    fitted = fit(sample("gaussian", [-0.5]), "normal+copula(clayton,rotation=0)")
    assert (fitted.status, fitted.reason) == ("boundary", "the copula's theta is at its lower bound")
    assert fitted.std_errors.isna().all()


def test_the_recursions_against_plain_loops():
    u, family = sample("gaussian", [0.5], days=60), family_of("gaussian")
    products, rho = special.ndtri(u).prod(axis=1), [0.3]
    for day in range(1, 61):
        rho.append(np.tanh((0.2 + 1.1 * rho[-1] + 0.4 * products[max(day - 10, 0) : day].mean()) / 2))
    named = {"rho_omega": 0.2, "rho_alpha": 0.4, "rho_beta": 1.1, "rho_initial": 0.3}
    np.testing.assert_allclose(Patton.paths(family, u)(named)[0], rho, atol=1e-7)

    named = {"rho_omega": 0.2, "rho_alpha": 0.1, "copula_phi": 0.5, "copula_d": 0.3, "centre": 0.4}
    index = 2 * np.arctanh(LongMemory.paths(family, u)(named)[0]) - 0.2
    lags = np.convolve([1, -0.5], special.binom(0.3, np.arange(61)) * (-1) ** np.arange(61))
    np.testing.assert_allclose(np.convolve(index, lags)[1:61], 0.1 * (products - 0.4), atol=1e-7)

    named = {f"rho_{suffix}": k / 20 for k, suffix in enumerate(Cells.suffixes)}
    (path,) = Cells.paths(family, np.array([[0.1, 0.9], [0.6, 0.2]]))(named)
    assert path.tolist() == [named["rho_initial"], named["rho_14"], named["rho_32"]]


def test_the_statistics_against_their_definitions():
    u, family, values = ranked(sample("clayton", [2.0], days=90)), family_of("clayton"), [1.5]
    lattice, ranks = np.array([(i, j) for i in range(1, 46) for j in range(1, 46)]), stats.rankdata(u, axis=0)
    gaps = (ranks <= lattice[:, None]).all(axis=2).mean(axis=1) - family.cdf(values, lattice / 90)
    assert goodness_of_fit.empirical_distance(family, values, u, 0.5) == pytest.approx(np.linalg.norm(gaps))

    levels, t = (u < u[:, None]).all(axis=2).sum(axis=1) / 89, (np.arange(20_000) + 0.5) / 20_000
    gaps = t + (t - t**2.5) / 1.5 - (levels <= t[:, None]).mean(axis=1)
    assert goodness_of_fit.kendall_distance(family, values, u) == pytest.approx(np.mean(gaps**2), rel=0.01)

    sums = stats.chi2.cdf((special.ndtri(u) ** 2).sum(axis=1), 2)
    anderson = stats.goodness_of_fit(
        stats.uniform, sums, known_params={"loc": 0, "scale": 1}, n_mc_samples=1, rng=0
    )
    assert goodness_of_fit.rosenblatt_statistics(u) == pytest.approx(
        (stats.kstest(sums, "uniform").statistic, anderson.statistic)
    )


def test_the_tests_keep_the_true_family_and_reject_a_wrong_one():
    u = sample("clayton", [3.0], days=600)
    right, wrong = (fit(u, f"historical+copula({name})") for name in ("clayton", "joe"))
    assert (right.tests(draws=100).p_value > 0.05).all()
    assert (wrong.tests(draws=100).p_value < 0.05).all()
    assert (right.distances() < wrong.distances()).all()
    with pytest.raises(nightvar.InputError, match="A corner must be above 0"):
        right.distances(2)
    with pytest.raises(nightvar.InputError, match="no fit to test"):
        fit(u, "historical+copula(empirical)").tests()


def test_palaros_currencies(reference_data):
    prices = pd.read_csv(reference_data / "data/fed_h10_fx.csv", index_col=0, parse_dates=True)
    returns = np.log(prices.loc["1990-01-02":"2003-12-05", ["GBPUSD", "USDJPY"]].dropna()).diff().iloc[1:]
    returns["GBPUSD"] *= -1
    student = nightvar.fit(returns, "garch+t+copula(t)").dependence
    assert student.params["rho"] == pytest.approx(0.335, abs=0.005)
    assert student.params["copula_nu"] == pytest.approx(8.46, abs=0.5)
    plackett = nightvar.fit(returns, "historical+copula(plackett,method=rho)").dependence
    assert plackett.params["theta"] == pytest.approx(2.6998, abs=0.01)
    ranks, family = ranked(returns.to_numpy()), family_of("plackett")
    distances = [
        goodness_of_fit.empirical_distance(family, [2.6998], ranks, corner) for corner in (0.2, 0.1, 0.05)
    ]
    assert distances == pytest.approx([3.87, 1.48, 0.31], abs=0.01)
