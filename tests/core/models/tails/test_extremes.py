"""Extreme-value tails against SciPy, and the laws that they were simulated from."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import nightvar
from nightvar.models._tails.blocks import block_models
from nightvar.models._tails.thresholds import excesses
from support.series import dated, ecb_returns, simulate_gjr

USD = ecb_returns(["USD"], "2005-01-01", "2012-12-31")["USD"]


@given(seed=st.integers(0, 10_000), nu=st.sampled_from([2, 4, 30]))
def test_the_likelihood_is_at_least_that_of_scipy(seed, nu):
    losses = np.random.default_rng(seed).standard_t(nu, 660)
    gpd, gev = (nightvar.fit(losses, model, side="short") for model in ("gpd", "gev"))
    above = np.sort(losses)[-66:] - np.sort(losses)[-67]
    maxima = losses.reshape(30, 22).max(axis=1)
    assert gpd.loglik == pytest.approx(
        stats.genpareto.logpdf(above, gpd.params.xi, 0, gpd.params.scale).sum()
    )
    assert gev.loglik == pytest.approx(stats.genextreme.logpdf(maxima, -gev.params.xi, *gev.params[:2]).sum())
    assert gpd.loglik >= stats.genpareto.logpdf(above, *stats.genpareto.fit(above, floc=0)).sum() - 1e-9
    assert gev.loglik >= stats.genextreme.logpdf(maxima, *stats.genextreme.fit(maxima)).sum() - 1e-9


@pytest.mark.parametrize("method", ["ml", "lmoments"])
@pytest.mark.parametrize("xi", [-0.25, 0.0, 0.3])
def test_recovery(method, xi):
    random = np.random.default_rng(2)
    above = stats.genpareto.rvs(xi, 1, 2, size=20_000, random_state=random)
    fit = nightvar.fit(above, f"gpd(threshold=1,method={method})", side="short")
    np.testing.assert_allclose(fit.params[["scale", "xi"]], [2, xi], rtol=0.02, atol=0.025)
    maxima = stats.genextreme.rvs(-xi, 3, 2, size=20_000, random_state=random)
    fit = nightvar.fit(maxima, f"gev(block=1,method={method})", side="short")
    np.testing.assert_allclose(fit.params, [3, 2, xi], rtol=0.02, atol=0.02)
    assert (fit.tests(draws=20).p_value[["gumbel", "hosking"]] < 0.01).tolist() == [xi != 0] * 2


def blocks_of(location, scale, xi, r, seed):
    rates = np.random.default_rng(seed).exponential(size=(len(location), r)).cumsum(axis=1)
    return location[:, None] + np.reshape(scale, (-1, 1)) * (rates**-xi - 1) / xi


@pytest.mark.parametrize(
    ("options", "truth"),
    [
        ("trend=quadratic", {"location_slope": -0.01, "location_curve": 2e-5}),
        ("scale_trend=log", {"log_scale_slope": 0.002}),
        (
            "trend=linear,scale_trend=linear,shape_trend=true",
            {"location_slope": 0.004, "scale_slope": 0.002, "xi_slope": 0},
        ),
        ("trend=auto", {"location_slope": 0.01}),
    ],
)
def test_trends_are_recovered(options, truth):
    t, given = (
        np.arange(1, 601),
        dict.fromkeys(["location_slope", "location_curve", "scale_slope", "log_scale_slope"], 0) | truth,
    )
    location = 3 + given["location_slope"] * t + given["location_curve"] * t**2
    scale = (1 + given["scale_slope"] * t) * np.exp(given["log_scale_slope"] * t)
    fit = nightvar.fit(blocks_of(location, scale, 0.15, 3, seed=3), f"rlargest(r=3,{options})", side="short")
    for name, value in (truth | {"location": 3, "scale": 1, "xi": 0.15}).items():
        assert abs(fit.params[name] - value) < 3 * fit.std_errors[name], name
    assert fit.tests(draws=20).p_value["constant"] < 1e-6
    # The forecast is for the next block, and the path ends on the last.
    assert fit.risk().loc[0.99, "var"] == pytest.approx(fit.path(draws=20)["var"].iloc[-1], rel=0.005)


def test_a_local_fit_maximises_the_weighted_likelihood():
    blocks = blocks_of(3 + np.sin(np.arange(60) / 5), 1, 0.1, 2, seed=4)
    fit = nightvar.fit(blocks, "rlargest(bandwidth=7,local_shape=true)", side="short")
    path = fit.path(draws=50)
    for centre, ours in (
        (60, fit.params.to_numpy()),
        (20, path.loc[21, ["location", "scale", "xi"]].to_numpy()),
    ):
        weights = stats.norm.pdf(np.arange(60), centre, 7)
        kept = weights >= 1e-8 * stats.norm.pdf(0, 0, 7)

        def loss(p, weights=weights[kept], rows=blocks[kept]):
            tau = np.maximum(1 + p[2] * (rows - p[0]) / p[1], 1e-9) ** (-1 / p[2])
            return weights @ (tau[:, -1] + 2 * np.log(p[1]) - (1 + p[2]) * np.log(tau).sum(axis=1))

        theirs = optimize.minimize(
            loss, [3, 1, 0.05], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}
        )
        np.testing.assert_allclose(ours, theirs.x, atol=1e-5)
    assert ((path.location_lower < path.location) & (path.location < path.location_upper)).mean() > 0.8
    assert fit.path(draws=20, keep_ranks=True).notna().all().all()


def test_the_bandwidth_and_r_follow_the_data():
    steady, waving = (blocks_of(3 + size * np.sin(np.arange(80) / 3), 1, 0.1, 10, seed=5) for size in (0, 2))
    widths = [
        nightvar.fit(each, "rlargest(bandwidth=aic)", side="short").params.bandwidth
        for each in (steady, waving)
    ]
    assert widths[0] >= 8 and widths[1] <= 3
    clustered = steady[:, :1] - 0.01 * np.arange(10)
    assert [nightvar.fit(each, "rlargest(auto)", side="short").params.r for each in (steady, clustered)] == [
        10,
        1,
    ]


def test_the_block_grows_until_its_maxima_are_uncorrelated():
    noise = np.random.default_rng(6).standard_normal(20_000)
    spells = noise * np.repeat(np.random.default_rng(7).lognormal(0, 0.7, 20_000 // 44 + 1), 44)[-20_000:]
    assert [nightvar.fit(each, "gev(auto)").params.block for each in (noise, spells)] == [22, 44]
    drifting = nightvar.fit(noise * np.linspace(1, 9, noise.size), "gev(auto)")
    assert (drifting.params.block, drifting.status) == (88, "boundary")


def test_hill_against_its_definition():
    losses = np.sort(np.random.default_rng(8).standard_t(4, 2000))[::-1]
    curve = np.array([np.log(losses[:k] / losses[k]).mean() for k in range(1, 401)])
    fit = nightvar.fit(losses, "hill", side="short")
    np.testing.assert_allclose([fit.params.xi, fit.std_errors.xi], [curve[99], curve[99] / 10])
    var = losses[100] * (100 / 20) ** curve[99]
    np.testing.assert_allclose(fit.risk().loc[0.99, ["var", "es"]], [var, var / (1 - curve[99])])
    k = np.arange(1, 401)
    for correction, weights in (("ols", k**0.0), ("wls", k**0.5), ("inverse_wls", k**-0.5)):
        ours = nightvar.fit(losses, f"hill(correction={correction})", side="short").params.xi
        assert ours == pytest.approx(np.polyfit(k, curve, 1, w=weights)[1])


@pytest.mark.parametrize("correction", ["wls", "mm"])
def test_a_correction_removes_the_bias_of_hill(correction):
    losses = np.random.default_rng(9).standard_t(4, 20_000)
    plain, corrected = (
        nightvar.fit(losses, f"hill(correction={each})").params.xi for each in ("none", correction)
    )
    assert abs(corrected - 0.25) < 0.04 < plain - 0.25


def test_declustering_fits_the_peaks_of_runs():
    losses = -USD.to_numpy()
    threshold = np.quantile(losses, 0.9)
    days = np.flatnonzero(losses > threshold)
    peaks = np.array([losses[each].max() for each in np.split(days, np.flatnonzero(np.diff(days) > 3) + 1)])
    fit = nightvar.fit(USD, f"gpd(threshold={threshold},decluster=true,run=3)")
    xi, _, scale = stats.genpareto.fit(100 * (peaks - threshold), floc=0)
    np.testing.assert_allclose(
        fit.params[["xi", "scale", "extremal_index"]], [xi, scale / 100, peaks.size / days.size], atol=1e-4
    )
    var = threshold + stats.genpareto.isf(0.01 * losses.size / peaks.size, xi, 0, scale / 100)
    assert fit.risk().loc[0.99, "var"] == pytest.approx(var, rel=1e-4)


@pytest.mark.parametrize(
    "model", ["gpd", "hill", "gev(extremal_index=log)", "rlargest(r=3,trend=linear)", "ewma+gpd"]
)
def test_a_rolling_forecast_is_the_fit_of_its_window(model):
    forecasts = nightvar.forecast(USD, model, levels=0.99, sides=["long", "short"])
    for row in forecasts.sample(6, random_state=0).itertuples():
        risk = nightvar.fit(USD[: row.origin].iloc[-1000:], model, side=row.side).risk()
        np.testing.assert_allclose(risk.loc[0.99, ["var", "es"]], [row.var, row.es], rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "module", "most"), [("gpd", excesses, 0.25), ("gev(grid=fixed)", block_models, 0.12)]
)
def test_unchanged_extremes_are_not_fitted_again(model, module, most, monkeypatch):
    fitted, maximise = [], module.maximise
    monkeypatch.setattr(module, "maximise", lambda *given: fitted.append(len(given[1])) or maximise(*given))
    days = len(nightvar.forecast(USD, model, levels=0.99))
    assert 0 < sum(fitted) < most * 2 * days


def test_what_has_no_forecast_says_why():
    with pytest.raises(nightvar.InputError, match=r"Level 0\.9 lies outside the tail that hill fits"):
        nightvar.forecast(USD, "hill", levels=[0.99, 0.9])
    with pytest.raises(nightvar.InputError, match="needs a window from 440"):
        nightvar.forecast(USD, "gev", window=250)
    reasons = (
        nightvar.forecast(USD[:1100], "gpd(threshold=0.01)", levels=[0.99, 0.9])
        .groupby("level")
        .reason.unique()
    )
    assert reasons[0.9].tolist() == ["the level lies outside the fitted tail"] and reasons[0.99].isna().all()
    assert set(nightvar.forecast(USD[:1100], "gpd(threshold=0.03)").reason) == {
        "the tail has fewer than 10 excesses"
    }
    wild = dated(np.random.default_rng(0).standard_t(0.6, 1100))
    assert nightvar.forecast(wild, "gpd").reason.str.contains("ES is infinite").all()
    fit = nightvar.fit(wild, "gpd")
    assert (fit.status, fit.risk().es[0.99]) == ("boundary", np.inf)
    with pytest.raises(nightvar.InputError, match="outside the fitted tail"):
        fit.return_levels(5)


def test_ties_at_the_threshold_are_the_var_of_the_levels_that_they_cover():
    ticks = dated(np.round(np.random.default_rng(1).standard_t(4, 1100) * 2) / 2)
    ours, empirical = (nightvar.forecast(ticks, model, levels=0.9) for model in ("gpd", "historical"))
    assert set(ours.status) == {"ok"} and ours["var"].equals(empirical["var"])
    np.testing.assert_allclose(ours.es, empirical.es, rtol=0.03)


@pytest.mark.parametrize("model", ["gpd", "rlargest", "t"])
def test_intervals_cover_the_true_var(model):
    random, truth = np.random.default_rng(10), stats.t.ppf(0.995, 6)
    risks = pd.concat([nightvar.fit(random.standard_t(6, 2200), model).risk(0.995) for _ in range(100)])
    assert ((risks.var_lower < truth) & (truth < risks.var_upper)).mean() >= 0.87
    assert risks.var_std_error.mean() == pytest.approx(risks["var"].std(), rel=0.25)


@pytest.mark.parametrize("model", ["garch+gpd", "gev", "hill", "normal(estimator=mad)"])
def test_the_bootstrap_and_the_simulation_agree_with_the_delta_method(model):
    fit = nightvar.fit(simulate_gjr(4000, seed=11, nu=6), model)
    delta, bootstrap, simulated = (
        fit.risk(method=each, draws=300).loc[0.99] for each in ("delta", "bootstrap", "simulation")
    )
    assert bootstrap.var_std_error == pytest.approx(delta.var_std_error, rel=0.25)
    assert simulated["var"] == pytest.approx(delta["var"], rel=0.02)
    assert simulated.var_lower < delta["var"] < simulated.var_upper


def test_the_tests_of_fit_hold_their_size_and_have_power():
    random = np.random.default_rng(12)

    def rejections(draw):
        fits = (nightvar.fit(draw(), "gev(block=1)", side="short") for _ in range(60))
        return pd.concat([each.tests(draws=99).p_value <= 0.05 for each in fits], axis=1).mean(axis=1)

    assert rejections(lambda: random.gumbel(size=60)).max() < 0.14
    twin_peaks = rejections(lambda: random.gumbel(size=60) + 12 * (random.random(60) < 0.5))
    assert twin_peaks[["kolmogorov", "kuiper", "sherman"]].min() > 0.8


@pytest.mark.parametrize("estimator", ["mad", "s", "m"])
def test_robust_location_and_scale(estimator):
    clean = np.random.default_rng(13).normal(1, 2, 20_000)
    dirty = np.where(np.arange(clean.size) % 50 == 0, 500, clean)
    for values, tolerance in ((clean, 0.05), (dirty, 0.1)):
        np.testing.assert_allclose(
            nightvar.fit(values[:8000], f"normal(estimator={estimator})").params, [1, 2], atol=tolerance
        )


def test_the_s_estimate_has_the_least_scale():
    values = USD.to_numpy()[:500] * 100

    def scale_at(centre):
        return optimize.brentq(
            lambda s: np.mean(np.maximum(1 - ((values - centre) / (1.547645 * s)) ** 2, 0) ** 3) - 0.5,
            0.01,
            9,
        )

    best = optimize.minimize_scalar(scale_at, bounds=(-0.5, 0.5), options={"xatol": 1e-8})
    np.testing.assert_allclose(
        nightvar.fit(values, "normal(estimator=s)").params, [best.x, best.fun], atol=1e-6
    )


@pytest.mark.parametrize("model", ["gpd", "garch+gev"])
def test_several_days_draw_from_both_tails(model):
    returns = dated(np.random.default_rng(14).standard_normal(3020))
    found = nightvar.forecast(returns, model, window=3000, horizon=9, levels=0.99, sides=["long", "short"])
    assert found["var"].mean() == pytest.approx(3 * stats.norm.ppf(0.99), rel=0.06)


@pytest.mark.parametrize("model", ["gev", "rlargest(r=1)"])
def test_a_table_of_daily_returns_is_not_taken_for_extremes(model):
    with pytest.raises(nightvar.InputError, match="Select a column of returns"):
        nightvar.fit(USD.to_frame(), model)
    worst = USD.resample("ME").min()
    np.testing.assert_allclose(
        nightvar.fit(worst.to_frame(), model).params, nightvar.fit(worst, "gev(block=1)").params
    )


def test_the_endpoint_and_the_law_of_the_second_largest():
    losses = stats.beta(2, 4).rvs((300, 100), random_state=0)
    fit = nightvar.fit(losses, "rlargest(r=3,block=100)", side="short")
    location, scale, xi = fit.params
    end, slopes = fit.return_levels(np.inf).iloc[0], np.array([1, -1 / xi, scale / xi**2])
    assert fit.bic == pytest.approx(3 * np.log(300) - 2 * fit.loglik)
    assert end.loss == pytest.approx(stats.genextreme(-xi, location, scale).support()[1])
    assert end.loss_std_error == pytest.approx(np.sqrt(slopes @ fit._estimate.covariance @ slopes), rel=1e-5)
    assert nightvar.fit(USD, "hill").return_levels(np.inf).loss.item() == np.inf

    second = fit.return_levels(5, order=2).loss.item()
    rate = -stats.genextreme(-xi, location, scale).logcdf(second)
    assert np.exp(-rate) * (1 + rate) == pytest.approx(0.8)
    assert np.mean(np.sort(losses)[:, -2] > second) == pytest.approx(0.2, abs=0.04)
    assert fit.waiting_times(second, order=2).periods.item() == pytest.approx(5)


def test_the_modified_gpd_as_a_tail():
    law, random = stats.genpareto(0.3), np.random.default_rng(1)
    losses = random.permutation(
        np.append(1 + 2 * law.rvs(1500, random_state=random) ** (1 / 1.5), np.zeros(1500))
    )
    fit = nightvar.fit(losses, "gpd(threshold=1,modified=true)", side="short")
    scale, xi, g = found = fit.params[["scale", "xi", "g"]]
    assert (np.abs(found - [2, 0.3, 1.5]) < 3 * fit.std_errors.dropna()).all()
    own, excesses = stats.genpareto(xi), losses[losses > 1] - 1
    density = own.pdf((excesses / scale) ** g) * g * excesses ** (g - 1) / scale**g
    assert (fit.loglik, fit.estimated) == (pytest.approx(np.log(density).sum()), 3)

    def quantile(tail):
        return 1 + scale * own.isf(2 * tail) ** (1 / g)

    risk = fit.risk(0.99).iloc[0]
    expected = quantile(0.01), integrate.quad(quantile, 0, 0.01)[0] / 0.01, quantile(0.005)
    np.testing.assert_allclose(risk[["var", "es", "ms"]], expected, rtol=1e-6)
    tests = fit.tests(draws=20).p_value
    assert tests["gpd"] < 1e-6 and tests["kolmogorov"] > 0.05


def test_the_update_check():
    early = nightvar.fit(USD[:1000], "gev")
    check = early.update_check(nightvar.fit(2 * USD[:1000], "gev"))
    assert check.inside.to_dict() == {"location": False, "scale": False, "xi": True}
    np.testing.assert_allclose(check.upper, early.params + 1.959964 * early.std_errors, rtol=1e-6)
    with pytest.raises(nightvar.InputError, match="another fit of gev"):
        early.update_check(nightvar.fit(USD, "gpd"))


def test_in_sample_each_day_has_the_var_of_its_block():
    fit = nightvar.fit(USD, "rlargest(trend=linear,block=44)", side="short")
    days, p, left_over = fit.in_sample(0.99), fit.params, len(USD) % 44
    blocks = np.append(np.ones(left_over), np.repeat(np.arange(1, len(USD) // 44 + 1), 44))
    var = stats.genextreme.ppf(0.99**44, -p.xi, p.location + p.location_slope * blocks, p.scale)
    np.testing.assert_allclose(days["var"], var)
    assert nightvar.backtest(days).hits.item() == days.hit.sum() == (var < USD).sum()
