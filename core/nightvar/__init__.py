"""Rolling backtests of Value-at-Risk and Expected Shortfall."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nightvar.errors import InputError

if TYPE_CHECKING:
    from nightvar.backtests import backtest
    from nightvar.data import read_returns
    from nightvar.drawdown.episodes import drawdowns
    from nightvar.drawdown.risk import drawdown_risk
    from nightvar.realized import realized_measures
    from nightvar.rolling.fit import Fit, fit
    from nightvar.rolling.forecast import forecast

__version__ = "0.1.0"
__all__ = [
    "Fit",
    "InputError",
    "backtest",
    "drawdown_risk",
    "drawdowns",
    "fit",
    "forecast",
    "read_returns",
    "realized_measures",
]

# Loaded on first use, so that `nightvar --help` imports neither numba nor pandas.
_HOMES = {
    "Fit": "nightvar.rolling.fit",
    "backtest": "nightvar.backtests",
    "drawdown_risk": "nightvar.drawdown.risk",
    "drawdowns": "nightvar.drawdown.episodes",
    "fit": "nightvar.rolling.fit",
    "forecast": "nightvar.rolling.forecast",
    "read_returns": "nightvar.data",
    "realized_measures": "nightvar.realized",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nightvar' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
