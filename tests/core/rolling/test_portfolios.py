"""Portfolios as series, and what every joint model gets from the frame: sums, parts and errors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nightvar
from nightvar.data._inputs.portfolios import portfolio_histories
from nightvar.models._estimation import filtering
from support.series import ecb_prices, ecb_returns

RETURNS = ecb_returns(["USD", "GBP", "JPY"], "2017-01-01", "2019-06-30")
WEIGHTS = {"USD": 0.7, "GBP": 0.6, "JPY": -0.3}


def roll(models="garch+covariance", returns=RETURNS, **settings):
    return nightvar.forecast(
        returns, models, **{"weights": WEIGHTS, "window": 500, "levels": 0.99} | settings
    )


def test_a_univariate_model_runs_on_the_weighted_sum():
    ours = roll("garch+t")
    theirs = nightvar.forecast((RETURNS * WEIGHTS).sum(axis=1), "garch+t", window=500, levels=0.99)
    assert set(ours.series) == {"portfolio"}
    np.testing.assert_allclose(ours[["realized", "var", "es"]], theirs[["realized", "var", "es"]], rtol=1e-6)


@given(seed=st.integers(0, 1000), exact=st.booleans())
def test_members_on_their_own_calendars_give_their_whole_returns(seed, exact):
    prices, random = ecb_prices(["USD", "GBP"], "2018-01-01", "2018-04-30"), np.random.default_rng(seed)
    prices[2:] = prices[2:].mask(random.random(prices[2:].shape) < 0.2)
    returns = prices.apply(lambda each: np.log(each.dropna()).diff()).iloc[1:]
    (history,) = portfolio_histories(returns, {"USD": 1.5, "GBP": -0.5}, "exact" if exact else "linear")
    growth = (prices.dropna() / prices.dropna().shift()).iloc[1:]
    expected = np.log(growth @ [1.5, -0.5]) if exact else np.log(growth) @ [1.5, -0.5]
    np.testing.assert_array_equal(history.dates, expected.index)
    np.testing.assert_allclose(history.returns, expected, atol=1e-14)


def test_no_return_spans_a_late_start_or_a_long_gap_of_one_member():
    prices = ecb_prices(["USD", "GBP"], "2017-01-01", "2018-12-31")
    prices.loc[:"2017-03-31", "GBP"] = prices.loc["2018-01-01":"2018-05-31", "GBP"] = np.nan
    (history,) = portfolio_histories(nightvar.read_returns(prices), {"USD": 1, "GBP": 1})
    expected = np.log(prices).diff().dropna().sum(axis=1)
    np.testing.assert_array_equal(history.dates, expected.index)
    np.testing.assert_allclose(history.returns, expected, atol=1e-14)


def test_the_normal_closed_form_and_its_contributions():
    found = roll("covariance", contributions=True, sides=["long", "short"])
    for row in found.sample(5, random_state=0).to_dict("records"):
        window, w = RETURNS[: row["origin"]][-500:], pd.Series(WEIGHTS)
        sign, covariance = (-1 if row["side"] == "long" else 1), window.cov(ddof=0)
        risk = w * (covariance @ w) / np.sqrt(w @ covariance @ w)
        for measure, factor in (
            ("var", stats.norm.ppf(0.99)),
            ("es", stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01),
        ):
            parts = sign * w * window.mean() + factor * risk
            ours = [row[measure], *(row[f"{measure}[{name}]"] for name in WEIGHTS)]
            np.testing.assert_allclose(ours, [parts.sum(), *parts[list(WEIGHTS)]], rtol=1e-4)


def test_simulation_agrees_with_the_closed_form_within_its_stated_error():
    # So small that compounding changes nothing, and the two differ only in their method.
    exact, drawn = (
        roll(returns=RETURNS * 1e-4, aggregation=each, contributions=True) for each in ("linear", "exact")
    )
    assert exact.var_error.isna().all()
    for measure in ("var", "es"):
        scores = (drawn[measure] - exact[measure]) / drawn[f"{measure}_error"]
        assert abs(scores.mean()) < 0.3 and 0.25 < scores.std() < 1.1
        parts = [f"{measure}[{name}]" for name in WEIGHTS]
        np.testing.assert_allclose(drawn[parts].sum(axis=1), drawn[measure])
        np.testing.assert_allclose(
            drawn[parts].mean(), exact[parts].mean(), atol=0.006 * exact[measure].mean()
        )
    # Independent draws would miss the 99% quantile by 1.6%.
    assert (drawn["var"] / exact["var"]).std() < 0.01
    assert not drawn["var"].equals(roll(returns=RETURNS * 1e-4, aggregation="exact", seed=1)["var"])


def test_several_days_of_a_constant_normal_law():
    one, ten = (roll("zero+covariance", horizon=each).set_index("origin") for each in (1, 10))
    assert (ten["var"] / one["var"]).mean() == pytest.approx(np.sqrt(10), rel=0.005)
    np.testing.assert_allclose(ten.realized, one.realized[::-1].rolling(10).sum()[::-1].dropna(), atol=1e-15)


def test_dated_weights_count_from_the_close_of_their_day():
    days, later = RETURNS.index[[520, 560]], {"USD": -2.0, "GBP": 0.0, "JPY": 50.0}
    dated = roll(weights=pd.DataFrame([later, WEIGHTS], days[::-1])).set_index("origin")
    first, second = (roll(weights=each).set_index("origin") for each in (WEIGHTS, later))
    expected = pd.concat([first[days[0] : days[1]][:-1], second[days[1] :]])
    pd.testing.assert_frame_equal(dated, expected)


def test_portfolios_with_the_same_members_share_their_fits(monkeypatch):
    fitted, fit = [], filtering.fit_windows
    monkeypatch.setattr(filtering, "fit_windows", lambda *given: fitted.append(1) or fit(*given))
    books = {"a": WEIGHTS, "b": dict(reversed(WEIGHTS.items())), "c": WEIGHTS | {"JPY": 1}}
    together = roll(weights=books)
    assert len(fitted) == len(WEIGHTS) * together.origin.dt.year.nunique()
    for name, weights in books.items():
        np.testing.assert_array_equal(together["var"][together.series == name], roll(weights=weights)["var"])


def test_a_member_can_have_its_own_margin():
    model = {"model": "garch+covariance", "margins": {"GBP": "ar+gjr", "USD": "garch"}}
    assert set(roll([model]).model) == {"garch+covariance with GBP=ar+gjr"}
    fit = nightvar.fit(RETURNS, model["model"], margins=model["margins"])
    assert fit.params["gamma[GBP]"] == nightvar.fit(RETURNS.GBP, "ar+gjr").params.gamma
    assert "gamma[USD]" not in fit.params


def test_the_likelihood_of_a_joint_fit_is_that_of_the_returns():
    law = stats.multivariate_normal(RETURNS.mean(), RETURNS.cov(ddof=0))
    assert nightvar.fit(RETURNS, "covariance").loglik == pytest.approx(law.logpdf(RETURNS).sum())


def test_a_failed_margin_is_named():
    found = roll(returns=RETURNS.assign(GBP=0.0))
    assert set(found.reason) == {"GBP: the returns in the window do not vary"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": None}, "is a portfolio model. Give the portfolio's weights"),
        ({"weights": {"USD": 1, "GPB": 1}}, "holds 'GPB', which the data lacks. Did you mean 'GBP'"),
        ({"weights": {"USD": 1}}, "cannot take 'portfolio', which has 1 member"),
        ({"weights": {"USD": 1, "GBP": np.nan}}, "the weight of 'GBP' must be a number"),
        ({"weights": {"USD": 0, "GBP": 0}}, "are zero"),
        ({"weights": [0.5, 0.5]}, "maps members to numbers"),
        (
            {"weights": pd.DataFrame({"USD": 1, "GBP": [1, np.nan]}, RETURNS.index[:2])},
            "no number for 'GBP' at 2017-01-04",
        ),
        (
            {"weights": pd.DataFrame([WEIGHTS], RETURNS.index[-1:])},
            "^Series 'portfolio' has no day to backtest: .* weights .* on 2019-06-28",
        ),
        ({"aggregation": "exact", "returns": RETURNS * 100}, "needs log returns as fractions"),
        ({"aggregation": "exact", "weights": {"USD": 500, "GBP": 1}}, "loses all its value at 2017-"),
        ({"models": [{"model": "garch+covariance", "margins": {"CHF": "t"}}]}, "which no portfolio holds"),
        ({"models": [{"model": "garch", "margins": {"USD": "t"}}]}, "only a model with a dependence part"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(nightvar.InputError, match=message):
        roll(**settings)


def test_days_without_a_position_get_no_forecast():
    days, flat = RETURNS.index[[0, 540, 550]], dict.fromkeys(WEIGHTS, 0)
    left_out = set(roll().origin) - set(roll(weights=pd.DataFrame([WEIGHTS, flat, WEIGHTS], days)).origin)
    assert left_out == set(RETURNS.index[540:550])
