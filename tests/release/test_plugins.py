"""Plug-ins that were written for the first release still give the numbers of their equations."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from support.series import simulate_gjr

PLUGINS = Path(__file__).with_name("plugins_0001")
# Far from unit variance, so that a parameter with the wrong `power` shows.
RETURNS = simulate_gjr(801, seed=3, gamma=0.05, nu=6) / 100
# A plug-in's level is reported relative to the window's mean. At a mean of zero, no test depends on that.
RETURNS -= RETURNS[:-1].mean()
# The first overrides every method and sets options. The second leaves all that it can to the base classes.
FULL, BARE = "momentum(damping=0.25)+threshold(0.75)+pearson", "level+capped+logistic"


def run_with_plugins(*command):
    search_path = os.pathsep.join(filter(None, [str(PLUGINS), os.environ.get("PYTHONPATH")]))
    process = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": search_path}, capture_output=True, text=True
    )
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """From a process of its own, so that no other test meets these parts."""
    file = tmp_path_factory.mktemp("plugins") / "returns.csv"
    RETURNS.rename_axis("date").to_csv(file)
    return run_with_plugins(sys.executable, PLUGINS / "program.py", file, FULL, BARE)


def plain_full(params, returns):
    """Return the means and volatilities of each day and the next, and the standardised distribution."""
    means = [params["drift"]]
    for value in returns:
        carried = value - 0.25 * (value - means[-1])
        means.append(params["drift"] + params["share"] * (carried - params["drift"]))
    residuals = returns - means[:-1]
    volatilities = [math.sqrt(np.mean(residuals**2))]
    for residual in residuals:
        news = params["news"] * (1.75 if residual < 0 else 1) * residual**2
        volatilities.append(math.sqrt(params["floor"] + news + params["memory"] * volatilities[-1] ** 2))
    nu = 2 * params["exponent"] - 1
    return np.array(means), np.array(volatilities), stats.t(nu, scale=math.sqrt(1 - 2 / nu))


def plain_bare(params, returns):
    residuals = returns - params["drift"]
    variances = [np.mean(residuals**2)]
    for residual in residuals:
        variances.append(params["memory"] * variances[-1] + (1 - params["memory"]) * residual**2)
    means = np.full(len(variances), params["drift"])
    return means, np.sqrt(variances), stats.logistic(scale=math.sqrt(3) / math.pi)


PLAIN = {FULL: plain_full, BARE: plain_bare}


def plain_loglik(model, params):
    window = RETURNS.to_numpy()[:-1]
    means, volatilities, distribution = PLAIN[model](params, window)
    return np.sum(distribution.logpdf((window - means[:-1]) / volatilities[:-1]) - np.log(volatilities[:-1]))


@pytest.mark.parametrize("model", PLAIN)
def test_the_likelihood_is_that_of_the_equations(results, model):
    assert results[model]["loglik"] == pytest.approx(plain_loglik(model, results[model]["params"]), abs=1e-6)


@pytest.mark.parametrize(("model", "held"), [(FULL, []), (BARE, ["memory"])])
def test_the_estimates_maximise_it(results, model, held):
    params = results[model]["params"]
    best = plain_loglik(model, params)
    for name in params.keys() - held:
        step = 1e-5 if name == "drift" else 0.01 * params[name]
        assert plain_loglik(model, params | {name: params[name] - step}) < best, name
        assert plain_loglik(model, params | {name: params[name] + step}) < best, name


@pytest.mark.parametrize("model", PLAIN)
@pytest.mark.parametrize(("side", "sign"), [("long", -1), ("short", 1)])
def test_the_forecast_is_that_of_the_equations(results, model, side, sign):
    means, volatilities, distribution = PLAIN[model](results[model]["params"], RETURNS.to_numpy()[:-1])
    mean, volatility = means[-1], volatilities[-1]
    # Both distributions are symmetric.
    quantile = distribution.ppf(0.99)
    expected = {
        "mean": mean,
        "volatility": volatility,
        "var": sign * mean + volatility * quantile,
        "es": sign * mean + volatility * distribution.expect(lb=quantile, conditional=True),
        "pit": distribution.cdf((RETURNS.iloc[-1] - mean) / volatility),
    }
    # The mean is near zero, so errors are measured in volatilities.
    assert results[model]["forecasts"][side] == pytest.approx(expected, rel=1e-6, abs=1e-6 * volatility)


def test_a_binding_constraint_gives_its_reason(results):
    assert results[FULL]["status"] == "ok"
    assert results[BARE]["status"] == "boundary"
    assert results[BARE]["params"]["memory"] == pytest.approx(0.8)
    assert "the memory is at its cap" in results[BARE]["reason"]


def test_the_least_window_is_heeded(results):
    assert not results[FULL]["takes_122_returns"]
    assert results[BARE]["takes_122_returns"]


def test_the_command_lists_them_with_their_descriptions():
    listed = run_with_plugins(Path(sys.executable).with_name("nightvar"), "models", "--json")
    parts = {part["part"]: part for part in listed["parts"]}
    for name, slot in {"momentum": "mean", "threshold": "volatility", "pearson": "distribution"}.items():
        assert (parts[name]["slot"], parts[name]["source"]) == (slot, f"A {slot}'s source")
    assert "damping=0.5" in parts["momentum"]["options"]
    assert parts["pearson"]["description"] == "Pearson's type VII, whose density falls as a power."
