"""CAViaR against plain code, and on data whose quantiles follow its recursions exactly."""

import math
from functools import cache

import numpy as np
import pytest
from scipy import optimize, signal, stats

import nightvar
from nightvar.models._base.windows import ForecastRequest, Windows
from nightvar.models._spec.model import parse_model
from support.series import dated, ecb_returns

FORMS = ["symmetric", "asymmetric", "indirect"]
SCALE_RECURSIONS = {
    "symmetric": [0.05, 0.15, 0.83],
    "asymmetric": [0.05, 0.06, 0.24, 0.83],
    "indirect": [0.05, 0.12, 0.83],
}
USD = ecb_returns(["USD"], "2006-01-01", "2012-12-31")["USD"].to_numpy()

every_form = pytest.mark.parametrize("form", FORMS)


def power(form):
    return 2 if form == "indirect" else 1


def news(form, r):
    return [np.maximum(r, 0), np.maximum(-r, 0)] if form == "asymmetric" else [np.abs(r) ** power(form)]


@cache
def simulate(form, days, seed):
    """Normal returns whose scale follows the recursion, so that every quantile does too."""
    omega, *slopes, beta = SCALE_RECURSIONS[form]
    state, returns = 1.0, []
    for shock in np.random.default_rng(seed).standard_normal(days + 200).tolist():
        returns.append(r := state ** (1 / power(form)) * shock)
        state = omega + beta * state + slopes[0 if r > 0 else -1] * abs(r) ** power(form)
    return np.array(returns[200:])


def true_parameters(form, level):
    *others, beta = SCALE_RECURSIONS[form]
    return np.array([*np.multiply(others, stats.norm.ppf(level) ** power(form)), beta])


def plain_var(form, parameters, returns, losses, level):
    """Element t is known after t returns."""
    omega, *slopes, beta = parameters
    first = np.sort(losses[:300])
    start = first[math.ceil(round(first.size * level, 9)) - 1] ** power(form)
    inputs = np.append(start, omega + np.dot(slopes, news(form, returns)))
    return signal.lfilter([1], [1, -beta], inputs) ** (1 / power(form))


def plain_loss(parameters, form, returns, losses, level):
    if min(parameters) < 0 or parameters[-1] > 0.999:
        return 1e9
    excess = losses - plain_var(form, parameters, returns, losses, level)[: losses.size]
    return np.mean(excess * (level - (excess < 0)))


def many_start_loss(form, returns, level, random):
    problem = (form, returns, -returns, level)
    starts = random.random((200, len(SCALE_RECURSIONS[form])))
    starts[:, -1] = 1 - starts[:, -1] ** 2
    starts[:, :-1] *= (1 - starts[:, -1:]) * 3 ** power(form)
    best = sorted(starts, key=lambda start: plain_loss(start, *problem))[:4]
    options = {"xatol": 1e-4, "fatol": 1e-8}
    return min(optimize.minimize(plain_loss, x, problem, "Nelder-Mead", options=options).fun for x in best)


def predict(form, returns, window, cases, horizon=1, **rolling):
    windows = Windows.rolling(returns, window, request=ForecastRequest(tuple(cases), horizon), **rolling)
    return parse_model(f"caviar({form})").predict(windows)


def test_the_form_is_spelled_without_its_name():
    assert parse_model("caviar(symmetric)").name == "caviar"
    assert parse_model("CAViaR(form=indirect)").name == "caviar(indirect)"
    with pytest.raises(nightvar.InputError, match="one of symmetric, asymmetric, indirect"):
        parse_model("caviar(adaptive)")


@every_form
@pytest.mark.parametrize(("level", "side"), [(0.99, "long"), (0.95, "short")])
def test_parameters_are_recovered(form, level, side):
    fit = nightvar.fit(simulate(form, 60_000, 1), f"caviar({form})", level=level, side=side)
    assert fit.status == "ok"
    assert (np.abs(fit.params - true_parameters(form, level)) < 3.5 * fit.std_errors).all()
    assert fit.std_errors["beta"] < 0.02


@every_form
def test_standard_errors_match_the_spread_of_the_estimates(form):
    fits = [
        nightvar.fit(100 * simulate(form, 5000, seed), f"caviar({form})", level=0.95) for seed in range(60)
    ]
    spread = np.std([fit.params for fit in fits], axis=0)
    np.testing.assert_allclose(np.nanmean([fit.std_errors for fit in fits], axis=0), spread, rtol=0.3)


@every_form
def test_the_loss_is_as_low_as_that_of_many_starts_of_nelder_mead(form):
    random, gaps = np.random.default_rng(0), []
    for series in ("USD", "JPY", "GBP", "SEK", "AUD"):
        history = ecb_returns([series])[series].dropna().to_numpy()
        for level in (0.99, 0.95):
            returns = history[random.integers(history.size - 1000) :][:1000]
            returns = returns / returns.std()
            ours = nightvar.fit(returns, f"caviar({form})", level=level).params.to_numpy()
            loss = plain_loss(ours, form, returns, -returns, level)
            gaps.append(loss / many_start_loss(form, returns, level, random) - 1)
    assert sorted(gaps)[-2] < 1e-5
    assert max(gaps) < 5e-3


