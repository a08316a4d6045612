"""Rolling backtests of Value-at-Risk and Expected Shortfall."""

from typing import TYPE_CHECKING

from nightvar._errors import InputError
from nightvar._lazy import lazy_names

if TYPE_CHECKING:
    from nightvar._arma import fit_arma
    from nightvar._drawdown.episodes import drawdowns
    from nightvar._drawdown.risk import drawdown_risk
    from nightvar._realized import realized_measures
    from nightvar.backtests._tables import backtest
    from nightvar.data._reading import read_returns
    from nightvar.rolling._fit import Fit, fit
    from nightvar.rolling._forecast import forecast
    from nightvar.simulation._generator import generate

__version__ = "0.1.0"
__all__ = [
    "Fit",
    "InputError",
    "backtest",
    "drawdown_risk",
    "drawdowns",
    "fit",
    "fit_arma",
    "forecast",
    "generate",
    "read_returns",
    "realized_measures",
]

# Loaded on first use, so that `nightvar --help` imports neither numba nor pandas.
_HOMES = {
    "Fit": "rolling._fit",
    "backtest": "backtests._tables",
    "drawdown_risk": "_drawdown.risk",
    "drawdowns": "_drawdown.episodes",
    "fit": "rolling._fit",
    "fit_arma": "_arma",
    "forecast": "rolling._forecast",
    "generate": "simulation._generator",
    "read_returns": "data._reading",
    "realized_measures": "_realized",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
