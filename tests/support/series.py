"""Returns for tests: simulated by plain loops, or the bundled ECB rates."""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

ECB_FILE = files("nightvar_platform") / "demo" / "ecb_eur_rates.csv"


@cache
def _ecb_prices():
    return pd.read_csv(ECB_FILE, index_col="date", parse_dates=True)


def ecb_prices(series=None, start=None, end=None):
    return _ecb_prices().loc[start:end, series or slice(None)].copy()


def ecb_returns(series=None, start=None, end=None):
    return np.log(ecb_prices(series, start, end)).diff().iloc[1:]


def dated(values, name="x"):
    return pd.Series(values, pd.bdate_range("2001-01-01", periods=len(values)), name=name, dtype=float)


def simulate_gjr(days, seed, mu=0.03, omega=0.05, alpha=0.08, gamma=0.0, beta=0.87, nu=None):
    random = np.random.default_rng(seed)
    draws = days + 500
    shocks = (
        random.standard_normal(draws) if nu is None else random.standard_t(nu, draws) * np.sqrt(1 - 2 / nu)
    )
    variance, returns = omega / (1 - alpha - gamma / 2 - beta), []
    for shock in shocks:
        residual = np.sqrt(variance) * shock
        returns.append(mu + residual)
        variance = omega + (alpha + gamma * (residual < 0)) * residual**2 + beta * variance
    return dated(returns[500:])
