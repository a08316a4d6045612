from dataclasses import dataclass

import numpy as np
import pytest

import nightvar
from nightvar.models import Volatility, register
from nightvar.models._spec.model import parse_model
from support.every_model import every_model


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("GARCH(1,1)", "garch+normal"),
        (" const + garch( 1 , 1 ) + T ", "garch+t"),
        ("garch(p=2)", "garch(2,1)+normal"),
        ("garch(1,1,init='first')+t(4)", "garch(init=first)+t(nu=4)"),
        ("garch+normal+historical", "garch+historical"),
        ("garch+t+historical", "garch+t+historical"),
        ("const+historical", "historical"),
        ("AR(1)+GARCH(Regressors=VIX;Spread)", "ar+garch(regressors=VIX;Spread)+normal"),
        ("arma(2,1,select=BIC)+arch(3)", "arma(2,1,select=bic)+arch(3)+normal"),
        ("ar+historical", "ar+historical"),
        ("ewma(FIT)", "ewma(decay=fit)+normal"),
        ("zero", "zero+normal"),
        ("const", "normal"),
        ("ewma(0.94)", "ewma+normal"),
        ("riskmetrics(9.7e-1)", "riskmetrics(decay=0.97)"),
        ("t(1e+1)", "t(nu=10)"),
        ("historical(window=250)", "historical(window=250)"),
        ("garch(window=500)+t", "garch+t(window=500)"),
        ("garch(robust=true)", "garch(robust=true)+historical"),
        ("garch(robust=true)+normal", "garch(robust=true)+normal"),
        ("garch(robust=true)+t", "garch(robust=true,targeting=false)+t"),
        ("garch+normal(estimator=MAD)", "garch+normal(estimator=mad)"),
        ("gjr+rlargest(3)", "gjr+rlargest(r=3)"),
        ("garch+normal+covariance(window=500)", "garch+covariance(window=500)"),
    ],
)
def test_canonical_spelling(written, canonical):
    assert parse_model(written).name == canonical
    assert parse_model(canonical) == parse_model(written)


@pytest.mark.parametrize("name", every_model())
def test_canonical_names_are_fixed_points(name):
    assert parse_model(name).name == name


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("zero+garch(in_mean=log_variance)", "would depend on the returns' unit"),
        ("garch(robust=true,init=backcast)", "takes no init=backcast"),
        ("msgarch(stationarity=overall,form=gray)", "a condition of form=haas"),
        ("msgarch(regime_filter=t4)", "regime_filter needs robust=true"),
        ("msgarch(robust=true,bip_factor=0)", "from 1 to 2"),
        ("grach+t", "no part 'grach'. Did you mean 'garch'?"),
        ("t+garch", "Did you mean 'garch\\+t'?"),
        ("garch+gjr", "both a volatility"),
        ("riskmetrics+t", "whole model"),
        ("t+historical", "t changes nothing that historical sees"),
        ("garch+", "cannot read ''"),
        ("garch(1,1", "cannot read"),
        ("garch t", "cannot read"),
        ("garch(innit=first)", "no option 'innit'. Did you mean 'init'?"),
        ("garch(init=last)", "one of presample, first, unconditional"),
        ("garch(1.5)", "a whole number"),
        ("garch(1,p=2)", "'p' twice"),
        ("garch(900,1)", "p from 1 to 10"),
        ("historical(250)", "needs a name"),
        ("ewma(decay=nan)", "must be a number"),
        ("ewma(decay=94)", "below 1"),
        ("arch(q=1)", "no option 'q'"),
        ("sarima(3,0,3,2,0,2,select=aic)", "would fit 144 orders"),
        ("garch(regressors=a;a)", "different names"),
        ("t(nu=2)", "from 2.05 to 500"),
        ("gpd(tail=0.95)", "Did you mean 0.05"),
        ("gpd(tail=0.05,threshold=2)", "not both"),
        ("gev(xi=1)", "where the ES is finite"),
        ("rlargest(r=30)", "from 1 to the block's length, 22"),
        ("rlargest(trend=linear,bandwidth=5)", "not both"),
        ("garch+stable+gpd", "Leave one out"),
        ("garch(bip=boudt)", "need robust=true"),
        ("msgarch(1)", "With one, it is garch"),
        ("msgarch(form=path)", "only generates data"),
        ("garch+gpd+covariance", "gives the joint distribution itself"),
        ("garch(window=200)+t(window=300)", "different windows"),
    ],
)
def test_refusals_name_the_cause(written, message):
    with pytest.raises(nightvar.InputError, match=message):
        parse_model(written)


def test_a_taken_name_cannot_be_registered():
    @dataclass(frozen=True)
    class Impostor(Volatility):
        name = "garch"

    with pytest.raises(ValueError, match="is taken"):
        register(Impostor)


@pytest.mark.parametrize(
    ("returns", "model", "message"),
    [
        (np.ones(50), "garch", "at least 100 returns, and the series has 50"),
        (np.ones((500, 2)), "garch", "one series"),
        ([1.0, np.inf] * 100, "garch", "infinite return at row 1"),
        (["a"] * 200, "garch", "must be numbers"),
    ],
)
def test_fit_refuses(returns, model, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.fit(returns, model)


def test_fit_of_a_constant_series_fails_without_numbers():
    fit = nightvar.fit(np.zeros(300), "garch+t")
    assert (fit.status, fit.reason) == ("failed", "the returns in the window do not vary")
    assert fit.params.isna().all()
