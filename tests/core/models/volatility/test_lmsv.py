"""lmsv against NumPy and SciPy, and on data simulated from it."""

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, special, stats

import nightvar
from nightvar._numerics.stats.periodogram import chirp_tables, periodogram
from nightvar.models._volatility.stochastic.log_variance import LAGS
from support.series import dated, ecb_returns

RETURNS = 100 * ecb_returns(["GBP"], "2005-01-01", "2008-12-31")["GBP"][-1001:]


def covariances(d, innovation, count):
    lags = np.arange(count)
    ratios = np.exp(special.gammaln(lags + d) - special.gammaln(lags + 1 - d))
    return innovation * special.gamma(1 - 2 * d) / special.gamma(d) / special.gamma(1 - d) * ratios


def simulate(days, d, innovation, seed):
    """Exactly, by circulant embedding."""
    random, row = np.random.default_rng(seed), covariances(d, innovation, days + 1)
    roots = np.sqrt(np.fft.fft([*row, *row[-2:0:-1]]).real / (2 * days))
    log_variance = np.fft.fft(roots * (random.standard_normal((2 * days, 2)) @ [1, 1j])).real[:days]
    return np.exp(log_variance / 2) * random.standard_normal(days)


def log_squares(returns, offset, centred=True):
    squares = (np.asarray(returns) - centred * np.mean(returns)) ** 2
    squares /= squares.mean()
    logs = np.log(squares + offset)
    return (logs - logs.mean()) / np.mean(squares / (squares + offset))


@pytest.mark.parametrize("days", [250, 683, 684, 1000, 1024])
def test_the_periodogram(days):
    values = RETURNS.to_numpy()[np.arange(days) % 1000]
    expected = np.abs(np.fft.fft(values)[1 : (days + 1) // 2]) ** 2 / days
    np.testing.assert_allclose(periodogram(values, chirp_tables(days)), expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_it_reaches_the_whittle_optimum(seed):
    returns = simulate(1000, 0.35, [0.02, 0.3, 1.0][seed % 3], seed)
    power = np.abs(np.fft.fft(log_squares(returns, 0.001))[1:500]) ** 2 / 1000
    sines = 2 * np.sin(np.pi * np.arange(1, 500) / 1000)

    def whittle(point):
        spectrum = np.exp(point[2]) * (1 + np.exp(point[1]) * sines ** (-2 * point[0]))
        return np.sum(np.log(spectrum) + power / spectrum)

    bounds = [(0.2, 0.49), np.log([1e-4, 0.5]), (-5, 5)]
    starts = [[d, ratio, 1] for d in (0.21, 0.48) for ratio in (-1, -5)]
    best = min(optimize.minimize(whittle, start, bounds=bounds).fun for start in starts)
    p = nightvar.fit(returns, "lmsv(offset=0.001)").params
    assert whittle([p.d, *np.log([p.innovation_variance / p.noise_variance, p.noise_variance])]) < best + 1e-6


# An offset cuts off the noise's long left tail, so only a tiny one leaves its variance at pi^2 / 2.
@pytest.mark.parametrize(
    ("model", "noise"), [("lmsv", {}), ("lmsv(offset=1e-8)", {"noise_variance": np.pi**2 / 2})]
)
def test_it_recovers_its_parameters(model, noise):
    fits = [nightvar.fit(simulate(8000, 0.38, 0.7, seed), model).params for seed in range(20)]
    for name, value in ({"d": 0.38, "innovation_variance": 0.7} | noise).items():
        found = [each[name] for each in fits]
        assert abs(np.mean(found) - value) < 3 * stats.sem(found), name


def test_the_forecast_against_plain_linear_algebra_and_quadrature():
    window, model = RETURNS[1:], "lmsv(offset=0.001)"
    p = nightvar.fit(window, model).params
    row = covariances(p.d, p.innovation_variance, LAGS + 1)
    weights = linalg.solve(linalg.toeplitz(row[:-1]) + p.noise_variance * np.eye(LAGS), row[1:])
    mean, error = weights @ log_squares(window, 0.001)[::-1][:LAGS], row[0] - weights @ row[1:]
    last = nightvar.forecast(RETURNS, model, levels=0.99, ahead=True).iloc[-1]
    assert (last.law, last["shape"]) == ("scale mixture", pytest.approx(error, rel=1e-8))
    assert last.volatility == pytest.approx(p.sigma * np.exp(mean / 2 + error / 4), rel=1e-3)

    def expected(function):
        def term(u):
            return function(last.volatility * np.exp(np.sqrt(error) * u / 2 - error / 4)) * stats.norm.pdf(u)

        return integrate.quad(term, -10, 10, epsabs=1e-13)[0]

    distance = last["var"] + last["mean"]
    assert expected(lambda scale: stats.norm.cdf(-distance / scale)) == pytest.approx(0.01, rel=1e-7)
    shortfall = expected(lambda scale: scale * stats.norm.pdf(distance / scale)) / 0.01
    assert last.es + last["mean"] == pytest.approx(shortfall, rel=1e-7)


def test_a_horizon_against_plain_linear_algebra():
    model = "zero+lmsv(offset=0.001)"
    window = RETURNS[-990:].to_numpy()
    p = nightvar.fit(window, model).params
    logs = log_squares(window, 0.001, centred=False)
    row = covariances(p.d, p.innovation_variance, LAGS + 10)
    targets = np.column_stack([row[day : day + LAGS] for day in range(1, 11)])
    weights = linalg.solve(linalg.toeplitz(row[:LAGS]) + p.noise_variance * np.eye(LAGS), targets)
    variances = np.exp(logs[::-1][:LAGS] @ weights - (weights * targets).sum(axis=0) / 2)
    one, ten = (
        nightvar.forecast(RETURNS, model, window=990, horizon=days, paths=100_000, ahead=True)
        .query("date.isna()")
        .volatility.iloc[0]
        for days in (1, 10)
    )
    assert (ten / one) ** 2 == pytest.approx(variances.sum() / variances[0], rel=0.015)


def test_the_mixture_is_hit_at_the_right_rate():
    forecasts = nightvar.forecast(dated(simulate(31_000, 0.42, 0.5, 0)), "lmsv", refit_every=100, levels=0.99)
    assert stats.binomtest(int(forecasts.hit.sum()), len(forecasts), 0.01).pvalue > 0.01


def test_another_law_is_not_widened():
    assert set(nightvar.forecast(RETURNS, "lmsv+t").law) == {"t"}
