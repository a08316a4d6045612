"""Prices that are passed as returns draw one warning, and returns draw none."""

import inspect
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import nightvar
from nightvar import backtests, diagnostics
from nightvar.data import read_dataset
from nightvar.data._returns.kind import plainly_levels
from support.series import ecb_prices

PRICES = ecb_prices(["USD", "GBP"], "2019-01-01", "2020-03-31")
RETURNS = np.log(PRICES).diff().dropna()
ENTRIES = {
    name: function
    for module in (nightvar, backtests, diagnostics)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
    and "returns" in inspect.signature(function).parameters
}


def warned(function, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*args, **options)
    return [warning for warning in caught if "taken as returns" in str(warning.message)]


def call(name, table):
    if name == "backtest":
        # The returns are not those of the forecasts, which is refused after the warning.
        with suppress(nightvar.InputError):
            nightvar.backtest(nightvar.forecast(RETURNS, "historical", window=300), returns=table)
    elif name == "forecast":
        nightvar.forecast(table, "historical", window=300)
    elif name == "fit":
        nightvar.fit(table["USD"], "normal")
    else:
        ENTRIES[name](table["USD"] if name == "fit_arma" else table)


@pytest.mark.parametrize("name", ENTRIES)
def test_every_function_that_takes_returns_warns_once_of_prices(name):
    (warning,) = warned(call, name, PRICES)
    assert "'USD'" in str(warning.message) and "nightvar.read_returns" in str(warning.message)
    assert warning.filename == __file__


def test_only_the_columns_that_are_used_as_returns_count():
    table = RETURNS.assign(CLOSE=PRICES["USD"])
    assert not warned(nightvar.forecast, table, "historical", window=300, weights={"USD": 1, "GBP": 1})
    assert not warned(nightvar.forecast, RETURNS, "historical", window=300, measures=PRICES)
    (warning,) = warned(nightvar.forecast, table, "historical", window=300)
    assert "of 'CLOSE' look like prices" in str(warning.message)


@pytest.mark.parametrize("form", [np.asarray, list])
def test_bare_numbers_are_checked(form):
    assert warned(nightvar.fit, form(PRICES["USD"]), "normal")
    assert not warned(nightvar.fit, form(RETURNS["USD"]), "normal")


@pytest.mark.parametrize("size", [30, 250, 3000])
def test_levels_are_noticed(size):
    for seed in range(50):
        returns = np.random.default_rng(seed).standard_t(4, size) * 0.01
        prices = np.exp(returns.cumsum())
        assert plainly_levels(prices) and plainly_levels(5000 * prices) and plainly_levels(1 + returns)
        assert size < 3000 or plainly_levels(1e6 * returns.cumsum())


@pytest.mark.parametrize("size", [2, 5, 12, 30, 60, 250, 3000])
def test_returns_and_other_data_that_models_are_fitted_to_are_not(size):
    for seed in range(50):
        random = np.random.default_rng(seed)
        shocks = random.standard_t(3, size)
        samples = {
            "returns": 0.01 * shocks,
            "percent": shocks,
            "P&L of a desk that seldom loses": 1e6 * (shocks + 3),
            "P&L on few days": 1e4 * shocks * (random.random(size) < 0.1),
            "smoothed": lfilter([1], [1, -0.8], shocks),
            "overlapping": lfilter(np.ones(10), [1], shocks),
            "at a daily limit": np.repeat(np.resize([5, -5], size), random.integers(1, 25, size))[:size]
            + 0.01 * shocks,
            "cash": 1e-4 * np.exp(0.01 * shocks.cumsum()),
            "realized variance": np.exp(lfilter([0.2], [1, -0.97], shocks) + random.normal(0, 0.5, size)),
            "claims": 1 + random.pareto(2, size),
        }
        assert [name for name, values in samples.items() if plainly_levels(values)] == []


@pytest.mark.parametrize("kind", ["returns", "pnl"])
def test_the_reader_has_a_finding_with_the_cure(kind):
    table = pd.concat({"A": PRICES["USD"], "B": 1 + RETURNS["USD"], "C": RETURNS["USD"]}, axis=1, sort=True)
    findings = [finding for finding in read_dataset(table, kind=kind).findings if finding.kind == "kind"]
    assert [finding.series for finding in findings] == ["A", "B"]
    assert all("`kind='prices'`" in finding.message for finding in findings)
