"""What a part declares is what its fit offers, and declaring it is all that a new part has to do."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import nightvar
from nightvar import diagnostics
from nightvar._base.sides import loss_sign
from nightvar._fitting.in_sample import days_of
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import Tail, WholeModel
from nightvar.models._spec import registry
from nightvar.models._spec.model import parse_model
from nightvar_platform.exploring.likelihoods import likelihood_of

RETURNS = pd.Series(np.random.default_rng(0).standard_t(5, 600) / 100)
TAILS = [name for name, part in registry.registered_parts().items() if issubclass(part, Tail)]


@pytest.mark.parametrize("name", [name for name in TAILS if name != "stable"])
def test_a_tail_declares_what_its_fit_offers(name):
    declared = parse_model(name).capabilities
    long, short = (nightvar.fit(RETURNS, name, side=side) for side in ("long", "short"))
    assert declared.fitted_per_side == (not long.params.equals(short.params))
    assert declared.extreme_value == hasattr(long.tail, "return_levels")
    if declared.extreme_value:
        assert bool(declared.block_days) == diagnostics.tail_quantiles(long)["block"].notna().all()


def test_a_model_has_the_capabilities_of_its_parts_and_margins():
    assert parse_model("garch+t").capabilities == Capabilities(constant_mean=True)
    assert parse_model("ar(1)").capabilities == Capabilities(constant_variance=True, gaussian=True)
    assert parse_model("garch+gev(block=10)").capabilities.block_days == 10
    assert not parse_model("garch+copula").capabilities.fitted_per_side
    assert parse_model("garch+copula", {"USD": "garch+gpd"}).capabilities.fitted_per_side


@pytest.mark.parametrize(
    ("name", "pseudo"),
    [
        ("copula", False),
        ("copula(method=full)", False),
        ("copula(method=cml)", True),
        ("vine", False),
        ("vine(method=tau)", True),
        ("dcc", False),
    ],
)
def test_only_a_fit_to_the_returns_has_a_comparable_likelihood(name, pseudo):
    assert parse_model(f"garch+{name}").capabilities.pseudo_likelihood == pseudo


@dataclass(frozen=True)
class FlatQuantile(WholeModel):
    """The sample's quantile on every day."""

    name = "flat"
    _capabilities = Capabilities(fitted_per_level=True, fitted_per_side=True)

    def past_risk(self, windows, level, side):
        var = np.full(windows.returns.size, np.quantile(loss_sign(side) * windows.returns, level))
        return var, var

    def fit(self, windows):
        params = pd.Series({"var": self.past_risk(windows, *windows.request.cases[0])[0][0]})
        return Fit(params, params * math.nan, params * math.nan, -1.0, windows.returns.size, "ok", "", 1)

    def predict(self, windows):
        raise NotImplementedError


def test_a_new_quantile_model_needs_no_code_outside_its_class(monkeypatch):
    monkeypatch.setitem(registry._parts, "flat", FlatQuantile)
    fit = nightvar.fit(RETURNS, "flat", level=0.95, side="short")
    assert fit.in_sample(0.95)["hit"].sum() == 30
    assert likelihood_of(fit, days_of(fit)) == "the 95% quantile of 600 returns, short"
    with pytest.raises(nightvar.InputError, match=r"was fitted at level 0\.95"):
        fit.in_sample(0.99)


def test_a_failed_fit_refuses_with_its_reason():
    failed = Fit.failed(model="garch", reason="the returns do not vary")
    assert failed.params.empty
    assert math.isnan(failed.aic)
    with pytest.raises(nightvar.InputError, match="The fit of garch failed: the returns do not vary"):
        failed.risk()
