"""`copula` as users meet it: its options, its forecasts and its statuses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import nightvar
from nightvar.data._inputs.members import Members
from nightvar.models._base.windows import ForecastRequest, Windows
from nightvar.models._multivariate.copulas.catalogue import family_of
from nightvar.models._spec.model import parse_model
from nightvar.simulation._generator import Generator
from support.series import ecb_returns

RETURNS = ecb_returns(["GBP", "JPY", "USD"], "2012-01-02", "2013-06-28")
PAIR, ALL = {"GBP": 0.6, "USD": -0.4}, {"GBP": 0.5, "JPY": 0.2, "USD": 0.3}


def predict(model, returns, window=300, refit_every=20):
    values = np.asarray(returns)
    members = Members(tuple("ABCDEFGHIJKL"[: values.shape[1]]), values, np.ones_like(values))
    windows = Windows.rolling(
        values.sum(axis=1), window, refit_every, request=ForecastRequest(paths=1000), members=members
    )
    with np.errstate(all="ignore"):
        return parse_model(model).predict(windows)


def statuses(prediction):
    return [prediction.statuses.pairs[code] for code in prediction.statuses.codes]


@pytest.mark.parametrize("weights", [PAIR, ALL], ids=len)
def test_a_gaussian_copula_on_normal_margins_is_the_closed_form_within_its_stated_error(weights):
    drawn, exact = (
        nightvar.forecast(RETURNS, model, weights=weights, window=300, sides=["long", "short"])
        for model in ("normal+copula", "covariance")
    )
    for measure in ("var", "es"):
        scores = (drawn[measure] - exact[measure]) / drawn[f"{measure}_error"]
        assert scores.std() < 1
        assert scores.abs().max() < 4
        assert (drawn[measure] / exact[measure]).mean() == pytest.approx(1, abs=0.003)


def test_the_empirical_copula_on_empirical_margins_is_historical_simulation():
    drawn, plain = (
        nightvar.forecast(RETURNS[:330], model, weights=ALL, window=310, levels=0.95)
        for model in ("historical+copula(empirical)", "historical")
    )
    np.testing.assert_allclose(drawn[["var", "es"]], plain[["var", "es"]], rtol=0.02)


@pytest.mark.parametrize(
    "options",
    [
        "auto",
        "empirical",
        "t,method=full",
        "sjc,dynamics=patton,method=cml",
        "t,dynamics=long_memory",
        "frank,dynamics=cells",
    ],
)
def test_forecasts_ignore_later_days_and_the_unit(options):
    def roll(returns):
        model = f"garch+t+copula({options})"
        forecasts = nightvar.forecast(
            returns, model, weights=PAIR, window=300, refit_every=25, paths=1000, levels=0.95
        )
        assert not (forecasts.status == "failed").any()
        return forecasts["var"].to_numpy()

    whole, changed = roll(RETURNS[:335]), RETURNS[:335].copy()
    changed.iloc[315:] *= [-3, 1, 2]
    np.testing.assert_array_equal(roll(changed)[:16], whole[:16])
    np.testing.assert_allclose(roll(RETURNS[:335] * 100), whole * 100, rtol=1e-6)


def test_the_stored_parameters():
    stored = pd.DataFrame(predict("historical+copula(auto)", RETURNS[["GBP", "USD"]] * [1, -1]).parameters)
    assert (stored.filter(like="family_").sum(axis=1) == 1).all()
    assert stored.tau[0] == pytest.approx(
        stats.kendalltau(RETURNS.GBP[:300], -RETURNS.USD[:300]).statistic, abs=0.04
    )
    assert {"lower_tail", "upper_tail", "rotation", "copula_loglik"} <= set(stored)
    turned = pd.DataFrame(predict("historical+copula(sjc)", RETURNS[["GBP", "USD"]] * [1, -1]).parameters)
    assert (turned.lambda_lower > 0.05).all()
    assert (turned.lower_tail == 0).all()
    moving = predict("historical+copula(dynamics=patton)", RETURNS[["GBP", "USD"]]).parameters
    assert (np.unique(moving["rho"][:20]).size, np.unique(moving["rho_alpha"][:20]).size) == (20, 1)
    assert {"rho[A,B]", "rho[A,C]", "rho[B,C]", "copula_nu"} <= set(
        predict("historical+copula(t)", RETURNS).parameters
    )
    many = np.random.default_rng(0).standard_normal((301, 12))
    assert set(predict("historical+copula(t)", many).parameters) == {"mean_rho", "copula_nu", "copula_loglik"}


def test_full_likelihood_is_the_maximum_and_moves_the_margins():
    u = family_of("clayton").sample([3.0], np.random.default_rng(0).random((400, 2)))
    returns = pd.DataFrame(special.stdtrit(4, u), pd.bdate_range("2001-01-01", periods=400), ["A", "B"])
    steps, full = (
        nightvar.fit(returns, f"normal+copula(clayton,method={method})") for method in ("ifm", "full")
    )

    def loglik(p):
        margins = stats.norm(p[["mu[A]", "mu[B]"]], np.sqrt(p[["variance[A]", "variance[B]"]]))
        u = np.clip(margins.cdf(returns), 1e-10, 1 - 1e-10)
        return margins.logpdf(returns).sum() + family_of("clayton").likelihood(u)([p["theta"]]).sum()

    assert full.loglik == pytest.approx(loglik(full.params), abs=1e-6)
    assert full.loglik > steps.loglik + 1
    assert all(loglik(full.params + move) < full.loglik for move in 0.01 * np.vstack([np.eye(5), -np.eye(5)]))
    rolled = predict("normal+copula(clayton,method=full)", returns, window=400).parameters
    assert [rolled[name][0] for name in full.params.index] == pytest.approx(full.params.tolist(), abs=1e-3)


def test_a_fit_that_fails_is_stale_after_a_good_one_and_otherwise_failed():
    x = np.random.default_rng(0).standard_normal((160, 3))
    x[50:, 2] = x[50:, 1]
    reason = "some members move as one, or outnumber the window's days"
    outcomes = statuses(predict("historical+copula", x, window=50, refit_every=50))
    assert (outcomes[0], outcomes[50]) == (
        ("ok", ""),
        ("stale", f"{reason}, so the last good copula was used"),
    )
    assert set(statuses(predict("historical+copula", x[50:], window=50))) == {("failed", reason)}
    bound = ("boundary", "the copula's rho is at its upper bound")
    assert set(statuses(predict("historical+copula", x[50:, 1:], window=50))) == {bound}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("sjc", "the sjc copula takes at most 2"),
        ("plackett", "takes at most 2"),
        ("t,mix=joe", "a mixture of copulas takes only 2"),
        ("joe,rotation=90", "a quarter turn takes only 2"),
        ("t,dynamics=cells", "a time-varying copula takes only 2"),
        ("t,method=full", "method=full takes only 2"),
        ("t,rotation=180", "it is symmetric"),
        ("t,select=bic", "copula\\(auto\\)"),
        ("auto,corner=0.2", "select=distance"),
        ("auto,select=distance,corner=0", "above 0"),
        ("auto,mix=t", "needs a named parametric family"),
        ("empirical,method=cml", "needs a named parametric family"),
        ("t,mix=t", "another family"),
        ("t,method=rho", "rho does not determine"),
        ("t,method=tau,dynamics=patton", "by ifm or cml"),
        ("student", "must be one of gaussian, t,"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(options, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.forecast(RETURNS, f"garch+copula({options})", weights=ALL, window=300)


def test_full_likelihood_needs_parametric_margins():
    with pytest.raises(nightvar.InputError, match="needs margins with a likelihood"):
        parse_model("garch+historical+copula(method=full)")


def test_spelling():
    assert parse_model("GARCH+t+Copula(family=T, rotation=auto)").name == "garch+t+copula(t)"
    assert parse_model("historical+copula(gaussian)").name == "historical+copula"


def test_generating():
    part, random = parse_model("copula(t)").dependence, np.random.default_rng(0)
    u, _ = part.generate({"rho": 0.5, "rho[1,3]": 0.0, "copula_nu": 5}, 3, 5000, random)
    taus = [stats.kendalltau(u[:, 0], u[:, k]).statistic for k in (1, 2)]
    assert taus == pytest.approx([1 / 3, 0], abs=0.03)
    for given, message in [
        ({"rho": 0.5}, "needs a value for copula_nu"),
        ({"rho": 0.5, "copula_nu": 1}, "nu must be from 2.01 to 100"),
        ({"rho": -0.9, "copula_nu": 5}, "positive definite"),
        ({"rho": 0.5, "copula_nu": 5, "theta": 1}, "no parameter 'theta'"),
    ]:
        with pytest.raises(nightvar.InputError, match=message):
            part.generate(given, 3, 10, random)
    with pytest.raises(nightvar.InputError, match="cannot generate data"):
        replace(part, family="auto").generate({}, 2, 10, random)


def test_a_generated_portfolio_keeps_the_margins_nu_apart_from_the_copulas():
    model, truth = "t+copula(t)", {"mu": 0.0, "variance": 1.0, "nu": 9.0, "rho": 0.5, "copula_nu": 3.0}
    returns = Generator.of(model, truth).path(4000, 10, np.random.default_rng(0)).returns
    recovered = nightvar.fit(
        pd.DataFrame(returns, pd.bdate_range("2001-01-01", periods=4000), ["A", "B"]), model
    )
    assert recovered.params["copula_nu"] == pytest.approx(3, abs=0.5)
    assert recovered.params["nu[A]"] == pytest.approx(9, abs=3)


def test_a_moving_copulas_search_takes_the_same_path_in_any_unit():
    pair = RETURNS[["GBP", "USD"]]
    plain, scaled = (nightvar.fit(pair * unit, "garch+copula(t,dynamics=patton)") for unit in (1, 1e-5))
    assert plain.dependence.params.equals(scaled.dependence.params)
