"""Rolling backtests of Value-at-Risk and Expected Shortfall."""

from typing import TYPE_CHECKING

from nightvar._base.errors import InputError
from nightvar._base.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar import backtests, data, diagnostics, models  # noqa: F401
    from nightvar._drawdown.episodes import drawdowns
    from nightvar._drawdown.risk import drawdown_risk
    from nightvar._fitting.arma import fit_arma
    from nightvar._fitting.fit import Fit, fit
    from nightvar.backtests._tables import backtest
    from nightvar.data._reading import read_returns
    from nightvar.data._realized.measures import realized_measures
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
__getattr__ = lazy_names(__name__)


def __dir__() -> list[str]:
    return __all__
