import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import signal, special, stats

import nightvar
from nightvar.models._multivariate.vines import robust as _robust_vine
from nightvar.models._spec.model import parse_model
from support.series import dated

WEIGHTS = {"A": 0.4, "B": 0.3, "C": 0.2, "D": 0.1}


def frame(values):
    return pd.DataFrame(
        values, pd.bdate_range("1990-01-01", periods=len(values)), list("ABCD")[: values.shape[1]]
    )


def chain(days, seed=0):
    """Normal, and Markov along C, A, D, B."""
    lags = np.abs(np.subtract.outer([1, 3, 0, 2], [1, 3, 0, 2]))
    return frame(np.random.default_rng(seed).multivariate_normal(np.zeros(4), 0.7**lags, days))


def first_tree(fit):
    pairs = (
        name[4:].split(":")[0] for name in fit.params.index if name.startswith("tau") and "|" not in name
    )
    return {"".join(sorted(pair.split(","))) for pair in pairs}


def tomorrow(returns, model, **settings):
    return nightvar.forecast(
        returns,
        model,
        **{"window": len(returns) - 10, "refit_every": 10, "levels": 0.99, "ahead": True} | settings,
    ).iloc[-1]


@pytest.mark.parametrize("options", ["regular", "d", "d,order=likelihood,truncation=1"])
def test_a_chain_is_found(options):
    assert first_tree(nightvar.fit(chain(1000), f"vine({options},families=gaussian)")) == {"AC", "AD", "BD"}


@pytest.mark.parametrize("order", ["tau", "tail", "likelihood"])
def test_the_root_of_a_star_is_found(order):
    values = stats.multivariate_t(shape=np.eye(4), df=4, seed=0).rvs(800)
    values[:, [0, 2, 3]] += values[:, [1]]
    fit = nightvar.fit(frame(values), f"historical+vine(c,order={order},truncation=1,families=gaussian)")
    assert first_tree(fit) == {"AB", "BC", "BD"}
    assert fit.estimated == 3


@pytest.mark.parametrize("structure", ["regular", "c", "d"])
def test_a_gaussian_vine_is_the_multivariate_normal(structure):
    returns, model = chain(2000), f"vine({structure},families=gaussian)"
    ours, exact = (tomorrow(returns, name, weights=WEIGHTS, paths=2**16) for name in (model, "covariance"))
    np.testing.assert_allclose(
        ours[["var", "es"]].astype(float), exact[["var", "es"]].astype(float), rtol=0.01
    )
    # Pairs that are taken to be independent cost at most one point each.
    assert -3.1 < nightvar.fit(returns, model).loglik - nightvar.fit(returns, "covariance").loglik < 1e-6


def test_families_parameters_and_errors_are_recovered():
    pairs = [
        pv.Bicop(family=pv.BicopFamily.student, parameters=np.array([[0.7], [4.0]])),
        pv.Bicop(family=pv.BicopFamily.clayton, parameters=np.array([[2.0]])),
    ]
    true = pv.Vinecop.from_structure(pv.DVineStructure([1, 2, 3], 1), pair_copulas=[pairs])
    uniforms = true.inverse_rosenblatt(np.random.default_rng(0).random((2000, 3)))
    returns = frame(special.ndtri(uniforms))
    fit = nightvar.fit(returns, "vine(d,select=bic)")
    seen = stats.norm.cdf(stats.zscore(returns))
    for term, family, columns, k, value in [
        ("rho", "t", [0, 1], 0, 0.7),
        ("nu", "t", [0, 1], 1, 4),
        ("theta", "clayton", [1, 2], 0, 2),
    ]:
        (name,) = fit.params.filter(regex=rf"^{term}\[.,.: {family}\]").index
        assert abs(fit.params[name] - value) < 3 * fit.std_errors[name]
        controls = pv.FitControlsBicop(family_set=[pairs[columns[0]].family])
        alone = pv.Bicop.from_data(seen[:, columns], controls)
        assert fit.params[name] == pytest.approx(alone.parameters[k, 0], rel=1e-4)
        error = np.sqrt(np.linalg.inv(-2000 * alone.hessian(seen[:, columns]))[k, k])
        assert fit.std_errors[name] == pytest.approx(error, rel=1e-3)
        assert fit.robust_std_errors[name] == pytest.approx(error, rel=0.2)
    assert list(fit.params.filter(like="|B: indep]")) == [0]


