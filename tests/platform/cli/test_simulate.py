"""Monte Carlo studies from the command line. That a cluster gives the same is checked in tests/cluster."""

import io

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar_platform.study.inputs import experiment_of
from nightvar_platform.study.loading import load_simulated_study
from nightvar_platform.study.positions import named_numbers
from support.paths import ROOT

EXAMPLES = ROOT / "examples"
GARCH = ["zero+garch", "-p", "omega=0.05,alpha=0.1,beta=0.85"]


def summary_of(printed):
    return pd.DataFrame(printed["summary"]).set_index(["scenario", "model", "name"]).sort_index()


def test_the_summary_is_that_of_plain_fits(here):
    summary = summary_of(
        here.json("simulate", *GARCH, "--replications", 12, "--outliers", "2%x6", "--seed", 3)
    )
    own = {
        "parameters": {"omega": 0.05, "alpha": 0.1, "beta": 0.85},
        "replications": 12,
        "outliers": [{"share": 0.02, "size": 6}],
    }
    dirty = [
        each.returns for each in experiment_of(load_simulated_study(GARCH[0], own, {"seed": 3})).histories()
    ][1::2]
    alphas = np.array([nightvar.fit(each[:1000], GARCH[0]).params.alpha for each in dirty])
    hits = [
        nightvar.forecast(pd.Series(each), GARCH[0], refit_every=999, levels=0.95).hit.mean()
        for each in dirty
    ]
    found = summary.loc["2% x 6", "zero+garch+normal"]
    np.testing.assert_allclose(
        found.loc["alpha", ["bias", "rmse"]].astype(float),
        [alphas.mean() - 0.1, np.sqrt(np.mean((alphas - 0.1) ** 2))],
        atol=1e-4,
    )
    np.testing.assert_allclose(
        (case := found.loc["long 0.95"].set_index("quantity")).loc["hit rate", ["truth", "mean", "median"]],
        [0.05, np.mean(hits), np.median(hits)],
    )
    assert case.loc["absolute error", "median"] == pytest.approx(np.median(np.abs(np.array(hits) - 0.05)))
    first = [nightvar.fit(each[:1000], GARCH[0]).forecast(1, level=0.95)["var"][1] for each in dirty]
    assert case.loc["first var", "mean"] == pytest.approx(np.mean(first), rel=1e-3)
    assert len(pd.read_csv(io.StringIO(here("export", "simulation").out))) == len(summary)


def test_each_generated_portfolio_is_fitted_to_its_own_data(here):
    given = "variance=1,correlation=0.8,alpha=0.05,beta=0.9"
    printed = here.json("simulate", "zero+dcc", "-p", given, "--replications", 4, "--test-days", 10)
    own = {"parameters": named_numbers([given], ""), "replications": 4, "test_days": 10}
    histories = experiment_of(load_simulated_study("zero+dcc", own, {})).histories()
    alphas = [
        nightvar.fit(pd.DataFrame(each.members.returns[:1000]), "zero+dcc").params.alpha for each in histories
    ]
    found = summary_of(printed).loc["clean", "zero+dcc", "alpha"]
    np.testing.assert_allclose(
        [found["mean"], found.sd], [np.mean(alphas), np.std(alphas, ddof=1)], atol=1e-4
    )


def test_results_depend_on_the_seed_alone(here):
    def run(*flags):
        return here.json("simulate", *GARCH, "--test-days", 50, "--window", 300, *flags)

    first = run("--replications", 6, "--jobs", 1)
    assert run("--replications", 6, "--jobs", 2, "--db", "other.db")["summary"] == first["summary"]
    assert run("--replications", 6, "--seed", 1)["summary"] != first["summary"]
    assert run("--replications", 9)["chunks_reused"] == 6


@pytest.mark.exhaustive
def test_outliers_ruin_the_transitions_of_normal_qml_and_not_the_robust_ones(here):
    study = EXAMPLES / "diniz_garch_simulation.toml"
    summary = summary_of(here.json("simulate", study, "--replications", 12, "--outliers", "1%x5"))
    rmse = summary.rmse.xs("p_11", level="name")
    assert rmse["1% x 5", "QML-n"] > 3 * rmse["clean", "QML-n"]
    assert rmse["1% x 5", "Rob"] < 1.3 * rmse["clean", "Rob"]
    assert summary.loc[("clean", "QML-n", "regime 1"), "mean"] > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["zero+garch"], "needs a number for 3 of its parameters: omega, alpha, beta"),
        ([*GARCH, "--outliers", "5"], "such as 1%x5"),
        ([*GARCH, "--outliers", "1x5"], "less than or equal to 0.5"),
        ([*GARCH, "-m", "garch+covariance"], "is a portfolio model"),
        ([*GARCH, "-m", "historical(window=250)"], "all models have one window"),
        ([EXAMPLES / "study.toml"], "has no table [simulate]"),
    ],
)
def test_refusals(here, arguments, message):
    assert message in here("simulate", *arguments, status=2).err


def test_a_univariate_model_of_a_generated_portfolio_has_no_true_parameters(here):
    given = "omega=0.05,alpha[]=0.1,beta[]=0.85,alpha=0.02,beta=0.95,correlation=0.5"
    flags = ["-m", "zero+garch", "-m", "zero+garch+dcc", "--replications", 2, "--test-days", 10]
    truth = summary_of(here.json("simulate", "zero+garch+dcc", "-p", given, *flags)).truth["clean"]
    assert truth["zero+garch+normal"][["omega", "alpha", "beta"]].isna().all()
    np.testing.assert_allclose(truth["zero+garch+dcc"][["alpha", "alpha[X2]"]], [0.02, 0.1])


def test_each_pairs_correlation_is_set_beside_its_own_truth(here):
    flags = ["-p", "variance=1,rho=0.5,rho[1,3]=0.1", "--members", 3, "--replications", 2, "--test-days", 10]
    found = summary_of(here.json("simulate", "zero+copula", *flags)).droplevel(["scenario", "model"])
    pairs = found.loc[["rho[X1,X2]", "rho[X1,X3]", "rho[X2,X3]"]]
    assert pairs.truth.tolist() == [0.5, 0.1, 0.5] and (pairs.bias.abs() < 0.08).all()
