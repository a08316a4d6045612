"""The plug-in interface of docs/plugins.md: its names collide with nothing, and its optional members work."""

import re
from dataclasses import dataclass, field, make_dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import nightvar
from nightvar.models import Constraint, Distribution, Mean, Parameter, Volatility, exp, log, register
from nightvar.models._spec import registry
from support.paths import ROOT
from support.series import ecb_returns

RETURNS = ecb_returns(["USD"], "2005-01-01", "2009-12-31")["USD"]

# Every member that the base classes had in the first release, and that docs/plugins.md did not name.
FORMER_HOOKS = """
    slot orders least_level check_members measures kinked report centred submodels penalty mean_square shape
    skew second_step mean_absolute estimated_apart unscored_days roughness backcasts has_premium lags_premium
    check_mean check_estimable under objective for_the_tail default_tail start_up premium signal_names signals
    errors_apart forecast_law persistence diagnostics
""".split()  # noqa: SIM905


@pytest.fixture(autouse=True)
def forget_the_parts_of_a_test(monkeypatch):
    registry.registered_parts()
    monkeypatch.setattr(registry, "_parts", dict(registry._parts))


@dataclass(frozen=True)
class PlainMean(Mean):
    def parameters(self):
        return [Parameter("mu", -3, 3)]

    def starts(self):
        return [{"mu": 0.0}]

    def mean(self, p, state):
        return p["mu"]


@dataclass(frozen=True)
class PlainGarch(Volatility):
    def parameters(self):
        return [Parameter("omega", 1e-8, power=2), Parameter("alpha", 0), Parameter("beta", 0)]

    def constraints(self):
        return [Constraint({"alpha": -1, "beta": -1}, -0.999999, "the persistence is 1")]

    def starts(self):
        return [{"omega": 0.04, "alpha": 0.08, "beta": 0.88, "weight": 0.0}]

    def initial(self, p, mean_square):
        return (mean_square,)

    def step(self, p, state, residual):
        return (p["omega"] + p["alpha"] * residual * residual + p["beta"] * state[0],)


@dataclass(frozen=True)
class PlainNormal(Distribution):
    def log_density(self, p, residual, variance):
        return -0.5 * (log(2 * np.pi * variance) + residual * residual / variance)

    def cdf(self, z, fitted):
        return stats.norm.cdf(z)

    def quantile(self, probability, fitted):
        return stats.norm.ppf(probability)

    def partial_mean(self, z, fitted):
        return -stats.norm.pdf(z)


def plug_in(base, name, options=(), **members):
    fields = [(option, float, field(default=0.2)) for option in options]
    kind = make_dataclass(
        name.title(), fields, bases=(base,), namespace={"name": name, **members}, frozen=True
    )
    kind.__module__ = __name__
    return register(kind)


def never_called(self, *arguments):
    raise AssertionError("nightvar called a plug-in's own helper.")


@pytest.mark.parametrize("role", ["option", "helper"])
def test_a_plug_in_may_use_every_former_hooks_name(role):
    """One model holds all the names in each kind of part, so that it is compiled once."""
    members = {"options": FORMER_HOOKS} if role == "option" else dict.fromkeys(FORMER_HOOKS, never_called)
    for base, kind in ((PlainMean, "m"), (PlainGarch, "v"), (PlainNormal, "d")):
        plug_in(base, f"{role}_{kind}", **members)
    options = "(skew=0.3,shape=0.4)" if role == "option" else ""
    model, built_in = f"{role}_m+{role}_v+{role}_d{options}", "garch(init=first)+normal"

    ours, theirs = (nightvar.forecast(RETURNS, name, refit_every=300) for name in (model, built_in))
    np.testing.assert_allclose(ours[["var", "es"]], theirs[["var", "es"]], rtol=1e-4)
    assert set(ours.law) == {f"{role}_d"}
    assert set(nightvar.backtest(ours).es_null) == {"assumed t(3)"}
    fit = nightvar.fit(RETURNS, model)
    assert fit.loglik == approx(nightvar.fit(RETURNS, built_in).loglik, abs=1e-5)
    assert np.isnan(fit.persistence)


@pytest.mark.parametrize("base", [Mean, Volatility, Distribution])
def test_the_public_members_of_a_base_class_are_the_documented_ones(base):
    documented = set(re.findall(r"`(\w+)[`(]", (ROOT / "docs/plugins.md").read_text(encoding="utf-8")))
    members = {name for kind in base.__mro__ for name in (*vars(kind), *getattr(kind, "__annotations__", ()))}
    assert {name for name in members if not name.startswith("_")} <= documented


def test_no_built_in_part_overrides_a_hook_by_its_former_name():
    for part in registry.registered_parts().values():
        for name in set(FORMER_HOOKS) - {"shape", "skew"}:
            assert not hasattr(part, name), f"{part.name}.{name} is never called"


