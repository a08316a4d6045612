"""The normal mixture, the generalised hyperbolic skew t and the stable law."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, special, stats

import nightvar
from nightvar.models._base.residuals import Residuals
from nightvar.models._distributions.ghskewt import GhSkewT
from nightvar.models._distributions.mixture import Mixture
from nightvar.models._distributions.stable import Stable
from nightvar.models._distributions.stable_functions import cdf_and_density, upper_tails
from support.series import dated, ecb_returns

USD = ecb_returns(["USD"], "2007-01-01", "2010-12-31")["USD"]


def mixture_density(z, fitted):
    numbers = [name[-1] for name in fitted if name.startswith("weight")]
    return sum(fitted[f"weight{k}"] * stats.norm.pdf(z, scale=fitted[f"scale{k}"]) for k in numbers)


def gh_natural(nu, asymmetry):
    """Location, gamma and sigma of location + gamma W + sigma sqrt(W) N, with nu / W chi-squared."""
    drift = asymmetry * math.sqrt((nu - 4) / 2)
    return -drift, drift * (nu - 2) / nu, math.sqrt((1 - asymmetry**2) * (nu - 2) / nu)


def gh_density(z, fitted):
    """McNeil, Frey and Embrechts' form, with SciPy's Bessel function."""
    nu = fitted["nu"]
    location, gamma, sigma = gh_natural(nu, fitted["asymmetry"])
    x, h = (z - location) / sigma, (nu + 1) / 2
    y = np.sqrt(nu + x * x) * abs(gamma) / sigma
    constant = (1 - h) * math.log(2) - special.gammaln(nu / 2) - math.log(math.pi * nu) / 2
    bessel = np.log(special.kve(h, y)) - y + h * np.log(y)
    return np.exp(constant + bessel + x * gamma / sigma - h * np.log1p(x * x / nu)) / sigma


def integral_below(function, z):
    nodes, weights = special.roots_legendre(400)
    logs = 9 * (nodes + 1)
    return 9 * weights @ (function(z - np.expm1(logs)) * np.exp(logs))


def as_arrays(fitted):
    return {name: np.array([value], float) for name, value in fitted.items()}


def tomorrow(returns, model, side, **more):
    """The 95% forecast from all of the returns. A backtest needs an outcome, so zeros follow them."""
    longer = dated(np.append(returns, np.zeros(more.get("horizon", 1))))
    return nightvar.forecast(
        longer, model, window=len(returns), levels=0.95, sides=side, ahead=True, **more
    ).iloc[0]


def assert_recovered(fit, truth):
    assert fit.status == "ok"
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3.5 * fit.std_errors[name] < 0.5 * abs(value), name


@pytest.mark.parametrize(
    ("law", "density", "fitted"),
    [
        (Mixture(), mixture_density, {"weight1": 0.95, "weight2": 0.05, "scale1": 0.5, "scale2": 15.25**0.5}),
        (
            Mixture(3),
            mixture_density,
            {"weight1": 0.5, "weight2": 0.4, "weight3": 0.1, "scale1": 0.2, "scale2": 1, "scale3": 5.8**0.5},
        ),
        *[
            (GhSkewT(), gh_density, {"nu": nu, "asymmetry": asymmetry})
            for nu, asymmetry in [(4.1, -0.9), (4.1, 0.05), (6, -0.3), (8, 0.9), (200, -0.6)]
        ],
    ],
)
def test_cdf_quantile_and_partial_mean_are_those_of_the_density(law, density, fitted):
    arrays = as_arrays(fitted)
    whole = integral_below(lambda z: density(z, fitted) + density(-z, fitted), 0.0)
    assert whole == approx(1, abs=1e-7)
    for probability in (1e-4, 0.01, 0.3, 0.5, 0.975):
        z = law.quantile(probability, arrays)
        assert law.cdf(z, arrays) == approx(probability, rel=1e-10)
        assert integral_below(lambda x: density(x, fitted), z) == approx(probability, rel=1e-6)
        expected = integral_below(lambda x: x * density(x, fitted), z)
        assert law.partial_mean(z, arrays) == approx(expected, rel=1e-6)


def test_the_skew_t_of_nu_8_and_gamma_a_half_has_mean_two_thirds_and_variance_14_ninths():
    mean, deviation = 2 / 3, math.sqrt(14 / 9)
    fitted = {"nu": 8, "asymmetry": mean / deviation / math.sqrt(2)}
    assert gh_natural(**fitted) == approx((-mean / deviation, 0.5 / deviation, 1 / deviation))
    weights, means, scales, _ = GhSkewT().mixed(as_arrays(fitted))
    assert weights @ means == approx(0, abs=1e-10)
    assert weights @ (means**2 + scales**2) == approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "density", "error_a_day"),
    [
        ("mixture", mixture_density, 1e-12),
        ("mixture(components=3)", mixture_density, 1e-12),
        ("ghskewt", gh_density, 1e-6),
        ("ghskewt(nu=4.1,asymmetry=-0.9)", gh_density, 1e-4),
    ],
)
def test_the_likelihood_is_that_of_the_density(model, density, error_a_day):
    fit = nightvar.fit(USD, model)
    deviation = math.sqrt(fit.params["variance"])
    expected = np.log(density((USD - fit.params["mu"]) / deviation, fit.params.to_dict()) / deviation).sum()
    assert fit.loglik == approx(expected, abs=error_a_day * len(USD))


def test_ghskewt_without_asymmetry_is_student():
    ours, student = (nightvar.fit(USD, model) for model in ("ghskewt(nu=5,asymmetry=0)", "t(nu=5)"))
    assert ours.loglik == approx(student.loglik, abs=1e-8)
    np.testing.assert_allclose(ours.risk(), student.risk(), rtol=1e-6)


def with_garch(shocks, omega=0.05, alpha=0.08, beta=0.87):
    returns, variance = np.empty_like(shocks), 1.0
    for day, shock in enumerate(shocks):
        returns[day] = math.sqrt(variance) * shock
        variance = omega + alpha * returns[day] ** 2 + beta * variance
    return dated(returns)


def test_mixture_recovers_its_parameters():
    random = np.random.default_rng(1)
    scales = np.where(random.random(7000) < 0.1, 2.6, 0.6)
    shocks = scales * random.standard_normal(scales.size)
    truth = {"weight1": 0.9, "weight2": 0.1, "scale1": 0.6, "scale2": 2.6}
    assert_recovered(nightvar.fit(dated(shocks), "mixture"), truth | {"variance": 1})
    assert_recovered(nightvar.fit(with_garch(shocks), "garch+mixture"), truth | {"alpha": 0.08, "beta": 0.87})


def test_ghskewt_recovers_its_parameters():
    random, truth = np.random.default_rng(2), {"nu": 8.0, "asymmetry": -0.35}
    location, gamma, sigma = gh_natural(**truth)
    mixing = 8 / random.chisquare(8, 7000)
    shocks = location + gamma * mixing + sigma * np.sqrt(mixing) * random.standard_normal(mixing.size)
    assert_recovered(nightvar.fit(dated(shocks), "ghskewt"), truth | {"variance": 1})
    assert_recovered(nightvar.fit(with_garch(shocks), "garch+ghskewt"), truth | {"alpha": 0.08, "beta": 0.87})


def test_zero_returns_put_the_narrow_component_on_its_floor():
    fit = nightvar.fit(USD.where(np.arange(len(USD)) % 3 > 0, 0.0), "mixture")
    assert (fit.status, fit.reason) == ("boundary", "scale1 is at its lower bound")
    assert fit.params["scale2"] / fit.params["scale1"] == approx(20)


def stable_sample(stability, asymmetry, size, seed):
    """With location 0 and scale 1 in the S0 form. SciPy draws in S1."""
    draws = stats.levy_stable.rvs(stability, asymmetry, size=size, random_state=seed)
    return draws - asymmetry * math.tan(math.pi * stability / 2)


def stable_law(stability, asymmetry, z):
    return cdf_and_density(np.full(len(z), float(stability)), np.full(len(z), float(asymmetry)), np.array(z))


def stable_tails(stability, asymmetry, tails):
    return upper_tails(np.array([stability], float), np.array([asymmetry], float), np.array(tails))[:, 0]


def test_stable_against_stabledist(reference_data):
    reference = json.loads((reference_data / "reference" / "stabledist.json").read_text())
    assert len(reference["grid"]) == 24
    for case in reference["grid"]:
        alpha, beta = case["alpha"], case["beta"]
        shift = case["pm"] * beta * math.tan(math.pi * alpha / 2)
        cdf, density = stable_law(alpha, beta, np.array(reference["x"]) - shift)
        quantiles = stable_tails(alpha, beta, 1 - np.array(reference["p"]))[0] + shift
        assert density == approx(case["density"], rel=1e-7)
        # stabledist trims the ends of its integral, which costs its cdf 5e-7.
        assert cdf == approx(case["cdf"], abs=6e-7)
        assert quantiles == approx(case["quantile"], rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(("stability", "asymmetry"), [(1.1, -1), (1.1, 0.6), (1.6, 1), (1.99, -0.4), (2, 0)])
def test_stable_against_its_characteristic_function(stability, asymmetry):
    mean = -asymmetry * math.tan(math.pi * stability / 2)

    def centred(t, z):
        return np.exp(-(t**stability) * (1 + 1j * mean) + 1j * t * (mean - z))

    def over_t(function):
        return integrate.quad(lambda root: 4 * root**3 * function(root**4), 0, 2.3, limit=500)[0] / math.pi

    tails = [0.025, 0.3, 0.9]
    for tail, z, es in zip(tails, *stable_tails(stability, asymmetry, tails), strict=True):
        (cdf,), (density,) = stable_law(stability, asymmetry, [z])
        assert cdf == approx(1 - tail, abs=1e-9)
        assert cdf == approx(0.5 - over_t(lambda t, z=z: centred(t, z).imag / t), abs=1e-8)
        assert density == approx(over_t(lambda t, z=z: centred(t, z).real), abs=1e-8)
        # E|X - z|, as its excess over that of the symmetric law about its centre.
        excess = over_t(lambda t, z=z: (math.exp(-(t**stability)) - centred(t, z).real) / t**2)
        distance = 2 * excess + 2 / math.pi * math.gamma(1 - 1 / stability)
        assert es == approx(z + (distance + mean - z) / (2 * tail), rel=1e-6)


@settings(max_examples=60)
@given(stability=st.floats(1.1, 2), asymmetry=st.floats(-1, 1), tail=st.floats(1e-6, 1 - 1e-6))
def test_stable_quantiles_invert_the_cdf(stability, asymmetry, tail):
    (z,), (es,) = stable_tails(stability, asymmetry, [tail])
    assert 1 - stable_law(stability, asymmetry, [z])[0, 0] == approx(tail, rel=1e-6)
    assert es > z


@settings(max_examples=60)
@given(nu=st.floats(4.1, 200), asymmetry=st.floats(-0.9, 0.9), probability=st.floats(1e-6, 1 - 1e-6))
def test_ghskewt_quantiles_invert_the_cdf(nu, asymmetry, probability):
    fitted = as_arrays({"nu": nu, "asymmetry": asymmetry})
    assert GhSkewT().cdf(GhSkewT().quantile(probability, fitted), fitted) == approx(probability, rel=1e-8)


@pytest.mark.parametrize(("stability", "asymmetry"), [(1.3, 0.5), (1.7, -0.6)])
def test_stable_recovers_its_parameters(stability, asymmetry):
    fit = nightvar.fit(dated(3 + 2 * stable_sample(stability, asymmetry, 10_000, 3)), "stable")
    assert_recovered(fit, {"stability": stability, "asymmetry": asymmetry, "location": 3, "scale": 2})


def test_stable_errors_match_the_spread_of_estimates():
    samples = stable_sample(1.6, -0.3, (300, 2000), 4)
    laws = Stable().estimate(Residuals.of_rows(samples))
    fit = nightvar.fit(dated(samples[0]), "stable")
    spreads = {name: values.std() for name, values in laws.parameters(["long"]).items()}
    assert fit.std_errors.to_dict() == approx(spreads, rel=0.3)
    assert fit.risk(0.99).var_std_error.item() == approx(laws.risk(0.99, "long")[0].std(), rel=0.3)


@pytest.mark.parametrize("side", ["long", "short"])
def test_stable_sums_follow_the_law_of_stability(side):
    returns = dated(stable_sample(1.6, -0.5, 2000, 5))
    stability, asymmetry, location, scale = nightvar.fit(returns, "stable").params
    mean = location - scale * asymmetry * math.tan(math.pi * stability / 2)
    day, week = (
        tomorrow(returns, "stable", side, **more)["var"] for more in ({}, {"horizon": 5, "paths": 100_000})
    )
    drift = mean if side == "short" else -mean
    assert week == approx(5 * drift + 5 ** (1 / stability) * (day - drift), rel=0.03)


def test_a_stability_of_one_or_less_fails_with_the_reason():
    returns = dated(stable_sample(0.7, 0, 520, 6))
    fit, forecasts = nightvar.fit(returns, "stable"), nightvar.forecast(returns, "stable", window=500)
    assert {fit.status, *forecasts.status} == {"failed"}
    assert {fit.reason, *forecasts.reason} == {"the stability is 1 or less, so ES is infinite"}


@pytest.mark.parametrize("side", ["long", "short"])
@pytest.mark.parametrize("model", ["garch+mixture", "garch+ghskewt", "stable", "garch+stable"])
def test_a_fit_gives_the_forecast_with_its_errors(model, side):
    fit = nightvar.fit(USD, model, side=side)
    risk = fit.risk(0.95).iloc[0]
    forecast = tomorrow(USD, model, side)
    assert (risk["var"], risk.es) == approx((forecast["var"], forecast.es), rel=1e-4)
    assert 0 < risk.var_std_error < risk.es_std_error < risk.es / 4
    assert fit.risk(0.95, method="simulation", draws=200)["var"].item() == approx(risk["var"], rel=0.02)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("mixture(components=6)", "components must be from 2 to 5"),
        ("mixture(1)", "components must be from 2 to 5"),
        ("ghskewt(nu=4)", "nu must be from 4.1"),
        ("ghskewt(asymmetry=1)", "asymmetry must be from"),
        ("garch+stable+gpd", "Leave one out"),
    ],
)
def test_bad_options_are_refused(model, message):
    with pytest.raises(nightvar.InputError, match=message):
        nightvar.fit(USD, model)