def test_twins_fail_with_a_reason():
    returns = chain(200).assign(B=lambda table: -table.A)
    assert "perfectly dependent" in tomorrow(returns, "vine", weights=WEIGHTS).reason
    assert nightvar.fit(returns, "vine").status == "failed"


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_gaussian_lagvine_is_an_autoregression(horizon):
    returns = dated(signal.lfilter([1], [1, -0.5, 0.3], np.random.default_rng(0).normal(size=8000)))
    returns.iloc[-2:] = [1.5, -1.0]
    ours, theirs = (
        tomorrow(returns, model, horizon=horizon) for model in ("lagvine(2,families=gaussian)", "ar(2)")
    )
    assert ours["mean"] == pytest.approx(theirs["mean"], abs=0.05)
    assert ours["var"] == pytest.approx(theirs["var"], rel=0.04)
    assert nightvar.fit(returns, "lagvine(2,families=gaussian)").params[
        "rho[t,t-2|t-1: gaussian]"
    ] == pytest.approx(-0.3, abs=0.03)


def test_families_have_one_spelling():
    assert parse_model("vine(C, families=Clayton+t+t)").name == "normal+vine(c,families=t+clayton)"


@pytest.mark.parametrize(
    ("model", "members", "message"),
    [
        ("vine(families=gumble)", 2, "gumbel"),
        ("vine(families=bb7,method=tau)", 2, "two parameters"),
        ("vine(truncation=0)", 2, "1 or more"),
        ("vine(order=tail)", 2, "structure c or d"),
        ("vine(d,order=likelihood)", 5, "up to 4"),
        ("vine", 33, "Set truncation"),
    ],
)
def test_bad_options_and_sizes_are_refused(model, members, message):
    with pytest.raises(nightvar.InputError, match=message):
        parse_model(model).check_members("book", map(str, range(members)))


@pytest.mark.parametrize("method", ["wmle", "wmde"])
def test_a_robust_vine_keeps_its_correlations_under_outliers(method):
    clean = chain(600, seed=1)
    dirty = clean.copy()
    dirty.iloc[::30] = np.outer(np.resize([4, -4], 20), [1, 1, -1, -1])

    def first_rhos(returns, method):
        fit = nightvar.fit(returns, f"historical+vine(families=gaussian,method={method})")
        return fit.dependence.pairs().set_index(["first", "second"])["spearman"][[("A", "C"), ("A", "D")]]

    true = 6 / np.pi * np.arcsin(0.7 / 2)
    assert first_rhos(dirty, "ifm").max() < true - 0.15
    np.testing.assert_allclose(first_rhos(dirty, method), true, atol=0.1)


def test_without_outliers_a_robust_vine_passes_the_same_data_from_tree_to_tree(monkeypatch):
    # One-sided families are not exchangeable once turned, so a swapped pair would show.
    monkeypatch.setattr(_robust_vine, "without_outliers", lambda u: u)
    monkeypatch.setattr(_robust_vine, "ranked", lambda u: u)
    returns = chain(300) * [1, -1, 1, -1]
    plain, robust = (
        nightvar.fit(returns, f"historical+vine(families=clayton,method={method})")
        for method in ("ifm", "wmle")
    )
    assert any("clayton90" in name or "clayton270" in name for name in plain.params.index)
    pd.testing.assert_series_equal(robust.params, plain.params, atol=1e-4)


def test_a_robust_vine_of_two_is_the_robust_copula():
    returns = chain(500)[["A", "C"]]
    for method in ("wmle", "wmde"):
        vine = nightvar.fit(returns, f"historical+vine(families=gaussian,method={method})").params
        copula = nightvar.fit(returns, f"historical+copula(method={method})").params
        assert vine.filter(like="rho").item() == pytest.approx(copula["rho"], abs=1e-3)
