"""Rolling backtests of Value-at-Risk and Expected Shortfall."""

from typing import TYPE_CHECKING

from nightvar.errors import InputError
from nightvar.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.backtests.tables import backtest
    from nightvar.data.reading import read_returns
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
    "Fit": "rolling.fit",
    "backtest": "backtests.tables",
    "drawdown_risk": "drawdown.risk",
    "drawdowns": "drawdown.episodes",
    "fit": "rolling.fit",
    "forecast": "rolling.forecast",
    "read_returns": "data.reading",
    "realized_measures": "realized",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
