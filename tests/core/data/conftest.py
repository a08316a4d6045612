from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nightvar_platform


@pytest.fixture(scope="session")
def rates():
    """80 days of three ECB reference rates, as pandas reads them."""
    path = Path(nightvar_platform.__file__).parent / "demo" / "ecb_eur_rates.csv"
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    return table.loc["2019-11-01":, ["USD", "JPY", "GBP"]].head(80).rename_axis("date")


@pytest.fixture(scope="session")
def expected(rates):
    return np.log(rates).diff().iloc[1:]


@pytest.fixture(scope="session")
def walk():
    """Make prices on weekdays: a random walk with 1% daily moves."""

    def make(length=600, seed=0, name="A"):
        steps = np.random.default_rng(seed).normal(0, 0.01, length)
        dates = pd.bdate_range("2015-01-01", periods=length, name="date")
        return pd.Series(100 * np.exp(np.cumsum(steps)), dates, name=name)

    return make


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="prices.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def same():
    """Assert that two tables of returns have the same dates, names and values."""

    def compare(actual, wanted):
        assert list(actual.columns) == list(wanted.columns)
        assert list(actual.index) == list(wanted.index)
        np.testing.assert_allclose(actual, wanted, rtol=0, atol=1e-14)

    return compare
