"""The VaR of the fitted days, and of the next, against what defines each."""

import numpy as np
import pytest
from scipy import stats

import nightvar
from support.series import ecb_returns

RETURNS = ecb_returns(["GBP", "USD"], "2007-01-01", "2010-12-31")
USD = RETURNS["USD"]


@pytest.mark.parametrize("side", ["long", "short"])
@pytest.mark.parametrize("model", ["historical", "t", "garch+t", "garch+historical", "garch+gpd", "msgarch"])
def test_a_hit_is_a_day_whose_transform_lies_beyond_the_level(model, side):
    days = nightvar.fit(USD, model, side=side).in_sample(0.95)
    beyond = days.pit if side == "short" else 1 - days.pit
    # The empirical transform is a mid-rank, which can put the day at the VaR on either side.
    assert (days.hit != (beyond > 0.95)).sum() <= ("historical" in model)
    assert (days.es > days["var"]).all()


def test_the_var_and_es_of_a_normal_garch():
    days = nightvar.fit(USD, "garch").in_sample(0.975)
    law = stats.norm(days["mean"], days.volatility)
    np.testing.assert_allclose(days["var"], -law.ppf(0.025))
    np.testing.assert_allclose(days.es, 2.337803 * days.volatility - days["mean"], rtol=1e-6)


def test_caviar_follows_its_recursion_into_the_next_day():
    fit = nightvar.fit(USD, "caviar", level=0.95)
    var, p = np.append(fit.in_sample(0.95)["var"], fit.risk(0.95)["var"]), fit.params
    np.testing.assert_allclose(var[1:], p.omega + p.alpha * USD.abs() + p.beta * var[:-1], rtol=1e-6)
    with pytest.raises(nightvar.InputError, match=r"was fitted at level 0\.95"):
        fit.in_sample(0.99)


def test_a_portfolio_has_the_risk_of_its_joint_law():
    weights = {"GBP": 2.0, "USD": -1.0}
    fit = nightvar.fit(RETURNS, "covariance", weights=weights)
    own = RETURNS @ [2, -1]
    law, risk = stats.norm(-own.mean(), own.std()), fit.risk(0.95).iloc[0]
    np.testing.assert_allclose(risk[["var", "ms"]], law.ppf([0.95, 0.975]), rtol=1e-3)
    error = np.sqrt(0.95 * 0.05 / len(own)) / law.pdf(risk["var"])
    assert fit.risk(0.95, method="simulation").var_std_error.item() == pytest.approx(error, rel=0.1)
    with pytest.raises(nightvar.InputError, match="without weights"):
        nightvar.fit(RETURNS, "covariance").risk()


def test_the_empirical_law_ends_with_its_sample():
    fit = nightvar.fit(USD[:1000], "historical")
    assert fit.risk(0.999)[["var", "ms"]].iloc[0].tolist() == pytest.approx(
        [-np.sort(USD[:1000])[1], np.nan], nan_ok=True
    )
    with pytest.raises(nightvar.InputError, match="beyond a sample of 1,000"):
        fit.risk(0.9999)