@pytest.mark.parametrize("base", [PlainMean, PlainGarch, PlainNormal])
def test_an_option_named_like_a_member_is_refused(base):
    kind = base.__bases__[0]
    members = {name for name in dir(kind) if not name.startswith(("__", "_abc_"))} - {"source"}
    assert {"parameters", "least_window", "_slot"} < members
    for name in members:
        with pytest.raises(ValueError, match=f"{name}'? of 'clash' is (named like a method|no option)"):
            plug_in(base, "clash", [name])
        if name.startswith("_"):
            with pytest.raises(ValueError, match=f"'{name}' in 'clash' is named like a private member"):
                plug_in(base, "clash", **{name: never_called})
    assert "clash" not in registry.registered_parts()


def test_an_option_may_be_named_like_a_method_of_another_kind():
    assert plug_in(PlainNormal, "stepped", ["step", "variance"])().step == 0.2


@pytest.mark.parametrize("columns", ["nu", {"df": "nu"}])
def test_tail_parameters_must_name_the_two_columns(columns):
    with pytest.raises(ValueError, match="must map 'shape', 'skew', both or neither"):
        plug_in(PlainNormal, "odd", tail_parameters=columns)


def test_the_example_plug_in_shows_its_persistence(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/nagarch")
    from nightvar_nagarch import Nagarch

    register(Nagarch)
    fit = nightvar.fit(RETURNS, "nagarch(theta=0.4)")
    persistence = fit.params.alpha * stats.norm.expect(lambda z: (z - 0.4) ** 2) + fit.params.beta
    assert fit.persistence == approx(persistence, abs=1e-6)
    assert f"persistence {persistence:.4f}, half-life" in str(fit)


@dataclass(frozen=True)
class GarchX(PlainGarch):
    name = "garchx"

    column: str = "rv"

    def parameters(self):
        return [*super().parameters(), Parameter("weight", 0, power=2, regressor=self.column)]

    def step(self, p, state, residual):
        return (super().step(p, state, residual)[0] + p["weight"] * p[f"value[{self.column}]"],)


@dataclass(frozen=True)
class LogLinear(Volatility):
    name = "loglinear"

    def parameters(self):
        return [Parameter("level", 1e-6, power=2), Parameter("slope", -5, 5, regressor="x")]

    def starts(self):
        return [{"level": 1.0, "slope": 0.0}]

    def initial(self, p, mean_square):
        return (p["level"],)

    def step(self, p, state, residual):
        return (p["level"] * exp(p["slope"] * p["value[x]"]),)


def driven_by_a_regressor(variance_after):
    random = np.random.default_rng(5)
    x = 40 * random.standard_normal(RETURNS.size)
    variances = np.append(variance_after(0.0), variance_after(x[:-1]))
    return pd.Series(np.sqrt(variances) * random.standard_normal(x.size), RETURNS.index), x


def test_a_regressor_acts_as_in_the_built_in_garch():
    register(GarchX)
    returns, x = driven_by_a_regressor(lambda x: 1e-5 + 1e-8 * x**2)
    measures = pd.DataFrame({"vix": x**2}, returns.index)
    models = ("garchx(column=vix)", "garch(init=first,regressors=vix)")
    ours, theirs = (nightvar.fit(returns, model, measures=measures) for model in models)
    assert ours.params["weight"] == approx(1e-8, rel=0.3)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-4, atol=1e-12)
    np.testing.assert_allclose(ours.std_errors, theirs.std_errors, rtol=1e-3)

    ours, theirs = (nightvar.forecast(returns, model, measures=measures, refit_every=100) for model in models)
    np.testing.assert_allclose(ours["var"], theirs["var"], rtol=1e-3)
    assert "negative" in nightvar.fit(returns, models[0], measures=-measures).reason
    with pytest.raises(nightvar.InputError, match="vix"):
        nightvar.fit(returns, models[0])


def test_a_signed_regressor_against_a_plain_likelihood():
    register(LogLinear)
    returns, x = driven_by_a_regressor(lambda x: 1e-4 * np.exp(-0.01 * x))

    def minus_loglik(point):
        variances = 1e-4 * np.exp(point[0] + point[1] / 100 * np.append(0.0, x[:-1]))
        return -stats.norm.logpdf(returns, scale=np.sqrt(variances)).sum()

    best = optimize.minimize(minus_loglik, [0.0, 0.0])
    fit = nightvar.fit(returns, "zero+loglinear", measures=pd.DataFrame({"x": x}, returns.index))
    assert list(fit.params) == approx([1e-4 * np.exp(best.x[0]), best.x[1] / 100], rel=1e-4)
    assert fit.loglik == approx(-best.fun, abs=1e-5)


def test_a_mean_is_reported_without_the_mean_of_the_window():
    plug_in(PlainMean, "level", parameters=lambda self: [Parameter("mu", power=1)])
    returns = RETURNS + 0.01
    ours, built_in = nightvar.fit(returns, "level+garch"), nightvar.fit(returns, "const+garch")
    assert ours.params["mu"] + returns.mean() == approx(built_in.params["mu"])
    assert ours.forecast(1)["mean"].item() == approx(built_in.params["mu"])


@pytest.mark.parametrize("base", [PlainMean, PlainNormal])
def test_only_a_volatility_takes_regressors(base):
    plug_in(base, "regressed", parameters=lambda self: [Parameter("mu", regressor="vix")])
    with pytest.raises(nightvar.InputError, match="Only a volatility takes regressors"):
        nightvar.fit(RETURNS, "regressed")