@every_form
@pytest.mark.parametrize(("side", "horizon", "expanding"), [("long", 1, False), ("short", 5, True)])
def test_forecasts_follow_from_the_reported_parameters(form, side, horizon, expanding):
    prediction = predict(form, USD[:700], 600, [(0.95, side)], horizon, refit_every=30, expanding=expanding)
    var, es = prediction.risk(0.95, side)
    for origin in (0, 29, 30, 77, 100):
        *parameters, es_ratio, check_loss = (values[origin] for values in prediction.parameters.values())
        refit = origin - origin % 30
        first = 0 if expanding else refit
        window = USD[first : 600 + refit]
        losses = np.convolve(window if side == "short" else -window, np.ones(horizon), "valid")
        path = plain_var(form, parameters, USD[first : 600 + origin], losses, 0.95)
        hits = losses > 1.001 * path[: losses.size]
        ratio = losses[hits].sum() / path[: losses.size][hits].sum()
        plain = [path[-1], path[-1] * ratio, ratio, plain_loss(parameters, form, window, losses, 0.95)]
        np.testing.assert_allclose([var[origin], es[origin], es_ratio, check_loss], plain, rtol=1e-6)


def test_the_likelihood_is_the_asymmetric_laplace_one():
    fit = nightvar.fit(USD, "caviar", level=0.95)
    excess = -USD - plain_var("symmetric", fit.params, USD, -USD, 0.95)[:-1]
    scale = plain_loss(fit.params.to_numpy(), "symmetric", USD, -USD, 0.95) / math.sqrt(0.95 * 0.05)
    density = stats.laplace_asymmetric.logpdf(excess, math.sqrt(0.95 / 0.05), scale=scale)
    assert fit.loglik == pytest.approx(density.sum(), rel=1e-7)
    assert (list(fit.params.index), fit.estimated) == (["omega", "alpha", "beta"], 4)


@every_form
def test_quantiles_that_would_cross_are_sorted(form):
    cases = [(level, side) for side in ("long", "short") for level in (0.95, 0.96, 0.97)]
    together = predict(form, USD[:700], 300, cases, refit_every=10)
    for same_side in (cases[:3], cases[3:]):
        alone = np.array([predict(form, USD[:700], 300, [c], refit_every=10).risk(*c) for c in same_side])
        figures = np.array([together.risk(*case) for case in same_side])
        assert (np.diff(alone[:, 0], axis=0) < 0).any()
        np.testing.assert_array_equal(figures, np.sort(alone, axis=0))
        assert (figures[:, 1] >= figures[:, 0]).all()


@every_form
@pytest.mark.parametrize(("level", "horizon"), [(0.99, 1), (0.95, 1), (0.95, 5)])
def test_hits_and_shortfalls_are_right_out_of_sample(form, level, horizon):
    returns = simulate(form, 60_000, 1)
    prediction = predict(form, returns[:-horizon], 5000, [(level, "long")], horizon, refit_every=1000)
    var, es = (each[::horizon] for each in prediction.risk(level, "long"))
    losses = np.convolve(-returns[5000:], np.ones(horizon), "valid")[::horizon]
    hits = losses > var
    assert abs(hits.mean() - (1 - level)) < 3.5 * math.sqrt(level * (1 - level) / hits.size)
    assert losses[hits].sum() == pytest.approx(es[hits].sum(), rel=0.04)


def test_a_coefficient_on_its_bound_is_reported_and_has_no_error():
    # The scale falls after a large move, which only a negative alpha could follow.
    returns = np.random.default_rng(0).standard_normal(2000)
    for t in range(1, returns.size):
        returns[t] *= 0.3 if abs(returns[t - 1]) > 1 else 1.0
    fit = nightvar.fit(returns, "caviar", level=0.95)
    assert (fit.status, fit.params["alpha"]) == ("boundary", 0.0)
    assert math.isnan(fit.std_errors["alpha"])


def test_a_constant_series_has_no_fit():
    fit = nightvar.fit(np.full(400, 0.01), "caviar")
    assert (fit.status, fit.reason) == ("failed", "the returns in the window do not vary")
    assert np.isnan([*fit.params, *fit.std_errors, fit.loglik]).all()


def test_a_horizon_too_long_for_the_window_fails_with_a_reason():
    forecasts = nightvar.forecast(dated(USD[:400]), "caviar", window=300, horizon=31)
    assert set(forecasts.status) == {"failed"}
    assert forecasts.reason.str.contains("fewer than 10 periods").all()


def test_what_a_quantile_does_not_give_is_missing():
    forecasts = nightvar.forecast(dated(USD[:320]), "caviar", window=300)
    assert forecasts[["mean", "volatility", "pit", "law"]].isna().all().all()
    assert forecasts[["var", "es"]].notna().all().all()
